// Cabibbo-Marinari heat bath and overrelaxation for the SU(3) action
//     S = -(beta/3) [ c0 Σ Re Tr plaquette + c1 Σ Re Tr rectangle ],   c0 = 1 - 8 c1.
// With open boundaries in time (arXiv:1206.2809), the time links of the last slice are zero, and the loops that lie
// within the first or the last slice have half their weight.
//
// Eight sites form a cell, one in each SIMD lane. Bit i of the lane moves a site by half the lattice along both the
// spatial axis i and time. So any two sites of a cell are half the lattice apart along at least two axes, and their
// parallel links share no plaquette, nor any rectangle if the extents are at least 4: they can be updated together.
// Cells are updated one after another, so any even extents will do.

// Fused multiply-adds would round differently from one processor to the next.
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#else
#pragma GCC optimize("fp-contract=off")
#endif
// No vector crosses this library's interface.
#pragma GCC diagnostic ignored "-Wpsabi"

#include <algorithm>
#include <array>
#include <new>
#include <vector>

#include "random.hpp"
#include "su3.hpp"

namespace {

// Directions 0 to 3 are +x, +y, +z, +t, and 4 to 7 their opposites.
constexpr int opposite(int direction) { return direction ^ 4; }

using Site = std::array<int, 4>;

class Chain {
  public:
    Chain(Site extents, float beta, float c1, uint64_t seed)
        : extents(extents), volume(extents[0] * extents[1] * extents[2] * extents[3]), beta(beta), c1(c1),
          random(seed), links(volume / LANES), next(volume) {
        for (auto &cell : links)
            for (Matrices &u : cell)
                for (int i = 0; i < 3; i++) u[i][i].re += 1;
        for (int index = 0; index < volume; index++)
            for (int mu = 0; mu < 4; mu++) {
                Site here = site_at(index), ahead = here;
                ahead[mu] = (here[mu] + 1) % extents[mu];
                next[address(here)][mu] = address(ahead);
                next[address(ahead)][opposite(mu)] = address(here);
            }
    }

    void open_boundaries() {
        ends.resize(volume / LANES);
        for (int index = 0; index < volume; index++) {
            const Site site = site_at(index);
            const int x = address(site), lane = x % LANES;
            const bool last = site[3] == extents[3] - 1;
            ends[x / LANES].weight[lane] = site[3] == 0 || last ? 0.5f : 1;
            ends[x / LANES].last[lane] = last ? -1 : 0;
        }
        for (int x = 0; x < volume; x += LANES) cut(x);
    }

    void update_all(bool heat_bath) {
        for (int x = 0; x < volume; x += LANES)
            for (int mu = 0; mu < 4; mu++) update(x, mu, heat_bath);
    }

    // The chain runs in single precision; what it hands out is unitary in double.
    void copy_to(Complex (*out)[3][3]) const {
        for (int index = 0; index < volume; index++) {
            const int x = address(site_at(index)), lane = x % LANES;
            for (const Matrices &u : links[x / LANES]) {
                if (&u == &links[x / LANES][3] && !ends.empty() && ends[x / LANES].last[lane]) {
                    std::fill_n((*out++)[0], 9, Complex{});
                    continue;
                }
                for (int i = 0; i < 2; i++)
                    for (int j = 0; j < 3; j++) (*out)[i][j] = {u[i][j].re[lane], u[i][j].im[lane]};
                reunitarise(*out++);
            }
        }
    }

  private:
    Site extents;
    int volume;
    float beta, c1;
    Random random;
    std::vector<std::array<Matrices, 4>> links;  // by cell
    std::vector<std::array<int, 8>> next;        // by address

    struct End {
        Floats weight;  // of a spatial loop
        Ints last;      // whether the site is on the last slice
    };
    std::vector<End> ends;  // by cell, and empty on a periodic lattice

    void cut(int x) {
        for (auto &row : links[x / LANES][3].entries)
            for (Complexes &z : row)
                z = {where(ends[x / LANES].last, Floats{}, z.re), where(ends[x / LANES].last, Floats{}, z.im)};
    }

    // A path in the plane of mu and nu, times the weight of its loop.
    Matrices weighted(const Matrices &path, int x, int mu, int nu) const {
        if (ends.empty() || mu == 3 || nu % 4 == 3) return path;
        return tabulate([&](int i, int j) { return ends[x / LANES].weight * path[i][j]; });
    }

    Site site_at(int index) const {
        Site site;
        for (int mu = 0; mu < 4; index /= extents[mu++]) site[mu] = index % extents[mu];
        return site;
    }

