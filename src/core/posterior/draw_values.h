/* Step 2: from the scores to the quantities' values, and from the inner deviates to a lens. */
#ifndef QUADLENS_DRAW_VALUES_H
#define QUADLENS_DRAW_VALUES_H

#include "core/posterior/draw_state.h"

/* The monopole's prior is scale-free. A wide normal stands in for it, and the weight makes up the difference. */
#define MONOPOLE_WIDTH 0.5

/* Sets what is the same in every draw. */
static void start_draws(const ql_sampler *sampler, draw *d) {
    const ql_problem *problem = &sampler->problem;
    for (int q = 0; q < QL_QUANTITIES; q++)
        d->value[q] = v_all(problem->prior[q].mean);
    d->lens.shape = NULL;
}

QL_INLINE vreal value_at_score(const ql_prior *prior, vreal score) {
    if (prior->kind == QL_NORMAL)
        return prior->mean + prior->sigma * score;
    for (int lane = 0; lane < QL_LANES; lane++)
        score[lane] = ql_prior_at_score(prior, score[lane]);
    return score;
}

/* The two components of a strength with a direction in degrees, such as a shear's. */
QL_INLINE void set_components(vreal strength, vreal degrees, vreal components[2]) {
    vreal sine, cosine;
    v_sincos(degrees * (1. / 180), &sine, &cosine);
    components[QL_COS] = strength * cosine;
    components[QL_SIN] = strength * sine;
}

/* Equation 9. */
static void set_quadrupole_from_ellipse(draw *d) {
    vreal q = d->value[QL_Q_AXIS_RATIO], f = (1.0 - q) / (1.0 + q), t = 2.0 - d->lens.alpha;
    d->allowed &= (q > 0.0) & (q <= 1.0);
    set_components(f * (1.0 + f * f * t * (2.0 - t) * (1. / 8)), d->value[QL_Q_ELLIPSE_ANGLE],
                   &d->value[QL_TERM_m2_cos]);
}

/* Centres m = 4, 6 and 8 on the values that an ellipse with this quadrupole has, and notes how they follow the part
 * of the quadrupole that is still to be drawn (equation 8). */
static void tie_to_quadrupole(const ql_problem *problem, draw *d) {
    vreal *quadrupole = &d->value[QL_TERM_m2_cos];
    quadrupole[QL_COS] += d->value[QL_Q_ANCHOR + QL_COS];
    quadrupole[QL_SIN] += d->value[QL_Q_ANCHOR + QL_SIN];

    vreal real = quadrupole[QL_COS], imaginary = quadrupole[QL_SIN]; /* g_n a^n, for n = m / 2 */
#pragma GCC unroll 32
    for (int t = 0; t < QL_Q_NEIGHBOUR; t++) {
        if (!ql_is_tied(problem, t) || ql_terms[t].phase != QL_COS)
            continue;
        double n = ql_terms[t].order / 2.;
        vreal rate = n - 0.5 * d->lens.alpha;
        vreal by_real = rate * real, by_imaginary = rate * imaginary; /* n g_n a^(n - 1) */
        d->follows[t][QL_COS] = d->follows[t + 1][QL_SIN] = by_real;
        d->follows[t + 1][QL_COS] = by_imaginary;
        d->follows[t][QL_SIN] = -by_imaginary;

        real = (1 / n) * (by_real * quadrupole[QL_COS] - by_imaginary * quadrupole[QL_SIN]);
        imaginary = (1 / n) * (by_real * quadrupole[QL_SIN] + by_imaginary * quadrupole[QL_COS]);
        d->value[t] += real;
        d->value[t + 1] += imaginary;
    }
}

/* The Fermat potential of one day of delay, for each unit of H0 (equation 7). */
static void set_rate(const ql_sampler *sampler, draw *d) {
    const ql_problem *problem = &sampler->problem;
    d->allowed &= d->value[QL_Q_KAPPA_EXT] < 0.99;
    vreal sheet = 1.0 - v_min(d->value[QL_Q_KAPPA_EXT], v_all(0.99));
    d->rate_per_H0 = 1.0 / (100 * problem->tau100 * problem->unit * problem->unit * sheet);
    if (problem->prior[QL_Q_Z_LENS].kind == QL_FIXED)
        return;

    const ql_table *table = &sampler->closeness;
    vreal z =
        v_clamp(d->value[QL_Q_Z_LENS], v_all(table->first), v_all(table->first + table->step * (table->count - 1)));
    d->allowed &= z == d->value[QL_Q_Z_LENS];
    d->rate_per_H0 *= table_at(table, z) / z;
}

