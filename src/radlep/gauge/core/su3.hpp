// 3x3 complex matrices with one SIMD vector per row, and the SU(2) subgroups that act on pairs of rows.
#pragma once

#include <array>
#include <cmath>

struct Complex {
    double re, im;
};

inline Complex conj(Complex a) { return {a.re, -a.im}; }
inline Complex operator-(Complex a) { return {-a.re, -a.im}; }
inline Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
inline Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
inline Complex operator*(double a, Complex b) { return {a * b.re, a * b.im}; }
inline Complex operator*(Complex a, Complex b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
inline double norm(Complex a) { return a.re * a.re + a.im * a.im; }

// Three columns and a lane of zeros, in single precision: 128 bits, which every x86-64 and ARM processor has.
typedef float Lanes __attribute__((vector_size(16)));

struct Row {
    Lanes re, im;

    Complex operator[](int column) const { return {re[column], im[column]}; }
};

inline Row operator+(Row a, Row b) { return {a.re + b.re, a.im + b.im}; }
inline Row operator*(float a, Row b) { return {a * b.re, a * b.im}; }
inline Row scaled(Row b, float re, float im) { return {re * b.re - im * b.im, re * b.im + im * b.re}; }
inline Row operator*(Complex a, Row b) { return scaled(b, a.re, a.im); }

using Matrix = std::array<Row, 3>;

inline Matrix operator+(const Matrix &a, const Matrix &b) { return {a[0] + b[0], a[1] + b[1], a[2] + b[2]}; }
inline Matrix operator*(float a, const Matrix &b) { return {a * b[0], a * b[1], a * b[2]}; }
inline Row operator*(Row a, const Matrix &b) {
    return scaled(b[0], a.re[0], a.im[0]) + scaled(b[1], a.re[1], a.im[1]) + scaled(b[2], a.re[2], a.im[2]);
}
inline Matrix operator*(const Matrix &a, const Matrix &b) { return {a[0] * b, a[1] * b, a[2] * b}; }

inline Matrix adjoint(const Matrix &a) {
    auto row = [&](int i) {
        return Row{Lanes{a[0].re[i], a[1].re[i], a[2].re[i], 0}, -Lanes{a[0].im[i], a[1].im[i], a[2].im[i], 0}};
    };
    return {row(0), row(1), row(2)};
}

// A matrix in double precision.
using Entries = std::array<std::array<Complex, 3>, 3>;

inline Matrix narrowed(const Entries &a) {
    Matrix m{};
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) m[i].re[j] = a[i][j].re, m[i].im[j] = a[i][j].im;
    return m;
}

// Gram-Schmidt on the first two rows; the third is the conjugate of their cross product.
inline Entries reunitarised(const Matrix &a) {
    auto normalised = [](Complex x, Complex y, Complex z) {
        const double scale = 1 / std::sqrt(norm(x) + norm(y) + norm(z));
        return std::array{scale * x, scale * y, scale * z};
    };
    const auto u = normalised(a[0][0], a[0][1], a[0][2]);
    const Complex overlap = conj(u[0]) * a[1][0] + conj(u[1]) * a[1][1] + conj(u[2]) * a[1][2];
    const auto v = normalised(a[1][0] - overlap * u[0], a[1][1] - overlap * u[1], a[1][2] - overlap * u[2]);
    auto cross = [&](int i, int j) { return conj(u[i] * v[j] - u[j] * v[i]); };
    return {u, v, {cross(1, 2), cross(2, 0), cross(0, 1)}};
}

// The matrix (a, b; -b*, a*).
struct SU2 {
    Complex a, b;
};

inline SU2 operator*(SU2 g, SU2 h) { return {g.a * h.a - g.b * conj(h.b), g.a * h.b + g.b * conj(h.a)}; }

// m -> g m, with g embedded in rows and columns i and j.
inline void rotate(Matrix &m, SU2 g, int i, int j) {
    const Row upper = m[i], lower = m[j];
    m[i] = g.a * upper + g.b * lower;
    m[j] = -conj(g.b) * upper + conj(g.a) * lower;
}
