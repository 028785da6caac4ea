// The Wilson flow of arXiv:1006.4518, and the clover's energy density and topological charge.
//
// A cell holds one site in each lane, from as many blocks of the lattice. An address is LANES * cell + mask, and stands
// for the sites of that cell with lane l taking lane l ^ mask: a step out of a block flips one bit of the mask.
#define AT_MOST_256_BITS
#include "pool.hpp"

namespace {

constexpr int LANES = WIDTH<float>;
using Z = Complex<Floats>;
using Ints = Vec<int32_t>;

struct Row {
    Z at[3];
};
struct Matrix {
    Row row[3];
};
// An antihermitian matrix as the sum of its real part, which is antisymmetric, and its symmetric imaginary part.
struct Generator {
    Floats at[3][3];
    INLINE Z entry(int i, int j) const { return {0.5f * (at[i][j] - at[j][i]), 0.5f * (at[i][j] + at[j][i])}; }
};

INLINE Z conj(Z z) { return {z.re, -z.im}; }
INLINE Z times(Z a, Z b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }

template <bool ADJOINT> INLINE Row row_of(const Matrix& m, int i) {
    Row row;
    UNROLL for (int j = 0; j < 3; ++j) row.at[j] = ADJOINT ? conj(m.row[j].at[i]) : m.row[i].at[j];
    return row;
}

template <bool ADJOINT> INLINE Row times(const Row& v, const Matrix& m) {
    Row out;
    UNROLL for (int k = 0; k < 3; ++k) UNROLL for (int j = 0; j < 3; ++j) {
        const Z z = ADJOINT ? conj(m.row[j].at[k]) : m.row[k].at[j];
        out.at[j] = pinned(k ? add_product(out.at[j], v.at[k].re, v.at[k].im, z) : times(v.at[k], z));
    }
    return out;
}

// Of an SU(3) matrix. To complete a product so is cheaper than to multiply out its third row.
INLINE Row third_row(const Row& u, const Row& v) {
    Row w;
    UNROLL for (int j = 0; j < 3; ++j) {
        const int k = (j + 1) % 3, l = (j + 2) % 3;
        w.at[j] = conj(add_product(times(u.at[k], v.at[l]), -u.at[l].re, -u.at[l].im, v.at[k]));
    }
    return w;
}

INLINE void add(Matrix& sum, const Row (&two)[2]) {
    const Row third = third_row(two[0], two[1]);
    UNROLL for (int i = 0; i < 3; ++i) UNROLL for (int j = 0; j < 3; ++j)
        sum.row[i].at[j] = add_turned<0>(sum.row[i].at[j], (i < 2 ? two[i] : third).at[j]);
}

// sum += a b c, with the adjoint of those that the flags name.
template <bool A, bool B, bool C> void add_staple(Matrix& sum, const Matrix& a, const Matrix& b, const Matrix& c) {
    Row rows[2];
    ROLLED for (int i = 0; i < 2; ++i) rows[i] = times<C>(times<B>(row_of<A>(a, i), b), c);
    add(sum, rows);
}

// The traceless antihermitian part of a b†, or of a† b.
template <bool FIRST> Generator projected(const Matrix& a, const Matrix& b) {
    Matrix m;
    ROLLED for (int i = 0; i < 3; ++i) m.row[i] = times<!FIRST>(row_of<FIRST>(a, i), b);
    const Floats trace = (m.row[0].at[0].im + m.row[1].at[1].im + m.row[2].at[2].im) * (1.0f / 3);
    Generator x;
    UNROLL for (int i = 0; i < 3; ++i) UNROLL for (int j = 0; j < 3; ++j) {
        const Z p = m.row[i].at[j], q = m.row[j].at[i];
        x.at[i][j] = i == j ? p.im - trace : 0.5f * (p.re - q.re + p.im + q.im);
    }
    return x;
}

// Tr a† b
INLINE Floats dot(const Generator& a, const Generator& b) {
    Floats sum{};
    UNROLL for (int i = 0; i < 3; ++i) UNROLL for (int j = 0; j < 3; ++j) sum += a.at[i][j] * b.at[i][j];
    return sum;
}

// u -> exp(x) u. Rounding moves a link off SU(3), so it is brought back at first order.
void rotate(Matrix& u, const Generator& generator) {
    Matrix x;
    UNROLL for (int i = 0; i < 3; ++i) UNROLL for (int j = 0; j < 3; ++j) x.row[i].at[j] = generator.entry(i, j);
    // By Cayley and Hamilton x³ = t x + i d, so Horner's scheme needs only the coefficients of 1, x and x².
    const Row minors = third_row(x.row[0], x.row[1]);
    Floats t = -0.5f * dot(generator, generator), d{};
    UNROLL for (int j = 0; j < 3; ++j) d += times(x.row[2].at[j], conj(minors.at[j])).im;
    Z q0{Floats{} + 1, {}}, q1{}, q2{};
    UNROLL for (int n = 10; n > 0; --n) {
        const float r = 1.0f / n;
        const Z p0{1 - r * d * q2.im, r * d * q2.re}, p1{r * (q0.re + t * q2.re), r * (q0.im + t * q2.im)};
        q2 = {r * q1.re, r * q1.im}, q1 = p1, q0 = p0;
    }
    Row rows[2];
    UNROLL for (int i = 0; i < 2; ++i) {
        Row e = times<false>(x.row[i], x);
        UNROLL for (int j = 0; j < 3; ++j) e.at[j] = add_product(times(q2, e.at[j]), q1.re, q1.im, x.row[i].at[j]);
        e.at[i] = add_turned<0>(e.at[i], q0);
        rows[i] = times<false>(e, u);
    }
    Z overlap{};
    UNROLL for (int j = 0; j < 3; ++j) overlap = add_product(overlap, rows[0].at[j].re, -rows[0].at[j].im, rows[1].at[j]);
    UNROLL for (int j = 0; j < 3; ++j) rows[1].at[j] = add_product(rows[1].at[j], -overlap.re, -overlap.im, rows[0].at[j]);
    UNROLL for (int i = 0; i < 2; ++i) {
        Floats scale = Floats{} + 3;
        UNROLL for (const Z& z : rows[i].at) scale -= z.re * z.re + z.im * z.im;
        UNROLL for (int j = 0; j < 3; ++j) u.row[i].at[j] = {0.5f * scale * rows[i].at[j].re, 0.5f * scale * rows[i].at[j].im};
    }
    u.row[2] = third_row(u.row[0], u.row[1]);
}

struct Field {
    const Matrix (*links)[4];
    const int32_t (*neighbours)[8];  // forward in x, y, z and t, then backward

