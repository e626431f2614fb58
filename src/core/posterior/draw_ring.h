/* The search for images that nobody has seen.
 *
 * Along the curve on which the radial lens equation holds, the tangential residual T changes sign at each image.
 * Dividing out the known images leaves D (equation 20), which is smooth, and positive all round if there are no
 * others. draw_glance.h settles most models from a few points. Those that it leaves in doubt are followed closely.
 */
#ifndef QUADLENS_DRAW_RING_H
#define QUADLENS_DRAW_RING_H

#include "core/posterior/draw_state.h"

enum { REFINEMENTS = 2 };
#define CLOSE_ENOUGH 3e-3 /* to the curve, in ln r, for the last step */
#define LONGEST_STEP 0.3  /* from farther off, the curve counts as not found */

/* The product of a chord through each pair of images, a + b cos theta + c sin theta, with the sign that T has. */
typedef struct {
    int count;
    vreal chord[QL_MAX_IMAGES / 2][3];
} known_images;

QL_INLINE vreal chord_at(const vreal chord[3], vreal cosine, vreal sine) {
    return chord[0] + chord[1] * cosine + chord[2] * sine;
}

/* What the search needs of a model. Its lanes are several models, or one model for several directions. */
typedef struct {
    const v_lens *lens;
    const vreal *source;
    const known_images *known;
} ring_model;

typedef struct {
    vreal residual, error, divisor; /* T, a bound on its error, and the known images' product */
    vmask found;                    /* whether the curve was found in this direction */
} ring_value;

/* Adds the neighbours, along the radial and the tangential axis. Rays through several planes are traced anew. */
static v_potential add_neighbours(const v_lens *lens, v_potential sum, vreal r, vreal cosine, vreal sine) {
    if (lens->planes->several)
        return v_potential_turn(v_lens_at(lens, r * cosine, r * sine), cosine, -sine);

    for (int n = 0; n < lens->planes->neighbour_count; n++)
        sum = v_potential_add(sum, lens->neighbour[n].einstein_radius,
                              v_potential_turn(v_neighbour_at(lens, n, r * cosine, r * sine), cosine, -sine));
    return sum;
}

/* A point of the ring in every lane, or if `across`, that point and the next ones. */
QL_INLINE vreal ring_at(const double *point, bool across) {
    return across ? v_load(point, QL_LANES) : v_all(*point);
}

/* Follows a direction out to the curve, by Newton's method in ln r, and takes the last step to first order. */
QL_INLINE ring_value value_on_ring(const ql_ring *ring, const ring_model *d, const v_series *series, int k,
                                   double side, bool closely) {
    vreal cosine = ring_at(ring->wave[QL_COS][1] + k, closely), sine = ring_at(ring->wave[QL_SIN][1] + k, closely);
    vreal along = d->source[0] * cosine + d->source[1] * sine, across = d->source[0] * sine - d->source[1] * cosine;
    vreal r = ring_at(ring->radius + k, closely), log_r = ring_at(ring->log_radius + k, closely);

    for (int refinement = 0;; refinement++) {
        v_radius radius = v_radius_at(d->lens->alpha, r, log_r);
        v_potential p = v_series_at(d->lens, series, side, &radius);
        if (d->lens->planes->neighbour_count > 0)
            p = add_neighbours(d->lens, p, r, cosine, sine);
        vreal step = (along + p.x - r) / (r * (1.0 - p.xx));

        vmask far = v_abs(step) > CLOSE_ENOUGH;
        if (closely && refinement < REFINEMENTS && v_bits(far)) {
            log_r = v_select(far, log_r + v_clamp(step, v_all(-0.7), v_all(0.7)), log_r);
            r = v_select(far, v_exp(log_r), r);
            continue;
        }

        /* Close to a neighbour the curve is broken, and a neighbour's own faint image is no fault. */
        vreal change = r * p.yx, curving = v_abs(change) + v_abs(p.y);
        ring_value value = {.residual = across - p.y - step * change,
                            .found = (v_abs(step) < LONGEST_STEP) & (p.xx < 1.0)};
        for (int n = 0; n < d->lens->planes->neighbour_count; n++) {
            const v_neighbour *neighbour = &d->lens->neighbour[n];
            vreal x = r * cosine - neighbour->seen[0], y = r * sine - neighbour->seen[1], square = x * x + y * y;
            curving += r * r * neighbour->einstein_radius / square;
            value.found &= square > 4.0 * neighbour->einstein_radius * neighbour->einstein_radius;
        }
        value.error = 1e-9 + 0.5 * step * step * curving;

        value.divisor = chord_at(d->known->chord[0], cosine, sine);
        for (int c = 1; c < d->known->count; c++)
            value.divisor *= chord_at(d->known->chord[c], cosine, sine);
        return value;
    }
}

/* T at point k of the ring's first half, and opposite it. */
QL_INLINE void look_both_ways(const ql_ring *ring, const ring_model *d, int k, bool closely, ring_value *ahead,
                              ring_value *behind) {
    v_direction direction;
    v_series series;
#pragma GCC unroll 16
    for (int m = 0; m <= QL_TOP_ORDER; m++) {
        direction.wave[QL_COS][m] = ring_at(ring->wave[QL_COS][m] + k, closely);
        direction.wave[QL_SIN][m] = ring_at(ring->wave[QL_SIN][m] + k, closely);
    }
    v_series_sum(d->lens, &direction, &series);
    *ahead = value_on_ring(ring, d, &series, k, 1, closely);
    *behind = value_on_ring(ring, d, &series, k + QL_RING_POINTS / 2, -1, closely);
}

