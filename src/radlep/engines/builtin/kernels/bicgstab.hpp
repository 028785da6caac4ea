// BiCGStab's linear algebra on one site, for the even-odd operator and for SSOR. See bicgstab.py.
#pragma once

#include "clover.hpp"

struct Vectors {
    float *r, *x, *shadow, *p, *work, *v, *t;
};

namespace {

// With factors = alpha, omega and beta: x += alpha p + omega r; r -= omega t; p = r + beta (p - omega v)
INLINE void advance(const float* factors, const Vectors f, size_t here) {
    const float *alpha = factors, *omega = alpha + 2 * ROW, *beta = omega + 2 * ROW;
    ROLLED for (int row = SITE - 2 * ROW; row >= 0; row -= 2 * ROW)  // as a backward sweep prefetches them
        UNROLL for (int at = 0; at < ROW; at += WIDTH<float>) {
            const size_t i = here + row + at;
            const Z<float> a = get(alpha + at), w = get(omega + at), b = get(beta + at);
            const Z<float> direction = get(f.p + i), half = get(f.r + i), t = get(f.t + i), v = get(f.v + i);
            const Z<float> residual = add_product(half, -w.re, -w.im, t);
            put(f.x + i, add_product(add_product(get(f.x + i), a.re, a.im, direction), w.re, w.im, half));
            put(f.p + i, add_product(residual, b.re, b.im, add_product(direction, -w.re, -w.im, v)));
            put(f.r + i, residual);
        }
}

// out[i] = value(i, in[i]) on one site. `sum` gains what BiCGStab needs: <shadow|out> and, if ALL, <shadow|in> and
// <out|in>, each as a real and an imaginary row, and then |out|².
template <bool ALL, class Value>
INLINE void store_with_overlaps(const float* in, const float* shadow, float* out, float* sum, Value value) {
    ROLLED for (int at = 0; at < ROW; at += WIDTH<float>) {
        Z<float> overlaps[3];
        Floats square{};
        UNROLL for (int k = 0; k < (ALL ? 3 : 1); ++k) overlaps[k] = get(sum + 2 * k * ROW + at);
        UNROLL for (int row = 0; row < SITE; row += 2 * ROW) {
            const Z<float> given = pinned(get(in + at + row)), result = pinned(value(at + row, given));
            const Z<float> other = pinned(get(shadow + at + row));
            put(out + at + row, result);
            overlaps[0] = pinned(add_overlap(overlaps[0], other, result));
            if (!ALL) continue;
            overlaps[1] = pinned(add_overlap(overlaps[1], other, given));
            overlaps[2] = pinned(add_overlap(overlaps[2], result, given));
            square = pinned(square + result.re * result.re + result.im * result.im);
        }
        UNROLL for (int k = 0; k < (ALL ? 3 : 1); ++k) put(sum + 2 * k * ROW + at, overlaps[k]);
        if (ALL) store(sum + 6 * ROW + at, load(sum + 6 * ROW + at) + square);
    }
}

}  // namespace
