/* The last touch to a good proposal, by regression. Nearly all the scatter of its weights is a smooth function of
 * the normal numbers, so a few hundred draws fix that function far better than they fix a weighted mean.
 *
 * The square root of the weight is regressed, which has no long tail and allows for refused draws. It tilts the
 * proposal half of the way to the posterior, so the changes of the mean and the covariance are then doubled. */
#include <stdlib.h>

#include "core/base/linear_algebra.h"
#include "core/posterior/proposal.h"

enum {
    MOST_RIDGES = 4,
    MOST_TERMS = QL_DEVIATES + MOST_RIDGES * (MOST_RIDGES + 1) / 2,
    SWEEPS = 3,
    MOST_DRAWS = 1024
};
enum { DRAWS_PER_TERM = 2 }; /* at the least */
#define NARROWEST 0.75       /* a variance, over the one that the pilot tried */
#define WIDEST 2.0

typedef struct {
    size_t draws, stride;
    int terms, ridges;
    double *residual, *term; /* the terms are the normal numbers, then the products of the ridges' */
    double coefficient[MOST_TERMS];
} regression;

static double dot(const double *a, const double *b, size_t count) {
    vreal sum[2] = {0};
    for (size_t i = 0; i < count; i += 2 * QL_LANES)
        for (size_t half = 0; half < 2; half++)
            sum[half] += v_load(a + i + half * QL_LANES, QL_LANES) * v_load(b + i + half * QL_LANES, QL_LANES);
    return (sum[0][0] + sum[0][1]) + (sum[1][0] + sum[1][1]);
}

static void add_draw(const ql_sampler *sampler, int mode, const double *deviates, double weight, regression *r) {
    const double *mean = sampler->modes + ql_mode_mean(sampler, mode);
    double normal[QL_DEVIATES], *term = r->term + r->draws;
    for (int k = 0; k < sampler->deviate_count; k++)
        normal[k] = deviates[k] - mean[k];
    ql_mode_whiten(sampler, mode, normal);

    for (int k = 0; k < sampler->deviate_count; k++, term += r->stride)
        *term = normal[k];
    for (int k = 0; k < r->ridges; k++)
        for (int j = 0; j <= k; j++, term += r->stride)
            *term = j == k ? (normal[k] * normal[k] - 1) / 2 : normal[k] * normal[j];
    r->residual[r->draws++] = sqrt(weight);
}

/* The terms are nearly orthogonal, so least squares converges one term at a time. Coefficients count in units of
 * the constant, and those that hardly stand out of their noise are held back. */
static void regress(regression *r) {
    double constant = 0, norm[MOST_TERMS];
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        double mean = 0;
        for (size_t i = 0; i < r->draws; i++)
            mean += r->residual[i];
        mean /= (double)r->draws;
        for (size_t i = 0; i < r->draws; i++)
            r->residual[i] -= mean;
        constant += mean;

        for (int t = 0; t < r->terms; t++) {
            const double *term = r->term + (size_t)t * r->stride;
            norm[t] = sweep == 0 ? dot(term, term, r->stride) : norm[t];
            double step = dot(term, r->residual, r->stride) / norm[t];
            for (size_t i = 0; i < r->stride; i++)
                r->residual[i] -= step * term[i];
            r->coefficient[t] += step;
        }
    }

    double noise = dot(r->residual, r->residual, r->stride) / (double)(r->draws - (size_t)r->terms);
    for (int t = 0; t < r->terms; t++) {
        double signal = ql_square(r->coefficient[t]) * norm[t];
        r->coefficient[t] =
            constant > 0 ? r->coefficient[t] / constant * signal / (signal + 2 * noise + 1e-300) : 0;
    }
}

static void move_mean(ql_sampler *sampler, int mode, const regression *r) {
    double *mean = sampler->modes + ql_mode_mean(sampler, mode);
    for (int k = 0; k < sampler->deviate_count; k++) {
        const double *row = sampler->modes + ql_mode_row(sampler, mode, k);
        for (int j = k < sampler->outer_count ? 0 : k; j <= k; j++)
            mean[k] += row[j] * 2 * r->coefficient[j];
    }
}

static void stretch_ridges(ql_sampler *sampler, int mode, const regression *r) {
    double stretch[MOST_RIDGES][MOST_RIDGES];
    const double *product = r->coefficient + sampler->deviate_count;
    for (int k = 0; k < r->ridges; k++)
        for (int j = 0; j <= k; j++, product++) {
            double change = 2 * (*product - r->coefficient[k] * r->coefficient[j]);
            stretch[k][j] = j == k ? ql_clamp(1 + change, NARROWEST, WIDEST) : ql_clamp(change, -0.25, 0.25);
        }
    if (!ql_cholesky(stretch[0], (size_t)r->ridges, MOST_RIDGES))
        return;

    for (int k = 0; k < sampler->outer_count; k++) {
        double *row = sampler->modes + ql_mode_row(sampler, mode, k);
        for (int j = 0; j < r->ridges && j <= k; j++) {
            row[j] *= stretch[j][j];
            for (int c = j + 1; c < r->ridges && c <= k; c++)
                row[j] += row[c] * stretch[c][j];
        }
    }
    sampler->mixture.log_determinant[mode] +=
        ql_cholesky_log_determinant(stretch[0], (size_t)r->ridges, MOST_RIDGES);
}

ql_status ql_mode_polish(ql_sampler *sampler, int mode, const ql_pilot_run *run) {
    size_t count = run->count < MOST_DRAWS ? run->count : MOST_DRAWS, width = (size_t)sampler->deviate_count;
    regression r = {.stride = (count + 3) / 4 * 4,
                    .ridges = sampler->ridge_count <= MOST_RIDGES ? sampler->ridge_count : 0};
    r.terms = sampler->deviate_count + (int)ql_triangle(r.ridges);
    r.residual = calloc((size_t)(r.terms + 1) * r.stride, sizeof(double));
    if (!r.residual)
        return QL_NO_MEMORY;
    r.term = r.residual + r.stride;

    for (size_t i = 0; i < run->count && r.draws < count; i++) {
        const double *row = run->deviates + i * (width + 1);
        if (row[width] == mode)
            add_draw(sampler, mode, row, run->weight[i], &r);
    }
    if (r.draws >= DRAWS_PER_TERM * (size_t)r.terms) {
        regress(&r);
        move_mean(sampler, mode, &r);
        stretch_ridges(sampler, mode, &r);
    }
    free(r.residual);
    return QL_OK;
}
