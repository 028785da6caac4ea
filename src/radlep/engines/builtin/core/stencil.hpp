// The hopping term H on one site. Nearly all the time of a solve is spent here.
#pragma once

#include "axis.hpp"
#include "field.hpp"

// Row a < 2 of gamma_mu holds i^POWER[mu][a] in the column PARTNER[mu][a].
constexpr int PARTNER[4][2] = {{3, 2}, {3, 2}, {2, 3}, {2, 3}};
constexpr int POWER[4][2] = {{1, 1}, {2, 0}, {1, 3}, {0, 0}};

template <int TURNS, class T> INLINE Triplet<T> add_turned(const Triplet<T>& sum, const Triplet<T>& v) {
    return {pinned(add_turned<TURNS>(sum.a, v.a)), pinned(add_turned<TURNS>(sum.b, v.b)),
            pinned(add_turned<TURNS>(sum.c, v.c))};
}

template <class T> INLINE Complex<Vec<T>> row_times(const T* u, const Triplet<T>& v) {
    const Complex<Vec<T>> first{u[0] * v.a.re - u[1] * v.a.im, u[0] * v.a.im + u[1] * v.a.re};
    return add_product(add_product(first, u[2], u[3], v.b), u[4], u[5], v.c);
}

// Adds (1 - gamma_mu) U psi for the directions 0 to 3, and (1 + gamma_mu) U psi for 4 to 7; DAGGER swaps the signs.
// The projector has rank two. To take its rows SPIN = 0 and 1 in turn keeps every sum in the 32 registers of AVX-512.
template <int SPIN, int DIRECTION, bool DAGGER, class T>
INLINE void add_neighbour(Triplet<T>& upper, Triplet<T>& spin2, Triplet<T>& spin3, const T* link, const T* psi) {
    constexpr int mu = DIRECTION % 4, partner = PARTNER[mu][SPIN];
    constexpr int turns = POWER[mu][SPIN] + ((DIRECTION < 4) != DAGGER ? 2 : 0);
    asm volatile("" : "+r"(link), "+r"(psi));  // or the compiler loads early, and spills what it has loaded
    const auto half = add_turned<turns>(load_triplet(psi + SPIN * QUARTER), load_triplet(psi + partner * QUARTER));
    const Triplet<T> moved{row_times(link, half), row_times(link + 6, half), row_times(link + 12, half)};
    upper = add_turned<0>(upper, moved);
    if constexpr (partner == 2) spin2 = add_turned<8 - turns>(spin2, moved);
    else spin3 = add_turned<8 - turns>(spin3, moved);
}

// The same for both neighbours along the axis MU, in 16 registers: spins 2 and 3 are summed in `out`.
template <int SPIN, int MU, bool DAGGER, class T, class Links, class LookAhead>
INLINE void add_axis(Complex<Vec<T>> (&upper)[3], T* out, Links links, const T* ahead, const T* behind,
                     LookAhead look_ahead) {
    using Z = Complex<Vec<T>>;
    constexpr int PARTNER_AT = PARTNER[MU][SPIN] * QUARTER, TURNS = POWER[MU][SPIN] + (DAGGER ? 0 : 2);
    const auto get = [](const T* from, int j) INLINED { return Z{load(from + 2 * j * LANES), load(from + (2 * j + 1) * LANES)}; };
    hop_along_axis<MU == 0>(
        upper, links,
        [&](int j) INLINED {
            if (j == 0) look_ahead(SPIN, MU);
            return add_turned<TURNS>(get(ahead + SPIN * QUARTER, j), get(ahead + PARTNER_AT, j));
        },
        [&](int j) INLINED {
            if (j == 0) look_ahead(SPIN, 4 + MU);
            return add_turned<TURNS + 2>(get(behind + SPIN * QUARTER, j), get(behind + PARTNER_AT, j));
        },
        [&](int i, Z difference) INLINED {
            const Z old = SPIN == 0 && MU % 2 == 0 ? nothing<Vec<T>>() : get(out + PARTNER_AT, i);
            const Z sum = add_turned<8 - TURNS>(old, difference);
            store(out + PARTNER_AT + 2 * i * LANES, sum.re), store(out + PARTNER_AT + (2 * i + 1) * LANES, sum.im);
        });
}

