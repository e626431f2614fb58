#include "core/base/linear_algebra.h"

#include "core/base/simd.h"

/* These are written out, since at these sizes GSL spends several times as long on its views and BLAS calls. */
bool ql_cholesky(double *matrix, size_t size, size_t stride) {
    /* By columns, whose elements do not wait for each other. */
    for (size_t c = 0; c < size; c++) {
        const double *above = matrix + c * stride;
        for (size_t r = c; r < size; r++) {
            double *row = matrix + r * stride, sum = row[c];
            for (size_t k = 0; k < c; k++)
                sum -= row[k] * above[k];
            if (r > c) {
                row[c] = sum / above[c];
            } else if (sum > 0 && sum < HUGE_VAL) {
                row[c] = sqrt(sum);
            } else {
                return false;
            }
        }
    }
    return true;
}

void ql_solve_lower(const double *factor, size_t size, size_t stride, double *vector, size_t step) {
    for (size_t r = 0; r < size; r++) {
        for (size_t k = 0; k < r; k++)
            vector[r * step] -= factor[r * stride + k] * vector[k * step];
        vector[r * step] /= factor[r * stride + r];
    }
}

void ql_cholesky_solve(double *factor, size_t size, size_t stride, double *vector) {
    ql_solve_lower(factor, size, stride, vector, 1);

    for (size_t r = size; r-- > 0;) {
        vector[r] /= factor[r * stride + r];
        for (size_t k = 0; k < r; k++)
            vector[k] -= factor[r * stride + k] * vector[r];
    }
}

void ql_cholesky_invert(double *factor, size_t size, size_t stride) {
    /* L becomes its inverse, a row at a time. */
    for (size_t r = 0; r < size; r++) {
        double *row = factor + r * stride, inverse = row[r] = 1 / row[r];
        for (size_t c = 0; c < r; c++) {
            double sum = 0;
            for (size_t k = c; k < r; k++)
                sum -= row[k] * factor[k * stride + c];
            row[c] = sum * inverse;
        }
    }

    /* Then its transpose times itself. */
    for (size_t r = 0; r < size; r++)
        for (size_t c = 0; c <= r; c++) {
            double sum = 0;
            for (size_t k = r; k < size; k++)
                sum += factor[k * stride + r] * factor[k * stride + c];
            factor[r * stride + c] = factor[c * stride + r] = sum;
        }
}

double ql_cholesky_log_determinant(const double *factor, size_t size, size_t stride) {
    double sum = 0;
    for (size_t k = 0; k < size; k++)
        sum += ql_log(factor[k * (stride + 1)]);
    return sum;
}
