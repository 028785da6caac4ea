// The Möbius operator M = (1 - H K) A and its Schur complement S = 1 - H K H K on the odd sites. See mobius.py.
#include "fifth.hpp"
#include "stencil.hpp"

enum Parity { EVEN, ODD };

struct Dirac : Layout {
    const int32_t* neighbours;  // parity, site, direction
    const int32_t* positions;   // parity, site: the index in a propagator
    const float* single_links;  // parity, site, direction, row, column, real or imaginary
    const bool* unit_in_time;   // parity, site: whether both of its single-precision links in time are 1
    const double* links;
    const double *K, *A_inverse;
    const float *single_K, *single_K_dagger;
    const Recurrence* recurrence;            // replaces those two, unless it would be unstable
    const float* W;                          // laid out like its inverse, the metric
    const int32_t *wave_ends, *wave_tasks, *wave_neighbours;  // see waves.py
    int64_t waves;
    double source_diagonal, source_hopping;  // 1 - c D_W = source_diagonal + source_hopping H

    void hop_to(int parity, int64_t site, const double* field, double* out) const {
        const size_t first = 8 * parity * sites;
        hop<false>(*this, links + 18 * first, neighbours + first, false, field, site, {}, out);
    }

    template <bool DAGGER> void apply_K(const float* in, float* out) const {
        if (recurrence) mix<DAGGER>(*this, *recurrence, in, out);
        else mix(*this, DAGGER ? single_K_dagger : single_K, in, out);
    }
};

// ---- Single precision: the two halves of a CG iteration, with their linear algebra fused in.
//
// The field r holds W times the residual, and its norm is taken in the metric.

// Calls visit(site, hopped, sum) on every odd site, where hopped = H K H odd, or H† K† H† odd, and has room for a second
// site. `even` is working space, of which little is used.
template <bool DAGGER, class Visit>
static void hop_twice(const Dirac& d, const float* odd, float* even, const Streams& streams, double* totals,
                      Visit visit) {
    Visitor<float> visitor(d);
    const size_t size = d.site_size();
    for (int wave = 0, first = 0; wave < d.waves; first = d.wave_ends[wave++])
        d.pool->run(d.wave_ends[wave] - first, [&](int task, int thread) {
            const int chunk = d.wave_tasks[2 * (first + task)], place = d.wave_tasks[2 * (first + task) + 1];
            if (place >= 0) {
                float* const out = even + (place - chunk) * CHUNK * ptrdiff_t(size);
                visitor.over(chunk, thread, [&](int64_t site, float* hopped, Floats&) {
                    hop<DAGGER>(d, d.single_links, d.neighbours, d.unit_in_time[site], odd, site, {out}, hopped);
                    d.apply_K<DAGGER>(hopped, out + site * size);
                });
                return;
            }
            visitor.keep(chunk, visitor.over(chunk, thread, [&](int64_t site, float* hopped, Floats& sum) {
                hop<DAGGER>(d, d.single_links + 8 * 18 * d.sites, d.wave_neighbours, d.unit_in_time[d.sites + site],
                            even, site, streams, hopped);
                visit(site, hopped, sum);
            }));
        });
    visitor.add_up(totals);
}

// Calls update(i, p, W S p) for the vector at each index i. `norms` are those of what it returns.
template <class Update>
static void apply_schur(const Dirac& d, const float* p, const float* Kp, float* even, double* norms,
                        const Streams& streams, Update update) {
    const size_t size = d.site_size();
    hop_twice<false>(d, Kp, even, streams, norms, [&](int64_t site, float* hopped, Floats& total) {
        const Update local = update;  // a copy, which no store can alias
        const float* const here = p + site * size;
        const size_t at = site * size;
        for (size_t half = 0; half < size; half += HALF) {
            const Floats weight = load(d.W + half / HALF * LANES);
            Floats sums[3] = {};
            ROLLED for (size_t row = half; row < half + HALF; row += 3 * LANES) UNROLL for (int k = 0; k < 3; ++k) {
                const size_t i = row + k * LANES;
                const Floats direction = load(here + i);
                const Floats result = local(at + i, direction, weight * (direction - load(hopped + i)));
                sums[k] += result * result;
            }
            total += load(d.metric + half / HALF * LANES) * (sums[0] + sums[1] + sums[2]);
        }
    });
}

