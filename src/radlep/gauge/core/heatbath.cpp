// Cabibbo-Marinari heat bath and overrelaxation for the SU(3) action
//     S = -(beta/3) [ c0 Σ Re Tr plaquette + c1 Σ Re Tr rectangle ],   c0 = 1 - 8 c1.
// Links are updated one after another, so no extent needs to fit a checkerboard.

// Fused multiply-adds would round differently from one processor to the next.
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__)
#pragma GCC optimize("fp-contract=off")
#endif

#include <array>
#include <cstdint>
#include <new>
#include <vector>

#include "random.hpp"
#include "su3.hpp"

namespace {

// Directions 0 to 3 are +x, +y, +z, +t, and 4 to 7 their opposites.
constexpr int opposite(int direction) { return direction ^ 4; }

class Chain {
  public:
    Chain(const int32_t *extents, double beta, double c1, uint64_t seed) : beta(beta), c1(c1), random(seed) {
        const int volume = extents[0] * extents[1] * extents[2] * extents[3];
        const Matrix unit = narrowed({{{{{1, 0}, {}, {}}}, {{{}, {1, 0}, {}}}, {{{}, {}, {1, 0}}}}});
        links.resize(volume);
        next.resize(volume);
        for (int x = 0; x < volume; x++) {
            links[x].fill(unit);
            for (int mu = 0, stride = 1; mu < 4; stride *= extents[mu++]) {
                const bool last = x / stride % extents[mu] == extents[mu] - 1;
                next[x][mu] = x + stride * (last ? 1 - extents[mu] : 1);
                next[next[x][mu]][opposite(mu)] = x;
            }
        }
    }

    __attribute__((flatten)) void update_all(bool heat_bath) {
        for (int x = 0; x < static_cast<int>(links.size()); x++)
            for (int mu = 0; mu < 4; mu++) update(x, mu, heat_bath);
    }

    void copy_to(Entries *out) const {
        for (const auto &site : links)
            for (int mu = 0; mu < 4; mu++) *out++ = reunitarised(site[mu]);
    }

  private:
    double beta, c1;
    Random random;
    // Each link is kept from both of its ends, so that a path is a plain product with no adjoint to take.
    std::vector<std::array<Matrix, 8>> links;
    std::vector<std::array<int, 8>> next;

    // From x to x + along, by way of one step aside.
    Matrix detour(int x, int along, int aside) const {
        const int y = next[x][aside];
        return links[x][aside] * links[y][along] * links[next[y][along]][opposite(aside)];
    }

    // The sum A of paths from x + mu back to x, such that the link U enters S as -(beta/3) Re Tr U A.
    Matrix staples(int x, int mu) const {
        Matrix sum{};
        for (int nu = 0; nu < 8; nu++) {
            if (nu % 4 == mu) continue;
            const int xa = next[x][mu], xb = next[xa][nu], xc = next[x][nu];
            const Matrix &a = links[xa][nu], &b = links[xb][opposite(mu)], &c = links[xc][opposite(nu)];
            if (c1 == 0) {
                sum = sum + a * b * c;
                continue;
            }
            // A rectangle is a plaquette with one of its other three sides pushed outwards.
            const Matrix wide_a = detour(xa, nu, mu);
            const Matrix wide_b = detour(xb, opposite(mu), nu);
            const Matrix wide_c = detour(xc, opposite(nu), opposite(mu));
            sum = sum + ((1 - 8 * c1) * a + c1 * wide_a) * (b * c) + c1 * (a * (wide_b * c + b * wide_c));
        }
        return sum;
    }

    void update(int x, int mu, bool heat_bath) {
        Matrix u = links[x][mu], w = u * staples(x, mu);
        for (int i = 0; i < 3; i++) {
            const int j = (i + 1) % 3;
            // In this subgroup, Re Tr (h best w) = k Re h.a + constant.
            const Complex a = conj(w[i][i]) + w[j][j], b = conj(w[j][i]) - w[i][j];
            const double k = std::sqrt(norm(a) + norm(b));
            const SU2 best = k > 0 ? SU2{1 / k * a, 1 / k * b} : SU2{{1, 0}, {0, 0}};
            // Overrelaxation reflects the link about the best one, which keeps the action.
            const SU2 g = (heat_bath ? random.su2(beta * k / 3) : best) * best;
            rotate(u, g, i, j);
            rotate(w, g, i, j);
        }
        links[x][mu] = heat_bath ? narrowed(reunitarised(u)) : u;
        links[next[x][mu]][opposite(mu)] = adjoint(links[x][mu]);
    }
};

}  // namespace

extern "C" {

// A chain on unit links, or null if the memory does not suffice.
void *chain_create(const int32_t *extents, double beta, double c1, uint64_t seed) {
    try {
        return new Chain(extents, beta, c1, seed);
    } catch (const std::bad_alloc &) {
        return nullptr;
    }
}

// One pass over all links: a heat bath, or else an overrelaxation.
void chain_update(void *chain, bool heat_bath) { static_cast<Chain *>(chain)->update_all(heat_bath); }

// Axes of `out`: t, z, y, x, mu, row, column.
void chain_links(const void *chain, Entries *out) { static_cast<const Chain *>(chain)->copy_to(out); }

void chain_destroy(void *chain) { delete static_cast<Chain *>(chain); }
}
