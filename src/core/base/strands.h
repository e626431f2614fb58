/* Sums over long columns. They run in the same number of strands at every vector width, so their rounding is the
 * same. A column's length must be a multiple of QL_STRANDS. */
#ifndef QUADLENS_STRANDS_H
#define QUADLENS_STRANDS_H

#include "core/base/dispatch.h"
#include "core/base/simd.h"

enum { QL_STRANDS = 8, QL_STRAND_VECTORS = QL_STRANDS / QL_LANES };

static inline size_t ql_in_whole_strands(size_t count) {
    return (count + QL_STRANDS - 1) / QL_STRANDS * QL_STRANDS;
}

QL_INLINE double v_add_strands(const vreal strands[QL_STRAND_VECTORS]) {
    double total = 0;
    for (int strand = 0; strand < QL_STRANDS; strand++)
        total += strands[strand / QL_LANES][strand % QL_LANES];
    return total;
}

QL_DECLARE_KERNEL(double, ql_strands_sum, const double *column, size_t count);
QL_DECLARE_KERNEL(double, ql_strands_dot, const double *a, const double *b, size_t count);
QL_DECLARE_KERNEL(void, ql_strands_add, double *sum, double factor, const double *column, size_t count);

#endif