// p = W⁻¹ S† r + beta p, where a missing beta is zero; Kp = K p; norms = p† W p
API void new_direction(const Dirac& d, const float* r, const double* beta, float* p, float* Kp, float* even,
                       double* norms) {
    const size_t size = d.site_size();
    const Floats spread = beta ? d.spread(beta) : Floats{};
    hop_twice<true>(d, r, even, {r, p, Kp}, norms, [&](int64_t site, float* hopped, Floats& total) {
        float *const mixed = hopped + size, *const here = p + site * size;
        const float *const residual = r + site * size, *const old = beta ? here : residual;  // p may hold NaN
        const Floats keep = spread;
        d.apply_K<true>(hopped, mixed);
        for (size_t half = 0; half < size; half += HALF) {
            const Floats weight = load(d.metric + half / HALF * LANES);
            Floats sums[3] = {};
            ROLLED for (size_t row = half; row < half + HALF; row += 3 * LANES) UNROLL for (int k = 0; k < 3; ++k) {
                const size_t i = row + k * LANES;
                const Floats direction = weight * (load(residual + i) - load(mixed + i)) + keep * load(old + i);
                store(here + i, direction);
                sums[k] += direction * direction;
            }
            total += load(d.W + half / HALF * LANES) * (sums[0] + sums[1] + sums[2]);
        }
        d.apply_K<false>(here, Kp + site * size);
    });
}

// x += alpha p; r -= alpha W S p; norms = |r|²
API void step_along(const Dirac& d, const double* alpha, const float* p, const float* Kp, float* x, float* r,
                    float* even, double* norms) {
    const Floats step = d.spread(alpha);
    apply_schur(d, p, Kp, even, norms, {p, x, r}, [=](size_t i, Floats direction, Floats image) {
        const Floats residual = load(r + i) - step * image;
        store(x + i, load(x + i) + step * direction);
        store(r + i, residual);
        return residual;
    });
}

// `fields` are r, Kp, x, even and p.
// CG steps until each column's norm is within its limit, but `steps` at most, and for no longer than a signal should
// wait. `previous` holds the norms before the last step, or zero at a start. With `freeze`, a column that is within
// its limit stays as it is. `counts` gains the steps of each column, and then those of the whole.
API void iterate_cg(const Dirac& d, float* const* fields, double* norms, double* previous, const double* limits,
                    int64_t freeze, int64_t steps, int64_t* counts) {
    float *r = fields[0], *Kp = fields[1], *x = fields[2], *even = fields[3], *p = fields[4];
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::milliseconds(200);
    do {
        double beta[LANES], alpha[LANES];
        bool active[LANES], unfinished = false, started = false;
        for (int k = 0; k < d.columns; ++k) {
            unfinished |= norms[k] > limits[k], started |= previous[k] > 0;
            active[k] = norms[k] > (freeze ? limits[k] : 0);
            beta[k] = active[k] && previous[k] > 0 ? norms[k] / previous[k] : 0;
        }
        if (!unfinished) return;
        new_direction(d, r, started ? beta : nullptr, p, Kp, even, alpha);
        for (int k = 0; k < d.columns; ++k) {
            alpha[k] = active[k] && alpha[k] > 0 ? norms[k] / alpha[k] : 0;
            previous[k] = norms[k], counts[k] += active[k];
        }
        step_along(d, alpha, p, Kp, x, r, even, norms);
        ++counts[d.columns];
    } while (--steps > 0 && std::chrono::steady_clock::now() < deadline);
}

