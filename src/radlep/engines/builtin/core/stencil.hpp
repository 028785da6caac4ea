// The two operations on one site from which the Dirac operator is made.
#pragma once

#include "field.hpp"

// Row a < 2 of gamma_mu holds i^POWER[mu][a] in the column PARTNER[mu][a].
constexpr int PARTNER[4][2] = {{3, 2}, {3, 2}, {2, 3}, {2, 3}};
constexpr int POWER[4][2] = {{1, 1}, {2, 0}, {1, 3}, {0, 0}};

// sum += (1 - gamma_mu) U psi for the directions 0 to 3, and (1 + gamma_mu) U psi for 4 to 7. DAGGER swaps the signs.
template <int DIRECTION, bool DAGGER, class T>
INLINE void add_neighbour(Complex<Vec<T>> (&sum)[4][3], const T* link, const T* psi) {
    using Z = Complex<Vec<T>>;
    constexpr int mu = DIRECTION % 4, sign = (DIRECTION < 4) != DAGGER ? 2 : 0;
    constexpr int power0 = POWER[mu][0] + sign, power1 = POWER[mu][1] + sign;
    constexpr int partner0 = PARTNER[mu][0], partner1 = PARTNER[mu][1];
    const auto at = [&](int spin, int colour) {
        return Z{load(psi + (6 * spin + 2 * colour) * LANES), load(psi + (6 * spin + 2 * colour + 1) * LANES)};
    };
    Z half[2][3];
    UNROLL for (int colour = 0; colour < 3; ++colour) {
        half[0][colour] = add_turned<power0>(at(0, colour), at(partner0, colour));
        half[1][colour] = add_turned<power1>(at(1, colour), at(partner1, colour));
    }
    UNROLL for (int row = 0; row < 3; ++row) {
        const T* u = link + 6 * row;
        Z moved[2];
        UNROLL for (int a = 0; a < 2; ++a) {
            const Z* h = half[a];
            moved[a] = {u[0] * h[0].re - u[1] * h[0].im, u[0] * h[0].im + u[1] * h[0].re};
            moved[a] = add_product(add_product(moved[a], u[2], u[3], h[1]), u[4], u[5], h[2]);
            sum[a][row] = add_turned<0>(sum[a][row], moved[a]);
        }
        sum[partner0][row] = add_turned<8 - power0>(sum[partner0][row], moved[0]);
        sum[partner1][row] = add_turned<8 - power1>(sum[partner1][row], moved[1]);
    }
}

// out = (H field)(site), or H† field, given the site's eight links and neighbours.
template <bool DAGGER, class T>
void hop(const Layout& layout, const T* links, const int32_t* neighbours, const T* field, T* __restrict out) {
    const size_t size = layout.site_size();
    for (size_t block = 0; block < size; block += BLOCK)
        for (size_t at = block; at < block + LANES; at += WIDTH<T>) {
            Complex<Vec<T>> sum[4][3] = {};
#define ADD(d) add_neighbour<d, DAGGER>(sum, links + 18 * d, field + neighbours[d] * size + at)
            ADD(0), ADD(4), ADD(1), ADD(5), ADD(2), ADD(6), ADD(3), ADD(7);
#undef ADD
            UNROLL for (int i = 0; i < 12; ++i) {
                store(out + at + 2 * i * LANES, sum[i / 3][i % 3].re);
                store(out + at + (2 * i + 1) * LANES, sum[i / 3][i % 3].im);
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
    if (layout.columns == 1) return mix_columns<1>(layout.blocks(), matrix, in, out);
    if (layout.columns == 2) return mix_columns<2>(layout.blocks(), matrix, in, out);
    if constexpr (LANES >= 8)
        if (layout.columns == 4) return mix_columns<4>(layout.blocks(), matrix, in, out);
    if constexpr (LANES >= 16) return mix_columns<8>(layout.blocks(), matrix, in, out);
}
