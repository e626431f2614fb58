/* Statistics of weighted samples. */
#ifndef QUADLENS_STATISTICS_H
#define QUADLENS_STATISTICS_H

#include "core/base/status.h"

typedef struct {
    const double *value;
    const double *weight; /* NULL for equal weights */
    size_t count;
} ql_weighted;

static inline double ql_weight_at(const ql_weighted *samples, size_t i) {
    return samples->weight ? samples->weight[i] : 1;
}

typedef struct {
    double mean, std, min, max; /* std divides by the total weight */
    double weight, ess;         /* sum w, and Kish's (sum w)^2 / sum w^2 */
} ql_moments;

ql_status ql_statistics_moments(const ql_weighted *samples, ql_moments *out);

/* The smallest value whose cumulative weight reaches p, averaged with the next where it equals p exactly. */
ql_status ql_statistics_quantiles(const ql_weighted *samples, const double *p, size_t count, double *out);

/* The share of the weight at or below x. */
ql_status ql_statistics_cdf(const ql_weighted *samples, double x, double *out);

/* Moves angles by whole periods to within half a period of their circular mean, itself in [0, period).
 * Angles with hardly any preferred direction are left as they are. */
ql_status ql_statistics_unwrap(const ql_weighted *angles, double period, double *out);

#endif
