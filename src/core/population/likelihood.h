/* One lens's likelihood as a smooth function of what a population can change, fitted to its posterior's samples.
 * docs/population.md derives it, and the numbers of equations refer to that page.
 *
 * It has three factors: the delays, the shape and the dispersions. Each is fitted conditionally on what the priors
 * act on, which divides those priors out, hard edges included. All of it is plain numbers, so that it can be stored
 * and laid out in lanes; a change of layout needs a new version in population/likelihood.lua. */
#ifndef QUADLENS_LIKELIHOOD_H
#define QUADLENS_LIKELIHOOD_H

#include "core/base/prior.h"
#include "core/base/status.h"
#include "core/population/spline.h"

/* Equation 1: the density of v = ln H0 at tau = ln(slope - 1) - t_centre is f(y) dy/dv, where
 * y = (v - centre - gain tau - bend tau^2) / scale times ql_narrowing(narrowing tau). */
typedef struct {
    double centre, scale, t_centre, gain, bend, narrowing;
    double spline[QL_SPLINE_SIZE];
    double y_mean, y_variance;           /* of f */
    double excess_mean, excess_variance; /* of slope - 1, by the lens's own prior or measurement */
    double ess;                          /* of the samples, with the prior of H0 divided out */
} ql_delay_factor;

/* Nearly exp(x), and always positive. Macros, so as to serve numbers and lanes alike. */
#define QL_NARROWING(x) (1.0 + (x) * (1.0 + 0.5 * (x)))
/* Nearly (exp(scale y) - 1) / scale: the shape is linear in H0, not in its logarithm. */
#define QL_LINEAR_H0(y, scale) ((y) * (1.0 + (scale) * (y) * (0.5 + (1. / 6) * (scale) * (y))))

enum { QL_ELLIPTICITY, QL_SHEAR, QL_MULTIPOLES, QL_WIDTHS };
/* What the shape is conditioned on: u, which is QL_LINEAR_H0 of y; tau; 1; and u^2. */
enum { QL_SHAPE_H0, QL_SHAPE_TAU, QL_SHAPE_ONE, QL_SHAPE_SQUARE, QL_SHAPE_GIVEN };
/* At a given H0, positions and delays make at most eight equations. The rest allow for their curvature. */
enum { QL_DIRECTIONS = 10 };
/* Where element (a, b) of a symmetric matrix is kept, for b <= a. */
#define QL_PACKED(a, b) ((a) * ((a) + 1) / 2 + (b))

/* Equation 2: the data measure the shape, in units of its priors' widths, along a few orthogonal directions. */
typedef struct {
    double value[QL_DIRECTIONS][QL_SHAPE_GIVEN], noise[QL_PACKED(QL_DIRECTIONS, 0)]; /* linear forms; covariance */
    /* Under the lens's own priors: their chi-squared, and the pivots of their covariance. */
    double own_form[QL_PACKED(QL_SHAPE_GIVEN, 0)], own_pivot[QL_DIRECTIONS];
} ql_shape_measurements;

/* A delay's error counts for more at a higher H0, so the measurements are also kept with the noise of this u. */
#define QL_SHAPE_STEP 1e-3
#define QL_SHAPE_REACH 4.0 /* in y: the regression is not carried farther */

typedef struct {
    double chi2[QL_WIDTHS], dof[QL_WIDTHS]; /* posterior means of the squares in units of the priors, and counts */
    /* The directions' products within the quadrupole, and within the shear. The small multipoles hold the rest. */
    double overlap[QL_MULTIPOLES][QL_PACKED(QL_DIRECTIONS, 0)];
    ql_shape_measurements central, stepped;
    double crossed[QL_PACKED(QL_DIRECTIONS, 0)]; /* the products of one's quadrupole with the other's shear */
} ql_shape_factor;

/* ln lambda, ln(1 - kappa_ext), ql_anisotropy_variable, and the score of the profile's inner part; then the rest of
 * what the dispersions depend on. */
enum { QL_SHEET, QL_EXTERNAL, QL_ANISOTROPY, QL_INNER, QL_LATENTS };
enum { QL_ROW_TAU = QL_LATENTS, QL_ROW_ONE, QL_ROW_SIZE };
enum { QL_KINEMATIC_ROWS = QL_ROW_SIZE - 1 };

/* Equation 4: the dispersions, as whitened residuals that are linear in those. */
typedef struct {
    double row[QL_KINEMATIC_ROWS][QL_ROW_SIZE];
    double mean[QL_LATENTS], variance[QL_LATENTS], sheet_gain; /* the lens's own priors; d ln lambda / d tau */
    double unseen; /* the deviation of ln lambda that even exact dispersions would leave */
} ql_radial_factor;

typedef struct {
    ql_delay_factor delays;
    ql_radial_factor radial;
    ql_shape_factor shape;
} ql_likelihood;

/* Dispersions are nearly linear in a constant beta, and in this function of Osipkov and Merritt's radius. */
static inline double ql_anisotropy_variable(double anisotropy, bool is_radius) {
    return is_radius ? 1 / (1 + fmax(anisotropy, 0)) : anisotropy;
}

enum { QL_SHAPE_COLUMNS = 20, QL_MOST_DISPERSIONS = 100 };

/* Only H0 is needed. Any other column may be NULL. */
typedef struct {
    size_t count;
    const double *H0, *weight, *alpha;
    double independence; /* the share of the weights' effective size that is real */
    ql_prior H0_prior;   /* in the units of the column, so blinded if that is */
    bool by_slope;

    /* Cosine and sine of m = 2, of the shear, of m = 3 to 8, and of the two terms of third order. A width of 0
     * marks a prior that must be kept. */
    const double *shape[QL_SHAPE_COLUMNS];
    const double *first_shapes[QL_SHAPE_COLUMNS]; /* the same for the first rows alone, which serve for chi2 */
    size_t first_count;
    double width[QL_SHAPE_COLUMNS];
    bool tied;
    double untied_width; /* of the part of the quadrupole that the higher orders follow only linearly */

    const double *mass_sheet, *kappa_ext, *anisotropy, *inner_score, *sigma_v[QL_MOST_DISPERSIONS];
    size_t dispersions;
    const double *measured, *covariance;
    ql_prior slope_prior, kappa_prior, anisotropy_prior;
    bool anisotropy_is_radius, sheet_is_pure; /* pure: dispersions scale as the square root of lambda */
} ql_lens_samples;

ql_status ql_likelihood_fit(const ql_lens_samples *samples, ql_likelihood *out);

#endif