/* The least value of the quartic through five evenly spaced values, whose middle one is the lowest. It lies so
 * close to that of the parabola through the middle three that it can be taken there. */
QL_INLINE vreal valley_floor(const vreal D[5]) {
    vreal rise = 0.5 * (D[3] - D[1]), bend = D[1] - 2.0 * D[2] + D[3], t = -rise / bend;
    vreal third = 0.5 * (D[4] - D[0]) - 2.0 * rise, fourth = D[0] - 2.0 * D[2] + D[4] - 4.0 * bend;
    return D[2] + t * (rise + 0.5 * t * bend + (t * t - 1.0) * (third * (1. / 6) + t * fourth * (1. / 24)));
}

/* The values all round the ring, with two more at each end that wrap around. `found` is 0 or 1. */
enum { WRAP = 2, WRAPPED = QL_RING_POINTS + 2 * WRAP };
typedef struct {
    double D[WRAPPED], error[WRAPPED], found[WRAPPED], divisor[QL_RING_POINTS];
} close_look;

QL_INLINE void note_values(const ring_value *value, int k, close_look *look) {
    vreal inverse = 1.0 / value->divisor;
    v_store(look->D + WRAP + k, QL_LANES, value->residual * inverse);
    v_store(look->error + WRAP + k, QL_LANES, value->error * v_abs(inverse));
    v_store(look->found + WRAP + k, QL_LANES, v_select(value->found, v_all(1), v_all(0)));
    v_store(look->divisor + k, QL_LANES, v_abs(value->divisor));
}

static void take_close_look(const ql_ring *ring, const ring_model *model, close_look *look) {
    for (int k = 0; k < QL_RING_POINTS / 2; k += QL_LANES) {
        ring_value ahead, behind;
        look_both_ways(ring, model, k, true, &ahead, &behind);
        note_values(&ahead, k, look);
        note_values(&behind, k + QL_RING_POINTS / 2, look);
    }

    double *wrapped[] = {look->D, look->error, look->found};
    for (int a = 0; a < 3; a++) {
        memcpy(wrapped[a], wrapped[a] + QL_RING_POINTS, WRAP * sizeof(double));
        memcpy(wrapped[a] + WRAP + QL_RING_POINTS, wrapped[a] + WRAP, WRAP * sizeof(double));
    }
}

/* The share of one model's T that has the wrong sign, at the points and in the valleys between them. */
static double follow_closely(const ql_ring *ring, const ring_model *model) {
    close_look look;
    take_close_look(ring, model, &look);

    double least[QL_RING_POINTS];
    unsigned any_wrong = 0;
    for (int k = 0; k < QL_RING_POINTS; k += QL_LANES) {
        vreal near[5], doubt = v_all(0), found = v_all(1);
        for (int j = 0; j < 5; j++) {
            near[j] = v_load(look.D + k + j, QL_LANES);
            doubt += v_load(look.error + k + j, QL_LANES);
            found *= v_load(look.found + k + j, QL_LANES);
        }
        vmask valley = (found > 0.0) & (near[2] < near[1]) & (near[2] <= near[3]);

        vreal here = near[2] + v_load(look.error + WRAP + k, QL_LANES);
        if (v_bits(valley))
            here = v_select(valley, v_min(here, valley_floor(near) + doubt), here);
        v_store(least + k, QL_LANES, here);
        any_wrong |= v_bits(here < 0.0);
    }

    double wrong = 0, amplitude = 1e-30;
    for (int k = 0; any_wrong && k < QL_RING_POINTS; k++) {
        if (look.found[WRAP + k] == 0)
            continue;
        wrong -= least[k] < 0 ? least[k] * look.divisor[k] : 0;
        amplitude += fabs(look.D[WRAP + k]) * look.divisor[k];
    }
    return wrong / amplitude;
}

/* Fills every lane of `count` vectors with one lane of others. */
QL_INLINE void spread_lane(const vreal *from, int lane, int count, vreal *to) {
    for (int k = 0; k < count; k++)
        to[k] = v_all(from[k][lane]);
}

static void spread_lens(const v_lens *from, int lane, v_lens *to) {
    to->shape = NULL;
    to->planes = from->planes;
    to->alpha = v_all(from->alpha[lane]);
    spread_lane(from->coefficient, lane, QL_TERMS, to->coefficient);
    spread_lane(from->centre[QL_THE_GALAXY], lane, 2, to->centre[QL_THE_GALAXY]);

    for (int n = 0; n < from->planes->neighbour_count; n++) {
        const v_neighbour *neighbour = &from->neighbour[n];
        spread_lane(from->centre[n], lane, 2, to->centre[n]);
        spread_lane(neighbour->seen, lane, 2, to->neighbour[n].seen);
        spread_lane(neighbour->axis, lane, 2, to->neighbour[n].axis);
        to->neighbour[n].einstein_radius = v_all(neighbour->einstein_radius[lane]);
        to->neighbour[n].axis_ratio = v_all(neighbour->axis_ratio[lane]);
    }
}

/* Few models are in doubt, so each is taken alone, with a direction to a lane. */
static double follow_lane(const ql_sampler *sampler, const draw *d, const known_images *known, int lane) {
    v_lens lens;
    known_images images;
    vreal source[2];
    spread_lens(&d->lens, lane, &lens);
    spread_lane(d->source, lane, 2, source);
    images.count = known->count;
    for (int c = 0; c < known->count; c++)
        spread_lane(known->chord[c], lane, 3, images.chord[c]);
    return follow_closely(sampler->ring, &(ring_model){&lens, source, &images});
}

#endif
