// The clover operator D = A - H/2, and S = 1 - K H K H on the odd sites, with K = A⁻¹/2. See clover.py.
#include <cmath>

#include "bicgstab.hpp"

enum Parity { EVEN, ODD };

// ---- Single precision: S, and the linear algebra of BiCGStab and CG. A number for each column comes spread over a row.

namespace {

constexpr int W = WIDTH<float>;

// Calls visit(site, H K H odd) on every odd site, or with H† and K†. `even` is working space, of which little is used.
template <bool DAGGER, class Visit>
void hop_twice(const Clover& d, const float* odd, float* even, Streams<float> streams, Visit visit) {
    const float zeta = float(d.zeta), *odd_links = d.single_links + 8 * 18 * d.sites;
    for (int wave = 0, first = 0; wave < d.waves; first = d.wave_ends[wave++])
        d.pool->run(d.wave_ends[wave] - first, [&](int task, int) {
            const int chunk = d.wave_tasks[2 * (first + task)], place = d.wave_tasks[2 * (first + task) + 1];
            alignas(64) float hopped[SITE];
            if (place < 0)
                return d.over(chunk, [&](int64_t site) {
                    hop<DAGGER>(d.sites, odd_links, d.wave_neighbours, zeta, d.in_time(d.sites + site), even, site,
                                streams, hopped);
                    visit(site, hopped);
                });
            float* const out = even + (place - chunk) * CHUNK * ptrdiff_t(SITE);
            d.over(chunk, [&](int64_t site) {
                hop<DAGGER>(d.sites, d.single_links, d.neighbours, zeta, d.in_time(site), odd, site, {out}, hopped);
                multiply<DAGGER>(d, d.single_K + site * MATRIX, hopped, out + site * SITE);
            });
        });
}

// Calls update(index, place in a row) for each complex vector of a field. `norms` are those of what it returns.
template <class Update> void update_fields(const Clover& d, double* norms, Update update) {
    Sums<1> sums(d.chunks());
    d.each_site([&](int64_t site) {
        const Update local = update;  // a copy, which no store can alias
        Floats squares[ROW / W] = {};
        for (size_t row = site * SITE; row < size_t(site + 1) * SITE; row += 2 * ROW)
            UNROLL for (int at = 0; at < ROW; at += W) {
                const Z<float> z = local(row + at, at);
                squares[at / W] += z.re * z.re + z.im * z.im;
            }
        float* const sum = sums.of(site / CHUNK);
        UNROLL for (int at = 0; at < ROW; at += W) store(sum + at, load(sum + at) + squares[at / W]);
    });
    sums.add_up(norms);
}

INLINE Z<float> add_times(Z<float> sum, const float* factor, Z<float> z) {
    return add_product(sum, load(factor), load(factor + ROW), z);
}

}  // namespace

// out = S in, and `dots` gets the sums of `store_with_overlaps`.
template <bool ALL>
static void apply_schur(const Clover& d, const float* in, float* out, float* even, const float* shadow, double* dots) {
    Sums<ALL ? 7 : 2> sums(d.chunks());
    hop_twice<false>(d, in, even, {shadow, out, in}, [&, in, out, shadow](int64_t site, const float* hopped) {
        alignas(64) float image[SITE];
        multiply(d, d.single_K + (d.sites + site) * MATRIX, hopped, image);
        const size_t here = site * SITE;
        store_with_overlaps<ALL>(in + here, shadow + here, out + here, sums.of(site / CHUNK),
                                 [&](int i, Z<float> given) INLINED { return add_turned<2>(given, get(image + i)); });
    });
    sums.add_up(dots);
}

API void clover_apply(const Clover& d, const float* in, float* out, float* even) {
    double unused[2 * COLUMNS];
    apply_schur<false>(d, in, out, even, in, unused);
}

