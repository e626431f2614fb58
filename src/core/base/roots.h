/* Every simple root of a smooth function of period 1, however close together. The function is evaluated in
 * batches, so that it can use vector instructions; GSL's solvers find one bracketed root, one point at a time. */
#ifndef QUADLENS_ROOTS_H
#define QUADLENS_ROOTS_H

#include "core/base/status.h"

enum { QL_ROOT_BATCH = 64, QL_MAX_ROOTS = 64 };

typedef struct {
    void (*evaluate)(void *context, const double *x, int count, double *value, double *slope);
    void *context;
    int cells;    /* enough to resolve the function's wiggles */
    double noise; /* of its values */
} ql_periodic;

/* Gives QL_RING when the function vanishes everywhere. The last batch evaluated has a point next to each root, in
 * the same order. */
ql_status ql_roots_find(const ql_periodic *function, double roots[QL_MAX_ROOTS], int *count);
/* The same, where the function is known to fall through a single root between `low` and `high`. */
double ql_root_between(const ql_periodic *function, double low, double high, double guess);

#endif
