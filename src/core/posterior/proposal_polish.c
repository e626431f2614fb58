/* The last touch to a good proposal, by regression. Nearly all the scatter of its weights is a smooth function of
 * the normal numbers, so a few hundred draws fix that function far better than they fix a weighted mean.
 *
 * The square root of the weight is regressed, which has no long tail and allows for refused draws. It tilts the
 * proposal half of the way to the posterior, so the changes of the mean and the covariance are then doubled. */
#include <stdlib.h>

#include "core/base/linear_algebra.h"
#include "core/base/strands.h"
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
    return QL_DISPATCH(ql_strands_dot, a, b, count);
}

static void add(double *sum, double factor, const double *column, size_t count) {
    QL_DISPATCH(ql_strands_add, sum, factor, column, count);
}

static double *column(const regression *r, int term) { return r->term + (size_t)term * r->stride; }

/* Takes the mode's own draws, but not those that were spread wider. */
static void gather(const ql_sampler *sampler, int mode, const ql_pilot_run *run, regression *r) {
    const double *mean = sampler->modes + ql_mode_mean(sampler, mode);
    size_t width = (size_t)sampler->deviate_count;
    for (size_t i = 0; i < run->count && r->draws < r->stride; i++) {
        const double *row = run->deviates + i * (width + 1);
        if (row[width] != mode)
            continue;
        for (size_t k = 0; k < width; k++)
            r->term[k * r->stride + r->draws] = row[k] - mean[k];
        r->residual[r->draws++] = sqrt(run->weight[i]);
    }
}

/* Turns the offsets from the mean into the normal numbers that gave them, and adds the products. */
static void make_terms(const ql_sampler *sampler, int mode, const regression *r) {
    for (int k = 0; k < sampler->outer_count; k++) {
        const double *row = sampler->modes + ql_mode_row(sampler, mode, k);
        for (int j = 0; j < k; j++)
            add(column(r, k), -row[j], column(r, j), r->stride);
        add(column(r, k), 1 / row[k] - 1, column(r, k), r->stride);
    }

    for (int k = 0, term = sampler->deviate_count; k < r->ridges; k++)
        for (int j = 0; j <= k; j++, term++) {
            double *product = column(r, term), *first = column(r, k), *second = column(r, j);
            for (size_t i = 0; i < r->draws; i++)
                product[i] = j == k ? (first[i] * first[i] - 1) / 2 : first[i] * second[i];
        }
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
            const double *term = column(r, t);
            norm[t] = sweep == 0 ? dot(term, term, r->stride) : norm[t];
            double step = dot(term, r->residual, r->stride) / norm[t];
            add(r->residual, -step, term, r->stride);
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
    size_t count = run->count < MOST_DRAWS ? run->count : MOST_DRAWS;
    regression r = {.stride = ql_in_whole_strands(count),
                    .ridges = sampler->ridge_count <= MOST_RIDGES ? sampler->ridge_count : 0};
    r.terms = sampler->deviate_count + (int)ql_triangle(r.ridges);
    r.residual = calloc((size_t)(r.terms + 1) * r.stride, sizeof(double));
    if (!r.residual)
        return QL_NO_MEMORY;
    r.term = r.residual + r.stride;

    gather(sampler, mode, run, &r);
    if (r.draws >= DRAWS_PER_TERM * (size_t)r.terms) {
        make_terms(sampler, mode, &r);
        regress(&r);
        move_mean(sampler, mode, &r);
        stretch_ridges(sampler, mode, &r);
    }
    free(r.residual);
    return QL_OK;
}
