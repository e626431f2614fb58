/* The factor of the shape (equation 2): a normal regression of the multipoles and the shear on H0 and the slope.
 * With it, other widths of their priors have a closed form. Reweighting the samples instead would leave almost none
 * where the galaxies are much rounder than the prior. */
#include "core/base/linear_algebra.h"
#include "core/population/fit.h"

/* The order of the working columns. */
enum { SHEAR = 2, SMALL = 4, THIRD_ORDER = 16, H0 = QL_SHAPE_COLUMNS, TAU, SQUARE, SIZE };

#define NO_MEASUREMENT 1e8 /* a variance */

static double *column(const ql_fit *fit, size_t k) { return fit->spare + k * fit->count; }

/* Leaves the priors' own variables: c_m / (2 - alpha), and the external terms as they are. */
static void read_shape(const ql_fit *fit) {
    const ql_lens_samples *samples = fit->samples;
    double *inverse = column(fit, SIZE);
    for (size_t i = 0; i < samples->count; i++)
        inverse[i] = 1 / (2 - samples->alpha[i]);

    for (size_t k = 0; k < QL_SHAPE_COLUMNS; k++) {
        double *to = column(fit, k);
        bool is_multipole = k < SHEAR || (k >= SMALL && k < THIRD_ORDER);
        memset(to + samples->count, 0, (fit->count - samples->count) * sizeof *to);
        for (size_t i = 0; i < samples->count; i++)
            to[i] = samples->shape[k][i] * (is_multipole ? inverse[i] : 1);
    }
}

/* Order 2n scatters about the ellipse's g_n c^n, for the complex quadrupole c. The sampler's tie is only linear in
 * a part d of c, which adds the variance of g_n n (n - 1) / 2 c^(n - 2) d^2 to that scatter. */
static void subtract_ellipse(const ql_fit *fit) {
    const ql_lens_samples *samples = fit->samples;
    const double *c = column(fit, 0), *s = column(fit, 1), untied = 2 * ql_square(samples->untied_width);
    double *real = column(fit, H0), *imaginary = column(fit, TAU), *lower = column(fit, SIZE);
    for (size_t i = 0; i < samples->count; i++) {
        real[i] = c[i];
        imaginary[i] = s[i];
        lower[i] = untied * untied; /* becomes (g_n |c|^(n - 2))^2 times the variance of a part of d^2 */
    }

    for (size_t n = 2; n <= 4; n++) {
        size_t k = SMALL + 4 * n - 6;
        double *cosine = column(fit, k), *sine = column(fit, k + 1), order = (double)n;
        double pairs = ql_square(order * (order - 1) / 2), variance = ql_square(samples->width[k]) + 1e-300;
        for (size_t i = 0; i < samples->count; i++) {
            double growth = 1 - samples->alpha[i] / (2 * order), was = real[i];
            real[i] = growth * (was * c[i] - imaginary[i] * s[i]);
            imaginary[i] = growth * (was * s[i] + imaginary[i] * c[i]);
            lower[i] *= growth * growth;

            double shrink = sqrt(variance / (variance + pairs * lower[i]));
            cosine[i] = (cosine[i] - real[i]) * shrink;
            sine[i] = (sine[i] - imaginary[i]) * shrink;
            lower[i] *= c[i] * c[i] + s[i] * s[i];
        }
    }
}

/* Into units of the priors' widths. A column whose prior is to be kept becomes zero, and so drops out. */
static void whiten(const ql_fit *fit) {
    for (size_t k = 0; k < QL_SHAPE_COLUMNS; k++) {
        double *values = column(fit, k), inverse = fit->samples->width[k] > 0 ? 1 / fit->samples->width[k] : 0;
        for (size_t i = 0; i < fit->count; i++)
            values[i] *= inverse;
    }
}

static void standardise_shape(const ql_fit *fit) {
    read_shape(fit);
    if (fit->samples->tied)
        subtract_ellipse(fit);
    whiten(fit);
}

static void measure_squares(const ql_fit *whole, ql_shape_factor *out) {
    ql_lens_samples samples = *whole->samples;
    memcpy(samples.shape, samples.first_shapes, sizeof samples.shape);
    samples.count = samples.first_count;
    ql_fit fit = *whole;
    fit.samples = &samples;
    fit.count = ql_in_whole_strands(samples.count);
    double total = 1e-300;
    for (size_t i = 0; i < samples.count; i++)
        total += fit.weight[i];

    standardise_shape(&fit);
    double *weighted = column(&fit, SIZE);
    for (size_t k = 0; k < QL_SHAPE_COLUMNS; k++) {
        size_t kind = k < SMALL ? k / 2 : QL_MULTIPOLES;
        for (size_t i = 0; i < fit.count; i++)
            weighted[i] = fit.weight[i] * column(&fit, k)[i];
        out->chi2[kind] += QL_DISPATCH(ql_strands_dot, weighted, column(&fit, k), fit.count) / total;
        out->dof[kind] += samples.width[k] > 0;
    }
}