// Kr = K† r
API void clover_adjoint_K(const Clover& d, const float* r, float* Kr) {
    d.each_site([&](int64_t site) {
        multiply<true>(d, d.single_K + (d.sites + site) * MATRIX, r + site * SITE, Kr + site * SITE);
    });
}

// The first half of a CG step. With the real factors alpha and beta: x += alpha p; p = S† r + beta p; norms = |p|².
// Without factors, p = S† r.
API void clover_new_direction(const Clover& d, const float* factors, const float* r, const float* Kr, float* p,
                              float* x, float* even, double* norms) {
    Sums<1> sums(d.chunks());
    hop_twice<true>(d, Kr, even, {r, p, x}, [&](int64_t site, const float* hopped) {
        const float* const residual = r + site * SITE;
        float *const direction = p + site * SITE, *const solution = x + site * SITE, *const sum = sums.of(site / CHUNK);
        if (!factors)
            return update_site(direction, sum, [=](int i, int) { return load(residual + i) - load(hopped + i); });
        update_site(direction, sum, [=, alpha = factors, beta = factors + 2 * ROW](int i, int at) {
            const Floats old = load(direction + i);
            store(solution + i, load(solution + i) + load(alpha + at) * old);
            return load(residual + i) - load(hopped + i) + load(beta + at) * old;
        });
    });
    sums.add_up(norms);
}

// The second half: r -= alpha S p; Kr = K† r; norms = |r|²
API void clover_step_along(const Clover& d, const float* alpha, const float* p, float* r, float* Kr, float* even,
                           double* norms) {
    Sums<1> sums(d.chunks());
    hop_twice<false>(d, p, even, {p, r, Kr}, [&](int64_t site, const float* hopped) {
        alignas(64) float image[SITE];
        const float *const K = d.single_K + (d.sites + site) * MATRIX, *const direction = p + site * SITE;
        float* const residual = r + site * SITE;
        multiply(d, K, hopped, image);
        update_site(residual, sums.of(site / CHUNK), [=, &image](int i, int at) {
            return load(residual + i) - load(alpha + at) * (load(direction + i) - load(image + i));
        });
        multiply<true>(d, K, residual, Kr + site * SITE);
    });
    sums.add_up(norms);
}

// y = factors[0] x + factors[1] y; norms = |y|²
API void clover_mix(const Clover& d, int64_t sites, const float* factors, const float* x, float* y, double* norms) {
    update_fields(d.with_sites(sites), norms, [=](size_t i, int at) {
        const Z<float> sum = add_times(add_times(Z<float>{}, factors + at, get(x + i)), factors + 2 * ROW + at, get(y + i));
        return put(y + i, sum), sum;
    });
}

API void clover_advance(const Clover& d, int64_t sites, const Vectors& f, const float* factors) {
    d.with_sites(sites).each_site([&](int64_t site) { advance(factors, f, site * SITE); });
}

// The two halves of a BiCGStab step, as bicgstab.py describes them.
API void clover_bicg(const Clover& d, const Vectors& f, const float* factors, double* dots) {
    if (factors) clover_advance(d, d.sites, f, factors);
    apply_schur<false>(d, f.p, f.v, f.work, f.shadow, dots);
}

API void clover_stabilise(const Clover& d, const Vectors& f, const float* factors, double* dots, double* norms) {
    clover_mix(d, d.sites, factors, f.v, f.r, norms);
    apply_schur<true>(d, f.r, f.t, f.work, f.shadow, dots);
}

// ---- Low modes: each column of a field is one vector, as in modes.cpp.

