/* What is inferred: one lens's data, and the priors of everything else. Equations are those of docs/derivation.md.
 *
 * Lengths are in units of `unit`, with x to the north and y to the east of the galaxy's measured position. Images
 * are in order around the galaxy. */
#ifndef QUADLENS_PROBLEM_H
#define QUADLENS_PROBLEM_H

#include "core/base/cosmology.h"
#include "core/base/prior.h"
#include "core/base/random.h"
#include "core/lens/rays.h"

enum { QL_MAX_IMAGES = 4, QL_MAX_DELAYS = QL_MAX_IMAGES - 1 };

/* What a neighbour has besides its Einstein radius. */
enum { QL_NORTH, QL_EAST, QL_AXIS_RATIO, QL_ANGLE, QL_DETAILS };

/* The quantities: everything that has a prior. The first are the harmonic terms, in the table's order. The galaxy's
 * are multipoles of the density over 2 - alpha. */
enum {
    QL_Q_NEIGHBOUR = QL_TERM_monopole, /* their Einstein radii: the last of the linear quantities */
    QL_LINEAR = QL_Q_NEIGHBOUR + QL_MAX_NEIGHBOURS,
    QL_Q_SLOPE = QL_LINEAR,
    QL_Q_KAPPA_EXT,
    QL_Q_Z_LENS,
    QL_Q_H0,
    QL_Q_IMAGE,                                   /* x and y of each */
    QL_Q_GALAXY = QL_Q_IMAGE + 2 * QL_MAX_IMAGES, /* x and y */
    QL_Q_AXIS_RATIO = QL_Q_GALAXY + 2,            /* with its angle, replaces m = 2 if `has_ellipse` */
    QL_Q_ELLIPSE_ANGLE,
    QL_Q_SHEAR_STRENGTH, /* with its angle, replaces the components if `has_polar_shear` */
    QL_Q_SHEAR_ANGLE,
    QL_Q_ANCHOR,                   /* the two parts of m = 2 about which the tie is linearised (equation 8) */
    QL_Q_DETAIL = QL_Q_ANCHOR + 2, /* QL_DETAILS for each neighbour */
    QL_QUANTITIES = QL_Q_DETAIL + QL_DETAILS * QL_MAX_NEIGHBOURS,
};

/* The columns: each quantity has its own place, and these follow. */
enum {
    QL_C_WEIGHT = QL_QUANTITIES,
    QL_C_DRAW,
    QL_C_ALPHA,
    QL_C_EINSTEIN_RADIUS,
    QL_C_SOURCE,
    QL_COLUMNS = QL_C_SOURCE + 2
};

typedef struct {
    ql_stream stream;
    double unit, origin[2]; /* arcsec */
    int image_count;
    ql_planes planes;

    ql_prior prior[QL_QUANTITIES];
    bool has_ellipse, has_polar_shear;
    bool tied; /* the priors of m = 4, 6 and 8 are about the ellipse that m = 2 implies, not about zero */
    bool source_in_plane; /* a flat prior on the source's position, instead of equation 10 */

    /* A delay is the sum of the images' arrival times, each with its share. Those past the count have no shares. */
    int delay_count;
    double share[QL_MAX_DELAYS][QL_MAX_IMAGES], days[QL_MAX_DELAYS], covariance[QL_MAX_DELAYS][QL_MAX_DELAYS];

    ql_cosmology cosmology;
    double z_source;
    double tau100; /* days per square arcsec, at the mean of z_lens */
} ql_problem;

/* The name of a quantity's prior and column. For those of an image or a neighbour it is a pattern, whose %s stands
 * for the image's label or the neighbour's number, and the other field says which; otherwise that is -1. */
typedef struct {
    const char *pattern;
    int image, neighbour;
    int dimension; /* the power of arcsec in its unit */
    int axis;      /* of a position, else -1 */
} ql_quantity;

ql_quantity ql_quantity_at(int place);

/* Whether the problem has this image or neighbour. */
bool ql_problem_has(const ql_problem *problem, int place);

/* The places of the columns that a sample stores. Returns how many. */
int ql_problem_columns(const ql_problem *problem, int places[QL_COLUMNS]);

/* Two lens equations for each image but one, and the delays. */
static inline int ql_equation_count(const ql_problem *problem) {
    return 2 * (problem->image_count - 1) + problem->delay_count;
}

/* Whether a term is one that equation 8 ties to the quadrupole. */
static inline bool ql_is_tied(const ql_problem *problem, int t) {
    return problem->tied && t < QL_Q_NEIGHBOUR && ql_terms[t].family == QL_GALAXY && ql_terms[t].order > 2 &&
           ql_terms[t].order % 2 == 0;
}

/* Whether a quantity belongs to an ellipse, a multipole or the shear. These can have several best fits, and curved
 * ridges; positions cannot. */
static inline bool ql_is_shape(int q) {
    if (q >= QL_Q_DETAIL)
        return (q - QL_Q_DETAIL) % QL_DETAILS >= QL_AXIS_RATIO;
    return q < QL_Q_NEIGHBOUR ? ql_terms[q].family != QL_THIRD_ORDER : q >= QL_Q_AXIS_RATIO;
}

/* Gives a lens its neighbours, from the quantities' values. */
QL_INLINE void v_set_neighbours(const ql_planes *planes, const vreal *value, v_lens *lens) {
    lens->planes = planes;
    for (int n = 0; n < planes->neighbour_count; n++) {
        const vreal *detail = value + QL_Q_DETAIL + (ptrdiff_t)QL_DETAILS * n;
        v_neighbour *neighbour = &lens->neighbour[n];
        neighbour->einstein_radius = value[QL_Q_NEIGHBOUR + n];
        neighbour->seen[0] = detail[QL_NORTH] - value[QL_Q_GALAXY];
        neighbour->seen[1] = detail[QL_EAST] - value[QL_Q_GALAXY + 1];
        if (planes->elliptical[n]) {
            neighbour->axis_ratio = detail[QL_AXIS_RATIO];
            v_sincos(detail[QL_ANGLE] * (1. / 360), &neighbour->axis[1], &neighbour->axis[0]);
        }
    }
}

#endif
