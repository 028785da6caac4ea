// Vectors of the widest kind that this build's instruction set has.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define API extern "C" __attribute__((visibility("default")))
#define INLINE inline __attribute__((always_inline))
#define INLINED __attribute__((always_inline))  // for a lambda
#define UNROLL _Pragma("GCC unroll 24")
#define ROLLED _Pragma("GCC unroll 1")

// A file may define AT_MOST_256_BITS first. The namespace keeps its vectors apart from those of the other files.
#if defined(__AVX512F__) && !defined(AT_MOST_256_BITS)
#define BYTES 64
inline namespace simd512 {
#elif defined(__AVX2__)
#define BYTES 32
inline namespace simd256 {
#else
#define BYTES 16
inline namespace simd128 {
#endif

template <class T> struct Simd {
    typedef T type __attribute__((vector_size(BYTES)));
};
template <class T> using Vec = typename Simd<T>::type;
template <class T> constexpr int WIDTH = BYTES / sizeof(T);
using Floats = Vec<float>;

template <class T> INLINE Vec<T> load(const T* from) {
    Vec<T> value;
    std::memcpy(&value, from, BYTES);
    return value;
}

template <class T> INLINE void store(T* to, Vec<T> value) { std::memcpy(to, &value, BYTES); }

// N consecutive numbers, repeated to fill a vector.
template <int N, class T> INLINE Vec<T> repeat(const T* from) {
    constexpr int bytes = N * sizeof(T);
    if constexpr (N == 1) return *from - Vec<T>{};
    else if constexpr (bytes == 8) {
        uint64_t pair;
        std::memcpy(&pair, from, bytes);
        return (Vec<T>)(pair + Vec<uint64_t>{});
    }
#if BYTES == 64
    else if constexpr (bytes == 16) return (Vec<T>)_mm512_broadcast_f32x4(_mm_loadu_ps((const float*)from));
    else if constexpr (bytes == 32) return (Vec<T>)_mm512_broadcast_f32x8(_mm256_loadu_ps((const float*)from));
#elif BYTES == 32
    else if constexpr (bytes == 16) return (Vec<T>)_mm256_broadcast_ps((const __m128*)from);
#endif
    else return load(from);
}

template <int SHIFT, int... LANE> INLINE Floats rotated(Floats v, std::integer_sequence<int, LANE...>) {
#if defined(__clang__)
    return __builtin_shufflevector(v, v, ((LANE - SHIFT) & (WIDTH<float> - 1))...);
#else
    return __builtin_shuffle(v, Vec<int32_t>{((LANE - SHIFT) & (WIDTH<float> - 1))...});
#endif
}

// Lane i moves to lane i + SHIFT, cyclically.
template <int SHIFT> INLINE Floats rotated(Floats v) {
    return rotated<SHIFT>(v, std::make_integer_sequence<int, WIDTH<float>>());
}

// Asks for COUNT numbers that will soon be needed. The address may lie past the end of an array.
template <int COUNT, class T> INLINE void prefetch(const T* start) {
    UNROLL for (int i = 0; i < COUNT; i += 64 / sizeof(T)) __builtin_prefetch(start + i);
}

template <class V> struct Complex {
    V re, im;
};

// Makes the compiler finish z here. Left alone, it postpones long sums and spills their terms to memory.
template <class V> INLINE Complex<V> pinned(Complex<V> z) {
    V re = z.re, im = z.im;
#if defined(__SSE2__)
    asm volatile("" : "+v"(re), "+v"(im));
#elif defined(__aarch64__)
    asm volatile("" : "+w"(re), "+w"(im));
#endif
    return {re, im};
}

template <class V> INLINE V pinned(V v) {
#if defined(__SSE2__)
    asm volatile("" : "+v"(v));
#elif defined(__aarch64__)
    asm volatile("" : "+w"(v));
#endif
    return v;
}

// sum + i^POWER z
template <int POWER, class V> INLINE Complex<V> add_turned(Complex<V> sum, Complex<V> z) {
    if constexpr (POWER % 4 == 0) return {sum.re + z.re, sum.im + z.im};
    if constexpr (POWER % 4 == 1) return {sum.re - z.im, sum.im + z.re};
    if constexpr (POWER % 4 == 2) return {sum.re - z.re, sum.im - z.im};
    if constexpr (POWER % 4 == 3) return {sum.re + z.im, sum.im - z.re};
}

// sum + (re + i im) z, as four fused multiply-adds
template <class S, class V> INLINE Complex<V> add_product(Complex<V> sum, S re, S im, Complex<V> z) {
    return {sum.re + re * z.re - im * z.im, sum.im + re * z.im + im * z.re};
}

}  // namespace

// Far from its source a field underflows, and x86 is slow on denormal numbers.
struct FlushDenormals {
#if defined(__SSE2__)
    const unsigned saved = _mm_getcsr();
    FlushDenormals() { _mm_setcsr(saved | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(saved); }
#else
    FlushDenormals() {}
#endif
};
