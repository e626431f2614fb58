/* Step 3: the linear system, its factorisation and its solutions (equations 14 and 15). */
#ifndef QUADLENS_DRAW_SYSTEM_H
#define QUADLENS_DRAW_SYSTEM_H

#include "core/posterior/draw_rows.h"

/* B B^T, in blocks of three rows by three, whose sums stay in registers. */
QL_INLINE void multiply_block(draw *d, int columns, int top, int left) {
    vreal sum[3][3];
#pragma GCC unroll 9
    for (int e = 0; e < 9; e++)
        sum[e / 3][e % 3] = v_all(0);
    for (const column *part = d->scaled; part < d->scaled + columns; part++)
#pragma GCC unroll 9
        for (int e = 0; e < 9; e++)
            sum[e / 3][e % 3] = v_mul_add(part->row[top + e / 3], part->row[left + e % 3], sum[e / 3][e % 3]);

#pragma GCC unroll 9
    for (int e = 0; e < 9; e++)
        if (left + e % 3 <= top + e / 3)
            d->factor[top + e / 3][left + e % 3] = sum[e / 3][e % 3];
}

/* Continues the Cholesky factorisation in place: columns [from, to) of rows [from, last). */
QL_INLINE void factorise(vreal factor[QL_MAX_ROWS][QL_MAX_ROWS], int from, int to, int last) {
#pragma GCC unroll 9
    for (int c = from; c < to; c++) {
        factor[c][c] = 1.0 / v_sqrt(factor[c][c]);
#pragma GCC unroll 9
        for (int r = c + 1; r < last; r++) {
            factor[r][c] *= factor[c][c];
#pragma GCC unroll 9
            for (int k = c + 1; k <= r; k++)
                factor[r][k] = v_mul_add(-factor[r][c], factor[k][c], factor[r][k]);
        }
    }
}

QL_INLINE void solve_lower(vreal factor[QL_MAX_ROWS][QL_MAX_ROWS], int from, int to, vreal *vector) {
#pragma GCC unroll 9
    for (int r = from; r < to; r++) {
#pragma GCC unroll 9
        for (int k = from; k < r; k++)
            vector[r] = v_mul_add(-factor[r][k], vector[k], vector[r]);
        vector[r] *= factor[r][r];
    }
}

QL_INLINE void solve_upper(vreal factor[QL_MAX_ROWS][QL_MAX_ROWS], int from, int to, vreal *vector) {
#pragma GCC unroll 9
    for (int r = to - 1; r >= from; r--) {
#pragma GCC unroll 9
        for (int k = to - 1; k > r; k--)
            vector[r] = v_mul_add(-factor[k][r], vector[k], vector[r]);
        vector[r] *= factor[r][r];
    }
}

/* Factorises the lens equations' rows, which leaves the covariance of the Fermat differences in the rest. */
QL_INLINE void build_system_of(const ql_sampler *sampler, draw *d, int rows, int images) {
    int first = lens_rows(images);
    build_columns(sampler, d, rows, images);
#pragma GCC unroll 3
    for (int top = 0; top < rows; top += 3)
#pragma GCC unroll 3
        for (int left = 0; left <= top; left += 3)
            multiply_block(d, sampler->inner_count + 1, top, left);

    factorise(d->factor, 0, first, rows);
    for (int k = 0; k < rows - first; k++)
        for (int j = 0; j <= k; j++)
            d->fermat_covariance[k][j] = d->factor[first + k][first + j];
}

static void build_system(const ql_sampler *sampler, draw *d) {
    WITH_IMAGES(&sampler->problem, place_images, &sampler->problem, d);
    WITH_ROWS(&sampler->problem, build_system_of, sampler, d);
}

/* Given the lens equations, the Fermat differences are normal. Until the delays count, their rows have no effect.
 */
QL_INLINE void condition_on_positions_of(draw *d, int rows, int images) {
    int first = lens_rows(images);
    vreal whitened[QL_MAX_ROWS];
#pragma GCC unroll 9
    for (int r = 0; r < rows; r++)
        whitened[r] = r < first ? -d->mean.row[r] : v_all(0);
    solve_lower(d->factor, 0, first, whitened);
    for (int r = 0; r < rows; r++)
        d->whitened[r] = whitened[r];

    for (int k = 0; k < rows - first; k++) {
        vreal fermat = d->mean.row[first + k];
        for (int r = 0; r < first; r++)
            fermat = v_mul_add(d->factor[first + k][r], whitened[r], fermat);
        d->fermat[k] = fermat;
        for (int j = 0; j <= k; j++)
            d->factor[first + k][first + j] = v_all(0);
    }
}

