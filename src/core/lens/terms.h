/* The table of terms. The potential is their sum, and each is written here once: its value, gradient and Hessian at
 * a point, one point to a lane. Equations are those of docs/derivation.md; x points north and y east. */
#ifndef QUADLENS_TERMS_H
#define QUADLENS_TERMS_H

#include "core/base/simd.h"

/* A harmonic term is r^n cos m theta or r^n sin m theta. Its family sets n: alpha for the galaxy, then 2 and 3. */
typedef enum { QL_GALAXY, QL_SHEAR, QL_THIRD_ORDER, QL_FAMILIES } ql_family;
typedef enum { QL_COS, QL_SIN } ql_phase;

/* Name, family, order m and phase. The name is that of the term's prior and of its column. The monopole is last,
 * since its coefficient has no prior and scales the galaxy's other terms. */
#define QL_TERM_TABLE(TERM)                                                                                        \
    TERM(m2_cos, QL_GALAXY, 2, QL_COS)                                                                             \
    TERM(m2_sin, QL_GALAXY, 2, QL_SIN)                                                                             \
    TERM(m3_cos, QL_GALAXY, 3, QL_COS)                                                                             \
    TERM(m3_sin, QL_GALAXY, 3, QL_SIN)                                                                             \
    TERM(m4_cos, QL_GALAXY, 4, QL_COS)                                                                             \
    TERM(m4_sin, QL_GALAXY, 4, QL_SIN)                                                                             \
    TERM(m5_cos, QL_GALAXY, 5, QL_COS)                                                                             \
    TERM(m5_sin, QL_GALAXY, 5, QL_SIN)                                                                             \
    TERM(m6_cos, QL_GALAXY, 6, QL_COS)                                                                             \
    TERM(m6_sin, QL_GALAXY, 6, QL_SIN)                                                                             \
    TERM(m7_cos, QL_GALAXY, 7, QL_COS)                                                                             \
    TERM(m7_sin, QL_GALAXY, 7, QL_SIN)                                                                             \
    TERM(m8_cos, QL_GALAXY, 8, QL_COS)                                                                             \
    TERM(m8_sin, QL_GALAXY, 8, QL_SIN)                                                                             \
    TERM(shear_cos, QL_SHEAR, 2, QL_COS)                                                                           \
    TERM(shear_sin, QL_SHEAR, 2, QL_SIN)                                                                           \
    TERM(third_order_cos1, QL_THIRD_ORDER, 1, QL_COS)                                                              \
    TERM(third_order_sin1, QL_THIRD_ORDER, 1, QL_SIN)                                                              \
    TERM(third_order_cos3, QL_THIRD_ORDER, 3, QL_COS)                                                              \
    TERM(third_order_sin3, QL_THIRD_ORDER, 3, QL_SIN)                                                              \
    TERM(monopole, QL_GALAXY, 0, QL_COS)

enum { QL_TOP_ORDER = 8 };

typedef struct {
    const char *name;
    ql_family family;
    int order;
    ql_phase phase;
} ql_term;

#define QL_TERM_PLACE(name, family, order, phase) QL_TERM_##name,
#define QL_TERM_ENTRY(name, family, order, phase) {#name, family, order, phase},
enum { QL_TERM_TABLE(QL_TERM_PLACE) QL_TERMS };
static const ql_term ql_terms[QL_TERMS] = {QL_TERM_TABLE(QL_TERM_ENTRY)};

/* A term's coefficient in the potential, for each unit of its stated value (equation 1). The galaxy's terms are
 * stated as multipoles of the density, and this is per unit of the monopole (equation 3). */
QL_INLINE vreal v_term_gain(const ql_term *term, vreal alpha) {
    if (term->family == QL_GALAXY)
        return alpha * alpha / (alpha * alpha - (double)(term->order * term->order));
    return v_all(term->family == QL_SHEAR ? -0.5 : 1);
}

/* The power of arcsec in the unit of a term's stated value. */
static inline int ql_term_dimension(const ql_term *term) { return term->family == QL_THIRD_ORDER ? -1 : 0; }

/* A potential with its first and second derivatives, along the axes of some frame. Only rays that have crossed
 * several planes have yx, the derivative of the deflection y along x, different from xy. */
typedef struct {
    vreal psi, x, y, xx, xy, yx, yy;
} v_potential;

QL_INLINE v_potential v_potential_add(v_potential sum, vreal amount, v_potential part) {
    return (v_potential){sum.psi + amount * part.psi, sum.x + amount * part.x,   sum.y + amount * part.y,
                         sum.xx + amount * part.xx,   sum.xy + amount * part.xy, sum.yx + amount * part.yx,
                         sum.yy + amount * part.yy};
}

/* From a frame whose first axis points along (c, s), to the frame in which c and s are given. */
QL_INLINE v_potential v_potential_turn(v_potential p, vreal c, vreal s) {
    vreal stretch = p.xx - p.yy, skew = p.xy + p.yx;
    vreal diagonal = s * (stretch * s + skew * c), across = s * (stretch * c - skew * s);
    return (v_potential){p.psi,         p.x * c - p.y * s, p.x * s + p.y * c, p.xx - diagonal,
                         p.xy + across, p.yx + across,     p.yy + diagonal};
}

/* det A, the inverse of the magnification. */
QL_INLINE vreal v_determinant(v_potential p) { return (1.0 - p.xx) * (1.0 - p.yy) - p.xy * p.yx; }

