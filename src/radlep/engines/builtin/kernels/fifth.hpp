// Real matrices in s, applied to one site. Negative chirality takes the transpose of positive chirality's matrix.
#pragma once

#include "field.hpp"

// out = matrix in, for any matrix. Its axes: chirality, vector of `out`, block and lane group of `in`, lane.
template <class T> void mix(const Layout& layout, const T* matrix, const T* in, T* __restrict out) {
    with_columns(layout, [&](auto columns) {
        const size_t size = layout.site_size();
        for (int chirality = 0; chirality < BLOCK; chirality += HALF)
            for (size_t to = chirality; to < size; to += BLOCK)
                for (int lane = 0; lane < LANES; lane += WIDTH<T>) {
                    Vec<T> sum[12] = {};
                    for (size_t from = chirality; from < size; from += BLOCK)
                        ROLLED for (int group = 0; group < LANES; group += columns, matrix += WIDTH<T>) {
                            const Vec<T> weight = load(matrix);
                            UNROLL for (int i = 0; i < 12; ++i)
                                sum[i] += weight * repeat<columns>(in + from + group + i * LANES);
                        }
                    UNROLL for (int i = 0; i < 12; ++i) store(out + to + i * LANES + lane, sum[i]);
                }
    });
}

// K = diagonal + coupling T / (1 - kappa T). Then u = T / (1 - kappa T) in obeys u[s + 1] = kappa u[s] + in[s].
struct Recurrence {
    float weights[2][5][LANES];  // downward or upward, step across the lanes, lane
    float diagonal, coupling, kappa;
};

// One chirality of K or K†. From block to block the recurrence runs as it stands. Across the lanes it is closed in
// log₂ steps, by 1 / (1 - x) = (1 + x)(1 + x²)(1 + x⁴)...
template <int COLUMNS, bool UP>
__attribute__((noinline)) void sweep(int blocks, const Recurrence& k, const float* in, float* __restrict out) {
    constexpr int SIGN = UP ? 1 : -1, N = 12;  // enough recurrences side by side to hide the rotations' latency
    const int first = UP ? 0 : (blocks - 1) * BLOCK, end = first + SIGN * blocks * BLOCK;
    const auto weight = [&](int step) { return load(k.weights[UP][step]); };
    for (int part = 0; part < HALF; part += N * LANES, in += N * LANES, out += N * LANES) {
        Floats u[N];
        UNROLL for (int i = 0; i < N; ++i) u[i] = load(in + first + i * LANES);
        for (int at = first + SIGN * BLOCK; at != end; at += SIGN * BLOCK)
            UNROLL for (int i = 0; i < N; ++i) u[i] = pinned(k.kappa * u[i] + load(in + at + i * LANES));
#define CLOSE(step) \
    if constexpr (COLUMNS << step < LANES) \
    UNROLL for (int i = 0; i < N; ++i) u[i] = pinned(u[i] + weight(1 + step) * rotated<SIGN * (COLUMNS << step)>(u[i]))
        CLOSE(0); CLOSE(1); CLOSE(2); CLOSE(3);
#undef CLOSE
        UNROLL for (int i = 0; i < N; ++i) u[i] = pinned(weight(0) * rotated<SIGN * COLUMNS>(u[i]));
        for (int at = first;;) {
            UNROLL for (int i = 0; i < N; ++i)
                store(out + at + i * LANES, k.diagonal * load(in + at + i * LANES) + k.coupling * u[i]);
            if (at + SIGN * BLOCK == end) break;
            asm volatile("" ::: "memory");  // or the compiler keeps what it has loaded, on the stack
            UNROLL for (int i = 0; i < N; ++i) u[i] = pinned(k.kappa * u[i] + load(in + at + i * LANES));
            at += SIGN * BLOCK;
        }
    }
}

// out = K in, or K† in
template <bool DAGGER> void mix(const Layout& layout, const Recurrence& k, const float* in, float* __restrict out) {
    with_columns(layout, [&](auto columns) {
        sweep<columns, true>(layout.blocks(), k, in + (DAGGER ? HALF : 0), out + (DAGGER ? HALF : 0));
        sweep<columns, false>(layout.blocks(), k, in + (DAGGER ? 0 : HALF), out + (DAGGER ? 0 : HALF));
    });
}