    int up(int x, int mu) const { return neighbours[x / LANES][mu] ^ x % LANES; }
    int down(int x, int mu) const { return up(x, mu + 4); }

    // `spare` holds the link if its lanes have to be exchanged.
    INLINE const Matrix& link(int x, int mu, Matrix& spare) const {
        const Matrix& u = links[x / LANES][mu];
        return x % LANES ? exchanged(u, x % LANES, spare) : u;
    }

    static const Matrix& exchanged(const Matrix& u, int mask, Matrix& out) {
        Ints from;
        UNROLL for (int lane = 0; lane < LANES; ++lane) from[lane] = lane;
        from ^= mask;
        UNROLL for (int k = 0; k < 18; ++k) {
            const Floats v = ((const Floats*)&u)[k];
#if defined(__clang__)
            UNROLL for (int lane = 0; lane < LANES; ++lane) ((Floats*)&out)[k][lane] = v[from[lane]];
#else
            ((Floats*)&out)[k] = __builtin_shuffle(v, from);
#endif
        }
        return out;
    }

    // The paths from x to x + mu by way of x + nu and of x - nu.
    void add_staples(Matrix& above, Matrix& below, int x, int mu, int nu) const {
        Matrix a, b, c;
        const int y = down(x, nu);
        add_staple<false, false, true>(above, link(x, nu, a), link(up(x, nu), mu, b), link(up(x, mu), nu, c));
        add_staple<true, false, false>(below, link(y, nu, a), link(y, mu, b), link(up(y, mu), nu, c));
    }

