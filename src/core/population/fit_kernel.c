/* The passes over a lens's samples that the fits make, one sample to a lane. */
#include "core/population/fit.h"

enum { SUMS = QL_SPLINE_END };

void QL_KERNEL(ql_fit_log)(double *column, size_t count) {
    for (size_t at = 0; at < count; at += QL_LANES)
        v_store(column + at, QL_LANES, v_log(v_load(column + at, QL_LANES)));
}

void QL_KERNEL(ql_fit_standardise)(const ql_fit *fit, const ql_delay_factor *delays) {
    const ql_fit own = *fit; /* which no store can change */
    const ql_delay_factor d = *delays;
    for (size_t at = 0; at < own.count; at += QL_LANES) {
        vreal tau = v_load(own.tau + at, QL_LANES), centre = d.centre + tau * (d.gain + tau * d.bend);
        vreal y = (v_load(own.v + at, QL_LANES) - centre) * (1 / d.scale) * QL_NARROWING(d.narrowing * tau);
        v_store(own.y + at, QL_LANES, y);
        v_store(own.spare + at, QL_LANES, centre + v_load(own.offset + at, QL_LANES));
    }
}

void QL_KERNEL(ql_fit_range)(const ql_fit *fit, const double *column, double *low, double *high) {
    vreal least = v_all(HUGE_VAL), greatest = -least;
    for (size_t at = 0; at < fit->count; at += QL_LANES) {
        vmask counts = v_load(fit->weight + at, QL_LANES) > 0.0;
        least = v_min(v_select(counts, v_load(column + at, QL_LANES), v_all(HUGE_VAL)), least);
        greatest = v_max(v_select(counts, v_load(column + at, QL_LANES), v_all(-HUGE_VAL)), greatest);
    }

    *low = least[0];
    *high = greatest[0];
    for (int lane = 1; lane < QL_LANES; lane++) {
        *low = fmin(*low, least[lane]);
        *high = fmax(*high, greatest[lane]);
    }
}

void QL_KERNEL(ql_fit_spline_sums)(const double *y, const double *weight, size_t count, double *sums) {
    vreal sum[SUMS][QL_STRAND_VECTORS] = {{{0}}};
    for (size_t at = 0; at < count; at += QL_LANES) {
        size_t g = at / QL_LANES % QL_STRAND_VECTORS;
        vreal here = v_load(y + at, QL_LANES), w = v_load(weight + at, QL_LANES);
        sum[QL_SPLINE_LINEAR][g] += w * here;
        sum[QL_SPLINE_QUADRATIC][g] += w * here * here;
        for (int k = 0; k < QL_KNOTS; k++) {
            vreal past = v_max(here - ql_knot[k], v_all(0));
            sum[QL_SPLINE_CUBIC + k][g] += w * past * (past * past);
        }
    }

    for (int k = 0; k < SUMS; k++)
        sums[k] = v_add_strands(sum[k]);
}

void QL_KERNEL(ql_fit_spline_pull)(const double *spline, const double *y, size_t count, double *pull) {
    for (size_t at = 0; at < count; at += QL_LANES) {
        vreal here = v_load(y + at, QL_LANES);
        vreal slope = spline[QL_SPLINE_LINEAR] + 2 * spline[QL_SPLINE_QUADRATIC] * here;
        for (int k = 0; k < QL_KNOTS; k++) {
            vreal past = v_max(here - ql_knot[k], v_all(0));
            slope += 3 * spline[QL_SPLINE_CUBIC + k] * past * past;
        }
        v_store(pull + at, QL_LANES, -slope);
    }
}
