/* The spline of equation 1 that best explains groups of samples, each seen through its own prior. Only the fit of
 * the delays includes this. */
#ifndef QUADLENS_FIT_SPLINE_H
#define QUADLENS_FIT_SPLINE_H

#include "core/base/status.h"
#include "core/base/strands.h"
#include "core/population/spline.h"

enum { NODES = 64, MOST_GROUPS = 32, TERMS = QL_SPLINE_END - 1 };

/* Samples whose slope and sheets move ln H0 alike, and which therefore see its prior alike. */
typedef struct {
    double weight, shift, tau, tau2, tau4; /* the last four are means */
    double prior[NODES], evidence;         /* the prior's weight at each node of y, and its sum with f */
} group;

typedef struct {
    double low, step, y[NODES], term[TERMS][NODES], f[NODES];
    int group_count;
    unsigned char *group_of; /* each sample */
    double y_low, y_high;    /* of the samples */
    group groups[MOST_GROUPS];
    double observed[TERMS], coefficient[TERMS];
} spline_fit;

static inline double node_dot(const double *a, const double *b) { return QL_DISPATCH(ql_strands_dot, a, b, NODES); }

static inline void node_product(const double *a, const double *b, double *restrict product) {
    for (int n = 0; n < NODES; n++)
        product[n] = a[n] * b[n];
}

/* The last knot's term is taken from the others', so that the upper tail is a parabola like the lower. */
static inline void to_terms(const double *powers, double *terms, size_t stride) {
    for (size_t k = 0; k < TERMS; k++)
        terms[k * stride] = powers[k] - (k >= QL_SPLINE_CUBIC ? powers[TERMS] : 0);
}

/* Improves the coefficients by Newton's method, and writes them out as spline.h lays them out. Leaves f, and the
 * groups' evidences. */
ql_status ql_fit_spline(spline_fit *s, double ess, double *spline);

#endif
