#include "core/population/fit.h"

#include <gsl/gsl_eigen.h>

void ql_fit_copy(const ql_fit *fit, const double *from, double *to) {
    memcpy(to, from, fit->samples->count * sizeof *to);
    for (size_t i = fit->samples->count; i < fit->count; i++)
        to[i] = from[0];
}

void ql_fit_moments(const ql_fit *fit, const double *weight, size_t size, double *mean, double *covariance) {
    double *weighted = fit->spare + size * fit->count;
    for (size_t a = 0; a < size; a++) {
        double *column = fit->spare + a * fit->count;
        double centre = mean[a] = QL_DISPATCH(ql_strands_dot, column, weight, fit->count);
        for (size_t i = 0; i < fit->count; i++) {
            column[i] -= centre;
            weighted[i] = weight[i] * column[i];
        }

        for (size_t b = 0; b <= a; b++)
            covariance[a * size + b] = covariance[b * size + a] =
                QL_DISPATCH(ql_strands_dot, weighted, fit->spare + b * fit->count, fit->count);
    }
}

void ql_condition_on(double *covariance, size_t size, size_t k) {
    double *pivot_row = covariance + k * size;
    double inverse = pivot_row[k] > 1e-14 ? 1 / pivot_row[k] : 0;
    for (size_t i = 0; i < size; i++) {
        if (i == k)
            continue;
        double *row = covariance + i * size, coefficient = row[k] * inverse;
        for (size_t j = 0; j < size; j++)
            row[j] -= coefficient * pivot_row[j];
        row[k] = coefficient;
    }

    for (size_t j = 0; j < size; j++)
        pivot_row[j] *= inverse;
    pivot_row[k] = -inverse;
}

ql_status ql_eigen(double *matrix, size_t size, size_t stride, double *values, double *vectors) {
    for (size_t i = 0; i < size; i++)
        for (size_t j = 0; j <= i; j++)
            if (!isfinite(matrix[i * stride + j])) /* GSL would never return */
                return QL_NOT_FINITE;
    gsl_eigen_symmv_workspace *workspace = gsl_eigen_symmv_alloc(size);
    if (!workspace)
        return QL_NO_MEMORY;

    gsl_matrix_view input = gsl_matrix_view_array_with_tda(matrix, size, size, stride);
    gsl_matrix_view columns = gsl_matrix_view_array(vectors, size, size);
    gsl_vector_view sizes = gsl_vector_view_array(values, size);
    gsl_eigen_symmv(&input.matrix, &sizes.vector, &columns.matrix, workspace);
    gsl_eigen_symmv_sort(&sizes.vector, &columns.matrix, GSL_EIGEN_SORT_VAL_ASC);
    gsl_eigen_symmv_free(workspace);
    return QL_OK;
}
