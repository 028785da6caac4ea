// A clover quark's fields, and its operator on one site. See clover.py.
//
// A site has the axes chirality, colour, real or imaginary, column (all 12) and spin within the chirality. The last two
// make a row of 24 numbers that share one link, which vectors of 128 and 256 bits fill exactly and those of 512 do not.
#pragma once

#define AT_MOST_256_BITS
#include <algorithm>

#include "pool.hpp"

constexpr int COLUMNS = 12, ROW = 2 * COLUMNS, CHIRAL = 6 * ROW, SITE = 2 * CHIRAL;
constexpr int MATRIX = 144;  // a matrix within a site: chirality, colour, colour, spin kept or flipped, re or im, spin
constexpr int CHUNK = 32;    // sites per task, as in waves.py

struct Clover {
    Pool* pool;
    int64_t sites, slice;       // of one parity, and of one time slice
    const int32_t* neighbours;  // parity, site, direction
    const int32_t* positions;   // parity, site: the index in a propagator
    const float* single_links;  // parity, site, direction, row, column, real or imaginary
    const double* links;
    const float* single_K;  // parity, site, MATRIX
    const double *K, *odd_A;
    const int32_t *wave_ends, *wave_tasks, *wave_neighbours;
    int64_t waves;
    double zeta, d1;

    int chunks() const { return int((sites + CHUNK - 1) / CHUNK); }

    template <class Visit> void over(int chunk, Visit visit) const {
        const int64_t end = std::min<int64_t>(sites, (chunk + 1) * CHUNK);
        for (int64_t site = int64_t(chunk) * CHUNK; site < end; ++site) visit(site);
    }

    template <class Visit> void each_site(Visit visit) const {
        pool->run(chunks(), [&](int chunk, int) { over(chunk, visit); });
    }
};

