/* Every angular shape F(theta) is a Fourier series: the pair at [2m], [2m + 1] multiplies cos m theta, sin m theta.
 */
#ifndef QUADLENS_SHAPE_H
#define QUADLENS_SHAPE_H

#include "core/base/status.h"
#include "core/lens/terms.h"

enum { QL_MAX_HARMONIC = 4096, QL_SHAPE_SIZE = 2 * (QL_MAX_HARMONIC + 1) };

typedef struct {
    const double *terms;
    int top;  /* the highest harmonic */
    int step; /* 2 when the odd harmonics all vanish, else 1 */
} ql_shape;

ql_shape ql_shape_of(const double *terms, int top);

/* These write at most QL_SHAPE_SIZE terms and return the highest harmonic. Angles are degrees east of north. */
int ql_shape_ellipse(double alpha, double einstein_radius, double axis_ratio, double angle, double *terms);
int ql_shape_boxy(double beta, double delta, double angle, double *terms);
/* From `count` (a power of two) evenly spaced values, which it overwrites. Rounding noise is chopped off. */
int ql_shape_interpolate(double *values, int count, double *terms);

/* The monopole of an ellipse, as the Einstein radius of a sphere, over the ellipse's own (equation 23). */
QL_INLINE vreal v_round_radius(vreal alpha, vreal q) {
    vreal f = (1.0 - q) / (1.0 + q), p = 1.0 - alpha / 2.0, binomial = v_all(1), sum = v_all(1);
    for (int k = 0; k < QL_MAX_HARMONIC && v_bits(binomial > 1e-9); k++) {
        binomial *= f * (p + (double)k) / (k + 1.0);
        sum += binomial * binomial; /* a lane that has converged adds less than the rounding */
    }
    return 2.0 * v_sqrt(q) / (1.0 + q) * v_exp(1.0 / (2.0 - alpha) * v_log(sum));
}

/* F, F' and F'' in the direction (cosine, sine). */
QL_INLINE v_angular v_shape_at(const ql_shape *shape, vreal cosine, vreal sine) {
    vreal turn_cos = shape->step == 2 ? cosine * cosine - sine * sine : cosine;
    vreal turn_sin = shape->step == 2 ? 2.0 * cosine * sine : sine;
    vreal c = turn_cos, s = turn_sin, last_c = v_all(1), last_s = v_all(0), twice = 2.0 * turn_cos;
    vreal value = v_all(0), slope = v_all(0), curvature = v_all(0), step = v_all(shape->step), order = step;

    /* Chebyshev's recurrence gives each cosine and sine from the two before. */
#pragma GCC unroll 2
    for (ptrdiff_t m = shape->step; m <= shape->top; m += shape->step) {
        const double *pair = shape->terms + 2 * m;
        vreal term = pair[0] * c + pair[1] * s, next_c = twice * c - last_c, next_s = twice * s - last_s;
        value += term;
        slope += order * (pair[1] * c - pair[0] * s);
        curvature -= order * order * term;

        order += step;
        last_c = c;
        last_s = s;
        c = next_c;
        s = next_s;
    }
    return (v_angular){value + shape->terms[0], slope, curvature};
}

#endif
