/* The logarithm of a likelihood in a standardised variable y: a cubic spline, continued by falling parabolas. */
#ifndef QUADLENS_SPLINE_H
#define QUADLENS_SPLINE_H

#include "core/base/simd.h"

enum { QL_KNOTS = 7 };
static const double ql_knot[QL_KNOTS] = {-2.6, -1.5, -0.7, 0, 0.7, 1.5, 2.6};

/* ln f = linear y + quadratic y^2 + the sum of cubic_k max(y - knot_k, 0)^3, between the two ends. */
enum {
    QL_SPLINE_LINEAR,
    QL_SPLINE_QUADRATIC,
    QL_SPLINE_CUBIC,
    QL_SPLINE_END = QL_SPLINE_CUBIC + QL_KNOTS, /* this and the next two: at the lower end, then the upper */
    QL_SPLINE_END_LINEAR = QL_SPLINE_END + 2,
    QL_SPLINE_END_QUADRATIC = QL_SPLINE_END_LINEAR + 2,
    QL_SPLINE_SIZE = QL_SPLINE_END_QUADRATIC + 2,
};

QL_INLINE vreal v_spline(const vreal *spline, vreal y) {
    vreal inside = v_clamp(y, spline[QL_SPLINE_END], spline[QL_SPLINE_END + 1]);
    vreal value = inside * (spline[QL_SPLINE_LINEAR] + inside * spline[QL_SPLINE_QUADRATIC]);
#pragma GCC unroll 8
    for (int k = 0; k < QL_KNOTS; k++) {
        vreal past = v_max(inside - ql_knot[k], v_all(0));
        value += spline[QL_SPLINE_CUBIC + k] * past * (past * past);
    }

    vreal beyond = y - inside;
    vreal below = spline[QL_SPLINE_END_LINEAR] + beyond * spline[QL_SPLINE_END_QUADRATIC];
    vreal above = spline[QL_SPLINE_END_LINEAR + 1] + beyond * spline[QL_SPLINE_END_QUADRATIC + 1];
    return value + beyond * v_select(beyond < 0.0, below, above);
}

/* exp(x) for the terms of a sum, whose largest is near x = 0, at a third of the cost: good to 1e-3 down to x = -5,
 * and 0 below -51. */
QL_INLINE vreal v_rough_exp(vreal x) {
    vreal t = x * (1. / 32), power = v_max(1.0 + t + t * t * (0.5 + t * (1. / 6)), v_all(0));
    for (int k = 0; k < 5; k++)
        power *= power;
    return power;
}

#endif