/* The posterior along one direction. */
typedef struct {
    double along[QL_SHAPE_COLUMNS], mean[QL_SHAPE_GIVEN], variance;
} direction;

static void project(const double *mean, const double *swept, direction *d) {
    for (size_t k = 0; k < QL_SHAPE_COLUMNS; k++) {
        const double *row = swept + k * SIZE;
        d->mean[QL_SHAPE_H0] += d->along[k] * row[H0];
        d->mean[QL_SHAPE_TAU] += d->along[k] * row[TAU];
        d->mean[QL_SHAPE_SQUARE] += d->along[k] * row[SQUARE];
        d->mean[QL_SHAPE_ONE] += d->along[k] * mean[k];
    }
    d->mean[QL_SHAPE_ONE] -= d->mean[QL_SHAPE_H0] * mean[H0] + d->mean[QL_SHAPE_TAU] * mean[TAU] +
                             d->mean[QL_SHAPE_SQUARE] * mean[SQUARE];
}

/* Adds the direction, among those that are left, in which the shape follows H0. */
static void add_weak_direction(const double *swept, const double *variance, const double *vectors, int first,
                               direction *d) {
    double length = 1e-12;
    for (int e = first; e < QL_SHAPE_COLUMNS; e++) {
        double gain = 0;
        for (int k = 0; k < QL_SHAPE_COLUMNS; k++)
            gain += vectors[k * QL_SHAPE_COLUMNS + e] * swept[k * SIZE + H0];
        for (int k = 0; k < QL_SHAPE_COLUMNS; k++)
            d->along[k] += gain * vectors[k * QL_SHAPE_COLUMNS + e];
        d->variance += gain * gain * variance[e];
        length += gain * gain;
    }

    for (int k = 0; k < QL_SHAPE_COLUMNS; k++)
        d->along[k] /= sqrt(length);
    d->variance = ql_clamp(d->variance / length, 0, fmax(1 - length, 0.5) - 0.02);
}

/* A direction that the data leave free has a variance of 1, which finite samples scatter down to the edge of
 * Marchenko and Pastur's law. Such directions are left out, or their noise would pose as a measurement. */
static ql_status find_directions(const double *mean, double *swept, double ess, direction *found, int *count) {
    double variance[QL_SHAPE_COLUMNS], vectors[QL_SHAPE_COLUMNS * QL_SHAPE_COLUMNS];
    double edge = ql_square(fmax(0.5, 1 - sqrt(QL_SHAPE_COLUMNS / ess)));
    ql_status status = ql_eigen(swept, QL_SHAPE_COLUMNS, SIZE, variance, vectors);
    if (status != QL_OK)
        return status;

    int d = 0;
    for (; d < QL_DIRECTIONS - 1 && variance[d] < fmin(edge, 0.9); d++) {
        for (int k = 0; k < QL_SHAPE_COLUMNS; k++)
            found[d].along[k] = vectors[k * QL_SHAPE_COLUMNS + d];
        found[d].variance = fmax(variance[d], 1e-10);
    }
    add_weak_direction(swept, variance, vectors, d, &found[d]);

    *count = d + 1;
    for (d = 0; d < *count; d++)
        project(mean, swept, &found[d]);
    return QL_OK;
}

/* The regression on u of the products of the residuals along the directions. The columns are centred. */
static void measure_growth(const ql_fit *fit, const direction *found, int count, double *growth) {
    const double *u = column(fit, H0), *tau = column(fit, TAU), *square = column(fit, SQUARE);
    double *lever = column(fit, SIZE), *weighted = column(fit, SIZE + 1);
    for (size_t i = 0; i < fit->count; i++)
        lever[i] = fit->weight[i] * u[i];
    double variance = QL_DISPATCH(ql_strands_dot, lever, u, fit->count) + 1e-300;

    for (int d = 0; d < count; d++) {
        double *residual = column(fit, SIZE + 2 + (size_t)d);
        const double *mean = found[d].mean;
        for (size_t i = 0; i < fit->count; i++)
            residual[i] =
                -mean[QL_SHAPE_H0] * u[i] - mean[QL_SHAPE_TAU] * tau[i] - mean[QL_SHAPE_SQUARE] * square[i];
        for (size_t k = 0; k < QL_SHAPE_COLUMNS; k++)
            QL_DISPATCH(ql_strands_add, residual, found[d].along[k], column(fit, k), fit->count);

        for (size_t i = 0; i < fit->count; i++)
            weighted[i] = lever[i] * residual[i];
        for (int e = 0; e <= d; e++)
            growth[QL_PACKED(d, e)] =
                QL_DISPATCH(ql_strands_dot, weighted, column(fit, SIZE + 2 + (size_t)e), fit->count) / variance;
    }
}

