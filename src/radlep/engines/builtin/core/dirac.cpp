// The Möbius operator M = (1 - H K) A and its Schur complement S = 1 - H K H K on the odd sites. See dirac.py.
#include "stencil.hpp"

enum Parity { EVEN, ODD };

template <class T> struct Coefficients {
    const T* links;  // parity, site, direction, row, column, real or imaginary
    const T* K;
};

struct Dirac : Layout {
    const int32_t* neighbours;  // parity, site, direction
    const int32_t* positions;   // parity, site: the index in a propagator
    Coefficients<float> single;
    Coefficients<double> full;
    const float* K_dagger;
    const double* A_inverse;
    double source_diagonal, source_hopping;  // 1 - c D_W = source_diagonal + source_hopping H

    template <bool DAGGER, class T>
    void hop_to(int parity, int64_t site, const Coefficients<T>& precision, const T* field, T* out,
                const Streams& streams = {}) const {
        const size_t first = parity * sites;
        hop<DAGGER>(*this, precision.links + 8 * 18 * first, neighbours + 8 * first, field, site, streams, out);
    }
};

// ---- Single precision: the two halves of a CG iteration, with their linear algebra fused in.

// even = K H odd, or K† H† odd
template <bool DAGGER> static void to_even(const Dirac& d, const float* odd, float* even) {
    each_site<float>(d, nullptr, [&](int64_t site, float* hopped, Floats&) {
        d.hop_to<DAGGER>(EVEN, site, d.single, odd, hopped, {even});
        mix(d, DAGGER ? d.K_dagger : d.single.K, hopped, even + site * d.site_size());
    });
}

// Calls use(i, p, S p, sum) for the vector at each index i.
template <class Use>
static void apply_schur(const Dirac& d, const float* p, const float* Kp, float* even, double* totals,
                        const Streams& streams, Use use) {
    to_even<false>(d, Kp, even);
    const size_t size = d.site_size();
    each_site<float>(d, totals, [&](int64_t site, float* hopped, Floats& total) {
        d.hop_to<false>(ODD, site, d.single, even, hopped, streams);
        Floats sum{};
        for (size_t i = 0; i < size; i += LANES) {
            const Floats direction = load(p + site * size + i);
            use(site * size + i, direction, direction - load(hopped + i), sum);
        }
        total += sum;
    });
}

// p = S† r + beta p, or S† r without beta; Kp = K p; norms = |p|²
API void new_direction(const Dirac& d, const float* r, const double* beta, float* p, float* Kp, float* even,
                       double* norms) {
    to_even<true>(d, r, even);
    const size_t size = d.site_size();
    const Floats keep = beta ? d.spread(beta) : Floats{};
    each_site<float>(d, norms, [&](int64_t site, float* hopped, Floats& total) {
        const size_t at = site * size;
        d.hop_to<true>(ODD, site, d.single, even, hopped, {r, p, Kp});
        mix(d, d.K_dagger, hopped, hopped + size);
        Floats sum{};
        for (size_t i = 0; i < size; i += LANES) {
            Floats direction = load(r + at + i) - load(hopped + size + i);
            if (beta) direction += keep * load(p + at + i);
            store(p + at + i, direction);
            sum += direction * direction;
        }
        total += sum;
        mix(d, d.single.K, p + at, Kp + at);
    });
}

// x += alpha p; r -= alpha S p; norms = |r|²
API void advance(const Dirac& d, const double* alpha, const float* p, const float* Kp, float* x, float* r, float* even,
                 double* norms) {
    const Floats step = d.spread(alpha);
    apply_schur(d, p, Kp, even, norms, {p, x, r}, [=](size_t i, Floats direction, Floats image, Floats& sum) {
        const Floats residual = load(r + i) - step * image;
        store(x + i, load(x + i) + step * direction);
        store(r + i, residual);
        sum += residual * residual;
    });
}

