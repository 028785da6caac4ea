// A clover quark's fields, and its operator on one site. See clover.py.
//
// A site has the axes chirality, colour, real or imaginary, column (all 12) and spin within the chirality. The last two
// make a row of 24 numbers that share one link, which vectors of 128 and 256 bits fill exactly and those of 512 do not.
#pragma once

#define AT_MOST_256_BITS
#include <algorithm>

#include "axis.hpp"
#include "pool.hpp"

constexpr int COLUMNS = 12, ROW = 2 * COLUMNS, CHIRAL = 6 * ROW, SITE = 2 * CHIRAL;
constexpr int MATRIX = 144;  // a matrix within a site: chirality, colour, colour, spin kept or flipped, re or im, spin acted on
constexpr int CHUNK = 32;    // sites per task, as in waves.py

enum InTime { WITH_LINKS, WITHOUT_LINKS, LEFT_OUT };  // the hops in time
enum Form { HERMITIAN, AS_STORED, ADJOINT };           // of a matrix within a site

struct Clover {
    Pool* pool;
    int64_t sites, slice;       // of one parity, and of one time slice
    const int32_t* neighbours;  // parity, site, direction
    const int32_t* positions;   // parity, site: the index in a propagator
    const float* single_links;  // parity, site, direction, row, column, real or imaginary
    const bool* unit_in_time;   // parity, site: whether both of its single-precision links in time are 1
    const double* links;
    const float* single_K;  // parity, site, MATRIX
    const double *K, *odd_A;
    const int32_t *wave_ends, *wave_tasks, *wave_neighbours;
    int64_t waves, r;  // r is 0 without a twisted mass. The tables are those of r = 1, and r = -1 has their adjoints.
    double zeta, d1;

    InTime in_time(int64_t site) const { return unit_in_time[site] ? WITHOUT_LINKS : WITH_LINKS; }

    int chunks() const { return int((sites + CHUNK - 1) / CHUNK); }

    template <class Visit> void over(int chunk, Visit visit) const {
        const int64_t end = std::min<int64_t>(sites, (chunk + 1) * CHUNK);
        for (int64_t site = int64_t(chunk) * CHUNK; site < end; ++site) visit(site);
    }

    template <class Visit> void each_site(Visit visit) const {
        pool->run(chunks(), [&](int chunk, int) { over(chunk, visit); });
    }