// out = weights · (W S p, v, out); norms = |out|². After new_direction on v, a step of a three-term recurrence.
API void recur(const Dirac& d, const double* weights, const float* p, const float* Kp, const float* v, float* out,
               float* even, double* norms) {
    const float a = float(weights[0]), b = float(weights[1]), c = float(weights[2]);
    apply_schur(d, p, Kp, even, norms, {p, v, out}, [=](size_t i, Floats, Floats image) {
        const Floats next = a * image + b * load(v + i) + c * load(out + i);
        store(out + i, next);
        return next;
    });
}

// ---- Double precision: the source, the true residual and the four-dimensional solution.
//
// With y = A psi and w = K y + source_hopping chi, the equation is y = source_diagonal chi + H w on every site.

// All the lanes of one component: two vectors in double precision.
typedef double Lanes __attribute__((vector_size(2 * BYTES), aligned(8)));

// The columns first, first + 1, ... of a source and of its solution. Columns from 12 on are zero.
struct Columns {
    const double* source;
    double* solution;
    int64_t first;
};

// Calls visit(index in a propagator, index in a site of a field, column) for each real number of the columns.
// `source_wall` puts the upper spins at s = 0 and the lower at Ls - 1; the solution is read the other way round.
template <class Visit>
static INLINE void each_on_walls(const Dirac& d, const Columns& c, size_t position, bool source_wall, Visit visit) {
    const size_t last = d.site_size() - BLOCK + LANES - d.columns;
    for (int k = 0; k < d.columns && c.first + k < 12; ++k) {
        const size_t start = 288 * position + (c.first + k) / 3 * 18 + (c.first + k) % 3 * 2;
        for (int spin = 0; spin < 4; ++spin) {
            const size_t wall = ((spin < 2) == source_wall ? 0 : last) + k + 6 * spin * LANES;
            UNROLL for (int i = 0; i < 6; ++i) visit(start + 72 * spin + i / 2 * 6 + i % 2, wall + i * LANES, k);
        }
    }
}

// Prefetches the next site's part of a source or solution.
static void prefetch_columns(const Dirac& d, const Columns& c, const double* propagator, int parity, int64_t site) {
    propagator += size_t(288) * d.positions[parity * d.sites + std::min(site + 1, d.sites - 1)];
    for (int spin = 0; spin < 4; ++spin)
        for (int64_t source_spin = c.first / 3; 3 * source_spin < c.first + d.columns; ++source_spin)
            prefetch<18>(propagator + 72 * spin + 18 * source_spin);
}

static void add_source(const Dirac& d, const Columns& c, size_t position, double factor, double* site) {
    if (factor == 0) return;
    each_on_walls(d, c, position, true, [&](size_t from, size_t to, int) { site[to] += factor * c.source[from]; });
}

// Norms are kept by site, with the axes column and position, so that Python can sum them over time slices.
static void store_norms(const Dirac& d, size_t position, const double* site, double* norms) {
    double sums[LANES] = {};
    for (size_t i = 0; i < d.site_size(); i += LANES)
        UNROLL for (int lane = 0; lane < LANES; lane += WIDTH<double>)
            store(sums + lane, load(sums + lane) + load(site + i + lane) * load(site + i + lane));
    for (int lane = LANES - 1; lane >= d.columns; --lane) sums[lane - d.columns] += sums[lane];
    for (int k = 0; k < d.columns; ++k) norms[2 * d.sites * k + position] = sums[k];
}

// From y on one site: the solution, |psi|² and w.
static void settle(const Dirac& d, const Columns& c, size_t position, const double* y, double* psi, double* w,
                   double* norms) {
    mix(d, d.A_inverse, y, psi);
    each_on_walls(d, c, position, false, [&](size_t to, size_t from, int) { c.solution[to] = psi[from]; });
    store_norms(d, position, psi, norms);
    mix(d, d.K, y, w);
    add_source(d, c, position, d.source_hopping, w);
}