// out[j][i][c] = <column i of basis[j] | column c of field>
API void clover_overlaps(const Clover& d, const float* const* basis, int64_t count, const float* field,
                         Complex<double>* out) {
    constexpr int TASKS = 64, BLOCK = COLUMNS * COLUMNS;
    std::vector<Complex<double>> sums(TASKS * count * BLOCK);
    d.pool->run(TASKS, [&](int task, int) {
        for (int64_t chunk = int64_t(d.chunks()) * task / TASKS; chunk < int64_t(d.chunks()) * (task + 1) / TASKS; ++chunk)
            for (int64_t j = 0; j < count; ++j)
                for (int c = 0; c < COLUMNS; ++c) {
                    Z<float> lanes[ROW / W] = {};
                    const size_t end = std::min(d.sites, (chunk + 1) * CHUNK) * SITE;
                    for (size_t row = chunk * CHUNK * SITE; row < end; row += 2 * ROW) {
                        const Z<float> z{repeat<2>(field + row + 2 * c), repeat<2>(field + row + ROW + 2 * c)};
                        UNROLL for (int k = 0; k < ROW / W; ++k)
                            lanes[k] = add_overlap(lanes[k], get(basis[j] + row + k * W), z);
                    }
                    float parts[2 * ROW];
                    UNROLL for (int k = 0; k < ROW / W; ++k) put(parts + k * W, lanes[k]);
                    for (int lane = 0; lane < ROW; ++lane) {
                        Complex<double>& sum = sums[(task * count + j) * BLOCK + lane / 2 * COLUMNS + c];
                        sum.re += parts[lane], sum.im += parts[ROW + lane];
                    }
                }
    });
    std::fill_n(out, count * BLOCK, Complex<double>{});
    for (size_t i = 0; i < sums.size(); ++i) out[i % (count * BLOCK)] = add_turned<0>(out[i % (count * BLOCK)], sums[i]);
}

// out[k] = the sum of weights[k][j][i] times column i of basis[j]. Fields of `out` may be among those of `basis`.
API void clover_combine(const Clover& d, const float* const* basis, int64_t count, const float* weights,
                        float* const* out, int64_t outputs) {
    const Scratch<float> scratch(*d.pool, count * SITE);
    d.pool->run(d.chunks(), [&](int chunk, int thread) {
        d.over(chunk, [&, terms = scratch.of(thread)](int64_t site) {
            for (int64_t j = 0; j < count; ++j) std::copy_n(basis[j] + site * SITE, SITE, terms + j * SITE);
            for (int64_t k = 0; k < outputs; ++k)
                for (int at = 0; at < ROW; at += W) {
                    Z<float> sums[6] = {};
                    const float* weight = weights + k * count * COLUMNS * 2 * ROW + at;
                    for (int64_t j = 0; j < count; ++j)
                        for (int i = 0; i < COLUMNS; ++i, weight += 2 * ROW) UNROLL for (int row = 0; row < 6; ++row) {
                                const float* term = terms + j * SITE + 2 * row * ROW + 2 * i;
                                sums[row] = add_times(sums[row], weight, {repeat<2>(term), repeat<2>(term + ROW)});
                            }
                    UNROLL for (int row = 0; row < 6; ++row) put(out[k] + site * SITE + 2 * row * ROW + at, sums[row]);
                }
        });
    });
}

// ---- Double precision: the source, the true residual and the solution.
//
// Norms are kept by site, with the axes position and column, so that Python can sum them over time slices.

// A propagator, and for each time slice whether it holds anything.
struct Source {
    const double* values;
    const bool* occupied;
};

