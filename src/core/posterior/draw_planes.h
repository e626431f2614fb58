/* Neighbours in other planes. The equations are then only nearly linear, since the galaxy's deflection decides
 * where rays pass the neighbours behind it. The linear system is corrected to agree with the exact one at its best
 * solution, and each draw is then moved onto the exact equations (equation 18). */
#ifndef QUADLENS_DRAW_PLANES_H
#define QUADLENS_DRAW_PLANES_H

#include "core/posterior/draw_system.h"

enum { CORRECTIONS = 4, JACOBIANS = 2, STEPS_PER_JACOBIAN = 4 };
#define JACOBIAN_STEP 1e-3 /* in v, whose prior is standard normal */
#define SOLVED 1e-6        /* likewise */

/* The rows of equations 12 and 13 for these inner deviates, from traced rays. */
static void exact_rows(const ql_sampler *sampler, const vreal *deviates, draw *d, vreal *row) {
    const ql_problem *problem = &sampler->problem;
    set_lens(sampler, deviates, d);
    v_lens_place(&d->lens);

    vreal source[QL_MAX_IMAGES][2], fermat[QL_MAX_IMAGES];
    for (ptrdiff_t i = 0; i < problem->image_count; i++) {
        v_potential ray = v_lens_at(&d->lens, d->seen[i][0], d->seen[i][1]);
        source[i][0] = d->seen[i][0] - ray.x;
        source[i][1] = d->seen[i][1] - ray.y;
        fermat[i] = v_fermat(ray.psi, d->seen[i][0], d->seen[i][1], source[0]);
        for (int c = 0; c < 2 && i > 0; c++)
            row[2 * (i - 1) + c] = source[i - 1][c] - source[i][c];
    }

    vreal *delay = row + lens_rows(problem->image_count);
    for (int k = 0; k + 1 < problem->image_count; k++) {
        delay[k] = v_all(0);
        for (int i = 0; i < problem->image_count && k < problem->delay_count; i++)
            delay[k] += problem->share[k][i] * fermat[i];
    }
}

/* Shifts the linear system by what it gets wrong at its best solution, and solves it again. */
static void correct_for_planes(const ql_sampler *sampler, draw *d) {
    int first = lens_rows(sampler->problem.image_count);
    for (int correction = 0; correction < CORRECTIONS; correction++) {
        vreal row[QL_MAX_ROWS] = {0};
        set_best_solution(sampler, d);
        exact_rows(sampler, d->solution, d, row);

        for (int r = 0; r < ql_equation_count(&sampler->problem); r++)
            d->mean.row[r] += r < first ? row[r] : row[r] - d->fermat[r - first];
        condition_on_positions(&sampler->problem, d);
    }
}

typedef struct {
    int rows; /* that count */
    vreal rate, fitted[QL_MAX_DELAYS];
    vreal step[QL_MAX_ROWS], solution[QL_LINEAR + 1]; /* in v, and the deviates that it leads to */
    vreal jacobian[QL_MAX_ROWS][QL_MAX_ROWS];
} newton;

/* h, the whitened residual of the exact equations after `step`. */
static void exact_residual(const ql_sampler *sampler, draw *d, newton *n, vreal *residual) {
    const ql_problem *problem = &sampler->problem;
    int first = lens_rows(problem->image_count);
    vreal pull[QL_MAX_ROWS] = {0};
    move_along_rows(sampler, d, n->step, pull, d->solution, n->solution);
    exact_rows(sampler, n->solution, d, residual);

    for (int k = 0; k < problem->delay_count; k++) {
        residual[first + k] -= n->fitted[k];
        for (int j = 0; j < problem->delay_count; j++)
            residual[first + k] += n->rate * n->rate * problem->covariance[k][j] * pull[first + j];
    }
    for (int r = 0; r < n->rows; r++) {
        for (int k = 0; k < r; k++)
            residual[r] -= d->factor[r][k] * residual[k];
        residual[r] *= d->factor[r][r];
    }
}

/* dh/dv by differences, as L U. It is close to the identity, so it needs no pivots. Returns its determinant. */
static vreal factorise_jacobian(const ql_sampler *sampler, draw *d, newton *n, const vreal *residual) {
    for (int c = 0; c < n->rows; c++) {
        vreal moved[QL_MAX_ROWS] = {0}, kept = n->step[c];
        n->step[c] += JACOBIAN_STEP;
        exact_residual(sampler, d, n, moved);
        n->step[c] = kept;
        for (int r = 0; r < n->rows; r++)
            n->jacobian[r][c] = (moved[r] - residual[r]) * (1 / JACOBIAN_STEP);
    }

    vreal determinant = v_all(1);
    for (int c = 0; c < n->rows; c++) {
        determinant *= n->jacobian[c][c];
        for (int r = c + 1; r < n->rows; r++) {
            n->jacobian[r][c] /= n->jacobian[c][c];
            for (int k = c + 1; k < n->rows; k++)
                n->jacobian[r][k] -= n->jacobian[r][c] * n->jacobian[c][k];
        }
    }
    return determinant;
}

static void take_newton_step(newton *n, vreal *residual) {
    for (int r = 0; r < n->rows; r++)
        for (int k = 0; k < r; k++)
            residual[r] -= n->jacobian[r][k] * residual[k];

    for (int r = n->rows - 1; r >= 0; r--) {
        for (int k = r + 1; k < n->rows; k++)
            residual[r] -= n->jacobian[r][k] * residual[k];
        residual[r] /= n->jacobian[r][r];
        n->step[r] -= residual[r];
    }
}

/* Moves the solution, and v with it, onto the exact equations. Returns the weight's factor 1 / |det dh/dv|. */
static vreal solve_exactly(const ql_sampler *sampler, vreal rate, const vreal *fitted, draw *d) {
    const ql_problem *problem = &sampler->problem;
    newton n = {.rows = ql_equation_count(problem), .rate = rate};
    memcpy(n.fitted, fitted, sizeof n.fitted);

    vreal residual[QL_MAX_ROWS] = {0}, determinant = v_all(1);
    exact_residual(sampler, d, &n, residual);
    for (int step = 0; step < JACOBIANS * STEPS_PER_JACOBIAN; step++) {
        if (step % STEPS_PER_JACOBIAN == 0)
            determinant = factorise_jacobian(sampler, d, &n, residual);
        take_newton_step(&n, residual);
        exact_residual(sampler, d, &n, residual);
    }

    for (int r = 0; r < n.rows; r++) {
        d->allowed &= v_abs(residual[r]) < SOLVED;
        d->whitened[r] += n.step[r];
    }
    for (int j = 0; j <= sampler->inner_count; j++)
        d->solution[j] = n.solution[j];
    return 1.0 / v_abs(determinant);
}

#endif
