// Linear algebra on many single-precision fields, for Lanczos and deflation. Each column of a field is one vector.
// BLAS is not used, because its results depend on the number of threads.
#include <cmath>
#include <complex>
#include <numeric>

#include "field.hpp"

using Number = std::complex<double>;

// out[j][i][c] = <column i of basis[j] | column c of field>, in the metric
API void overlaps(const Layout& layout, const float* const* basis, int64_t count, const float* field, Number* out) {
    constexpr int TASKS = 64, PIECE = 8 * BLOCK;  // even extents make the number of sites a multiple of 8
    const size_t columns = layout.columns, pieces = layout.size() / PIECE, size = count * columns * columns;
    const Scratch<float> scratch(*layout.pool, columns * PIECE);
    std::vector<Number> sums(TASKS * size);
    layout.pool->run(TASKS, [&](int task, int thread) {
        float* spread = scratch.of(thread);  // for each c, the piece with that column in place of all others
        for (size_t at = pieces * task / TASKS * PIECE; at < pieces * (task + 1) / TASKS * PIECE; at += PIECE) {
            for (size_t c = 0; c < columns; ++c)
                for (size_t i = 0; i < PIECE; ++i) spread[c * PIECE + i] = field[at + (i & -columns) + c];
            for (size_t i = 0; i < columns * PIECE; i += HALF) {
                const Floats weight = load(layout.metric + (at + i % PIECE) % layout.site_size() / HALF * LANES);
                for (size_t k = i; k < i + HALF; k += LANES) store(spread + k, weight * load(spread + k));
            }
            for (int64_t j = 0; j < count; ++j)
                for (size_t c = 0; c < columns; ++c) {
                    const float *a = basis[j] + at, *b = spread + c * PIECE;
                    const float* next = basis[std::min(j + 1, count - 1)] + at + c * PIECE / columns;
                    Floats rr{}, ri{}, ir{}, ii{};
                    for (size_t i = 0; i < PIECE; i += 2 * LANES) {
                        prefetch<2 * LANES>(next + (i >> __builtin_ctz(columns)));
                        rr += load(a + i) * load(b + i), ii += load(a + i + LANES) * load(b + i + LANES);
                        ri += load(a + i) * load(b + i + LANES), ir += load(a + i + LANES) * load(b + i);
                    }
                    const Floats re = rr + ii, im = ri - ir;
                    Number* sum = &sums[task * size + j * columns * columns + c];
                    for (int lane = 0; lane < LANES; ++lane)
                        sum[(lane & (columns - 1)) * columns] += Number(re[lane], im[lane]);
                }
        }
    });
    std::fill_n(out, size, Number());
    for (size_t i = 0; i < sums.size(); ++i) out[i % size] += sums[i];
}

// Column c of out[k] = sum of weights[k][c][j][real or imaginary][i] times column i of basis[j].
// Fields of `out` may be among those of `basis`.
API void combine(const Layout& layout, const float* const* basis, int64_t count, const float* weights,
                 float* const* out, int64_t outputs) {
    const Scratch<float> scratch(*layout.pool, (count + 1) * BLOCK);
    with_columns(layout, [&](auto columns) {
        layout.pool->run(int(layout.size() / BLOCK), [&](int block, int thread) {
            const size_t at = size_t(block) * BLOCK;
            float *terms = scratch.of(thread), *lanes = terms + count * BLOCK;
            for (int64_t j = 0; j < count; ++j) {
                prefetch<BLOCK>(basis[(j + 4) % count] + at + (j + 4) / count * BLOCK);
                for (int i = 0; i < BLOCK; i += LANES) store(terms + j * BLOCK + i, load(basis[j] + at + i));
            }
            for (int64_t vector = 0; vector < outputs * columns; ++vector) {
                for (int spin = 0; spin < BLOCK; spin += QUARTER) {
                    Triplet<float> sum{};
                    for (int64_t j = 0; j < count; ++j) {
                        const float* weight = weights + 2 * columns * (vector * count + j);
                        const Floats re = repeat<columns>(weight), im = repeat<columns>(weight + columns);
                        const Triplet<float> term = load_triplet(terms + j * BLOCK + spin);
                        sum = {add_product(sum.a, re, im, term.a), add_product(sum.b, re, im, term.b),
                               add_product(sum.c, re, im, term.c)};
                    }
                    store_triplet(lanes + spin, sum);
                }
                float* to = out[vector / columns] + at + vector % columns;
                for (int i = 0; i < BLOCK; i += columns)
                    to[i] = std::accumulate(lanes + i + 1, lanes + i + columns, lanes[i]);
            }
        });
    });
}

// One-sided Jacobi: rotates the rows of an n × n matrix until they are orthogonal. If the matrix was positive
// definite, they are then its left eigenvectors, each as long as its eigenvalue.
API void orthogonalise_rows(int64_t n, Complex<double>* matrix) {
    for (bool changed = true; changed;) {
        changed = false;
        for (Complex<double>* p = matrix; p < matrix + n * n; p += n)
            for (Complex<double>* q = p + n; q < matrix + n * n; q += n) {
                double pp = 0, qq = 0;
                Complex<double> pq{};
                for (int64_t i = 0; i < n; ++i) {
                    pp += p[i].re * p[i].re + p[i].im * p[i].im;
                    qq += q[i].re * q[i].re + q[i].im * q[i].im;
                    pq.re += p[i].re * q[i].re + p[i].im * q[i].im;
                    pq.im += p[i].re * q[i].im - p[i].im * q[i].re;
                }
                const double overlap = std::hypot(pq.re, pq.im);
                if (!(overlap > 1e-12 * std::sqrt(pp * qq))) continue;
                changed = true;
                const double angle = std::atan(2 * overlap / (qq - pp)) / 2;
                const double c = std::cos(angle), s = std::sin(angle) / overlap;
                for (int64_t i = 0; i < n; ++i) {
                    const Complex<double> a = p[i], b = q[i];
                    p[i] = add_product(Complex<double>{c * a.re, c * a.im}, -s * pq.re, s * pq.im, b);
                    q[i] = add_product(Complex<double>{c * b.re, c * b.im}, s * pq.re, s * pq.im, a);
                }
            }
    }
}
