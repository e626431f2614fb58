/* One draw to a lane, as it passes through the steps of draw_kernel.c. */
#ifndef QUADLENS_DRAW_STATE_H
#define QUADLENS_DRAW_STATE_H

#include "core/posterior/sampler.h"

/* Calls a function whose last argument is the number of images, so that the compiler knows its loops' lengths. */
#define WITH_IMAGES(problem, function, ...)                                                                        \
    ((problem)->image_count == 4 ? function(__VA_ARGS__, 4) : function(__VA_ARGS__, 2))

/* Likewise with the number of rows before that. A quad that has no delays needs no rows for them. */
#define WITH_ROWS(problem, function, ...)                                                                          \
    ((problem)->image_count == 2  ? function(__VA_ARGS__, all_rows(2), 2)                                          \
     : (problem)->delay_count > 0 ? function(__VA_ARGS__, all_rows(4), 4)                                          \
                                  : function(__VA_ARGS__, lens_rows(4), 4))

QL_INLINE int lens_rows(int images) { return 2 * (images - 1); }
QL_INLINE int all_rows(int images) { return 3 * (images - 1); }

/* A term's part in each equation. */
typedef struct {
    vreal row[QL_MAX_ROWS];
} column;

/* An image in the galaxy's plane, from the galaxy's centre. */
typedef struct {
    vreal x, y;
    v_radius radius;
    v_direction direction;
} image_place;

typedef struct {
    vreal index; /* the draw's number, which fixes all its random numbers */

    /* From the proposal. The last three are uniform. */
    vreal normal[QL_DEVIATES + 16], deviate[QL_DEVIATES], mode, choice, widening, thinning;

    /* Each quantity. An inner one is at its prior's mean in `value`, and as drawn in `drawn`. */
    vreal value[QL_QUANTITIES], drawn[QL_LINEAR];
    vreal follows[QL_TERMS][2]; /* a tied term's derivatives by the two parts of m = 2 */
    vreal gain[QL_TERMS];       /* a term's coefficient for each unit of its value, and of F_0 if the galaxy's */
    vreal F0_guess, rate_per_H0;
    vmask allowed;

    /* The linear system, B w = -mean + delays (equation 14). */
    vreal seen[QL_MAX_IMAGES][2];
    image_place image[QL_MAX_IMAGES];
    column mean, scaled[QL_LINEAR + 1];     /* B: for a unit deviate of each inner quantity, then of the monopole */
    vreal factor[QL_MAX_ROWS][QL_MAX_ROWS]; /* L, with B B^T = L L^T; its diagonal is inverted */
    vreal whitened[QL_MAX_ROWS];            /* v */
    vreal fermat[QL_MAX_DELAYS], fermat_covariance[QL_MAX_DELAYS][QL_MAX_DELAYS]; /* given the positions */

    /* The model. */
    vreal solution[QL_LINEAR + 1]; /* the inner deviates and the monopole's, once they satisfy the equations */
    v_lens lens;
    vreal source[2], einstein_radius;
    vreal log_weight, trespass; /* the second is how far it is from having no extra images: 0 if it has none */
    vreal weight;               /* over the threshold of thinning */
} draw;

/* Cubic interpolation between a table's points, and flat beyond them. */
static vreal table_at(const ql_table *table, vreal x) {
    vreal place = v_clamp((x - table->first) * (1 / table->step), v_all(0), v_all(table->count - 1)), node[4], t;
    for (int lane = 0; lane < QL_LANES; lane++) {
        int first = (int)ql_clamp(place[lane] - 1, 0, table->count - 4);
        t[lane] = place[lane] - first;
        for (int k = 0; k < 4; k++)
            node[k][lane] = table->value[first + k];
    }

    vreal step = node[1] - node[0], bend = node[2] - node[1] - step;
    vreal twist = node[3] - node[0] - 3.0 * (node[2] - node[1]);
    return node[0] + t * (step + (t - 1.0) * (0.5 * bend + (t - 2.0) * (1. / 6) * twist));
}

#endif
