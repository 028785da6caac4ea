// The hopping term H on one site. Nearly all the time of a solve is spent here.
//
// With AVX-512 the sweeps wait for memory, and with AVX2 the count of vector instructions limits them. Z-curve order,
// smaller tiles, deeper prefetching and streaming stores each gain less than 5%.
#pragma once

#include "axis.hpp"
#include "field.hpp"

// Row a < 2 of gamma_mu holds i^POWER[mu][a] in the column PARTNER[mu][a].
constexpr int PARTNER[4][2] = {{3, 2}, {3, 2}, {2, 3}, {2, 3}};
constexpr int POWER[4][2] = {{1, 1}, {2, 0}, {1, 3}, {0, 0}};

// Up to three single-precision fields that the caller goes on to read or write at the same site.
struct Streams {
    const float* fields[3];
};

// `hop` sets out = (H field)(site), or H† field. `links` and `neighbours` are the tables of the site's parity, and
// `unit_in_time` says that the site's links in time are 1. AVX2, with its 16 registers, has a form of its own.
#if BYTES == 32

template <class T> INLINE Complex<Vec<T>> get(const T* spin, int colour) {
    return {load(spin + 2 * colour * LANES), load(spin + (2 * colour + 1) * LANES)};
}

template <class T> INLINE void put(T* spin, int colour, Complex<Vec<T>> z) {
    store(spin + 2 * colour * LANES, z.re), store(spin + (2 * colour + 1) * LANES, z.im);
}

// Row SPIN of 1 - gamma_MU for the neighbour ahead, and of 1 + gamma_MU for that behind; DAGGER swaps the signs.
template <int SPIN, int MU, bool DAGGER> struct Projector {
    static constexpr int OWN = SPIN * QUARTER, OTHER = PARTNER[MU][SPIN] * QUARTER;
    static constexpr int TURNS = POWER[MU][SPIN] + (DAGGER ? 0 : 2);

    template <bool BEHIND, class T> static INLINE Complex<Vec<T>> project(const T* psi, int colour) {
        constexpr int MIDDLE = 2 * LANES;  // from which all three colours are within one byte's reach
        const T *own = address(psi, OWN + MIDDLE) - MIDDLE, *other = address(psi, OTHER + MIDDLE) - MIDDLE;
        return add_turned<TURNS + 2 * BEHIND>(get(own, colour), get(other, colour));
    }

    template <class Z> static INLINE Z add_to_partner(Z sum, Z difference) {
        return add_turned<8 - TURNS>(sum, difference);
    }
};

// The hops along the axis MU, for the projectors' row SPIN. That spin is summed in registers, and its partner in `out`.
// AND_TIME adds the hops in time, without links, to those along z, which have the same partner.
template <int SPIN, int MU, bool DAGGER, bool AND_TIME = false, class T, class LookAhead>
INLINE void add_axis(Complex<Vec<T>> (&upper)[3], T* out, const T* links, const T* const* from, size_t at,
                     LookAhead look_ahead) {
    using Z = Complex<Vec<T>>;
    using Axis = Projector<SPIN, MU, DAGGER>;
    using Time = Projector<SPIN, 3, DAGGER>;
    const T *ahead = from[MU] + at, *behind = from[4 + MU] + at;
    hop_along_axis<MU == 0>(
        upper, links + 18 * MU,
        [&](int j) INLINED { return look_ahead(SPIN, 6 * MU + j), Axis::template project<false>(ahead, j); },
        [&](int j) INLINED { return look_ahead(SPIN, 6 * MU + 3 + j), Axis::template project<true>(behind, j); },
        [&](int i, Z difference) INLINED {
            const Z old = SPIN == 0 && MU % 2 == 0 ? nothing<Vec<T>>() : get(out + Axis::OTHER, i);
            Z lower = Axis::add_to_partner(old, difference);
            if constexpr (AND_TIME) {
                const Z f = pinned(Time::template project<false>(from[3] + at, i));
                const Z b = pinned(Time::template project<true>(from[7] + at, i));
                upper[i] = add_turned<0>(upper[i], add_turned<0>(f, b));
                lower = Time::add_to_partner(lower, add_turned<2>(f, b));
            }
            put(out + Axis::OTHER, i, lower);
            if (AND_TIME || MU == 3) put(out + Axis::OWN, i, upper[i]);
        });
}

