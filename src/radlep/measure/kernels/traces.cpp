// What is done to whole propagators between solves: quark loops, and the sources of sequential solves.
#include <algorithm>

#include "pool.hpp"

namespace {

using V = Vec<double>;
using Z = Complex<V>;
constexpr int W = WIDTH<double>, SITE = 288, SPINS = 18;  // real numbers of a site, and of one pair of its spins

// One site of W time slices, with the slices in the lanes.
INLINE void gather(const double* const* slices, size_t at, double* __restrict out) {
#if defined(__AVX2__)
    for (int lane = 0; lane < W; lane += 4) {
        const double *a = slices[lane] + at, *b = slices[lane + 1] + at;
        const double *c = slices[lane + 2] + at, *d = slices[lane + 3] + at;
        for (int i = 0; i < SITE; i += 2) {
            const __m256d ac = _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(a + i)), _mm_loadu_pd(c + i), 1);
            const __m256d bd = _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(b + i)), _mm_loadu_pd(d + i), 1);
            _mm256_storeu_pd(out + i * W + lane, _mm256_unpacklo_pd(ac, bd));
            _mm256_storeu_pd(out + (i + 1) * W + lane, _mm256_unpackhi_pd(ac, bd));
        }
    }
#else
    for (int i = 0; i < SITE; ++i) UNROLL for (int lane = 0; lane < W; ++lane) out[i * W + lane] = slices[lane][at + i];
#endif
}

// The sums over both colours of conj(a) b, for two neighbouring spin pairs of each: 00, 01, 10 and 11.
INLINE void colour_traces(const double* a, const double* b, Z* out) {
    Z t00{}, t01{}, t10{}, t11{};
    const auto at = [](const double* from) { return pinned(Z{load(from), load(from + W)}); };
    const auto add = [](Z sum, Z u, Z v) { return Z{sum.re + u.re * v.re + u.im * v.im, sum.im + u.re * v.im - u.im * v.re}; };
    UNROLL for (int i = 0; i < SPINS * W; i += 2 * W) {
        const Z a0 = at(a + i), b0 = at(b + i), b1 = at(b + i + SPINS * W);
        t00 = pinned(add(t00, a0, b0)), t01 = pinned(add(t01, a0, b1));
        const Z a1 = at(a + i + SPINS * W);
        t10 = pinned(add(t10, a1, b0)), t11 = pinned(add(t11, a1, b1));
    }
    out[0] = t00, out[1] = t01, out[2] = t10, out[3] = t11;
}

// A matrix by its entries that are not zero: those of row i are starts[i] to starts[i + 1].
struct Sparse {
    int64_t rows;
    const int64_t *starts, *columns;
    const Complex<double>* values;
};

// out = matrix in. Each row has a multiple of four entries.
__attribute__((noinline)) void apply(const Sparse matrix, const Z* in, Z* out) {
    for (int64_t row = 0, i = 0; row < matrix.rows; ++row) {
        const auto term = [&](Z sum, int64_t k) {
            return add_product(sum, matrix.values[k].re, matrix.values[k].im, pinned(in[matrix.columns[k]]));
        };
        Z first{}, second{};
        for (const int64_t end = matrix.starts[row + 1]; i < end; i += 4)
            first = term(term(first, i), i + 1), second = term(term(second, i + 2), i + 3);
        out[row] = add_turned<0>(first, second);
    }
}

// sums += weight values
INLINE void add_weighted(int64_t count, Complex<double> weight, const Z* values, Z* sums) {
    if (weight.im == 0)
        for (int64_t i = 0; i < count; ++i) sums[i].re += weight.re * values[i].re, sums[i].im += weight.re * values[i].im;
    else
        for (int64_t i = 0; i < count; ++i) sums[i] = add_product(sums[i], weight.re, weight.im, values[i]);
}

}  // namespace

// sums[0][t / W][weight][vertex][real or imaginary][t % W] = weights[x][weight] vertices[vertex][i] P[i](x, t), summed
// over x and i. P lists the `colour_traces` of each tile, which names two spin pairs of either line.
//
// Time slices share their weights, so they make the lanes. A slice is summed in fixed parts, each in its own sums[part],
// so that no result depends on the threads.
API void loops(Pool& pool, int64_t slices, const double* backward, const double* forward, const int64_t* tiles,
               int64_t tile_count, const void* vertex_matrix, const void* weight_matrix, int64_t weight_count,
               int64_t parts, Z* sums) {
    const Sparse vertices = *(const Sparse*)vertex_matrix, weights = *(const Sparse*)weight_matrix;
    const int64_t sites = weights.rows, groups = (slices + W - 1) / W, size = weight_count * vertices.rows;
    const Scratch<double> scratch(pool, W * (2 * SITE + 8 * tile_count + 2 * vertices.rows));
    pool.run(int(parts * groups), [&](int task, int thread) {
        const int64_t part = task / groups, first = task % groups * W;
        const double* from[2 * W];
        for (int lane = 0; lane < 2 * W; ++lane)
            from[lane] = (lane < W ? backward : forward) + std::min(first + lane % W, slices - 1) * sites * SITE;
        double *const left = scratch.of(thread), *const right = backward == forward ? left : left + SITE * W;
        Z *const products = (Z*)(left + 2 * SITE * W), *const closed = products + 4 * tile_count;
        Z* const total = sums + size_t(task) * size;
        std::fill_n(total, size, Z{});

        for (int64_t x = sites * part / parts; x < sites * (part + 1) / parts; ++x) {
            gather(from, x * SITE, left);
            if (right != left) gather(from + W, x * SITE, right);
            for (int64_t i = 0, count = tile_count; i < count; ++i) {
                // The next site arrives while this one is multiplied.
                for (int64_t line = i; line < SITE / 8; line += count)
                    UNROLL for (const double* slice : from) __builtin_prefetch(slice + (x + 1) * SITE + 8 * line, 0, 2);
                const size_t tile = tiles[i];
                colour_traces(left + tile / 8 * 2 * SPINS * W, right + tile % 8 * 2 * SPINS * W, products + 4 * i);
            }
            apply(vertices, products, closed);
            for (int64_t i = weights.starts[x]; i < weights.starts[x + 1]; ++i)
                add_weighted(vertices.rows, weights.values[i], closed, total + weights.columns[i] * vertices.rows);
        }
    });
    pool.run(int(groups), [&](int group, int) {
        for (int64_t part = 1; part < parts; ++part)
            add_weighted(size, {1, 0}, sums + (part * groups + group) * size, sums + group * size);
    });
}

// out(x, t)[row] = in_time[t] factors[x][row] in(x, t)[columns[row]] in the sink's spin. `out` is zero on entry.
API void multiply(Pool& pool, int64_t slices, int64_t sites, const double* in_time, const int64_t* columns,
                  const Complex<double>* factors, const Complex<double>* in, Complex<double>* out) {
    constexpr int PARTS = 16, ROW = SITE / 8;
    pool.run(int(slices * PARTS), [&](int task, int) {
        const int64_t t = task / PARTS, part = task % PARTS;
        if (in_time[t] == 0) return;
        for (int64_t x = sites * part / PARTS; x < sites * (part + 1) / PARTS; ++x)
            for (int row = 0; row < 4; ++row) {
                const double re = in_time[t] * factors[4 * x + row].re, im = in_time[t] * factors[4 * x + row].im;
                const size_t site = 4 * (t * sites + x);
                for (int i = 0; i < ROW; ++i)
                    out[(site + row) * ROW + i] = add_product({}, re, im, in[(site + columns[row]) * ROW + i]);
            }
    });
}
