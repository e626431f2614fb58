/* What other widths of the shape's priors do to a lens's likelihood (equations 3 and 6 of docs/population.md). */
#ifndef QUADLENS_MEMBER_SHAPE_H
#define QUADLENS_MEMBER_SHAPE_H

#include "core/population/member_state.h"

#define FLATTEST 0.8 /* the share of f's curvature that wider priors may take away */
#define SKEWEST 0.15 /* the cubic term in u over the curvature; with the next, it keeps the tails falling */
#define SKEW_REACH 2.5
#define LARGE_MISFIT 20.0   /* a rise in chi-squared */
#define LEANING_STEP 0.25   /* of slope - 1, as a share of it */
#define LEANING_REACH 1.5   /* in such steps */
#define GENTLE_LEAN 2.0     /* in ln Z for each step: what the height alone gives a very round lens */
#define STEEPEST_EXCESS 1.5 /* from which that step stays short of a point mass */

/* The variance of the population's prior over that of the lens's own. */
QL_INLINE vreal widening(const double *p, const double *lens, int kind) {
    vreal own = AT(width, kind);
    vreal shared =
        v_select(FLAG(is_double), v_all(p[QL_P_DOUBLE_WIDTHS + kind]), v_all(p[QL_P_QUAD_WIDTHS + kind]));
    return v_select((own > 0.0) & (shared > 0.0), shared * shared / (own * own), v_all(1));
}

enum { U = QL_SHAPE_H0, TAU = QL_SHAPE_TAU, ONE = QL_SHAPE_ONE, SQUARE = QL_SHAPE_SQUARE };
enum { PAIRS = QL_PACKED(QL_DIRECTIONS, 0), FORM = QL_PACKED(QL_SHAPE_GIVEN, 0) };
#define MEASURED(field, k)                                                                                         \
    v_load(measurements + (offsetof(ql_shape_measurements, field) / sizeof(double) + (size_t)(k)) * QL_BLOCK,      \
           QL_LANES)
#define PLACE_OF(field) (lens + offsetof(ql_member, field) / sizeof(double) * QL_BLOCK)

/* A prior of the shape, in units of the lens's own. */
typedef struct {
    vreal variance[QL_WIDTHS], covariance; /* the second is between the quadrupole and the shear */
} shape_prior;

/* Its covariance along the measured directions. */
QL_INLINE void project_prior(const shape_prior *prior, const double *lens, vreal *spread) {
    vreal small = prior->variance[QL_MULTIPOLES];
    const vreal excess[2] = {prior->variance[QL_ELLIPTICITY] - small, prior->variance[QL_SHEAR] - small};
    for (int k = 0; k < PAIRS; k++)
        spread[k] = excess[0] * AT(likelihood.shape.overlap[0], k) +
                    excess[1] * AT(likelihood.shape.overlap[1], k) +
                    prior->covariance * AT(likelihood.shape.crossed, k);
    for (int d = 0; d < QL_DIRECTIONS; d++)
        spread[QL_PACKED(d, d)] += small;
}

/* Equation 3: the chance of the measurements under the population's widths, over that under the lens's own, is
 * exp(-form / 2) times the square root of what this returns. Their covariance is factored as L D L', row by row. */
static vreal weigh_shape(const double *measurements, const vreal *spread, vreal *restrict form) {
    vreal lower[QL_DIRECTIONS][QL_DIRECTIONS], inverse[QL_DIRECTIONS], residual[QL_DIRECTIONS][QL_SHAPE_GIVEN];
    vreal height = v_all(1);
    for (int k = 0; k < FORM; k++)
        form[k] = -MEASURED(own_form, k);

#pragma GCC unroll 16
    for (int d = 0; d < QL_DIRECTIONS; d++) {
        vreal row[QL_DIRECTIONS];
#pragma GCC unroll 16
        for (int e = 0; e <= d; e++) {
            row[e] = spread[QL_PACKED(d, e)] + MEASURED(noise, QL_PACKED(d, e));
            for (int k = 0; k < e; k++)
                row[e] -= row[k] * lower[e][k];
            lower[d][e] = e < d ? row[e] * inverse[e] : v_all(1);
        }
        inverse[d] = 1.0 / row[d];
        height *= inverse[d] * MEASURED(own_pivot, d);

#pragma GCC unroll 4
        for (int a = 0; a < QL_SHAPE_GIVEN; a++) {
            residual[d][a] = MEASURED(value, d * QL_SHAPE_GIVEN + a);
            for (int e = 0; e < d; e++)
                residual[d][a] -= lower[d][e] * residual[e][a];
            for (int b = 0; b <= a && b < QL_SHAPE_SQUARE; b++)
                form[QL_PACKED(a, b)] += inverse[d] * residual[d][a] * residual[d][b];
        }
    }
    return height;
}