/* cos m theta and sin m theta, by phase and order. */
typedef struct {
    vreal wave[2][QL_TOP_ORDER + 1];
} v_direction;

QL_INLINE void v_direction_set(v_direction *direction, vreal cosine, vreal sine) {
    for (int phase = QL_COS; phase <= QL_SIN; phase++) {
        vreal *wave = direction->wave[phase];
        wave[0] = v_all(phase == QL_COS);
        wave[1] = phase == QL_COS ? cosine : sine;
        for (int m = 2; m <= QL_TOP_ORDER; m++)
            wave[m] = v_mul_add(2.0 * cosine, wave[m - 1], -wave[m - 2]);
    }
}

/* A function of the angle, with its first two derivatives. */
typedef struct {
    vreal value, slope, curvature;
} v_angular;

/* A term is this times cos m theta or sin m theta. Its slope goes with the other of the two. */
QL_INLINE v_angular v_term_amplitudes(const ql_term *term, vreal coefficient) {
    double m = term->order;
    return (v_angular){coefficient, (term->phase == QL_SIN ? m : -m) * coefficient, -m * m * coefficient};
}

QL_INLINE v_angular v_term_angular(const ql_term *term, vreal coefficient, const v_direction *direction) {
    v_angular times = v_term_amplitudes(term, coefficient);
    vreal wave = direction->wave[term->phase][term->order], other = direction->wave[!term->phase][term->order];
    return (v_angular){times.value * wave, times.slope * other, times.curvature * wave};
}

QL_INLINE void v_term_add(const ql_term *term, vreal coefficient, const v_direction *direction, v_angular *sum) {
    v_angular times = v_term_amplitudes(term, coefficient);
    vreal wave = direction->wave[term->phase][term->order], other = direction->wave[!term->phase][term->order];
    sum->value = v_mul_add(times.value, wave, sum->value);
    if (term->order > 0) {
        sum->slope = v_mul_add(times.slope, other, sum->slope);
        sum->curvature = v_mul_add(times.curvature, wave, sum->curvature);
    }
}

/* A distance from the galaxy, with r^(n - 2) for each family. */
typedef struct {
    vreal r, power[QL_FAMILIES];
} v_radius;

QL_INLINE v_radius v_radius_at(vreal alpha, vreal r, vreal log_r) {
    return (v_radius){r, {v_exp((alpha - 2.0) * log_r), v_all(1), r}};
}

/* r^n A(theta), along the radial and the tangential axis (equation 2). */
QL_INLINE v_potential v_harmonic(ql_family family, vreal alpha, const v_radius *radius, v_angular A) {
    vreal n = family == QL_GALAXY ? alpha : v_all(family == QL_SHEAR ? 2 : 3);
    vreal power = radius->power[family], reach = power * radius->r, mixed = (n - 1.0) * power * A.slope;
    return (v_potential){.psi = reach * radius->r * A.value,
                         .x = n * reach * A.value,
                         .y = reach * A.slope,
                         .xx = n * (n - 1.0) * power * A.value,
                         .xy = mixed,
                         .yx = mixed,
                         .yy = power * (n * A.value + A.curvature)};
}

/* Three halvings of the angle leave a tangent below 0.2, where twelve terms of the series are exact. */
QL_INLINE vreal v_atan(vreal x) {
    for (int halving = 0; halving < 3; halving++)
        x /= 1.0 + v_sqrt(1.0 + x * x);

    vreal sum = v_all(0);
    for (int k = 23; k > 0; k -= 2)
        sum = 1. / k - x * x * sum;
    return 8.0 * x * sum;
}

/* An isothermal term of Einstein radius 1 (equation 4), from its deflection and twice its convergence. */
QL_INLINE v_potential v_isothermal(vreal x, vreal y, vreal bend_x, vreal bend_y, vreal twice_kappa) {
    vreal scale = twice_kappa / (x * x + y * y), mixed = -scale * x * y;
    return (v_potential){x * bend_x + y * bend_y, bend_x, bend_y, scale * y * y, mixed, mixed, scale * x * x};
}

/* A neighbour of Einstein radius 1, at (x, y) from its centre. */
QL_INLINE v_potential v_round_neighbour(vreal x, vreal y) {
    vreal inverse = 1.0 / v_sqrt(x * x + y * y);
    return v_isothermal(x, y, x * inverse, y * inverse, inverse);
}

/* The same with axis ratio q, and its major axis along (c, s). */
static inline v_potential v_elliptical_neighbour(vreal x, vreal y, vreal q, vreal c, vreal s) {
    q = v_clamp(q, v_all(1e-3), v_all(1 - 1e-10));
    vreal u = x * c + y * s, v = y * c - x * s, inverse = 1.0 / v_sqrt(q * q * u * u + v * v);
    vreal eccentricity = v_sqrt((1.0 - q) * (1.0 + q)), root = v_sqrt(q), minor = eccentricity * v * inverse;

    vreal bend_u = root / eccentricity * v_atan(eccentricity * u * inverse);
    vreal bend_v = root / eccentricity * 0.5 * v_log((1.0 + minor) / (1.0 - minor));
    return v_isothermal(x, y, bend_u * c - bend_v * s, bend_u * s + bend_v * c, root * inverse);
}

#endif