static void set_values(const ql_sampler *sampler, const vreal *scores, draw *d) {
    const ql_problem *problem = &sampler->problem;
    for (int t = 0; t < QL_Q_NEIGHBOUR; t++)
        d->value[t] = v_all(problem->prior[t].mean);
    for (int k = 0; k < sampler->outer_count; k++)
        d->value[sampler->outer[k]] = value_at_score(&problem->prior[sampler->outer[k]], scores[k]);

    vreal alpha = d->lens.alpha = v_clamp(3.0 - d->value[QL_Q_SLOPE], v_all(0.05), v_all(1.95));
    d->allowed = alpha == 3.0 - d->value[QL_Q_SLOPE];
    d->F0_guess = sampler->monopole / alpha;
#pragma GCC unroll 32
    for (int t = 0; t < QL_Q_NEIGHBOUR; t++)
        d->gain[t] = v_term_gain(&ql_terms[t], alpha) * (ql_terms[t].family == QL_GALAXY ? 2.0 - alpha : v_all(1));
    set_rate(sampler, d);

    if (problem->has_ellipse)
        set_quadrupole_from_ellipse(d);
    if (problem->tied)
        tie_to_quadrupole(problem, d);
    if (problem->has_polar_shear) {
        d->allowed &= d->value[QL_Q_SHEAR_STRENGTH] >= 0.0;
        set_components(d->value[QL_Q_SHEAR_STRENGTH], d->value[QL_Q_SHEAR_ANGLE], &d->value[QL_TERM_shear_cos]);
    }
}

QL_INLINE bool is_multipole(int q) { return q < QL_Q_NEIGHBOUR && ql_terms[q].family == QL_GALAXY; }

/* Sets the lens that these inner deviates make. A multipole's deviate counts in units of the guessed monopole,
 * which keeps the potential linear in all of them. Returns the guess over the monopole. */
static vreal set_lens(const ql_sampler *sampler, const vreal *deviates, draw *d) {
    const ql_problem *problem = &sampler->problem;
    vreal growth = 1.0 + MONOPOLE_WIDTH * deviates[sampler->inner_count], guess_ratio = 1.0 / growth;
#pragma GCC unroll 32
    for (int t = 0; t < QL_Q_NEIGHBOUR; t++)
        d->drawn[t] = d->value[t];
    for (int q = QL_Q_NEIGHBOUR; q < QL_Q_NEIGHBOUR + problem->planes.neighbour_count; q++)
        d->drawn[q] = d->value[q];
    for (int j = 0; j < sampler->inner_count; j++) {
        int q = sampler->inner[j];
        vreal deviate = is_multipole(q) ? deviates[j] * guess_ratio : deviates[j];
        d->drawn[q] = v_mul_add(problem->prior[q].sigma, deviate, d->value[q]);
    }

    vreal F0 = d->lens.coefficient[QL_TERM_monopole] = d->F0_guess * growth;
    vreal moved_cos = d->drawn[QL_TERM_m2_cos] - d->value[QL_TERM_m2_cos];
    vreal moved_sin = d->drawn[QL_TERM_m2_sin] - d->value[QL_TERM_m2_sin];
#pragma GCC unroll 32
    for (int t = 0; t < QL_Q_NEIGHBOUR; t++) {
        if (ql_is_tied(problem, t))
            d->drawn[t] += d->follows[t][QL_COS] * moved_cos + d->follows[t][QL_SIN] * moved_sin;
        d->lens.coefficient[t] = (is_multipole(t) ? F0 * d->gain[t] : d->gain[t]) * d->drawn[t];
    }
    for (int n = 0; n < problem->planes.neighbour_count; n++)
        d->lens.neighbour[n].einstein_radius = d->drawn[QL_Q_NEIGHBOUR + n];
    return guess_ratio;
}

#endif
