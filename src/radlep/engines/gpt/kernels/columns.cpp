// Copies between a propagator and twelve of Grid's fields, one for each source spin and colour. See fields.py.
//
// A field has the axes outer site, spin, colour and lane; sites[outer site][lane] is the place in the propagator.
#include <algorithm>

#include "pool.hpp"

namespace {

typedef uint64_t Number __attribute__((vector_size(16), aligned(8)));  // the bits of one complex number
constexpr int SITE = 144, CHUNK = 256;

// Calls visit(index in a propagator's site, column, index among a field's components).
template <class Visit> INLINE void each_entry(Visit visit) {
    for (int source = 0; source < 4; ++source)
        for (int sink = 0; sink < 4; ++sink)
            UNROLL for (int i = 0; i < 9; ++i) visit(36 * sink + 9 * source + i, 3 * source + i % 3, 3 * sink + i / 3);
}

// Calls visit(site of the propagator, start in a field), having asked for the next outer site's memory.
template <class Visit>
void each_site(Pool& pool, int64_t outer, int64_t lanes, const int64_t* sites, Number* const* fields, Visit visit) {
    pool.run(int((outer + CHUNK - 1) / CHUNK), [&](int chunk, int) {
        for (int64_t o = int64_t(chunk) * CHUNK; o < std::min<int64_t>(outer, (chunk + 1) * CHUNK); ++o)
            for (int64_t lane = 0; lane < lanes; ++lane) {
                for (int column = 0; column < 12; ++column) prefetch<12>(fields[column] + 12 * ((o + 1) * lanes + lane));
                visit(sites[o * lanes + lane] * SITE, 12 * o * lanes + lane);
            }
    });
}

}  // namespace

API void to_columns(Pool& pool, int64_t outer, int64_t lanes, const int64_t* sites, const Number* propagator,
                    Number* const* fields) {
    each_site(pool, outer, lanes, sites, fields, [=](int64_t site, int64_t at) {
        prefetch<SITE>(propagator + site + SITE);
        each_entry([&](int entry, int column, int i) { fields[column][at + i * lanes] = propagator[site + entry]; });
    });
}

// `propagator` is zero on entry. Where it stays so it is not touched, and a source on one time slice gets no more memory.
API void from_columns(Pool& pool, int64_t outer, int64_t lanes, const int64_t* sites, Number* propagator,
                      Number* const* fields) {
    each_site(pool, outer, lanes, sites, fields, [=](int64_t site, int64_t at) {
        Number entries[SITE], any{};
        prefetch<SITE>(propagator + site + SITE);
        each_entry([&](int entry, int column, int i) { any |= entries[entry] = fields[column][at + i * lanes]; });
        if ((any[0] | any[1]) << 1) std::copy_n(entries, SITE, propagator + site);  // -0 is zero too
    });
}