// out = weights[0] S p + weights[1] v + weights[2] out; norms = |out|². With p = S† v, a three-term recurrence in S S†.
API void recur(const Dirac& d, const double* weights, const float* p, const float* Kp, const float* v, float* out,
               float* even, double* norms) {
    const float a = float(weights[0]), b = float(weights[1]), c = float(weights[2]);
    apply_schur(d, p, Kp, even, norms, {p, v, out}, [=](size_t i, Floats, Floats image, Floats& sum) {
        const Floats next = a * image + b * load(v + i) + c * load(out + i);
        store(out + i, next);
        sum += next * next;
    });
}

// ---- Double precision: the source, the true residual and the four-dimensional solution.
//
// With y = A psi and w = K y + source_hopping chi, the equation is y = source_diagonal chi + H w on every site.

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
    for (int k = 0; k < d.columns && c.first + k < 12; ++k) {
        const size_t start = 288 * position + (c.first + k) / 3 * 18 + (c.first + k) % 3 * 2;
        for (int spin = 0; spin < 4; ++spin) {
            const size_t wall = d.place((spin < 2) == source_wall ? 0 : d.Ls - 1, k) + 6 * spin * LANES;
            UNROLL for (int i = 0; i < 6; ++i) visit(start + 72 * spin + i / 2 * 6 + i % 2, wall + i * LANES, k);
        }
    }
}

static void add_source(const Dirac& d, const Columns& c, size_t position, double factor, double* site) {
    if (factor != 0) each_on_walls(d, c, position, true, [&](size_t from, size_t to, int) { site[to] += factor * c.source[from]; });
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
    mix(d, d.full.K, y, w);
    add_source(d, c, position, d.source_hopping, w);
}

// w where y = 0; norms = |chi|²
API void start(const Dirac& d, const Columns& c, int64_t parity, double* w, double* norms) {
    each_site<double>(d, nullptr, [&](int64_t site, double*, Floats&) {
        const size_t position = d.positions[parity * d.sites + site];
        double* here = w + site * d.site_size();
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
    double units[LANES];
    for (int lane = 0; lane < LANES; ++lane) units[lane] = unit[lane % d.columns];
    each_site<double>(d, nullptr, [&](int64_t site, double* psi, Floats&) {
        const size_t at = site * d.site_size();
        if (fresh) std::fill_n(y + at, d.site_size(), 0.0);
        for (size_t i = at; i < at + d.site_size(); i += LANES)
            for (int lane = 0; lane < LANES; ++lane) y[i + lane] += units[lane] * x[i + lane];
        settle(d, c, d.positions[d.sites + site], y + at, psi, w_odd + at, norms);
    });
}

// Solves the equation on the even sites and settles them. Before there is a solution, norms = |y|² instead.
API void settle_even(const Dirac& d, const Columns& c, const double* w_odd, int64_t fresh, double* w_even,
                     double* norms) {
    each_site<double>(d, nullptr, [&](int64_t site, double* y, Floats&) {
        const size_t position = d.positions[site];
        double* w = w_even + site * d.site_size();
        d.hop_to<false>(EVEN, site, d.full, w_odd, y);
        add_source(d, c, position, d.source_diagonal, y);
        if (!fresh) return settle(d, c, position, y, y + d.site_size(), w, norms);
        store_norms(d, position, y, norms);
        mix(d, d.full.K, y, w);
        add_source(d, c, position, d.source_hopping, w);
    });
}

// The true residual on the odd sites: its norms, and r = residual / unit if r is given. A missing y is zero.
API void residual(const Dirac& d, const Columns& c, const double* w_even, const double* y, const double* unit, float* r,
                  double* norms) {
    double scales[LANES];
    for (int lane = 0; lane < LANES; ++lane) scales[lane] = r ? 1 / unit[lane % d.columns] : 0;
    each_site<double>(d, nullptr, [&](int64_t site, double* defect, Floats&) {
        const size_t size = d.site_size(), at = site * size, position = d.positions[d.sites + site];
        d.hop_to<false>(ODD, site, d.full, w_even, defect);
        add_source(d, c, position, d.source_diagonal, defect);
        if (y)
            for (size_t i = 0; i < size; ++i) defect[i] -= y[at + i];
        store_norms(d, position, defect, norms);
        if (r)
            for (size_t i = 0; i < size; i += LANES)
                for (int lane = 0; lane < LANES; ++lane) r[at + i + lane] = float(scales[lane] * defect[i + lane]);
    });
}
