#include "core/base/strands.h"

double QL_KERNEL(ql_strands_sum)(const double *column, size_t count) {
    vreal sum[QL_STRAND_VECTORS] = {{0}};
    for (size_t at = 0; at < count; at += QL_STRANDS)
        for (size_t g = 0; g < QL_STRAND_VECTORS; g++)
            sum[g] += v_load(column + at + g * QL_LANES, QL_LANES);
    return v_add_strands(sum);
}

double QL_KERNEL(ql_strands_dot)(const double *a, const double *b, size_t count) {
    vreal sum[QL_STRAND_VECTORS] = {{0}};
    for (size_t at = 0; at < count; at += QL_STRANDS)
        for (size_t g = 0; g < QL_STRAND_VECTORS; g++)
            sum[g] += v_load(a + at + g * QL_LANES, QL_LANES) * v_load(b + at + g * QL_LANES, QL_LANES);
    return v_add_strands(sum);
}

void QL_KERNEL(ql_strands_add)(double *sum, double factor, const double *column, size_t count) {
    for (size_t at = 0; at < count; at += QL_LANES)
        v_store(sum + at, QL_LANES, v_load(sum + at, QL_LANES) + factor * v_load(column + at, QL_LANES));
}
