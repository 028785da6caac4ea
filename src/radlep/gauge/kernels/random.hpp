// Random numbers from integer arithmetic and the operations that IEEE 754 rounds exactly (+, -, *, /, sqrt).
// The distributions of <random> and the functions of libm differ between systems, and so would the fields.
#pragma once

#include "su3.hpp"

// log x = e log 2 + 2 atanh s, for x = m 2^e and s = (m - 1)/(m + 1). With m within √2 of 1, five terms fill a float.
inline Floats logarithm(const Floats &x) {
    const int32_t inverse_root_two = 0x3f3504f3, exponent_unit = 1 << 23;
    const Ints e = ((Ints)x - inverse_root_two) >> 23;
    const Floats m = (Floats)((Ints)x - e * exponent_unit), s = (m - 1) / (m + 1);
    Floats series{};
    for (int n = 9; n > 0; n -= 2) series = series * (s * s) + 1.0f / n;
    return __builtin_convertvector(e, Floats) * 0.69314718f + 2 * s * series;
}

// exp(i x) for |x| <= π/2, by its Taylor series.
inline Complexes phase(const Floats &x) {
    Floats cosine{}, sinc{};
    for (int n = 14; n > 0; n -= 2) {
        cosine = 1 - x * x * (1.0f / (n * (n - 1))) * cosine;
        sinc = 1 - x * x * (1.0f / (n * (n + 1))) * sinc;
    }
    return {cosine, x * sinc};
}

// One stream in each lane: Blackman and Vigna's xoshiro128++ (arXiv:1805.01407), seeded through SplitMix64.
class Random {
  public:
    explicit Random(uint64_t seed) {
        for (int i = 0; i < 4 * LANES; i++) {
            uint64_t word = seed += 0x9e3779b97f4a7c15;
            word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
            word = (word ^ word >> 27) * 0x94d049bb133111eb;
            state[i % 4][i / 4] = static_cast<uint32_t>(word ^ word >> 31);
        }
    }

    // Elements h with the weight exp(alpha Re h.a) in the Haar measure.
    SU2 su2(const Floats &alpha) {
        const Floats h0 = half_trace(alpha), h3 = root(1 - h0 * h0) * (2 * uniform() - 1);
        const Floats rest = (1 - h0 * h0) - h3 * h3;
        const Complexes half_turn = half_circle();
        return {{h0, h3}, root(where(rest > 0, rest, Floats{})) * (half_turn * half_turn)};
    }

  private:
    Words state[4];

    // In the open interval (0, 1).
    Floats uniform() {
        auto rotated = [](const Words &word, int by) { return word << by | word >> (32 - by); };
        Words &a = state[0], &b = state[1], &c = state[2], &d = state[3];
        const Words bits = rotated(a + d, 7) + a, shifted = b << 9;
        c ^= a, d ^= b, b ^= c, a ^= d;
        c ^= shifted, d = rotated(d, 11);
        return (__builtin_convertvector((Ints)(bits >> 9), Floats) + 0.5f) * 0x1p-23f;
    }

    Complexes half_circle() { return phase(3.14159265f * (uniform() - 0.5f)); }

    // h0 with the density sqrt(1 - h0²) exp(alpha h0). Each lane keeps the first proposal that it accepts.
    Floats half_trace(const Floats &alpha) {
        Floats h0{};
        for (Ints waiting = ~Ints{};;) {
            const Floats u = uniform(), v = uniform(), r = uniform(), cosine = half_circle().re;
            // Kennedy and Pendleton, Phys. Lett. B 156 (1985) 393.
            const Floats log_v = logarithm(v), delta = -(log_v + cosine * cosine * logarithm(u)) / alpha;
            // That accepts ever less as alpha -> 0. There, propose from a flat density.
            const Floats flat = 2 * u - 1;
            const Ints weak = alpha < 1, flat_accepted = (r * r < 1 - flat * flat) & (log_v < alpha * (flat - 1));
            h0 = where(waiting, where(weak, flat, 1 - delta), h0);
            waiting &= ~((weak & flat_accepted) | (~weak & (r * r < 1 - delta / 2)));
            int32_t any = 0;
            for (int lane = 0; lane < LANES; lane++) any |= waiting[lane];
            if (!any) return h0;
        }
    }
};
