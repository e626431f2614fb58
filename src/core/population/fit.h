/* What the fits of a likelihood's three factors share. */
#ifndef QUADLENS_FIT_H
#define QUADLENS_FIT_H

#include "core/base/strands.h"
#include "core/population/likelihood.h"

/* Working columns, padded with rows of no weight to a multiple of QL_STRANDS. */
typedef struct {
    const ql_lens_samples *samples;
    size_t count;
    double ess;
    double *weight;     /* sums to 1 */
    double *plain;      /* likewise, with the pull of H0's prior on the slope and the sheets divided out */
    double *v, *offset; /* ln H0 of the power law, and what the sheets add to it */
    double *tau, *y;
    double *spare; /* room for ql_fit_spare_columns more */
} ql_fit;

static inline size_t ql_fit_spare_columns(const ql_lens_samples *samples) {
    return QL_SHAPE_COLUMNS + QL_DIRECTIONS + 6 + samples->dispersions;
}

ql_status ql_fit_delays(ql_fit *fit, ql_delay_factor *out);
ql_status ql_fit_shape(const ql_fit *fit, const ql_delay_factor *delays, ql_shape_factor *out);
ql_status ql_fit_radial(const ql_fit *fit, ql_delay_factor *delays, ql_radial_factor *out);

/* Copies a column of the samples into a working column. */
void ql_fit_copy(const ql_fit *fit, const double *from, double *to);

/* Weighted means and covariance (size by size) of the first `size` spare columns, which it centres. */
void ql_fit_moments(const ql_fit *fit, const double *weight, size_t size, double *mean, double *covariance);

/* Conditions a covariance on variable k (the sweep operator). Afterwards element (i, k) is the coefficient of k in
 * the regression of any unswept i, and the unswept block is the residual covariance. A variable that does not vary
 * gets coefficients of zero. */
void ql_condition_on(double *covariance, size_t size, size_t k);

/* Eigenvalues in rising order, and eigenvectors in columns. Destroys the matrix. */
ql_status ql_eigen(double *matrix, size_t size, size_t stride, double *values, double *vectors);

QL_DECLARE_KERNEL(void, ql_fit_log, double *column, size_t count);
/* Fills y, and the first spare column with each sample's ln H0 at y = 0. */
QL_DECLARE_KERNEL(void, ql_fit_standardise, const ql_fit *fit, const ql_delay_factor *delays);
/* The least and the greatest value of those that have weight. */
QL_DECLARE_KERNEL(void, ql_fit_range, const ql_fit *fit, const double *column, double *low, double *high);
/* Weighted sums of y, y^2 and max(y - knot, 0)^3: all that the spline's fit needs of the samples. */
QL_DECLARE_KERNEL(void, ql_fit_spline_sums, const double *y, const double *weight, size_t count, double *sums);
/* -d ln f / dy between the spline's ends. */
QL_DECLARE_KERNEL(void, ql_fit_spline_pull, const double *spline, const double *y, size_t count, double *pull);

#endif