    // G_{mu nu}, from the two leaves on the link that leaves x along mu and the two on the one that arrives.
    Generator clover(int x, int mu, int nu, Floats& plaquettes) const {
        Generator halves[2];
        for (int side = 0; side < 2; ++side) {
            const int y = side ? down(x, mu) : x;
            Matrix above{}, below{}, spare;
            add_staples(above, below, y, mu, nu);
            const Matrix& u = link(y, mu, spare);
            UNROLL for (int i = 0; i < 3; ++i) UNROLL for (int j = 0; j < 3; ++j) {
                if (!side) plaquettes += times(u.row[i].at[j], conj(above.row[i].at[j])).re;
                above.row[i].at[j] = add_turned<2>(above.row[i].at[j], below.row[i].at[j]);
            }
            halves[side] = side ? projected<true>(above, u) : projected<false>(u, above);
        }
        UNROLL for (int i = 0; i < 3; ++i) UNROLL for (int j = 0; j < 3; ++j)
            halves[0].at[i][j] = 0.25f * (halves[0].at[i][j] + halves[1].at[i][j]);
        return halves[0];
    }
};

}  // namespace

// One stage of a Runge-Kutta step: X -> weights[0] X + weights[1] Z(U), and then U -> exp(X) U. A task is a plane.
API void flow_stage(Pool* pool, int64_t planes, int64_t cells_per_plane, const int32_t (*neighbours)[8],
                    Matrix (*links)[4], Generator (*generators)[4], const float* weights) {
    const Field field{links, neighbours};
    pool->run(int(planes), [&](int plane, int) {
        for (int64_t cell = plane * cells_per_plane; cell < (plane + 1) * cells_per_plane; ++cell)
            for (int mu = 0; mu < 4; ++mu) {
                Matrix staples{};
                for (int nu = 0; nu < 4; ++nu)
                    if (nu != mu) field.add_staples(staples, staples, int(cell * LANES), mu, nu);
                const Generator force = projected<false>(staples, links[cell][mu]);
                Generator& x = generators[cell][mu];
                UNROLL for (int i = 0; i < 3; ++i) UNROLL for (int j = 0; j < 3; ++j)
                    x.at[i][j] = weights[0] * x.at[i][j] + weights[1] * force.at[i][j];
            }
    });
    pool->run(int(planes), [&](int plane, int) {
        for (int64_t cell = plane * cells_per_plane; cell < (plane + 1) * cells_per_plane; ++cell)
            for (int mu = 0; mu < 4; ++mu) rotate(links[cell][mu], generators[cell][mu]);
    });
}

// For each plane, the sums over its sites of Σ Re Tr P, of Σ Tr G†G, and of Tr (G01† G23 - G02† G13 + G03† G12).
API void flow_sums(Pool* pool, int64_t planes, int64_t cells_per_plane, const int32_t (*neighbours)[8],
                   const Matrix (*links)[4], double (*sums)[3]) {
    const Field field{links, neighbours};
    pool->run(int(planes), [&](int plane, int) {
        for (int64_t cell = plane * cells_per_plane; cell < (plane + 1) * cells_per_plane; ++cell) {
            Floats found[3] = {};
            for (int i = 1; i < 4; ++i) {  // a plane with direction 0, and its dual
                const Generator g = field.clover(int(cell * LANES), 0, i, found[0]);
                const Generator dual = field.clover(int(cell * LANES), i % 3 + 1, (i + 1) % 3 + 1, found[0]);
                found[1] += dot(g, g) + dot(dual, dual);
                found[2] += dot(g, dual);
            }
            for (int k = 0; k < 3; ++k)
                for (int lane = 0; lane < LANES; ++lane) sums[plane][k] += found[k][lane];
        }
    });
}