namespace {

// Calls visit(index in a propagator's site, index in a field's site) for each real number.
template <class Visit> INLINE void each_number(Visit visit) {
    for (int sink = 0; sink < 4; ++sink)
        for (int source = 0; source < 4; ++source)
            UNROLL for (int i = 0; i < 18; ++i)
                visit(72 * sink + 18 * source + i,
                      sink / 2 * CHIRAL + (i / 6 * 2 + i % 2) * ROW + 2 * (3 * source + i / 2 % 3) + sink % 2);
}

void add_source(const Clover& d, const Source& b, size_t position, double factor, double* site) {
    if (!b.occupied[position / d.slice]) return;
    const double* values = b.values + position * SITE;
    each_number([&](int from, int to) { site[to] += factor * values[from]; });
}

void store_norms(size_t position, const double* site, double* norms) {
    double lanes[ROW];
    UNROLL for (int at = 0; at < ROW; at += WIDTH<double>) {
        Vec<double> sum{};
        UNROLL for (int i = at; i < SITE; i += ROW) sum += load(site + i) * load(site + i);
        store(lanes + at, sum);
    }
    for (int c = 0; c < COLUMNS; ++c) norms[position * COLUMNS + c] = lanes[2 * c] + lanes[2 * c + 1];
}

// a = x a + y b
void blend(double x, double* a, double y, const double* b) {
    for (int i = 0; i < SITE; i += WIDTH<double>) store(a + i, x * load(a + i) + y * load(b + i));
}

// out = exp(i r gamma_5 pi / 4) psi
void twist(int64_t r, const double* psi, double* out) {
    for (int row = 0; row < SITE; row += 2 * ROW)
        for (int at = row; at < row + ROW; at += WIDTH<double>) {
            const double cosine = M_SQRT1_2, sine = row < CHIRAL ? r * M_SQRT1_2 : -r * M_SQRT1_2;
            const Z<double> z = get(psi + at);
            put(out + at, Z<double>{cosine * z.re - sine * z.im, cosine * z.im + sine * z.re});
        }
}

template <bool DAGGER = false>
void hop_to(const Clover& d, int parity, int64_t site, const double* field, Streams<double> streams, double* out,
            bool in_space_alone = false) {
    const size_t first = 8 * parity * d.sites;
    hop<DAGGER>(d.sites, d.links + 18 * first, d.neighbours + first, in_space_alone ? 1 : d.zeta,
                in_space_alone ? LEFT_OUT : WITH_LINKS, field, site, streams, out);
}

}  // namespace

// norms[t][column] = |b|²
API void clover_slice_norms(const Clover& d, const double* b, double* norms) {
    d.pool->run(int(2 * d.sites / d.slice), [&](int t, int) {
        alignas(64) double squares[72] = {};
        for (const double* row = b + t * d.slice * SITE; row < b + (t + 1) * d.slice * SITE; row += 72)
            UNROLL for (int i = 0; i < 72; i += WIDTH<double>)
                store(squares + i, load(squares + i) + load(row + i) * load(row + i));
        std::fill_n(norms + t * COLUMNS, COLUMNS, 0.0);
        for (int i = 0; i < 72; ++i) norms[t * COLUMNS + i / 18 * 3 + i / 2 % 3] += squares[i];
    });
}

// The occupied slices of a propagator as two fields.
API void clover_split(const Clover& d, const Source& b, double* even, double* odd) {
    for (int parity : {EVEN, ODD})
        d.each_site([&](int64_t site) {
            const size_t position = d.positions[parity * d.sites + site];
            double* const here = (parity == EVEN ? even : odd) + site * SITE;
            if (b.occupied[position / d.slice])
                each_number([&](int from, int to) { here[to] = b.values[position * SITE + from]; });
        });
}

// out = R psi on the slices that are `wanted`, where R = 1 + (d1 / 4)(H† - H) with the spatial hops alone, or the
// twist to the physical basis.
API void clover_join(const Clover& d, const double* even, const double* odd, const bool* wanted, double* out) {
    d.each_site([&](int64_t site) {
        for (int parity : {EVEN, ODD}) {
            const size_t position = d.positions[parity * d.sites + site];
            if (!wanted[position / d.slice]) continue;
            const double *here = (parity == EVEN ? even : odd) + site * SITE, *others = parity == EVEN ? odd : even;
            alignas(64) double rotated[SITE], backward[SITE];
            if (d.d1 != 0) {
                hop_to<true>(d, parity, site, others, {}, rotated, true);
                hop_to<false>(d, parity, site, others, {}, backward, true);
                blend(1, rotated, -1, backward), blend(d.d1 / 4, rotated, 1, here);
                here = rotated;
            }
            if (d.r != 0) twist(d.r, here, rotated), here = rotated;
            each_number([=, to_site = out + position * SITE](int to, int from) { to_site[to] = here[from]; });
        }
    });
}