/* A peak in u beyond the regression's reach is no real solution, so it counts only for its height at the edge. */
QL_INLINE vreal beyond_reach(vreal u) {
    vreal excess = v_max(v_abs(u) - QL_SHAPE_REACH, v_all(0));
    return excess * excess;
}

/* That ratio at tau = 0, once u is integrated out under f, is exp((log_height - chi2) / 2). */
typedef struct {
    vreal log_height, chi2;
} evidence;

QL_INLINE evidence shape_evidence(const double *lens, const vreal *form, vreal height) {
    vreal own_precision = 1.0 / DELAYS(y_variance);
    vreal precision = own_precision + v_max(form[QL_PACKED(U, U)], -FLATTEST * own_precision);
    vreal pull = own_precision * DELAYS(y_mean) - form[QL_PACKED(ONE, U)], peak = pull / precision;
    return (evidence){v_log(height / precision),
                      form[QL_PACKED(ONE, ONE)] - pull * peak + precision * beyond_reach(peak)};
}

/* What is left to gain: a chi-squared that counts from the lens's own priors, with theirs, and a margin. */
QL_INLINE vreal whole_chi2(const double *lens, vreal chi2) {
    return v_max(chi2 + AT(likelihood.shape.central.own_form, QL_PACKED(ONE, ONE)), v_all(0)) + 1.0;
}

/* Whether this width is being fitted for the lens. Under one that is only assumed, equation 6 would drag all slopes
 * one way. */
QL_INLINE vmask is_fitted(const ql_population *population, const double *lens, int kind) {
    const ql_prior *prior = population->prior + kind;
    vreal fitted = v_select(FLAG(is_double), v_all(prior[QL_P_DOUBLE_WIDTHS].kind != QL_FIXED),
                            v_all(prior[QL_P_QUAD_WIDTHS].kind != QL_FIXED));
    return fitted * AT(width, kind) > 0.0;
}

/* Equation 6: galaxies with this prior, but `steeper` times the lens's slope - 1, make the images that galaxies of
 * the lens's slope make with the prior that is returned. */
QL_INLINE shape_prior seen_as(const ql_population *population, const double *lens, const shape_prior *prior,
                              vreal excess, double steeper) {
    excess = v_min(excess, v_all(STEEPEST_EXCESS));
    vreal own_alpha = 2.0 - excess, alpha = 2.0 - excess * steeper, one = v_all(1);
    vreal p = 2.0 * alpha / (2.0 + alpha), ellipticity = p * (2.0 + own_alpha) / (2.0 * own_alpha);
    vreal small = alpha * (16.0 - own_alpha * own_alpha) / (own_alpha * (16.0 - alpha * alpha));
    vmask by_ellipticity = is_fitted(population, lens, QL_ELLIPTICITY),
          by_shear = is_fitted(population, lens, QL_SHEAR);

    /* Part of the quadrupole poses as a shear along its axis. Unless their alignment is fitted too, that part is
     * left with the quadrupole, which keeps their sum right. */
    vreal aligned = v_all(population->prior[QL_P_ALIGNMENT].kind != QL_FIXED);
    vmask mixes = by_ellipticity & by_shear & (aligned * OF(takes_alignment) > 0.0);
    vreal posing =
        v_select(mixes, p * (1 / steeper - 1) * AT(width, QL_ELLIPTICITY) / AT(width, QL_SHEAR), v_all(0));
    ellipticity = v_select(mixes, ellipticity, v_select(by_ellipticity, ellipticity * (1 / steeper), one));
    vreal shear = v_select(by_shear, v_all(1 / steeper), one);
    small = v_select(is_fitted(population, lens, QL_MULTIPOLES), small, one);

    const vreal *variance = prior->variance;
    vreal with_shear = posing * variance[QL_ELLIPTICITY] + shear * prior->covariance;
    return (shape_prior){
        .variance = {[QL_ELLIPTICITY] = ellipticity * ellipticity * variance[QL_ELLIPTICITY],
                     [QL_SHEAR] =
                         shear * (shear * variance[QL_SHEAR] + posing * prior->covariance) + posing * with_shear,
                     [QL_MULTIPOLES] = small * small * variance[QL_MULTIPOLES]},
        .covariance = ellipticity * with_shear};
}