/* A posterior of mean m and covariance S, from a standard normal prior, is a measurement T m with the covariance
 * T - 1, where T is the inverse of 1 - S. Directions that are not used measure nothing. */
static bool to_measurements(const direction *found, const double *growth, double u, ql_shape_measurements *out) {
    double total[QL_DIRECTIONS][QL_DIRECTIONS];
    for (int d = 0; d < QL_DIRECTIONS; d++)
        for (int e = 0; e <= d; e++)
            total[d][e] = total[e][d] = (d == e ? 1 - found[d].variance : 0) - u * growth[QL_PACKED(d, e)];
    if (!ql_cholesky(total[0], QL_DIRECTIONS, QL_DIRECTIONS))
        return false;
    ql_cholesky_invert(total[0], QL_DIRECTIONS, QL_DIRECTIONS);

    for (int d = 0; d < QL_DIRECTIONS; d++) {
        for (int e = 0; e <= d; e++)
            out->noise[QL_PACKED(d, e)] = total[d][e] - (d == e);
        for (int a = 0; a < QL_SHAPE_GIVEN; a++) {
            for (int e = 0; e < QL_DIRECTIONS; e++)
                out->value[d][a] += total[d][e] * found[e].mean[a];
            for (int b = 0; b <= a; b++)
                out->own_form[QL_PACKED(a, b)] += out->value[d][a] * found[d].mean[b];
        }
    }

    bool regular = ql_cholesky(total[0], QL_DIRECTIONS, QL_DIRECTIONS);
    for (int d = 0; d < QL_DIRECTIONS; d++)
        out->own_pivot[d] = ql_square(total[d][d]);
    return regular;
}

static ql_status measure_shape(const ql_fit *fit, const double *mean, double *swept, ql_shape_factor *out) {
    direction found[QL_DIRECTIONS] = {0};
    double growth[QL_PACKED(QL_DIRECTIONS, 0)] = {0};
    int count = 0;
    ql_status status = find_directions(mean, swept, fit->ess, found, &count);
    if (status != QL_OK)
        return status;
    for (int d = count; d < QL_DIRECTIONS; d++)
        found[d].variance = 1 - 1 / NO_MEASUREMENT;

    for (int d = 0; d < count; d++)
        for (int e = 0; e <= d; e++)
            for (int k = 0; k < SMALL; k++) {
                out->overlap[k / 2][QL_PACKED(d, e)] += found[d].along[k] * found[e].along[k];
                out->crossed[QL_PACKED(d, e)] += found[d].along[k] * found[e].along[(k + SHEAR) % SMALL];
            }

    measure_growth(fit, found, count, growth);
    bool regular = to_measurements(found, growth, 0, &out->central) &&
                   to_measurements(found, growth, QL_SHAPE_STEP, &out->stepped);
    return regular ? QL_OK : QL_NOT_FINITE;
}

ql_status ql_fit_shape(const ql_fit *fit, const ql_delay_factor *delays, ql_shape_factor *out) {
    const ql_lens_samples *samples = fit->samples;
    if (samples->first_count > 0)
        measure_squares(fit, out);
    if (!samples->shape[0])
        return QL_OK;

    double mean[SIZE], covariance[SIZE * SIZE];
    standardise_shape(fit);
    for (size_t i = 0; i < fit->count; i++) {
        double y = ql_clamp(fit->y[i], -QL_SHAPE_REACH, QL_SHAPE_REACH);
        column(fit, H0)[i] = QL_LINEAR_H0(y, delays->scale);
        column(fit, SQUARE)[i] = ql_square(column(fit, H0)[i]);
    }
    memcpy(column(fit, TAU), fit->tau, fit->count * sizeof *fit->tau);
    ql_fit_moments(fit, fit->weight, SIZE, mean, covariance);
    for (size_t k = 0; k < QL_SHAPE_COLUMNS; k++)
        covariance[k * SIZE + k] += samples->width[k] == 0;
    for (size_t k = H0; k < SIZE; k++)
        ql_condition_on(covariance, SIZE, k);
    return measure_shape(fit, mean, covariance, out);
}