// The spatial hops, which have arithmetic to hide it behind, prefetch what the next block needs.
template <bool DAGGER, class T>
void hop(const Layout& layout, const T* links, const int32_t* neighbours, bool unit_in_time, const T* field,
         int64_t site, const Streams& streams, T* __restrict out) {
    constexpr int PASSES = LANES / WIDTH<T>, SHARE = QUARTER / PASSES;
    const size_t size = layout.site_size();
    links += 8 * 18 * site, neighbours += 8 * site;
    prefetch<8 * 18>(links + 2 * 8 * 18), prefetch<1>(neighbours + 8 * 8);
    const T *from[8], *soon[7];
    UNROLL for (int d = 0; d < 8; ++d) from[d] = address(field, neighbours[d] * size);
    UNROLL for (int i = 0; i < 4; ++i) soon[2 * i] = address(from[FAR[i]], BLOCK);
    UNROLL for (int i = 0; i < 3; ++i)
        soon[2 * i + 1] = streams.fields[i] ? (const T*)streams.fields[i] + site * size + BLOCK : nullptr;
    for (size_t block = 0; block < size; block += BLOCK) {
        if (block + BLOCK == size && site + 1 < layout.sites)
            UNROLL for (int i = 0; i < 4; ++i) soon[2 * i] = address(field, neighbours[8 + FAR[i]] * size) - block;
        asm volatile("" : "+m"(from), "+m"(soon));  // or the compiler works them out again at each use
        ROLLED for (int pass = 0; pass < PASSES; ++pass) {
            const auto look_ahead = [&](int spin, int step) INLINED {
                const int which = step / 2;  // a neighbour if even, and a stream if odd
                if (which < 7 && (which % 2 == 0 || soon[which]))
                    prefetch<SHARE>(soon[which] + block + (4 * pass + 2 * spin + step % 2) * SHARE);
            };
            const size_t at = block + pass * WIDTH<T>;
            Complex<Vec<T>> upper[3];
#define ADD(spin, mu, and_time) add_axis<spin, mu, DAGGER, and_time>(upper, out + at, links, from, at, look_ahead)
            ADD(0, 0, false), ADD(0, 1, false);
            __builtin_expect(unit_in_time, true) ? ADD(0, 2, true) : (ADD(0, 2, false), ADD(0, 3, false));
            ADD(1, 0, false), ADD(1, 1, false);
            __builtin_expect(unit_in_time, true) ? ADD(1, 2, true) : (ADD(1, 2, false), ADD(1, 3, false));
#undef ADD
        }
    }
}

#else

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

// Each of the 16 steps prefetches a share of what the next block needs, which halves the time. The neighbours along
// x are in the cache already.
template <bool DAGGER, class T>
void hop(const Layout& layout, const T* links, const int32_t* neighbours, bool, const T* field, int64_t site,
         const Streams& streams, T* __restrict out) {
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
            Triplet<T> spin0{}, spin1{}, spin2{}, spin3{};
#define ADD(s, d) \
    look_ahead(s, d), \
    add_neighbour<s, d, DAGGER>(spin##s, spin2, spin3, links + 18 * d, field + neighbours[d] * size + at)
            ADD(0, 0), ADD(0, 1), ADD(0, 2), ADD(0, 3), ADD(0, 4), ADD(0, 5), ADD(0, 6), ADD(0, 7);
            store_triplet(out + at, spin0);
            ADD(1, 0), ADD(1, 1), ADD(1, 2), ADD(1, 3), ADD(1, 4), ADD(1, 5), ADD(1, 6), ADD(1, 7);
#undef ADD
            store_triplet(out + at + QUARTER, spin1);
            store_triplet(out + at + 2 * QUARTER, spin2);
            store_triplet(out + at + 3 * QUARTER, spin3);
        }
    }
}

#endif