/* Multiplies the normal distribution of the slope by exp(tilt x - curvature x^2 / 2), for x = slope - 1 - centre.
 */
QL_INLINE void weigh_slope(vreal centre, vreal tilt, vreal curvature, integrand *f) {
    vreal x = f->excess - centre, variance = f->excess_width * f->excess_width;
    curvature =
        v_select(curvature * variance < -0.5, -0.5 / variance, curvature); /* or it could not be normalised */
    vreal shrink = 1.0 / (1.0 + curvature * variance), pull = tilt - curvature * x;
    f->level += x * (tilt - 0.5 * curvature * x) + 0.5 * pull * pull * variance * shrink;
    f->height *= shrink;
    f->excess += pull * variance * shrink;
    f->excess_width *= v_sqrt(shrink);
}

/* The images' own preference for a slope, from equation 6 at a shallower and a steeper one. The shape that they
 * imply is linear in the slope, so chi-squared is a parabola in that. The height is nearly a power of slope - 1. */
QL_INLINE void lean_slope(const ql_population *population, const double *lens, const shape_prior *prior,
                          evidence central, integrand *f) {
    vreal excess = v_exp(DELAYS(t_centre)), rise[2], chi2[2];
    const double steeper[2] = {1 - LEANING_STEP, 1 + LEANING_STEP};
    for (int side = 0; side < 2; side++) {
        vreal spread[PAIRS], form[FORM];
        shape_prior seen = seen_as(population, lens, prior, excess, steeper[side]);
        project_prior(&seen, lens, spread);
        evidence there = shape_evidence(lens, form, weigh_shape(PLACE_OF(likelihood.shape.central), spread, form));
        rise[side] = 0.5 * (there.log_height - central.log_height);
        chi2[side] = there.chi2 - central.chi2;
    }

    vreal power = (rise[1] - rise[0]) * (1 / ql_log(steeper[1] / steeper[0]));
    vreal beyond_power = rise[1] - power * ql_log(steeper[1]); /* on both sides */
    f->tilt += power;

    /* No slope can do more than undo the whole chi-squared. */
    vreal per_step = 1.0 / (LEANING_STEP * excess), tilt = 0.25 * (chi2[0] - chi2[1]);
    vreal whole = whole_chi2(lens, central.chi2);
    vreal curvature = v_max(0.5 * (chi2[0] + chi2[1]), tilt * tilt / whole) - 2.0 * beyond_power;

    /* Three slopes are no guide to a rescue far beyond them, so a steep rise must turn over within reach. */
    vreal steepness = v_abs(tilt + power * LEANING_STEP) - GENTLE_LEAN;
    curvature = v_max(curvature, steepness * (1 / LEANING_REACH));
    weigh_slope(excess, tilt * per_step, curvature * per_step * per_step, f);
}

/* Leaves a form in u, tau and 1, and a cubic term. The noise's growth with u, and the curvature of the measured
 * values, count to first order. */
