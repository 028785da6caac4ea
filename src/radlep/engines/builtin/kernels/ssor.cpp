// The sweeps of the SSOR preconditioner, with BiCGStab's linear algebra fused in. See ssor.py.
#include "bicgstab.hpp"

// A site as a sweep meets it: where its result goes, and where its neighbours' are, or -1 for those that come later.
struct Station {
    int32_t site, place, neighbours[8];
};

struct Ssor {
    const Station *forward, *backward;  // both in the order of the forward sweep, with two spare ones at either end
    const int32_t* strips;           // where each starts among those, and where the last ends
    const int32_t* waves;            // the same, among the strips
    const float* B;                  // site, MATRIX
    int64_t wave_count;
    Complex<float> kappa, inverse_kappa;  // for the upper spins; the lower have the conjugates

    int strip_count() const { return waves[wave_count]; }
};

namespace {

constexpr int W = WIDTH<float>, LINE = 16, SHARE = 4 * W;  // numbers in a cache line, and in one step of prefetching

INLINE Z<float> scaled(float factor, Z<float> z) { return {factor * z.re, factor * z.im}; }

template <bool CONJUGATE> INLINE Z<float> times(Complex<float> factor, Z<float> z) {
    return add_turned<CONJUGATE ? 3 : 1>(scaled(factor.re, z), scaled(factor.im, z));
}

// Adds the hop from one direction, of which 0 to 3 are ahead and 4 to 7 behind. The upper spins are summed in
// registers, and the lower ones in memory.
template <int DIRECTION, bool WITH_LINK>
INLINE void add_hop(Z<float> (&upper)[3], float* lower, const float* links, const float* psi) {
    constexpr int MU = DIRECTION % 4;
    constexpr bool BEHIND = DIRECTION >= 4;
    const auto half = [&](int j) INLINED { return project<MU, BEHIND>(psi, j); };
    Z<float> moved[3];
    if (WITH_LINK) add_link_times<true, false>(moved, address(links, 18 * DIRECTION), half);
    UNROLL for (int i = 0; i < 3; ++i) {
        asm volatile("" ::: "memory");  // or the compiler loads early, and spills what it has loaded
        if (!WITH_LINK) moved[i] = pinned(half(i));
        upper[i] = pinned(add_turned<0>(upper[i], moved[i]));
        put(lower + 2 * i * ROW, add_gamma<MU, (MU == 3) != BEHIND>(get(lower + 2 * i * ROW), moved[i]));
    }
}

// field = kappa (source + the hops from the neighbours that are done) on one site. Meanwhile the sites `soon`
// are prefetched in the direction of the sweep, which lets the CPU's own prefetcher run ahead too.
template <bool FORWARD, int COUNT>
__attribute__((noinline)) void relax(const Clover& d, Complex<float> kappa, const Station& station, const float* source,
                                     float* field, const float* const (&soon)[COUNT]) {
    const float zeta = float(d.zeta), *const links = d.single_links + size_t(8 * 18) * station.site;
    float weights[] = {zeta * kappa.re, zeta * kappa.im, 1 / zeta};
    asm volatile("" :: "r"(weights) : "memory");  // so that they take no registers
    const bool unit_in_time = d.unit_in_time[station.site], isotropic = zeta == 1;
    ROLLED for (size_t at = 0; at < ROW; at += W) {
        float *const out = field + size_t(station.place) * SITE + at, *const lower = out + CHIRAL;
        const auto neighbour = [&](int to) INLINED {
            return address(field + at, size_t(station.neighbours[to]) * SITE);
        };
        const auto look_ahead = [&](int step) INLINED {
            const size_t passed = SITE / ROW * at + SHARE * step;
            UNROLL for (const float* each : soon)
                UNROLL for (int i = 0; i < SHARE; i += LINE)
                    __builtin_prefetch(FORWARD ? each + passed + i : each + SITE - LINE - passed - i);
        };
        Z<float> upper[3];
        UNROLL for (int i = 0; i < 3; ++i) {
            upper[i] = pinned(get(source + at + 2 * i * ROW));
            put(lower + 2 * i * ROW, get(source + at + CHIRAL + 2 * i * ROW));
        }
#define ADD(to, with_link) if (station.neighbours[to] >= 0) add_hop<to, with_link>(upper, lower, links, neighbour(to))
        if (__builtin_expect(unit_in_time, true)) { ADD(3, false); ADD(7, false); }
        else { ADD(3, true); ADD(7, true); }
        if (!isotropic) UNROLL for (int i = 0; i < 3; ++i) {
            upper[i] = pinned(scaled(weights[2], upper[i]));
            put(lower + 2 * i * ROW, scaled(weights[2], get(lower + 2 * i * ROW)));
        }
        look_ahead(0); ADD(2, true); ADD(6, true);
        look_ahead(1); ADD(1, true); ADD(5, true);
        look_ahead(2); ADD(0, true); ADD(4, true);
#undef ADD
        const Complex<float> weight{weights[0], weights[1]};
        UNROLL for (int i = 0; i < 3; ++i) {
            put(out + 2 * i * ROW, times<false>(weight, upper[i]));
            put(lower + 2 * i * ROW, times<true>(weight, get(lower + 2 * i * ROW)));
        }
    }
}

// field = (1 / kappa - L)⁻¹ source going FORWARD, and the same with U going back. Calls visit(strip, site, solve)
// on each site, which calls solve(its source) to get its result, and may use the `streams` there.
template <bool FORWARD, class Visit, class... Stream>
void sweep(const Clover& d, const Ssor& s, float* field, Visit visit, Stream... streams) {
    constexpr int STEP = FORWARD ? 1 : -1;
    for (int done = 0; done < s.wave_count; ++done) {
        const int32_t* wave = s.waves + (FORWARD ? done : s.wave_count - 1 - done);
        d.pool->run(wave[1] - wave[0], [&](int task, int) {
            const int strip = FORWARD ? wave[0] + task : wave[1] - 1 - task;
            const Station* station = FORWARD ? s.forward + s.strips[strip] : s.backward + s.strips[strip + 1] - 1;
            for (int left = s.strips[strip + 1] - s.strips[strip]; left > 0; --left, station += STEP) {
                const Station& later = station[2 * STEP];
                __builtin_prefetch(station + 8 * STEP);
                const auto along = [&](int mu) INLINED {
                    return field + std::max(later.neighbours[mu], later.neighbours[4 + mu]) * ptrdiff_t(SITE);
                };
                const float* const soon[] = {field + size_t(later.place) * SITE, along(2), along(3),
                                             (streams + size_t(later.site) * SITE)...};
                prefetch<3 * 18 + 16>(d.single_links + 18 * (size_t(8) * later.site + 4 * FORWARD));
                visit(strip, size_t(station->site), [&](const float* source) INLINED {
                    relax<FORWARD>(d, s.kappa, *station, source, field, soon);
                    return field + size_t(station->place) * SITE;
                });
            }
        });
    }
}

// Completes out = P in = u + w, where `out` holds u = (1 / kappa - U)⁻¹ in, and w = (1 / kappa - L)⁻¹ (in + B u).
template <bool ALL>
void complete(const Clover& d, const Ssor& s, const Vectors& f, const float* in, float* out, double* dots) {
    Sums<ALL ? 7 : 2> sums(s.strip_count());
    sweep<true>(d, s, f.work, [&](int strip, size_t site, auto solve) INLINED {
        const float* const given = in + site * SITE;
        float* const u = out + site * SITE;
        alignas(64) float source[SITE];
        multiply(d, s.B + site * MATRIX, u, source);
        UNROLL for (int i = 0; i < SITE; i += W) store(source + i, load(source + i) + load(given + i));
        const float* const w = solve(source);
        store_with_overlaps<ALL>(given, f.shadow + site * SITE, u, sums.of(strip),
                                 [=](int i, Z<float>) INLINED { return add_turned<0>(get(u + i), get(w + i)); });
    }, in, out, f.shadow);
    sums.add_up(dots);
}

}  // namespace

