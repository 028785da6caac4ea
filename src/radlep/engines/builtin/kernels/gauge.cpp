// A gauge transformation of a field in single precision, for either action. See temporal_gauge.py.
#define AT_MOST_256_BITS
#include <algorithm>

#include "axis.hpp"
#include "pool.hpp"

// field = g field, or g† field if `back`. Its axes: site, `triplets`, colour, real or imaginary, `row`.
API void change_gauge(Pool& pool, int64_t sites, int64_t triplets, int64_t row, const double* gauge, int64_t back,
                      float* field) {
    constexpr int CHUNK = 32;
    pool.run(int((sites + CHUNK - 1) / CHUNK), [=](int chunk, int) {
        for (int64_t site = int64_t(chunk) * CHUNK; site < std::min<int64_t>(sites, (chunk + 1) * CHUNK); ++site) {
            float g[18];
            UNROLL for (int i = 0; i < 9; ++i) {
                const double* entry = gauge + 18 * site + 2 * (back ? i % 3 * 3 + i / 3 : i);
                g[2 * i] = float(entry[0]), g[2 * i + 1] = float(back ? -entry[1] : entry[1]);
            }
            for (int64_t triplet = site * triplets; triplet < (site + 1) * triplets; ++triplet)
                for (float *v = field + 6 * row * triplet, *end = v + row; v < end; v += WIDTH<float>) {
                    Complex<Floats> turned[3];
                    add_link_times<true, false>(turned, g, [=](int j) INLINED {
                        return Complex<Floats>{load(v + 2 * j * row), load(v + (2 * j + 1) * row)};
                    });
                    UNROLL for (int i = 0; i < 3; ++i)
                        store(v + 2 * i * row, turned[i].re), store(v + (2 * i + 1) * row, turned[i].im);
                }
        }
    });
}
