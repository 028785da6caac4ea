// 3x3 complex matrices with one SIMD vector per row, and the SU(2) subgroups that act on pairs of rows.
#pragma once

#include <cmath>

// Three columns and one lane of padding, which stays zero.
typedef double Lanes __attribute__((vector_size(32), aligned(32)));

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

struct Row {
    Lanes re, im;

    Complex operator[](int column) const { return {re[column], im[column]}; }
};

inline Row row_of(Complex a, Complex b, Complex c) { return {Lanes{a.re, b.re, c.re, 0}, Lanes{a.im, b.im, c.im, 0}}; }
inline Row operator+(const Row &a, const Row &b) { return {a.re + b.re, a.im + b.im}; }
inline Row operator*(double a, const Row &b) { return {a * b.re, a * b.im}; }
inline Row operator*(Complex a, const Row &b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
inline Complex dot(const Row &a, const Row &b) { return conj(a[0]) * b[0] + conj(a[1]) * b[1] + conj(a[2]) * b[2]; }
inline Row normalised(const Row &a) { return 1 / std::sqrt(dot(a, a).re) * a; }

struct Matrix {
    Row rows[3];

    Row &operator[](int row) { return rows[row]; }
    const Row &operator[](int row) const { return rows[row]; }
};

inline Matrix identity() { return {{row_of({1, 0}, {}, {}), row_of({}, {1, 0}, {}), row_of({}, {}, {1, 0})}}; }
inline Matrix operator+(const Matrix &a, const Matrix &b) { return {{a[0] + b[0], a[1] + b[1], a[2] + b[2]}}; }
inline Matrix operator*(double a, const Matrix &b) { return {{a * b[0], a * b[1], a * b[2]}}; }
inline Row operator*(const Row &a, const Matrix &b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
inline Matrix operator*(const Matrix &a, const Matrix &b) { return {{a[0] * b, a[1] * b, a[2] * b}}; }

inline Matrix adjoint(const Matrix &a) {
    auto row = [&](int i) { return row_of(conj(a[0][i]), conj(a[1][i]), conj(a[2][i])); };
    return {{row(0), row(1), row(2)}};
}

// Gram-Schmidt on the first two rows; the third is the conjugate of their cross product.
inline Matrix reunitarised(const Matrix &a) {
    const Row u = normalised(a[0]), v = normalised(a[1] + -dot(u, a[1]) * u);
    auto cross = [&](int i, int j) { return conj(u[i] * v[j] - u[j] * v[i]); };
    return {{u, v, row_of(cross(1, 2), cross(2, 0), cross(0, 1))}};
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
