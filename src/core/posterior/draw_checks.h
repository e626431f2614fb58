/* Step 6: what a drawn model must satisfy besides the equations, and the nonlinear part of its weight. */
#ifndef QUADLENS_DRAW_CHECKS_H
#define QUADLENS_DRAW_CHECKS_H

#include "core/posterior/draw_glance.h"

/* The ray of image i, along the axes of the sky, and its direction there. */
QL_INLINE v_potential ray_of_image(const draw *d, int i, vreal direction[2]) {
    vreal x = d->seen[i][0], y = d->seen[i][1];
    if (d->lens.planes->several) {
        vreal inverse = 1.0 / v_sqrt(x * x + y * y);
        direction[0] = x * inverse;
        direction[1] = y * inverse;
        return v_lens_at(&d->lens, x, y);
    }

    const image_place *image = &d->image[i];
    v_series series;
    direction[0] = image->direction.wave[QL_COS][1];
    direction[1] = image->direction.wave[QL_SIN][1];
    v_series_sum(&d->lens, &image->direction, &series);
    v_potential ray =
        v_potential_turn(v_series_at(&d->lens, &series, 1, &image->radius), direction[0], direction[1]);
    for (int n = 0; n < d->lens.planes->neighbour_count; n++)
        ray = v_potential_add(ray, d->lens.neighbour[n].einstein_radius, v_neighbour_at(&d->lens, n, x, y));
    return ray;
}

QL_INLINE void set_source(draw *d, v_potential first_ray) {
    d->source[0] = d->seen[0][0] - first_ray.x;
    d->source[1] = d->seen[0][1] - first_ray.y;
}

/* T rises through a minimum and falls through a saddle, so the chords' product must do the same. That refuses
 * minima and saddles that do not alternate. */
static void join_images(int images, vreal direction[][2], const vreal *determinant, draw *d, known_images *known) {
    *known = (known_images){.count = images / 2};
    for (ptrdiff_t c = 0; c < known->count; c++) {
        const vreal *a = direction[2 * c], *b = direction[2 * c + 1];
        known->chord[c][0] = a[0] * b[1] - a[1] * b[0];
        known->chord[c][1] = a[1] - b[1];
        known->chord[c][2] = b[0] - a[0];
    }

    vmask reversed = d->allowed; /* until the first image sets it */
    for (int i = 0; i < images; i++) {
        const vreal *own = known->chord[i / 2];
        vreal rise = own[2] * direction[i][0] - own[1] * direction[i][1];
        for (int c = 0; c < known->count; c++)
            rise *= c == i / 2 ? determinant[i] : chord_at(known->chord[c], direction[i][0], direction[i][1]);
        reversed = i == 0 ? rise < 0.0 : reversed;
        d->allowed &= ~(reversed ^ (rise < 0.0));
    }
    for (int k = 0; k < 3; k++)
        known->chord[0][k] = v_select(reversed, -known->chord[0][k], known->chord[0][k]);
}

/* Finds the source, refuses the wrong image types, and returns the product of |det A| over the images. */
static vreal check_images(const ql_problem *problem, draw *d, known_images *known) {
    vreal direction[QL_MAX_IMAGES][2] = {0}, determinant[QL_MAX_IMAGES] = {0}, jacobian = v_all(1);
    vreal last_minimum = v_all(-HUGE_VAL), first_saddle = v_all(HUGE_VAL);
    for (int i = 0; i < problem->image_count; i++) {
        v_potential ray = ray_of_image(d, i, direction[i]);
        if (i == 0)
            set_source(d, ray);
        determinant[i] = v_determinant(ray);
        jacobian *= determinant[i];

        vmask saddle = determinant[i] < 0.0;
        vreal fermat = v_fermat(ray.psi, d->seen[i][0], d->seen[i][1], d->source);
        d->allowed &= saddle | (ray.xx + ray.yy < 2.0); /* or it is a maximum */
        last_minimum = v_select(saddle, last_minimum, v_max(last_minimum, fermat));
        first_saddle = v_select(saddle, v_min(first_saddle, fermat), first_saddle);
    }

    /* A saddle that arrives before a minimum proves that there are more images. */
    d->allowed &= last_minimum < first_saddle + 1e-12;
    join_images(problem->image_count, direction, determinant, d, known);
    return v_abs(jacobian);
}

static bool density_is_positive(const draw *d, int lane) {
    enum { STEPS = 256 };
    double terms[2 * QL_TOP_ORDER + 2] = {1};
    for (int t = 0; t < QL_Q_NEIGHBOUR; t++)
        if (ql_terms[t].family == QL_GALAXY)
            terms[2 * ql_terms[t].order + (int)ql_terms[t].phase] = (2 - d->lens.alpha[lane]) * d->drawn[t][lane];

    ql_shape density = {terms, QL_TOP_ORDER, 1};
    for (int step = 0; step < STEPS; step += QL_LANES) {
        vreal angle, sine, cosine;
        for (int k = 0; k < QL_LANES; k++)
            angle[k] = (double)(step + k) / STEPS;
        v_sincos(angle, &sine, &cosine);

        /* Leaves room for the dip between two steps. */
        v_angular kappa = v_shape_at(&density, cosine, sine);
        if (v_bits(kappa.value <= v_abs(kappa.curvature) * ql_square(QL_PI / STEPS)))
            return false;
    }
    return true;
}

/* Refuses negative mass, impossible ellipses, and a shear of 1 or more, which sends images off to infinity. */
static void check_masses(const ql_problem *problem, draw *d) {
    const vreal *shear = &d->drawn[QL_TERM_shear_cos];
    d->allowed &= shear[QL_COS] * shear[QL_COS] + shear[QL_SIN] * shear[QL_SIN] < 1.0;
    for (int n = 0; n < problem->planes.neighbour_count; n++) {
        const v_neighbour *neighbour = &d->lens.neighbour[n];
        d->allowed &= neighbour->einstein_radius >= 0.0;
        if (problem->planes.elliptical[n])
            d->allowed &= (neighbour->axis_ratio > 0.0) & (neighbour->axis_ratio <= 1.0);
    }

    /* The density is surely positive if the multipoles' amplitudes sum to less than the monopole. */
    vreal swing = v_all(0);
#pragma GCC unroll 32
    for (int t = 0; t < QL_Q_NEIGHBOUR; t++)
        if (ql_terms[t].family == QL_GALAXY && ql_terms[t].phase == QL_COS)
            swing += v_sqrt(d->drawn[t] * d->drawn[t] + d->drawn[t + 1] * d->drawn[t + 1]);
    for (unsigned doubt = v_bits(d->allowed & ((2.0 - d->lens.alpha) * swing >= 1.0)); doubt; doubt &= doubt - 1)
        if (!density_is_positive(d, __builtin_ctz(doubt)))
            d->allowed[__builtin_ctz(doubt)] = 0;
}

#endif