// w where y = 0; norms = |chi|²
API void start(const Dirac& d, const Columns& c, int64_t parity, double* w, double* norms) {
    each_site<double>(d, nullptr, [&](int64_t site, double*, Floats&) {
        const size_t position = d.positions[parity * d.sites + site];
        double* here = w + site * d.site_size();
        d.prefetch_site(w, site + 1), prefetch_columns(d, c, c.source, parity, site);
        double sums[LANES] = {};
        std::fill_n(here, d.site_size(), 0.0);
        each_on_walls(d, c, position, true, [&](size_t from, size_t to, int k) {
            here[to] = d.source_hopping * c.source[from];
            sums[k] += c.source[from] * c.source[from];
        });
        for (int k = 0; k < d.columns; ++k) norms[2 * d.sites * k + position] = sums[k];
    });
}

// y += unit x on the odd sites, where y starts from zero if `fresh`; then settles them.
API void settle_odd(const Dirac& d, const Columns& c, const double* unit, const float* x, int64_t fresh, double* y,
                    double* w_odd, double* norms) {
    Lanes units;
    for (int lane = 0; lane < LANES; ++lane) units[lane] = unit[lane % d.columns];
    each_site<double>(d, nullptr, [&](int64_t site, double* psi, Floats&) {
        const size_t at = site * d.site_size();
        d.prefetch_site(x, site + 1), d.prefetch_site(y, site + 1), d.prefetch_site(w_odd, site + 1);
        prefetch_columns(d, c, c.source, ODD, site), prefetch_columns(d, c, c.solution, ODD, site);
        if (fresh) std::fill_n(y + at, d.site_size(), 0.0);
        for (size_t i = at; i < at + d.site_size(); i += LANES)
            *(Lanes*)(y + i) += units * __builtin_convertvector(load(x + i), Lanes);
        settle(d, c, d.positions[d.sites + site], y + at, psi, w_odd + at, norms);
    });
}

// Solves the equation on the even sites and settles them. Before there is a solution, norms = |y|² instead.
API void settle_even(const Dirac& d, const Columns& c, const double* w_odd, int64_t fresh, double* w_even,
                     double* norms) {
    each_site<double>(d, nullptr, [&](int64_t site, double* y, Floats&) {
        const size_t position = d.positions[site];
        double* w = w_even + site * d.site_size();
        d.prefetch_site(w_even, site + 1), prefetch_columns(d, c, c.source, EVEN, site);
        if (!fresh) prefetch_columns(d, c, c.solution, EVEN, site);
        d.hop_to(EVEN, site, w_odd, y);
        add_source(d, c, position, d.source_diagonal, y);
        if (!fresh) return settle(d, c, position, y, y + d.site_size(), w, norms);
        store_norms(d, position, y, norms);
        mix(d, d.K, y, w);
        add_source(d, c, position, d.source_hopping, w);
    });
}

// The true residual on the odd sites, where a missing y is zero. CG gets r = W residual / unit and its `totals`.
API void residual(const Dirac& d, const Columns& c, const double* w_even, const double* y, const double* unit, float* r,
                  double* totals, double* norms) {
    Lanes scales;
    for (int lane = 0; lane < LANES; ++lane) scales[lane] = r ? 1 / unit[lane % d.columns] : 0;
    each_site<double>(d, totals, [&](int64_t site, double* defect, Floats& total) {
        const size_t size = d.site_size(), at = site * size, position = d.positions[d.sites + site];
        if (y) d.prefetch_site(y, site + 1);
        if (r) d.prefetch_site(r, site + 1);
        prefetch_columns(d, c, c.source, ODD, site);
        d.hop_to(ODD, site, w_even, defect);
        add_source(d, c, position, d.source_diagonal, defect);
        if (y)
            for (size_t i = 0; i < size; i += WIDTH<double>) store(defect + i, load(defect + i) - load(y + at + i));
        store_norms(d, position, defect, norms);
        if (!r) return;
        Floats sum{};
        for (size_t i = 0; i < size; i += LANES) {
            const Floats scaled = __builtin_convertvector(*(const Lanes*)(defect + i) * scales, Floats);
            const Floats weighted = load(d.W + i / HALF * LANES) * scaled;
            store(r + at + i, weighted);
            sum += weighted * scaled;
        }
        total += sum;
    });
}