static void condition_on_positions(const ql_problem *problem, draw *d) {
    WITH_ROWS(problem, condition_on_positions_of, d);
}

/* Finishes the factorisation for `rate`, the Fermat potential of one day, which is proportional to H0. */
QL_INLINE void condition_on_delays(const ql_problem *problem, vreal rate, draw *d, int images) {
    int first = lens_rows(images);
    for (int k = 0; k + 1 < images; k++) {
        for (int j = 0; j <= k; j++)
            d->factor[first + k][first + j] =
                v_mul_add(rate * rate, problem->covariance[k][j], d->fermat_covariance[k][j]);
        d->whitened[first + k] = rate * problem->days[k] - d->fermat[k];
    }
    factorise(d->factor, first, all_rows(images), all_rows(images));
    solve_lower(d->factor, first, all_rows(images), d->whitened);
}

/* Adds B^T L^-T `step` to the inner deviates, which moves v by `step`. Leaves L^-T `step` in `pull`. */
QL_INLINE void move_along_rows_of(const ql_sampler *sampler, draw *d, const vreal *step, vreal *pull,
                                  const vreal *from, vreal *to, int rows, int images) {
    vreal solved[QL_MAX_ROWS];
#pragma GCC unroll 9
    for (int r = 0; r < all_rows(images); r++)
        solved[r] = r < rows ? step[r] : v_all(0);
    solve_upper(d->factor, 0, rows, solved);

    for (int j = 0; j <= sampler->inner_count; j++) {
        vreal sum = from[j];
#pragma GCC unroll 9
        for (int r = 0; r < rows; r++)
            sum = v_mul_add(d->scaled[j].row[r], solved[r], sum);
        to[j] = sum;
    }
    for (int r = 0; r < all_rows(images); r++)
        pull[r] = solved[r];
}

static void move_along_rows(const ql_sampler *sampler, draw *d, const vreal *step, vreal *pull, const vreal *from,
                            vreal *to) {
    WITH_ROWS(&sampler->problem, move_along_rows_of, sampler, d, step, pull, from, to);
}

/* The inner deviates' conditional mean. */
static void set_best_solution(const ql_sampler *sampler, draw *d) {
    vreal pull[QL_MAX_ROWS];
    for (int j = 0; j <= sampler->inner_count; j++)
        d->solution[j] = v_all(0);
    move_along_rows(sampler, d, d->whitened, pull, d->solution, d->solution);
}

/* Moves a draw from the prior onto the equations, by Matheron's rule (equation 15). `fitted` gets the Fermat
 * differences that the model then has: the delays', with their noise. */
QL_INLINE void draw_solution_of(const ql_sampler *sampler, vreal rate, draw *d, vreal *fitted, int rows,
                                int images) {
    const ql_problem *problem = &sampler->problem;
    const vreal *inner = d->deviate + sampler->outer_count, *noise = inner + sampler->inner_count + 1;
    int first = lens_rows(images);
    vreal gap[QL_MAX_ROWS], pull[QL_MAX_ROWS];
    for (int k = 0; k < rows - first; k++) {
        vreal days = v_all(problem->days[k]);
        for (int j = 0; j <= k && j < problem->delay_count; j++)
            days = v_mul_add(sampler->noise_factor[k][j], noise[j], days);
        fitted[k] = rate * days;
    }

    for (int r = 0; r < rows; r++)
        gap[r] = (r < first ? v_all(0) : fitted[r - first]) - d->mean.row[r];
    for (int j = 0; j <= sampler->inner_count; j++)
#pragma GCC unroll 9
        for (int r = 0; r < rows; r++)
            gap[r] = v_mul_add(-d->scaled[j].row[r], inner[j], gap[r]);
    solve_lower(d->factor, 0, rows, gap);
    move_along_rows_of(sampler, d, gap, pull, inner, d->solution, rows, images);

    /* Only the exact equations of several planes need them. */
    for (int k = 0; k < rows - first && problem->planes.several; k++)
        for (int j = 0; j < rows - first; j++)
            fitted[k] -= rate * rate * problem->covariance[k][j] * pull[first + j];
}

static void draw_solution(const ql_sampler *sampler, vreal rate, draw *d, vreal *fitted) {
    WITH_ROWS(&sampler->problem, draw_solution_of, sampler, rate, d, fitted);
}

#endif