    // For linear algebra on a field of another length, such as that of both parities.
    Clover with_sites(int64_t count) const {
        Clover copy = *this;
        return copy.sites = count, copy;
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

// One colour of the upper spins of (1 - gamma_MU) psi, or (1 + gamma_MU) psi if PLUS.
template <int MU, bool PLUS, class T> INLINE Z<T> project(const T* psi, int colour) {
    return add_gamma<MU, !PLUS>(get(psi + 2 * colour * ROW), get(psi + CHIRAL + 2 * colour * ROW));
}

// Adds (1 - gamma_MU) U ahead + (1 + gamma_MU) U† behind; DAGGER swaps the signs. The upper spins are summed in
// registers. The lower ones are read from `lower`, and their new sum goes to finish(colour, sum). MU = 0 begins both.
template <int MU, bool DAGGER, class T, class LookAhead, class Finish>
INLINE void add_axis(Z<T> (&upper)[3], const T* lower, const T* links, const T* ahead, const T* behind,
                     LookAhead look_ahead, Finish finish) {
    hop_along_axis<MU == 0>(
        upper, links + 18 * MU,
        [&](int j) INLINED { return look_ahead(6 * MU + j), project<MU, DAGGER>(ahead, j); },
        [&](int j) INLINED { return look_ahead(6 * MU + 3 + j), project<MU, !DAGGER>(behind, j); },
        [&](int i, Z<T> difference) INLINED {
            const Z<T> old = MU ? get(lower + 2 * i * ROW) : nothing<Vec<T>>();
            finish(i, add_gamma<MU, DAGGER == (MU < 3)>(old, difference));
        });
}

// Fields that the caller goes on to read or write at the same site.
template <class T> struct Streams {
    const T* fields[3];
};

// out = (H field)(site) or H† field, with the spatial hops weighted by `zeta`. `links` and `neighbours` are the tables
// of the site's parity. The spatial hops, which have arithmetic to hide it behind, prefetch what the next site needs.
template <bool DAGGER, class T>
__attribute__((noinline)) void hop(int64_t sites, const T* links, const int32_t* neighbours, T zeta, InTime in_time,
                                   const T* field, int64_t site, const Streams<T>& streams, T* __restrict out) {
    constexpr int GROUPS = ROW / WIDTH<T>, SHARE = SITE / GROUPS;
    links += 8 * 18 * site, neighbours += 8 * site;
    const int32_t* next = site + 1 < sites ? neighbours + 8 : neighbours;
    prefetch<1>(neighbours + 8 * 8);
    const T *from[8], *soon[7];
    UNROLL for (int d = 0; d < 8; ++d) from[d] = address(field, size_t(neighbours[d]) * SITE);
    UNROLL for (int i = 0; i < 4; ++i) soon[2 * i] = address(field, size_t(next[FAR[i]]) * SITE);
    UNROLL for (int i = 0; i < 3; ++i)
        soon[2 * i + 1] = streams.fields[i] ? streams.fields[i] + (site + 1) * SITE : out;
    asm volatile("" : "+m"(from), "+m"(soon));  // or the compiler works them out again at each use
    ROLLED for (size_t at = 0; at < ROW; at += WIDTH<T>) {
        T* const lower = out + CHIRAL + at;
        const size_t share = at * (SITE / ROW);
        Z<T> upper[3];
        prefetch<SHARE / 2>(links + 8 * 18 + share / 2);
        const auto look_ahead = [&](int step) INLINED {
            if (step < 14) prefetch<SHARE / 2>(soon[step / 2] + share + step % 2 * SHARE / 2);
        };
        const auto keep = [&](int i, Z<T> sum) INLINED { put(lower + 2 * i * ROW, sum); };
        const auto weigh = [&](int i, Z<T> sum) INLINED {
            upper[i] = pinned(Z<T>{zeta * upper[i].re, zeta * upper[i].im}), keep(i, {zeta * sum.re, zeta * sum.im});
        };
        const auto weigh_and_add_time = [&](int i, Z<T> sum) INLINED {
            const Z<T> f = pinned(project<3, DAGGER>(from[3] + at, i));
            const Z<T> b = pinned(project<3, !DAGGER>(from[7] + at, i));
            upper[i] = pinned(add_turned<0>(add_turned<0>(f, b), Z<T>{zeta * upper[i].re, zeta * upper[i].im}));
            keep(i, add_gamma<3, !DAGGER>(Z<T>{zeta * sum.re, zeta * sum.im}, add_turned<2>(f, b)));
        };
#define ADD(mu, finish) add_axis<mu, DAGGER>(upper, lower, links, from[mu] + at, from[4 + mu] + at, look_ahead, finish)
        ADD(0, keep), ADD(1, keep);
        if (sizeof(T) == 4 && __builtin_expect(in_time == WITHOUT_LINKS, true)) {
            ADD(2, weigh_and_add_time);
        } else {
            ADD(2, weigh);
            if (in_time != LEFT_OUT) ADD(3, keep);
        }
#undef ADD
        UNROLL for (int i = 0; i < 3; ++i) put(out + at + 2 * i * ROW, upper[i]);
    }
}

// out = matrix in, on one site. The terms that flip the spin are summed apart.
template <Form FORM, class T> __attribute__((noinline)) void multiply(const T* matrix, const T* in, T* __restrict out) {
    prefetch<MATRIX>(matrix + MATRIX);
    ROLLED for (int chirality = 0; chirality < 2; ++chirality, matrix += MATRIX / 2, in += CHIRAL, out += CHIRAL)
        ROLLED for (int at = 0; at < ROW; at += WIDTH<T>) {
            Z<T> sums[2][3];
            UNROLL for (int j = 0; j < 3; ++j) {
                asm volatile("" ::: "memory");  // or the compiler spreads all entries before the loop, onto the stack
                Z<T> z = pinned(get(in + at + 2 * j * ROW));
                UNROLL for (int flip = 0; flip < 2; ++flip) {
                    // An entry is stored under the spin that it acts on, which for the adjoint is that of the result.
                    if (FORM == ADJOINT && flip) z = pinned(flipped(z));
                    const auto entry = [&](int i) INLINED {
                        return matrix + 8 * (FORM == ADJOINT ? 3 * j + i : 3 * i + j) + 4 * flip;
                    };
                    UNROLL for (int i = 0; i < 3; ++i) {
                        const Vec<T> re = repeat<2>(entry(i));
                        const Z<T> term{re * z.re, re * z.im};
                        sums[flip][i] = pinned(j ? add_turned<0>(sums[flip][i], term) : term);
                    }
                    UNROLL for (int i = 0; i < 3; ++i) {
                        if (FORM == HERMITIAN && i == j && !flip) continue;  // the diagonal is real
                        const Vec<T> im = repeat<2>(entry(i) + 2);
                        const Z<T> term{im * z.re, im * z.im};
                        sums[flip][i] = pinned(add_turned<FORM == ADJOINT ? 3 : 1>(sums[flip][i], term));
                    }
                }
            }
            UNROLL for (int i = 0; i < 3; ++i)
                put(out + at + 2 * i * ROW, add_turned<0>(sums[0][i], FORM == ADJOINT ? sums[1][i] : flipped(sums[1][i])));
        }
}

// The same with one of the operator's matrices, or with its adjoint if DAGGER.
template <bool DAGGER = false, class T> INLINE void multiply(const Clover& d, const T* matrix, const T* in, T* out) {
    if (d.r == 0) multiply<HERMITIAN>(matrix, in, out);
    else if ((d.r < 0) == DAGGER) multiply<AS_STORED>(matrix, in, out);
    else multiply<ADJOINT>(matrix, in, out);
}

// sum + conj(a) b
template <class V> INLINE Complex<V> add_overlap(Complex<V> sum, Complex<V> a, Complex<V> b) {
    return {sum.re + a.re * b.re + a.im * b.im, sum.im + a.re * b.im - a.im * b.re};
}

// Rows of sums, kept apart for each task and added in a fixed order, so that the threads change nothing.
template <int ROWS> class Sums {
    std::vector<float> by_task;

  public:
    explicit Sums(size_t tasks) : by_task(tasks * ROWS * ROW) {}

    float* of(int64_t task) { return &by_task[task * ROWS * ROW]; }

    void add_up(double* totals) const {
        double lanes[ROWS * ROW] = {};
        for (size_t i = 0; i < by_task.size(); i += ROWS * ROW)
            for (int lane = 0; lane < ROWS * ROW; ++lane) lanes[lane] += by_task[i + lane];
        for (int i = 0; i < ROWS * COLUMNS; ++i) totals[i] = lanes[2 * i] + lanes[2 * i + 1];
    }
};

// out[i] = value(i, place in a row) for each vector of one site, and `sum` gains their squares.
template <class Value> INLINE void update_site(float* out, float* sum, Value value) {
    constexpr int W = WIDTH<float>;
    Floats squares[ROW / W] = {};
    ROLLED for (int rows = 0; rows < SITE; rows += 4 * ROW) UNROLL for (int i = 0; i < 4 * ROW; i += W) {
        const Floats result = value(rows + i, i % ROW);
        store(out + rows + i, result);
        squares[i % ROW / W] += result * result;
    }
    UNROLL for (int at = 0; at < ROW; at += W) store(sum + at, load(sum + at) + squares[at / W]);
}

}  // namespace