// Up to three single-precision fields that the caller goes on to read or write at the same site.
struct Streams {
    const float* fields[3];
};

// out = (H field)(site), or H† field. `links` and `neighbours` are the tables of the site's parity.
//
// Each of the 16 steps prefetches a share of what the next block needs, which halves the time. The neighbours along
// x are in the cache already.
template <bool DAGGER, class T>
void hop(const Layout& layout, const T* links, const int32_t* neighbours, bool unit_in_time, const T* field,
         int64_t site, const Streams& streams, T* __restrict out) {
    constexpr int PASSES = LANES / WIDTH<T>, SHARE = HALF / PASSES;
    const size_t size = layout.site_size();
    links += 8 * 18 * site, neighbours += 8 * site;
    prefetch<8 * 18>(links + 2 * 8 * 18);
    for (size_t block = 0; block < size; block += BLOCK) {
        const bool last = block + BLOCK == size;
        const int32_t* next_neighbours = last && site + 1 < layout.sites ? neighbours + 8 : neighbours;
        const size_t next_block = last ? 0 : block + BLOCK, next_here = site * size + block + BLOCK;
        ROLLED for (int pass = 0; pass < PASSES; ++pass) {
            const auto look_ahead = [&](int spin, int d) INLINED {
                if (d % 4) prefetch<SHARE>(field + next_neighbours[d] * size + next_block + (2 * pass + spin) * SHARE);
                if (PASSES == 1 && d % 4 < 3 && streams.fields[d % 4])
                    prefetch<QUARTER>(streams.fields[d % 4] + next_here + (2 * spin + d / 4) * QUARTER);
            };
            const size_t at = block + pass * WIDTH<T>;
#if BYTES == 32
            Complex<Vec<T>> upper[3];
            const auto neighbour = [&](int d) INLINED { return field + neighbours[d] * size + at; };
#define ADD(s, mu, U) add_axis<s, mu, DAGGER>(upper, out + at, U, neighbour(mu), neighbour(4 + mu), look_ahead)
            ADD(0, 0, links), ADD(0, 1, links + 18), ADD(0, 2, links + 36);
            unit_in_time ? ADD(0, 3, nullptr) : ADD(0, 3, links + 54);
            store_triplet(out + at, {upper[0], upper[1], upper[2]});
            ADD(1, 0, links), ADD(1, 1, links + 18), ADD(1, 2, links + 36);
            unit_in_time ? ADD(1, 3, nullptr) : ADD(1, 3, links + 54);
            store_triplet(out + at + QUARTER, {upper[0], upper[1], upper[2]});
#else
            Triplet<T> spin0{}, spin1{}, spin2{}, spin3{};
#define ADD(s, d) \
    look_ahead(s, d), \
    add_neighbour<s, d, DAGGER>(spin##s, spin2, spin3, links + 18 * d, field + neighbours[d] * size + at)
            ADD(0, 0), ADD(0, 1), ADD(0, 2), ADD(0, 3), ADD(0, 4), ADD(0, 5), ADD(0, 6), ADD(0, 7);
            store_triplet(out + at, spin0);
            ADD(1, 0), ADD(1, 1), ADD(1, 2), ADD(1, 3), ADD(1, 4), ADD(1, 5), ADD(1, 6), ADD(1, 7);
            store_triplet(out + at + QUARTER, spin1);
            store_triplet(out + at + 2 * QUARTER, spin2);
            store_triplet(out + at + 3 * QUARTER, spin3);
#endif
#undef ADD
        }
    }
}