    // LANES * cell + lane.
    int address(Site site) const {
        int lane = 0;
        for (int i = 0; i < 3; i++)
            if (site[i] >= extents[i] / 2) lane |= 1 << i, site[3] += extents[3] / 2;
        int cell = site[3] % extents[3];
        for (int i = 2; i >= 0; i--) cell = cell * (extents[i] / 2) + site[i] % (extents[i] / 2);
        return LANES * cell + lane;
    }

    // The link from x in this direction in lane 0, and its images in the others.
    Matrices link(int x, int direction) const {
        const bool backward = direction >= 4;
        if (backward) x = next[x][direction];
        const Matrices &u = links[x / LANES][direction % 4];
        auto entry = [&](int i, int j) {
            return Complexes{exchanged(u[i][j].re, x % LANES), exchanged(u[i][j].im, x % LANES)};
        };
        if (backward) return tabulate([&](int i, int j) { return conj(entry(j, i)); });
        return tabulate(entry);
    }

    // From x to x + along, by way of one step aside.
    Matrices detour(int x, int along, int aside) const {
        const int y = next[x][aside];
        return link(x, aside) * link(y, along) * link(next[y][along], opposite(aside));
    }

    // The sum A of paths from x + mu back to x, such that the link U enters S as -(beta/3) Re Tr U A.
    Matrices staples(int x, int mu) const {
        Matrices sum{};
        for (int nu = 0; nu < 8; nu++) {
            if (nu % 4 == mu) continue;
            const int xa = next[x][mu], xb = next[xa][nu], xc = next[x][nu];
            const Matrices a = link(xa, nu), b = link(xb, opposite(mu)), c = link(xc, opposite(nu));
            if (c1 == 0) {
                sum = sum + weighted(a * b * c, x, mu, nu);
                continue;
            }
            // A rectangle is a plaquette with one of its other three sides pushed outwards.
            const Matrices wide_a = detour(xa, nu, mu);
            const Matrices wide_b = detour(xb, opposite(mu), nu);
            const Matrices wide_c = detour(xc, opposite(nu), opposite(mu));
            sum = sum + weighted(((1 - 8 * c1) * a + c1 * wide_a) * (b * c), x, mu, nu) +
                  weighted(c1 * (a * (wide_b * c + b * wide_c)), x, mu, nu);
        }
        return sum;
    }

    void update(int x, int mu, bool heat_bath) {
        Matrices &u = links[x / LANES][mu], w = u * staples(x, mu);
        for (int i = 0; i < 3; i++) {
            const int j = (i + 1) % 3;
            // In this subgroup, Re Tr (h best w) = k Re h.a + constant. At k = 0 any element is the best.
            Complexes a = conj(w[i][i]) + w[j][j], b = conj(w[j][i]) - w[i][j];
            a.re = where(norm(a) + norm(b) > 1e-30f, a.re, Floats{} + 1e-15f);
            const Floats k = root(norm(a) + norm(b));
            const SU2 best{1 / k * a, 1 / k * b};
            // Overrelaxation reflects the link about the best one, which keeps the action.
            const SU2 g = heat_bath ? random.su2(beta / 3 * k) * best : best * best;
            rotate(u, g, i, j);
            rotate(w, g, i, j);
        }
        reunitarise(u.entries);
        if (mu == 3 && !ends.empty()) cut(x);
    }
};

// The same operations in the same order, in wider registers: the bits are the same with and without it.
#if defined(__x86_64__)
__attribute__((flatten, target("avx2"))) void update_avx2(Chain &chain, bool heat_bath) { chain.update_all(heat_bath); }
#endif

}  // namespace

extern "C" {

// A chain on unit links, or null if the memory does not suffice.
void *chain_create(const int32_t *extents, double beta, double c1, uint64_t seed) {
    try {
        return new Chain({extents[0], extents[1], extents[2], extents[3]}, beta, c1, seed);
    } catch (const std::bad_alloc &) {
        return nullptr;
    }
}

// Before the first update. False if the memory does not suffice.
bool chain_open(void *chain) {
    try {
        static_cast<Chain *>(chain)->open_boundaries();
        return true;
    } catch (const std::bad_alloc &) {
        return false;
    }
}

// One pass over all links: a heat bath, or else an overrelaxation.
void chain_update(void *chain, bool heat_bath, [[maybe_unused]] bool portable) {
#if defined(__x86_64__)
    if (!portable && __builtin_cpu_supports("avx2")) return update_avx2(*static_cast<Chain *>(chain), heat_bath);
#endif
    static_cast<Chain *>(chain)->update_all(heat_bath);
}

// Axes of `out`: t, z, y, x, mu, row, column.
void chain_links(const void *chain, Complex (*out)[3][3]) { static_cast<const Chain *>(chain)->copy_to(out); }

void chain_destroy(void *chain) { delete static_cast<Chain *>(chain); }
}