QL_INLINE void expand_shape(const ql_population *population, const double *p, const double *lens, vreal *form,
                            integrand *f) {
    shape_prior prior;
    for (int k = 0; k < QL_WIDTHS; k++)
        prior.variance[k] = widening(p, lens, k);
    prior.covariance =
        p[QL_P_ALIGNMENT] * OF(takes_alignment) * v_sqrt(prior.variance[QL_ELLIPTICITY] * prior.variance[QL_SHEAR]);

    vreal spread[PAIRS], growth[FORM];
    project_prior(&prior, lens, spread);
    vreal height = weigh_shape(PLACE_OF(likelihood.shape.central), spread, form);
    f->height *= height;
    if (population->has_slope_leaning)
        lean_slope(population, lens, &prior, shape_evidence(lens, form, height), f);

    vreal stepped_height = weigh_shape(PLACE_OF(likelihood.shape.stepped), spread, growth);
    for (int k = 0; k < FORM; k++)
        growth[k] = (growth[k] - form[k]) * (1 / QL_SHAPE_STEP);
    growth[QL_PACKED(ONE, ONE)] -= (stepped_height / height - 1.0) * (1 / QL_SHAPE_STEP);

    /* Under widths that the lens all but excludes, first order could turn a large chi-squared negative. */
    vreal misfit = v_max(form[QL_PACKED(ONE, ONE)], v_all(0)) * (1 / LARGE_MISFIT);
    vreal kept = 1.0 / (1.0 + (misfit * misfit) * (misfit * misfit));
    f->u_cubic = kept * (-0.5 * growth[QL_PACKED(U, U)] - form[QL_PACKED(SQUARE, U)]);
    form[QL_PACKED(U, U)] += kept * 2.0 * (growth[QL_PACKED(ONE, U)] + form[QL_PACKED(SQUARE, ONE)]);
    form[QL_PACKED(TAU, U)] *= kept;
    form[QL_PACKED(ONE, U)] += kept * 0.5 * growth[QL_PACKED(ONE, ONE)];
}

/* The posterior was divided by the images' preference for a slope under the lens's own widths. So the ratio counts
 * at tau = 0, which leaves that preference to lean_slope alone. */
QL_INLINE void set_widths(const ql_population *population, const double *p, const double *lens, integrand *f) {
    vreal form[FORM];
    expand_shape(population, p, lens, form, f);
    f->level -= 0.5 * form[QL_PACKED(ONE, ONE)];

    /* Widths that the lens excludes at its own H0 stay excluded: the regression is no guide to a rescue far away.
     */
    vreal excluded = v_max(form[QL_PACKED(ONE, ONE)] * (1 / (2 * LARGE_MISFIT)), v_all(1));
    for (int a = U; a <= ONE; a++)
        form[QL_PACKED(a, U)] /= excluded * excluded;

    /* Wider priors flatten f, and may flatten it nearly away, but only noise could make it rise. */
    vreal own_precision = 1.0 / f->y_variance, pull = own_precision * f->y_mean, curving = form[QL_PACKED(U, U)];
    vreal trust = v_select(curving < -FLATTEST * own_precision, -FLATTEST * own_precision / curving, v_all(1));
    f->most_gain = 0.5 * whole_chi2(lens, form[QL_PACKED(ONE, ONE)]);
    f->f_peak = 0.5 * pull * f->y_mean;
    f->u_curvature = trust * curving;
    f->u_tilt = -trust * form[QL_PACKED(ONE, U)];

    f->y_variance = 1.0 / (own_precision + f->u_curvature);
    f->y_mean = f->y_variance * (pull + f->u_tilt);
    f->level -= 0.5 * beyond_reach(f->y_mean) / f->y_variance;
    f->u_cubic = v_clamp(trust * f->u_cubic, -SKEWEST / f->y_variance, SKEWEST / f->y_variance);

    /* The peak in u moves with tau. Moving all of the integrand with it leaves its integral alone. */
    vreal y_per_u = 1.0 / QL_NARROWING(DELAYS(scale) * v_clamp(f->y_mean, v_all(-SKEW_REACH), v_all(SKEW_REACH)));
    f->v_tau -= DELAYS(scale) * y_per_u * f->y_variance * trust * form[QL_PACKED(TAU, U)];
}

#endif
