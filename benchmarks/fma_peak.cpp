// Independent chains of single-precision fused multiply-adds, at the full vector width, with no memory traffic.
#include "../src/radlep/machine/native/simd.hpp"

// Returns the number of floating-point operations made.
API double multiply_add(int64_t rounds, float factor, float* sink) {
    constexpr int CHAINS = 12;
    Floats chains[CHAINS];
    UNROLL for (int i = 0; i < CHAINS; ++i) chains[i] = Floats{} + sink[i];
    for (int64_t round = 0; round < rounds; ++round)
        UNROLL for (int i = 0; i < CHAINS; ++i) chains[i] = chains[i] * factor + 1.0f;
    UNROLL for (int i = 0; i < CHAINS; ++i)
        for (int lane = 0; lane < WIDTH<float>; ++lane) sink[i] += chains[i][lane];
    return 2.0 * rounds * CHAINS * WIDTH<float>;
}
