// Five-dimensional fields on the sites of one parity.
//
// The axes are site, block, component, lane group and column. The last two fill the lanes, which share one link.
// The component is (spin, colour, real or imaginary), and s = group × blocks + block. Both precisions have these axes.
#pragma once

#include <algorithm>

#include "pool.hpp"

constexpr int LANES = WIDTH<float>;
constexpr int BLOCK = 24 * LANES, HALF = BLOCK / 2, QUARTER = BLOCK / 4;  // all spins, one chirality, one spin
constexpr int CHUNK = 32;  // sites per task; fixed, so that sums have the same order for any number of threads

struct Layout {
    Pool* pool;
    int64_t sites, Ls, columns;
    const float* metric;  // the weights in the residuals' inner product, by block, chirality and lane

    int blocks() const { return int(size_t(Ls * columns) / LANES); }
    size_t site_size() const { return size_t(blocks()) * BLOCK; }
    size_t size() const { return sites * site_size(); }
    int chunks() const { return int((sites + CHUNK - 1) / CHUNK); }

    template <class T> void prefetch_site(const T* field, int64_t site) const {
        for (size_t at = 0; at < site_size(); at += BLOCK) prefetch<BLOCK>(field + site * site_size() + at);
    }

    // One number per column, spread over the lanes.
    Floats spread(const double* values) const {
        Floats result;
        for (int lane = 0; lane < LANES; ++lane) result[lane] = float(values[lane % columns]);
        return result;
    }
};

// Calls use(columns) with the number of columns as a constant. Ls is even, so they fill half a vector at most.
template <class Use> INLINE void with_columns(const Layout& layout, Use use) {
    if (layout.columns == 1) return use(std::integral_constant<int, 1>());
    if (layout.columns == 2) return use(std::integral_constant<int, 2>());
    if constexpr (LANES >= 8)
        if (layout.columns == 4) return use(std::integral_constant<int, 4>());
    if constexpr (LANES >= 16) return use(std::integral_constant<int, 8>());
}

// A colour vector. Compilers keep named members in registers more reliably than the elements of an array.
template <class T> struct Triplet {
    Complex<Vec<T>> a, b, c;
};

template <class T> INLINE Triplet<T> load_triplet(const T* from) {
    return {{load(from), load(from + LANES)},
            {load(from + 2 * LANES), load(from + 3 * LANES)},
            {load(from + 4 * LANES), load(from + 5 * LANES)}};
}

template <class T> INLINE void store_triplet(T* to, const Triplet<T>& v) {
    store(to, v.a.re), store(to + LANES, v.a.im);
    store(to + 2 * LANES, v.b.re), store(to + 3 * LANES, v.b.im);
    store(to + 4 * LANES, v.c.re), store(to + 5 * LANES, v.c.im);
}

// Visits sites a chunk at a time, in any order and on any thread, and keeps each chunk's sum apart.
template <class T> class Visitor {
    const Layout& layout;
    const Scratch<T> scratch;
    std::vector<float> sums;

  public:
    explicit Visitor(const Layout& layout)
        : layout(layout), scratch(*layout.pool, 2 * layout.site_size()), sums(size_t(layout.chunks()) * LANES) {}

    // Calls visit(site, space, sum) on the chunk's sites, with space for two sites' worth of T.
    template <class Visit> Floats over(int chunk, int thread, Visit visit) const {
        Floats sum{};
        const int64_t end = std::min<int64_t>(layout.sites, (chunk + 1) * CHUNK);
        for (int64_t site = chunk * CHUNK; site < end; ++site) visit(site, scratch.of(thread), sum);
        return sum;
    }

    void keep(int chunk, Floats sum) { store(&sums[size_t(chunk) * LANES], sum); }

    // The kept sums, column by column.
    void add_up(double* totals) const {
        double lanes[LANES] = {};
        for (size_t i = 0; i < sums.size(); i += LANES)
            for (int lane = 0; lane < LANES; ++lane) lanes[lane] += sums[i + lane];
        std::fill_n(totals, layout.columns, 0.0);
        for (int lane = 0; lane < LANES; ++lane) totals[lane % layout.columns] += lanes[lane];
    }
};

// Visits every site. What the calls add to the lanes of `sum` goes to `totals`, if given.
template <class T, class Visit> void each_site(const Layout& layout, double* totals, Visit visit) {
    Visitor<T> visitor(layout);
    layout.pool->run(layout.chunks(),
                     [&](int chunk, int thread) { visitor.keep(chunk, visitor.over(chunk, thread, visit)); });
    if (totals) visitor.add_up(totals);
}
