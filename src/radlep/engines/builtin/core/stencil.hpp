// The two operations on one site from which the Dirac operator is made.
#pragma once

#include "field.hpp"

// Row a < 2 of gamma_mu holds i^POWER[mu][a] in the column PARTNER[mu][a].
constexpr int PARTNER[4][2] = {{3, 2}, {3, 2}, {2, 3}, {2, 3}};
constexpr int POWER[4][2] = {{1, 1}, {2, 0}, {1, 3}, {0, 0}};

template <int POWER, class T> INLINE Triplet<T> add_turned(const Triplet<T>& sum, const Triplet<T>& v) {
    return {pinned(add_turned<POWER>(sum.a, v.a)), pinned(add_turned<POWER>(sum.b, v.b)), pinned(add_turned<POWER>(sum.c, v.c))};
}

template <class T> INLINE Complex<Vec<T>> row_times(const T* u, const Triplet<T>& v) {
    const Complex<Vec<T>> first{u[0] * v.a.re - u[1] * v.a.im, u[0] * v.a.im + u[1] * v.a.re};
    return add_product(add_product(first, u[2], u[3], v.b), u[4], u[5], v.c);
}
template <class T> INLINE Triplet<T> times(const T* u, const Triplet<T>& v) {
    return {row_times(u, v), row_times(u + 6, v), row_times(u + 12, v)};
}

// sum += (1 - gamma_mu) U psi for the directions 0 to 3, and (1 + gamma_mu) U psi for 4 to 7; DAGGER swaps the signs.
// The projector has rank two, and this is the part that comes from its row SPIN.
template <int SPIN, int DIRECTION, bool DAGGER, class T>
INLINE void add_neighbour(Triplet<T>& upper, Triplet<T>& third, Triplet<T>& fourth, const T* link, const T* psi) {
    constexpr int mu = DIRECTION % 4, partner = PARTNER[mu][SPIN];
    constexpr int power = POWER[mu][SPIN] + ((DIRECTION < 4) != DAGGER ? 2 : 0);
    asm volatile("" : "+r"(link), "+r"(psi));
    const Triplet<T> moved = times(link, add_turned<power>(load_triplet(psi + 6 * SPIN * LANES), load_triplet(psi + 6 * partner * LANES)));
    upper = add_turned<0>(upper, moved);
    if constexpr (partner == 2) third = add_turned<8 - power>(third, moved);
    else fourth = add_turned<8 - power>(fourth, moved);
}

// Up to three single-precision fields that the caller is about to read or write at the same site.
struct Streams {
    const float* fields[3];
};

#ifndef HN
#define HN 3
#endif
#ifndef HS
#define HS 3
#endif
#ifndef AH
#define AH 1
#endif

// out = (H field)(site), or H† field. `links` and `neighbours` are the tables of the site's parity.
//
// The hardware's prefetcher cannot follow the neighbours, so each of the 16 steps asks for a share of the next block.
template <bool DAGGER, class T>
void hop(const Layout& layout, const T* links, const int32_t* neighbours, const T* field, int64_t site,
         const Streams& streams, T* __restrict out) {
    constexpr int PASSES = LANES / WIDTH<T>, SHARE = BLOCK / 2 / PASSES;
    const size_t size = layout.site_size();
    links += 8 * 18 * site, neighbours += 8 * site;
    prefetch<8 * 18 * sizeof(T)>(links + 2 * 8 * 18);
    for (size_t block = 0; block < size; block += BLOCK) {
        const bool last = block + BLOCK == size;
        const int32_t* next_neighbours = last && site + AH < layout.sites ? neighbours + 8*AH : neighbours;
        const size_t next_block = last ? 0 : block + BLOCK;
        _Pragma("GCC unroll 1") for (int pass = 0; pass < PASSES; ++pass) {
            const size_t at = block + pass * WIDTH<T>;
            Triplet<T> first{}, second{}, third{}, fourth{};
            const auto look_ahead = [&](int step) __attribute__((always_inline)) {
                prefetch<SHARE * sizeof(T), HN>(field + next_neighbours[step % 8] * size + next_block + (2 * pass + step / 8) * SHARE);
                if (step % 4 < 3 && streams.fields[step % 4])
                    prefetch<BLOCK, HS>(streams.fields[step % 4] + site * size + block + BLOCK + step / 4 * BLOCK / 4);
            };
#define ADD(spin, d) look_ahead(8 * spin + d), add_neighbour<spin, d, DAGGER>(spin ? second : first, third, fourth, links + 18 * d, field + neighbours[d] * size + at)
            ADD(0, 0), ADD(0, 1), ADD(0, 2), ADD(0, 3), ADD(0, 4), ADD(0, 5), ADD(0, 6), ADD(0, 7), store_triplet(out + at, first);
            ADD(1, 0), ADD(1, 1), ADD(1, 2), ADD(1, 3), ADD(1, 4), ADD(1, 5), ADD(1, 6), ADD(1, 7), store_triplet(out + at + 6 * LANES, second);
#undef ADD
            store_triplet(out + at + 12 * LANES, third), store_triplet(out + at + 18 * LANES, fourth);
        }
    }
}

template <int COLUMNS, class T> void mix_columns(int blocks, const T* matrix, const T* in, T* __restrict out) {
    for (int chirality = 0; chirality < BLOCK; chirality += BLOCK / 2)
        for (int to = 0; to < blocks; ++to)
            for (int lane = 0; lane < LANES; lane += WIDTH<T>) {
                Vec<T> sum[12] = {};
                for (int from = 0; from < blocks; ++from)
                    _Pragma("GCC unroll 1") for (int s = 0; s < LANES; s += COLUMNS, matrix += WIDTH<T>) {
                        const Vec<T> weight = load(matrix);
                        const T* source = in + from * BLOCK + chirality + s;
                        UNROLL for (int i = 0; i < 12; ++i) sum[i] += weight * repeat<COLUMNS>(source + i * LANES);
                    }
                UNROLL for (int i = 0; i < 12; ++i) store(out + to * BLOCK + chirality + i * LANES + lane, sum[i]);
            }
}

// out = matrix in, for a real matrix in s for each chirality. Its axes: chirality, vector of `out`, s of `in`, lane.
template <class T> INLINE void mix(const Layout& layout, const T* matrix, const T* in, T* out) {
    with_columns(layout, [&](auto columns) { mix_columns<columns>(layout.blocks(), matrix, in, out); });
}
