// Random numbers from integer arithmetic and the operations that IEEE 754 rounds exactly (+, -, *, /, sqrt).
// The distributions of <random> and the functions of libm differ between systems, and so would the fields.
#pragma once

#include <cmath>
#include <cstdint>

#include "su3.hpp"

// log x = e log 2 + 2 atanh s, for x = m 2^e and s = (m - 1)/(m + 1). With |s| < 0.172, ten terms fill a double.
inline double logarithm(double x) {
    int e;
    double m = std::frexp(x * 0.7071067811865476, &e) * 1.4142135623730951;
    const double s = (m - 1) / (m + 1);
    double series = 0;
    for (int n = 19; n > 0; n -= 2) series = series * (s * s) + 1.0 / n;
    return e * 0.6931471805599453 + 2 * s * series;
}

// Blackman and Vigna's xoshiro256++ (arXiv:1805.01407), seeded through SplitMix64.
class Random {
  public:
    explicit Random(uint64_t seed) {
        for (uint64_t &word : state) {
            word = seed += 0x9e3779b97f4a7c15;
            word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
            word = (word ^ word >> 27) * 0x94d049bb133111eb;
            word ^= word >> 31;
        }
    }

    // In the open interval (0, 1).
    double uniform() { return (static_cast<int64_t>(bits() >> 12) + 0.5) * 0x1p-52; }

    // Uniform in the unit disc, and never at its centre.
    Complex disc() {
        for (;;) {
            const Complex z{2 * uniform() - 1, 2 * uniform() - 1};
            if (norm(z) < 1) return z;
        }
    }

    // An element h with the weight exp(alpha Re h.a) in the Haar measure.
    SU2 su2(double alpha) {
        const double h0 = half_trace(alpha), radius = std::sqrt(1 - h0 * h0);
        // Marsaglia's map from the disc to the sphere.
        const Complex z = disc();
        return {{h0, radius * (1 - 2 * norm(z))}, 2 * radius * std::sqrt(1 - norm(z)) * z};
    }

  private:
    uint64_t state[4];

    uint64_t bits() {
        auto rotated = [](uint64_t word, int by) { return word << by | word >> (64 - by); };
        auto &[a, b, c, d] = state;
        const uint64_t result = rotated(a + d, 23) + a, shifted = b << 17;
        c ^= a, d ^= b, b ^= c, a ^= d;
        c ^= shifted, d = rotated(d, 45);
        return result;
    }

    // h0 with the density sqrt(1 - h0²) exp(alpha h0).
    double half_trace(double alpha) {
        // Kennedy and Pendleton's method accepts ever less as alpha -> 0. There, draw from the Haar measure.
        while (alpha < 1) {
            const double h0 = disc().re;
            if (logarithm(uniform()) < alpha * (h0 - 1)) return h0;
        }
        for (;;) {
            const Complex z = disc();
            const double first = logarithm(uniform()), second = logarithm(uniform()), r = uniform();
            const double delta = -(first + second * z.re * z.re / norm(z)) / alpha;
            if (r * r <= 1 - delta / 2) return 1 - delta;
        }
    }
};
