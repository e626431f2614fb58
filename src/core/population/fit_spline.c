#include "core/population/fit_spline.h"

#include "core/base/linear_algebra.h"

enum { MOST_STEPS = 40 };
#define ROUGHNESS 1.5 /* the width of a weak normal prior on each jump of d^3 ln f / dy^3 */

static double stiffness(int term, double ess) {
    return (term >= QL_SPLINE_CUBIC ? ql_square(6 / ROUGHNESS) : 1e-3) / ess;
}

/* Minus the mean log density of the samples, which is convex. Leaves f and the groups' evidences. */
static double objective(spline_fit *s, double ess) {
    double value = 0;
    memset(s->f, 0, sizeof s->f);
    for (int k = 0; k < TERMS; k++) {
        value += s->coefficient[k] * (stiffness(k, ess) * s->coefficient[k] / 2 - s->observed[k]);
        QL_DISPATCH(ql_strands_add, s->f, s->coefficient[k], s->term[k], NODES);
    }
    for (int n = 0; n < NODES; n += QL_LANES)
        v_store(s->f + n, QL_LANES, v_exp(v_min(v_load(s->f + n, QL_LANES), v_all(300))));

    for (group *g = s->groups; g < s->groups + s->group_count; g++) {
        g->evidence = node_dot(g->prior, s->f) + 1e-300;
        value += g->weight * ql_log(g->evidence);
    }
    return value;
}

/* Gives Newton's step, and returns twice the gain that it promises, or -1. */
static double newton_step(const spline_fit *s, double ess, double *step) {
    double hessian[TERMS][TERMS] = {{0}}, gradient[TERMS], mean[TERMS];
    double weighted[TERMS][NODES], priors[NODES] = {0}, here[NODES]; /* f times each term; the groups' sum */
    for (int k = 0; k < TERMS; k++) {
        gradient[k] = stiffness(k, ess) * s->coefficient[k] - s->observed[k];
        hessian[k][k] = stiffness(k, ess);
    }

    for (int k = 0; k < TERMS; k++)
        node_product(s->f, s->term[k], weighted[k]);
    for (const group *g = s->groups; g < s->groups + s->group_count; g++) {
        double inverse = 1 / g->evidence;
        QL_DISPATCH(ql_strands_add, priors, g->weight * inverse, g->prior, NODES);
        for (int k = 0; k < TERMS; k++)
            mean[k] = node_dot(g->prior, weighted[k]) * inverse;
        for (int k = 0; k < TERMS; k++) {
            gradient[k] += g->weight * mean[k];
            for (int j = 0; j <= k; j++)
                hessian[k][j] -= g->weight * mean[k] * mean[j];
        }
    }

    for (int k = 0; k < TERMS; k++) {
        node_product(priors, weighted[k], here);
        for (int j = 0; j <= k; j++)
            hessian[k][j] += node_dot(here, s->term[j]);
        step[k] = -gradient[k];
    }
    if (!ql_cholesky(hessian[0], TERMS, TERMS))
        return -1;
    ql_cholesky_solve(hessian[0], TERMS, TERMS, step);

    double promise = 0;
    for (int k = 0; k < TERMS; k++)
        promise -= gradient[k] * step[k];
    return promise;
}

static ql_status descend(spline_fit *s, double ess) {
    double value = objective(s, ess), step[TERMS], start[TERMS];
    for (int iteration = 0; iteration < MOST_STEPS; iteration++) {
        double promise = newton_step(s, ess, step), before = value;
        if (!(promise >= 0))
            return QL_NO_CONVERGENCE;

        memcpy(start, s->coefficient, sizeof start);
        for (int halving = 0; halving < 30; halving++) {
            for (int k = 0; k < TERMS; k++)
                s->coefficient[k] = start[k] + ldexp(step[k], -halving);
            value = objective(s, ess);
            if (value <= before + 1e-12)
                break;
        }
        if (promise * ess < 0.01) /* far below the samples' own noise */
            return QL_OK;
    }
    return QL_NO_CONVERGENCE;
}

/* Beyond the grid nothing is known, and the spline goes on smoothly as a parabola that soon falls. */
static void store_spline(const spline_fit *s, double *spline) {
    memcpy(spline, s->coefficient, sizeof s->coefficient);
    spline[TERMS] = 0;
    for (int k = QL_SPLINE_CUBIC; k < TERMS; k++)
        spline[TERMS] -= spline[k];

    for (int side = 0; side < 2; side++) {
        double end = s->low + side * NODES * s->step, quadratic = spline[QL_SPLINE_QUADRATIC];
        double linear = spline[QL_SPLINE_LINEAR] + 2 * quadratic * end;
        for (int k = 0; k < QL_KNOTS; k++) {
            double past = fmax(end - ql_knot[k], 0);
            linear += 3 * spline[QL_SPLINE_CUBIC + k] * past * past;
            quadratic += 3 * spline[QL_SPLINE_CUBIC + k] * past;
        }
        double rise = fmax(side ? linear : -linear, 0);
        spline[QL_SPLINE_END + side] = end;
        spline[QL_SPLINE_END_LINEAR + side] = linear;
        spline[QL_SPLINE_END_QUADRATIC + side] = fmin(quadratic, -0.1 - rise * rise / 4);
    }
}

ql_status ql_fit_spline(spline_fit *s, double ess, double *spline) {
    ql_status status = descend(s, ess);
    if (status == QL_OK)
        store_spline(s, spline);
    return status;
}
