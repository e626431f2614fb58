/* The distances of a population, one lens to a lane. */
#include "core/base/simd.h"
#include "core/population/distances.h"

/* The series of the radial distance in Hubble lengths, which is the integral of the path's. */
static void expand(const ql_redshifts *redshifts, const ql_cosmology *cosmology, double *series) {
    int terms = redshifts->terms;
    double half = redshifts->farthest / 2, path[QL_MOST_DISTANCE_TERMS + 2] = {0};
    for (int n = 0; n < terms; n++) {
        double value = ql_cosmology_path(cosmology, half * (1 + redshifts->cosine[1][n])) * 2 / terms;
        for (int k = 0; k < terms; k++)
            path[k] += value * redshifts->cosine[k][n];
    }

    series[0] = 0; /* so that the distance is zero at z = 0 */
    for (int k = 1; k <= terms; k++) {
        series[k] = half * (path[k - 1] - path[k + 1]) / (2 * k);
        series[0] += k % 2 ? series[k] : -series[k];
    }
}

/* Clenshaw's recurrence, for several vectors side by side. Replaces ln(1 + z) by the distance. */
enum { ABREAST = 4 };
QL_INLINE void radial(const ql_redshifts *redshifts, const double *series, vreal places[ABREAST]) {
    vreal twice[ABREAST], last[ABREAST], before[ABREAST];
#pragma GCC unroll 4
    for (int i = 0; i < ABREAST; i++) {
        twice[i] = places[i] * (4 / redshifts->farthest) - 2.0;
        last[i] = before[i] = v_all(0);
    }
    for (int k = redshifts->terms; k > 0; k--)
#pragma GCC unroll 4
        for (int i = 0; i < ABREAST; i++) {
            vreal next = twice[i] * last[i] + (series[k] - before[i]);
            before[i] = last[i];
            last[i] = next;
        }
    for (int i = 0; i < ABREAST; i++)
        places[i] = series[0] + 0.5 * twice[i] * last[i] - before[i];
}

/* The series of sinh or sin, as in ql_cosmology_transverse. */
QL_INLINE vreal transverse(vreal distance, double curvature, int terms) {
    vreal x = curvature * distance * distance, sum = v_all(1);
    for (int k = terms; k > 0; k--)
        sum = 1.0 + sum * x * (1. / (2 * k * (2 * k + 1)));
    return v_select(x > -QL_PI * QL_PI, distance * sum, v_all(0));
}

bool QL_KERNEL(ql_redshifts_distances)(const ql_redshifts *redshifts, const ql_cosmology *cosmology,
                                       double *log_distance, double *log_ratio) {
    double series[QL_MOST_DISTANCE_TERMS + 1], curvature = 1 - cosmology->Om - cosmology->Ode;
    expand(redshifts, cosmology, series);
    vreal ends[ABREAST] = {v_all(redshifts->farthest)};
    radial(redshifts, series, ends);
    double reach = fabs(curvature) * ql_square(ends[0][0]);
    int terms = 0;
    for (double term = reach / 6; term > 1e-10 && terms < 200; terms++)
        term *= reach / ((2 * terms + 4) * (2 * terms + 5));

    vreal places[ABREAST]; /* of the lenses and the sources, for this vector and the next */
    for (size_t at = 0; at < redshifts->count; at += QL_LANES) {
        size_t left = redshifts->count - at, own = at / QL_LANES % 2, next = left > QL_LANES ? QL_LANES : 0;
        if (own == 0) {
            for (size_t i = 0; i < 2; i++) {
                places[2 * i] = v_load(redshifts->log_z_lens + at + i * next, left - i * next);
                places[2 * i + 1] = v_load(redshifts->log_z_source + at + i * next, left - i * next);
            }
            radial(redshifts, series, places);
        }

        vreal near = places[2 * own], far = places[2 * own + 1];
        vreal ratio = transverse(far, curvature, terms) / transverse(far - near, curvature, terms);
        vreal distance = transverse(near, curvature, terms) * ratio;
        if (v_bits(~((distance > 1e-300) & (distance < 1e300))))
            return false;
        v_store(log_distance + at, left, distance);
        if (log_ratio)
            v_store(log_ratio + at, left, v_log(ratio));
    }

    for (size_t at = 0; at < redshifts->count; at += QL_LANES)
        v_store(log_distance + at, redshifts->count - at, v_log(v_load(log_distance + at, redshifts->count - at)));
    return true;
}