// Takes r from A⁻¹ b on the odd sites to (1 / kappa - L)⁻¹ 2 b on all, and copies it to shadow and p. norms = |r|²
API void ssor_begin(const Clover& d, const Ssor& s, const Vectors& f, double* norms) {
    Sums<1> sums(s.strip_count());
    sweep<true>(d, s, f.work, [&](int strip, size_t site, auto solve) INLINED {
        float *const r = f.r + site * SITE, *const shadow = f.shadow + site * SITE, *const p = f.p + site * SITE;
        alignas(64) float source[SITE] = {};
        if (int64_t(site) >= d.sites) {
            multiply(d, s.B + site * MATRIX, r, source);
            for (int row = 0; row < SITE; row += 2 * ROW)
                for (int i = row; i < row + ROW; i += W) {
                    const float re = 2 * s.inverse_kappa.re, im = (row < CHIRAL ? 2 : -2) * s.inverse_kappa.im;
                    put(source + i, add_product(get(source + i), re, im, get(r + i)));
                }
        }
        update_site(r, sums.of(strip), [=, w = solve(source)](int i, int) {
            return store(shadow + i, load(w + i)), store(p + i, load(w + i)), load(w + i);
        });
    }, f.r, f.shadow, f.p);
    sums.add_up(norms);
}

// x = (1 / kappa - U)⁻¹ x
API void ssor_end(const Clover& d, const Ssor& s, float* x) {
    sweep<false>(d, s, x, [=](int, size_t site, auto solve) INLINED { solve(x + site * SITE); });
}

// The two halves of a BiCGStab step, as bicgstab.py describes them.
API void ssor_bicg(const Clover& d, const Ssor& s, const Vectors& f, const float* factors, double* dots) {
    sweep<false>(d, s, f.v, [&](int, size_t site, auto solve) INLINED {
        if (factors) advance(factors, f, site * SITE);
        solve(f.p + site * SITE);
    }, f.r, f.x, f.p, f.t);
    complete<false>(d, s, f, f.p, f.v, dots);
}

API void ssor_stabilise(const Clover& d, const Ssor& s, const Vectors& f, const float* factors, double* dots,
                        double* norms) {
    Sums<1> sums(s.strip_count());
    sweep<false>(d, s, f.t, [&](int strip, size_t site, auto solve) INLINED {
        float *const r = f.r + site * SITE, *const v = f.v + site * SITE, *const sum = sums.of(strip);
        ROLLED for (int at = 0; at < ROW; at += W) {
            const Z<float> factor = get(factors + at);
            Floats squares{};
            UNROLL for (int i = at; i < at + SITE; i += 2 * ROW) {
                const Z<float> z = add_product(get(r + i), factor.re, factor.im, get(v + i));
                put(r + i, z), squares += z.re * z.re + z.im * z.im;
            }
            store(sum + at, load(sum + at) + squares);
        }
        solve(r);
    }, f.r, f.v);
    sums.add_up(norms);
    complete<true>(d, s, f, f.r, f.t, dots);
}
