#include "core/lens/shape.h"

#include <gsl/gsl_fft_real.h>

ql_shape ql_shape_of(const double *terms, int top) {
    ql_shape shape = {terms, top, 2};
    for (ptrdiff_t m = 1; m <= top; m += 2)
        if (terms[2 * m] != 0 || terms[2 * m + 1] != 0)
            shape.step = 1;
    return shape;
}

/* Expands |1 - f exp 2i(theta - angle)|^(-2p), the product of a binomial series and its conjugate. The series
 * ends with its first term below `negligible`. */
static int expand_modulus(double f, double p, double angle, double negligible, double *terms) {
    double binomial[QL_MAX_HARMONIC / 2 + 1], turn_sin, turn_cos, c = 1, s = 0;
    int last = 0;
    binomial[0] = 1;
    for (; last < QL_MAX_HARMONIC / 2 && (fabs(binomial[last]) > negligible || last < fabs(p)); last++)
        binomial[last + 1] = binomial[last] * (f * (p + last) / (last + 1));

    /* The smallest products are added first. */
    double sum[QL_MAX_HARMONIC / 2 + 1];
    memset(sum, 0, ((size_t)last + 1) * sizeof *sum);
    for (ptrdiff_t k = last / 2; k >= 0; k--)
        for (ptrdiff_t n = 0; n <= last - 2 * k; n++)
            sum[n] += binomial[k] * binomial[k + n];

    ql_sincos(angle / 180, &turn_sin, &turn_cos);
    terms[0] = sum[0];
    terms[1] = 0;
    for (ptrdiff_t n = 1; n <= last; n++) {
        double next = c * turn_cos - s * turn_sin;
        s = s * turn_cos + c * turn_sin;
        c = next;
        terms[4 * n - 2] = terms[4 * n - 1] = 0;
        terms[4 * n] = 2 * sum[n] * c;
        terms[4 * n + 1] = 2 * sum[n] * s;
    }
    return 2 * last;
}

/* kappa = alpha/2 (theta_E / sqrt(q u^2 + v^2/q))^(2 - alpha), and 2 kappa = r^(alpha-2) (alpha^2 F + F''). */
int ql_shape_ellipse(double alpha, double einstein_radius, double q, double angle, double *terms) {
    /* What is left out adds up to under 1e-14 of kappa. The deflection's share is m times smaller. */
    double f = (1 - q) / (1 + q);
    int top = expand_modulus(f, 1 - alpha / 2, angle, 4e-15 * (1 - f) / fmax(f, 1e-3), terms);
    double scale = alpha * ql_pow(einstein_radius * 2 * sqrt(q) / (1 + q), 2 - alpha);
    for (ptrdiff_t m = 0; m <= top; m += 2) {
        double factor = scale / (alpha * alpha - (double)(m * m));
        terms[2 * m] *= factor;
        terms[2 * m + 1] *= factor;
    }
    return top;
}

/* 1 - delta cos x = |1 - f exp ix|^2 / (1 + f^2), where delta = 2f / (1 + f^2). */
int ql_shape_boxy(double beta, double delta, double angle, double *terms) {
    double f = delta / (1 + sqrt(1 - delta * delta)), scale = ql_pow(1 + f * f, -beta);
    int top = expand_modulus(f, -beta, angle, 2e-16, terms);
    for (int k = 0; k < 2 * top + 2; k++)
        terms[k] *= scale;
    return top;
}

int ql_shape_interpolate(double *values, int count, double *terms) {
    gsl_fft_real_radix2_transform(values, 1, (size_t)count);
    terms[0] = values[0] / count;
    terms[1] = 0;
    int top = 0;
    for (int m = 1; m < count / 2; m++) {
        double *pair = terms + 2 * (ptrdiff_t)m, a = 2 * values[m] / count, b = -2 * values[count - m] / count;
        bool significant = fabs(a) + fabs(b) > 5e-16 * fabs(terms[0]);
        pair[0] = significant ? a : 0;
        pair[1] = significant ? b : 0;
        top = significant ? m : top;
    }
    return top;
}
