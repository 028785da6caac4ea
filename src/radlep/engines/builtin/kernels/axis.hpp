// The two hops along one axis, arranged for a CPU with 16 vector registers.
#pragma once

#include "simd.hpp"

constexpr int FAR[] = {3, 7, 2, 6};  // the directions ±t and ±z, whose neighbours are worth prefetching

// An address, worked out here and by itself. Offsets from it then fit into one byte, and short instructions run faster.
template <class T> INLINE const T* address(const T* start, size_t offset) {
    start += offset;
    asm("" : "+r"(start));
    return start;
}

// sum += (-1)^NEGATIVE U v, or sum = U v if FRESH, where colour(j) gives the components of v.
// Going down the columns of U keeps six sums in flight, and needs only three more registers.
template <bool FRESH, bool NEGATIVE, class V, class T, class Colour>
INLINE void add_link_times(Complex<V> (&sum)[3], const T* u, Colour colour) {
    UNROLL for (int j = 0; j < 3; ++j) {
        asm volatile("" ::: "memory");  // or the compiler loads early, and spills what it has loaded
        const Complex<V> v = pinned(colour(j));
        UNROLL for (int i = 0; i < 3; ++i) {
            const Complex<V> term{u[6 * i + 2 * j] * v.re, u[6 * i + 2 * j] * v.im};
            sum[i] = pinned(FRESH && j == 0 ? term : add_turned<2 * NEGATIVE>(sum[i], term));
        }
        UNROLL for (int i = 0; i < 3; ++i) {
            const Complex<V> term{u[6 * i + 2 * j + 1] * v.re, u[6 * i + 2 * j + 1] * v.im};
            sum[i] = pinned(add_turned<1 + 2 * NEGATIVE>(sum[i], term));
        }
    }
}

// The start of a sum: the compiler may drop an addition of -0, but not one of +0.
template <class V> INLINE Complex<V> nothing() { return {-V{}, -V{}}; }

// Hidden from the compiler, which would turn a + 2 b into two additions, where one multiply-add will do.
template <class V> INLINE V twos() { return pinned(2 + V{}); }

// With f = U ahead and b = U† behind, the two projected neighbours, the upper spins need f + b and the lower f - b.
// This does upper += f + b, or upper = f + b if FRESH, and calls to_lower(colour, f - b). It takes f + b as
// 2 f - (f - b), so that b needs no registers. `links` is the site's table of eight, from this axis on.
template <bool FRESH, class V, class T, class Ahead, class Behind, class ToLower>
INLINE void hop_along_axis(Complex<V> (&upper)[3], const T* links, Ahead ahead, Behind behind, ToLower to_lower) {
    using Z = Complex<V>;
    Z sum[3];
    add_link_times<true, false>(sum, address(links, 0), ahead);
    V two = FRESH ? V{} : twos<V>();
    UNROLL for (int i = 0; i < 3; ++i)
        upper[i] = FRESH ? sum[i] : pinned(Z{upper[i].re + two * sum[i].re, upper[i].im + two * sum[i].im});
    add_link_times<false, true>(sum, address(links, 4 * 18), behind);
    if (FRESH) two = twos<V>();
    UNROLL for (int i = 0; i < 3; ++i) {
        upper[i] = pinned(add_turned<2>(FRESH ? Z{two * upper[i].re, two * upper[i].im} : upper[i], sum[i]));
        to_lower(i, sum[i]);
    }
}