namespace {

template <class T> using Z = Complex<Vec<T>>;

template <class T> INLINE Z<T> get(const T* from) { return {load(from), load(from + ROW)}; }
template <class T> INLINE void put(T* to, Z<T> z) { store(to, z.re), store(to + ROW, z.im); }

template <class V, int... LANE> INLINE V flipped(V v, std::integer_sequence<int, LANE...>) { return V{v[LANE ^ 1]...}; }
template <class V, int... LANE> INLINE V signed_by_spin(V v, std::integer_sequence<int, LANE...>) {
    return v * V{(1 - LANE % 2 * 2)...};
}
template <class V> using LanesOf = std::make_integer_sequence<int, sizeof(V) / sizeof(V{}[0])>;

// The two spins of each column, exchanged.
template <class V> INLINE Complex<V> flipped(Complex<V> z) {
    return {flipped(z.re, LanesOf<V>()), flipped(z.im, LanesOf<V>())};
}

// sum + (-1)^NEGATIVE G z, where G is the upper right block of gamma_MU: i flip, -sign flip, i sign, or 1.
// The lower left block is -G in space and G in time.
template <int MU, bool NEGATIVE, class V> INLINE Complex<V> add_gamma(Complex<V> sum, Complex<V> z) {
    constexpr int TURNS[] = {1, 2, 1, 0};
    if constexpr (MU < 2) z = flipped(z);
    if constexpr (MU == 1 || MU == 2) z = {signed_by_spin(z.re, LanesOf<V>()), signed_by_spin(z.im, LanesOf<V>())};
    return add_turned<TURNS[MU] + 2 * NEGATIVE>(sum, z);
}

// out += (1 - gamma_mu) U psi for the directions 0 to 3, and (1 + gamma_mu) U psi for 4 to 7; DAGGER swaps the signs.
// The upper spins stay in registers, and the lower ones in `lower`.
template <int DIRECTION, bool DAGGER, class T>
INLINE void add_neighbour(Z<T> (&upper)[3], T* __restrict lower, const T* u, const T* psi) {
    constexpr int MU = DIRECTION % 4;
    constexpr bool NEGATIVE = (DIRECTION < 4) != DAGGER, FIRST = DIRECTION == 0;
    Z<T> half[3];
    UNROLL for (int j = 0; j < 3; ++j)
        half[j] = pinned(add_gamma<MU, NEGATIVE>(get(psi + 2 * j * ROW), get(psi + CHIRAL + 2 * j * ROW)));
    UNROLL for (int i = 0; i < 3; ++i) {
        const T* row = u + 6 * i;
        Z<T> moved{row[0] * half[0].re - row[1] * half[0].im, row[0] * half[0].im + row[1] * half[0].re};
        moved = add_product(add_product(moved, row[2], row[3], half[1]), row[4], row[5], half[2]);
        upper[i] = pinned(FIRST ? moved : add_turned<0>(upper[i], moved));
        put(lower + 2 * i * ROW, add_gamma<MU, NEGATIVE != (MU < 3)>(FIRST ? Z<T>{} : get(lower + 2 * i * ROW), moved));
    }
    asm volatile("" ::: "memory");  // or the compiler loads early, and spills what it has loaded
}

// Fields that the caller goes on to read or write at the same site.
template <class T> struct Streams {
    const T *first, *second;
};

// out = (H field)(site) or H† field, with the spatial hops weighted by `zeta`, and the others left out unless `in_time`.
// `links` and `neighbours` are the tables of the site's parity. Each step prefetches a share of what the next site needs.
template <bool DAGGER, class T>
__attribute__((noinline)) void hop(int64_t sites, const T* links, const int32_t* neighbours, T zeta, bool in_time,
                                   const T* field, int64_t site, Streams<T> streams, T* __restrict out) {
    constexpr int GROUPS = ROW / WIDTH<T>, SHARE = SITE / GROUPS;
    links += 8 * 18 * site, neighbours += 8 * site;
    const int32_t* next = site + 1 < sites ? neighbours + 8 : neighbours;
    ROLLED for (int group = 0; group < GROUPS; ++group) {
        const int at = group * WIDTH<T>;
        T* const lower = out + CHIRAL + at;
        Z<T> upper[3];
        prefetch<SHARE / 2>(links + 8 * 18 + group * SHARE / 2);
        const auto look_ahead = [&](int d) __attribute__((always_inline)) {
            const T* stream = d == 0 ? streams.first : streams.second;
            if (d % 4) prefetch<SHARE>(field + size_t(next[d]) * SITE + group * SHARE);
            else if (stream) prefetch<SHARE>(stream + (site + 1) * SITE + group * SHARE);
        };
#define ADD(d) \
    look_ahead(d), add_neighbour<d, DAGGER>(upper, lower, links + 18 * d, field + size_t(neighbours[d]) * SITE + at)
        ADD(0), ADD(4), ADD(1), ADD(5), ADD(2), ADD(6);
        if (zeta != 1) UNROLL for (int i = 0; i < 3; ++i) {
                upper[i].re *= zeta, upper[i].im *= zeta;
                put(lower + 2 * i * ROW, {zeta * load(lower + 2 * i * ROW), zeta * load(lower + (2 * i + 1) * ROW)});
            }
        if (in_time) ADD(3), ADD(7);
#undef ADD
        UNROLL for (int i = 0; i < 3; ++i) put(out + at + 2 * i * ROW, upper[i]);
    }
}

// out = matrix in, on one site.
template <class T> __attribute__((noinline)) void multiply(const T* matrix, const T* in, T* __restrict out) {
    prefetch<MATRIX>(matrix + MATRIX);
    ROLLED for (int chirality = 0; chirality < 2; ++chirality, matrix += MATRIX / 2, in += CHIRAL, out += CHIRAL)
        ROLLED for (int at = 0; at < ROW; at += WIDTH<T>) {
            const T* entries = matrix;
            asm volatile("" : "+r"(entries));  // or the compiler spreads all entries before the loop, onto the stack
            Z<T> sums[3] = {};
            UNROLL for (int j = 0; j < 3; ++j) {
                const Z<T> kept = pinned(get(in + at + 2 * j * ROW)), other = flipped(kept);
                UNROLL for (int i = 0; i < 3; ++i) {
                    const T* m = entries + 8 * (3 * i + j);
                    sums[i] = add_product(sums[i], repeat<2>(m), repeat<2>(m + 2), kept);
                    sums[i] = pinned(add_product(sums[i], repeat<2>(m + 4), repeat<2>(m + 6), other));
                }
            }
            UNROLL for (int i = 0; i < 3; ++i) put(out + at + 2 * i * ROW, sums[i]);
        }
}

// sum + conj(a) b
template <class V> INLINE Complex<V> add_overlap(Complex<V> sum, Complex<V> a, Complex<V> b) {
    return {sum.re + a.re * b.re + a.im * b.im, sum.im + a.re * b.im - a.im * b.re};
}

}  // namespace
