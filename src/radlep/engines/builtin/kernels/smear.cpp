// Gaussian smearing of a propagator. A task takes one vector of columns on one time slice through all the steps.
#include "field.hpp"

namespace {

using Z = Complex<Vec<double>>;
constexpr int W = WIDTH<double>, SITE = 6 * W, GROUPS = 48 / W;

// to = (1 + weight Laplacian) from
void step(int64_t sites, const double* links, const int32_t* neighbours, double weight, const double* from,
          double* to) {
    const auto at = [&](size_t site, int colour) {
        return Z{load(from + site * SITE + 2 * colour * W), load(from + site * SITE + (2 * colour + 1) * W)};
    };
    for (int64_t site = 0; site < sites; ++site) {
        Z ahead[3] = {}, behind[3] = {};
        UNROLL for (int mu = 0; mu < 3; ++mu) {
            const size_t up = neighbours[6 * site + mu], down = neighbours[6 * site + 3 + mu];
            const double *u = links + 72 * site + 18 * mu, *v = links + 72 * down + 18 * mu;
            UNROLL for (int j = 0; j < 3; ++j) UNROLL for (int i = 0; i < 3; ++i) {
                ahead[i] = add_product(ahead[i], u[6 * i + 2 * j], u[6 * i + 2 * j + 1], at(up, j));
                const Z z = at(down, j);
                const double re = v[6 * j + 2 * i], im = v[6 * j + 2 * i + 1];
                behind[i] = {behind[i].re + re * z.re + im * z.im, behind[i].im + re * z.im - im * z.re};
            }
        }
        UNROLL for (int i = 0; i < 3; ++i) {
            double* out = to + site * SITE + 2 * i * W;
            store(out, (1 - 6 * weight) * at(site, i).re + weight * (ahead[i].re + behind[i].re));
            store(out + W, (1 - 6 * weight) * at(site, i).im + weight * (ahead[i].im + behind[i].im));
        }
    }
}

// Calls visit(index in a slice of a propagator, index in the working field) for each real number of a group.
template <class Visit> void each_in_group(int64_t sites, int group, Visit visit) {
    for (int64_t site = 0; site < sites; ++site)
        for (int lane = 0; lane < W; ++lane) {
            const int column = group * W + lane;  // both spins and the source's colour
            const size_t start = 288 * site + column / 3 * 18 + column % 3 * 2;
            UNROLL for (int i = 0; i < 6; ++i) visit(start + i / 2 * 6 + i % 2, site * SITE + i * W + lane);
        }
}

}  // namespace

// `sites` is the size of a time slice, and `out` is zero on entry. Slices that are zero are left alone.
API void smear(Pool& pool, int64_t slices, int64_t sites, const double* links, const int32_t* neighbours,
               const double* weight, int64_t steps, const double* in, double* out) {
    std::vector<char> occupied(slices);
    pool.run(int(slices), [&](int t, int) {
        const double* slice = in + 288 * sites * t;
        for (int64_t site = 0; site < sites && !occupied[t]; ++site) {
            int64_t count = 0;
            for (int i = 0; i < 288; ++i) count += slice[288 * site + i] != 0;
            if (count) occupied[t] = true;
        }
    });
    const Scratch<double> scratch(pool, 2 * sites * SITE);
    pool.run(int(slices * GROUPS), [&](int task, int thread) {
        const size_t t = task / GROUPS, slice = 288 * sites * t;
        if (!occupied[t]) return;
        double *from = scratch.of(thread), *to = from + sites * SITE;
        each_in_group(sites, task % GROUPS, [&](size_t outer, size_t inner) { from[inner] = in[slice + outer]; });
        for (int n = 0; n < steps; ++n, std::swap(from, to))
            step(sites, links + 72 * sites * t, neighbours, *weight, from, to);
        each_in_group(sites, task % GROUPS, [&](size_t outer, size_t inner) { out[slice + outer] = from[inner]; });
    });
}