// odd += unit x, where `odd` starts from zero if `fresh`. A column whose unit is zero is left alone, even if x is NaN.
API void clover_add(const Clover& d, const double* unit, const float* x, int64_t fresh, double* odd, double* norms) {
    typedef float Narrow __attribute__((vector_size(BYTES / 2), aligned(4)));
    d.each_site([=, &d](int64_t site) {
        for (size_t row = site * SITE; row < size_t(site + 1) * SITE; row += ROW)
            UNROLL for (int at = 0; at < ROW; at += WIDTH<double>) {
                const Vec<double> zero{}, size = load(unit + at), old = fresh ? zero : load(odd + row + at);
                const Vec<double> step = __builtin_convertvector(*(const Narrow*)(x + row + at), Vec<double>);
                store(odd + row + at, size == zero ? old : old + size * step);
            }
        store_norms(d.positions[d.sites + site], odd + site * SITE, norms);
    });
}

// Solves the equation on the even sites: even = K (2 b + H odd), where a missing `odd` is zero.
API void clover_settle(const Clover& d, const Source& b, const double* odd, double* even, double* norms) {
    d.each_site([&](int64_t site) {
        const size_t position = d.positions[site];
        alignas(64) double side[SITE];
        if (odd) hop_to(d, EVEN, site, odd, {even}, side);
        else std::fill_n(side, SITE, 0.0);
        add_source(d, b, position, 2, side);
        if (odd || b.occupied[position / d.slice]) multiply(d, d.K + site * MATRIX, side, even + site * SITE);
        else std::fill_n(even + site * SITE, SITE, 0.0);
        store_norms(position, even + site * SITE, norms);
    });
}

// The true residual r = b - D psi, which is zero on the even sites; defect = A⁻¹ r. Slices that the source cannot have
// `reached` are zero.
API void clover_residual(const Clover& d, const Source& b, const bool* reached, const double* even, const double* odd,
                         double* defect, double* norms) {
    d.each_site([&](int64_t site) {
        const size_t position = d.positions[d.sites + site];
        if (!reached[position / d.slice]) {
            std::fill_n(norms + position * COLUMNS, COLUMNS, 0.0);
            return;
        }
        alignas(64) double r[SITE], diagonal[SITE];
        hop_to(d, ODD, site, even, {odd, defect}, r);
        if (odd) multiply(d, d.odd_A + site * MATRIX, odd + site * SITE, diagonal);
        odd ? blend(0.5, r, -1, diagonal) : blend(0.5, r, 0, r);
        add_source(d, b, position, 1, r);
        store_norms(position, r, norms);
        blend(2, r, 0, r);
        multiply(d, d.K + (d.sites + site) * MATRIX, r, defect + site * SITE);
    });
}

// r = weights[t] defect on the slices that are `reached`, and zero on the others; x = 0; norms = |r|²
API void clover_load(const Clover& d, const double* weights, const bool* reached, const double* defect, float* r,
                     float* x, double* norms) {
    typedef double Wide __attribute__((vector_size(2 * BYTES), aligned(8)));
    update_fields(d, norms, [=, positions = d.positions + d.sites, slice = uint32_t(d.slice)](size_t i, int at) {
        const size_t t = uint32_t(positions[i / SITE]) / slice;
        const auto scaled = [&](size_t index) {
            return __builtin_convertvector(*(const Wide*)(defect + index) * *(const Wide*)(weights + t * ROW + at), Floats);
        };
        const Z<float> residual = reached[t] ? Z<float>{scaled(i), scaled(i + ROW)} : Z<float>{};
        return put(x + i, Z<float>{}), put(r + i, residual), residual;
    });
}
