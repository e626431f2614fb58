/* The state of the importance sampler (docs/derivation.md), and its kernels.
 *
 * Linear quantities whose prior is normal are "inner": they are integrated out in closed form, and then drawn from
 * their conditional distribution. The rest are "outer": they are drawn first, from a fitted proposal. Each is drawn
 * as a deviate whose prior is standard normal. The outer ones' deviates are called scores. */
#ifndef QUADLENS_SAMPLER_H
#define QUADLENS_SAMPLER_H

#include "core/base/dispatch.h"
#include "core/posterior/ring.h"

enum {
    QL_MAX_ROWS = 3 * (QL_MAX_IMAGES - 1), /* for each image but one, two lens equations and a delay */
    QL_DEVIATES = QL_QUANTITIES + 1 + QL_MAX_DELAYS,
    QL_MAX_MODES = 6,
    QL_TABLE_SIZE = 65,
    QL_CHUNK = 64,                 /* draws to a call of a kernel */
    QL_CHUNK_STRIDE = QL_CHUNK + 8 /* between its columns, which a power of two would crowd into few cache sets */
};

/* A smooth function at evenly spaced points: none, or at least four. */
typedef struct {
    int count;
    double first, step, value[QL_TABLE_SIZE];
} ql_table;

/* A mixture of normals, since turning an ellipse by 90 degrees leaves its m = 4 as it was, and shear can make up
 * the rest. The deviates after the scores are only shifted, unless `coupled`, which costs more and is for hard
 * lenses. */
typedef struct {
    int count;
    bool coupled;
    double share[QL_MAX_MODES], log_determinant[QL_MAX_MODES];
} ql_mixture;

/* How a harmonic term enters the linear system. */
typedef struct {
    int term;
    bool is_inner, has_mean;   /* the second if its value can be other than zero before the inner ones are drawn */
    int leaders;               /* how many inner quantities, from the first, it follows by equation 8 */
    double unit, inverse_unit; /* the value for which its column is made: an inner term's deviation, or else 1 */
} ql_term_role;

typedef struct {
    ql_ring own_ring; /* large, so a copy of a sampler goes on using the original's */
    ql_problem problem;
    int outer_count, outer[QL_QUANTITIES];
    int ridge_count; /* the first scores, along which the posterior may stretch far */
    int inner_count, inner[QL_LINEAR];
    int role_count;
    ql_term_role role[QL_Q_NEIGHBOUR]; /* of the terms that are not always zero */
    /* In order: the scores, the inner quantities, the monopole, and with delays their noise and H0. */
    int deviate_count;
    int column_count, column[QL_COLUMNS]; /* the places of those that are stored */

    double noise_factor[QL_MAX_DELAYS][QL_MAX_DELAYS]; /* Cholesky factor of the delays' covariance */
    double monopole;                                   /* a guess at alpha F_0 */
    const ql_ring *ring;
    ql_table log_evidence; /* of the positions, against ln(slope - 1) */
    ql_table closeness;    /* z_lens tau100 / tau100(z_lens), against z_lens */
    double log_threshold;  /* lighter draws are thinned out */

    ql_mixture mixture;
    size_t mode_size; /* each mode's mean, then the rows of its triangular factor */
    double modes[];
} ql_sampler;

static inline size_t ql_triangle(int rows) { return (size_t)rows * (size_t)(rows + 1) / 2; }

/* Where mode m's mean, and row k of its factor, start in `modes`. */
static inline size_t ql_mode_mean(const ql_sampler *sampler, int m) { return (size_t)m * sampler->mode_size; }
static inline size_t ql_mode_row(const ql_sampler *sampler, int m, int k) {
    return ql_mode_mean(sampler, m) + (size_t)sampler->deviate_count + ql_triangle(k);
}

/* How many deviates, from the first, the mixture's factors mix. */
static inline int ql_mixed_count(const ql_sampler *sampler) {
    return sampler->mixture.coupled ? sampler->deviate_count : sampler->outer_count;
}

/* Of a sampler with room for the most modes. */
size_t ql_sampler_size(const ql_problem *problem);

/* Sorts the quantities into outer and inner ones, and empties the mixture. Call it after changing the problem. */
void ql_sampler_reset(ql_sampler *sampler);

static inline void ql_sampler_copy(ql_sampler *to, const ql_sampler *from) {
    size_t skipped = offsetof(ql_sampler, problem);
    size_t end = sizeof *from + ql_mode_mean(from, from->mixture.count) * sizeof(double);
    memcpy((char *)to + skipped, (const char *)from + skipped, end - skipped);
}

/* Where a quantity is among the scores, or -1. */
int ql_score_of(const ql_sampler *sampler, int quantity);

/* The best linear solution for given scores. */
typedef struct {
    double residual[QL_MAX_ROWS]; /* whitened: the lens equations, then the delays */
    double monopole;
    double fermat[QL_MAX_DELAYS], fermat_variance[QL_MAX_DELAYS]; /* of each delay, from the positions alone */
} ql_misfit;

/* `scores` holds `count` rows of outer_count values. */
QL_DECLARE_KERNEL(void, ql_posterior_misfit, const ql_sampler *, const double *scores, size_t count,
                  ql_misfit *out);

/* Gives each draw's log weight (-infinity if refused), its trespass (positive if it is refused for extra images),
 * and unless NULL a row of its deviates and the mode that it came from, plus a half if it was spread wider. */
QL_DECLARE_KERNEL(void, ql_posterior_explore, const ql_sampler *, double first, size_t count, double *log_weight,
                  double *trespass, double *deviates);

/* Writes the stored columns of up to QL_CHUNK draws, QL_CHUNK_STRIDE apart and in the problem's units. Lists in
 * `rows` those that are kept, and returns how many. */
QL_DECLARE_KERNEL(size_t, ql_posterior_sample, const ql_sampler *, double first, size_t count, double *columns,
                  unsigned char *rows);

/* The same columns, but for the weight, of up to QL_CHUNK draws that were kept before. */
QL_DECLARE_KERNEL(void, ql_posterior_repeat, const ql_sampler *, const double *draws, size_t count,
                  double *columns);

#endif
