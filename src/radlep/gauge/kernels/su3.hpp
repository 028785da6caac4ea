// SU(3) matrices and their SU(2) subgroups, on one link or on eight links at once.
#pragma once

#include <cmath>
#include <cstdint>

constexpr int LANES = 8;
typedef float Floats __attribute__((vector_size(32), aligned(32)));
typedef int32_t Ints __attribute__((vector_size(32), aligned(32)));
typedef uint32_t Words __attribute__((vector_size(32), aligned(32)));

// Per lane, by the result of a comparison.
inline Floats where(const Ints &condition, const Floats &yes, const Floats &no) {
    return (Floats)((condition & (Ints)yes) | (~condition & (Ints)no));
}

// Lane l receives lane l ^ mask.
inline Floats exchanged(const Floats &v, int mask) {
    const Ints from = Ints{0, 1, 2, 3, 4, 5, 6, 7} ^ mask;
#if defined(__clang__)
    return Floats{v[from[0]], v[from[1]], v[from[2]], v[from[3]], v[from[4]], v[from[5]], v[from[6]], v[from[7]]};
#else
    return __builtin_shuffle(v, from);
#endif
}

// One complex number, and one in each lane. A template over both would lose the alignment of Floats.
#define DEFINE_COMPLEX(C, Real)                                                                                    \
    struct C {                                                                                                     \
        Real re, im;                                                                                               \
    };                                                                                                             \
    inline C conj(const C &a) { return {a.re, -a.im}; }                                                            \
    inline Real norm(const C &a) { return a.re * a.re + a.im * a.im; }                                             \
    inline C operator+(const C &a, const C &b) { return {a.re + b.re, a.im + b.im}; }                              \
    inline C operator-(const C &a, const C &b) { return {a.re - b.re, a.im - b.im}; }                              \
    inline C operator*(const Real &a, const C &b) { return {a * b.re, a * b.im}; }                                 \
    inline C operator*(const C &a, const C &b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
DEFINE_COMPLEX(Complex, double)
DEFINE_COMPLEX(Complexes, Floats)

inline double root(double x) { return std::sqrt(x); }
inline Floats root(const Floats &x) {
    Floats roots{};
    for (int lane = 0; lane < LANES; lane++) roots[lane] = std::sqrt(x[lane]);
    return roots;
}

struct Matrices {
    Complexes entries[3][3];

    Complexes *operator[](int row) { return entries[row]; }
    const Complexes *operator[](int row) const { return entries[row]; }
};

template <class Entry>
Matrices tabulate(Entry entry) {
    Matrices m;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) m[i][j] = entry(i, j);
    return m;
}

inline Matrices operator+(const Matrices &a, const Matrices &b) {
    return tabulate([&](int i, int j) { return a[i][j] + b[i][j]; });
}
inline Matrices operator*(float a, const Matrices &b) {
    return tabulate([&](int i, int j) { return Complexes{a * b[i][j].re, a * b[i][j].im}; });
}
inline Matrices operator*(const Matrices &a, const Matrices &b) {
    return tabulate([&](int i, int j) { return a[i][0] * b[0][j] + a[i][1] * b[1][j] + a[i][2] * b[2][j]; });
}

// Gram-Schmidt on the first two rows; the third is the conjugate of their cross product.
template <class C>
void reunitarise(C (&m)[3][3]) {
    auto normalise = [](C *row) {
        const auto scale = 1 / root(norm(row[0]) + norm(row[1]) + norm(row[2]));
        for (int j = 0; j < 3; j++) row[j] = scale * row[j];
    };
    C *u = m[0], *v = m[1];
    normalise(u);
    const C overlap = conj(u[0]) * v[0] + conj(u[1]) * v[1] + conj(u[2]) * v[2];
    for (int j = 0; j < 3; j++) v[j] = v[j] - overlap * u[j];
    normalise(v);
    for (int j = 0; j < 3; j++) m[2][j] = conj(u[(j + 1) % 3] * v[(j + 2) % 3] - u[(j + 2) % 3] * v[(j + 1) % 3]);
}

// The matrices (a, b; -b*, a*).
struct SU2 {
    Complexes a, b;
};

inline SU2 operator*(const SU2 &g, const SU2 &h) { return {g.a * h.a - g.b * conj(h.b), g.a * h.b + g.b * conj(h.a)}; }

// m -> g m, with g embedded in rows and columns i and j.
inline void rotate(Matrices &m, const SU2 &g, int i, int j) {
    for (int k = 0; k < 3; k++) {
        const Complexes upper = m[i][k], lower = m[j][k];
        m[i][k] = g.a * upper + g.b * lower;
        m[j][k] = conj(g.a) * lower - conj(g.b) * upper;
    }
}
