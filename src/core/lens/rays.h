/* A whole lens, one to a lane: the sum of its terms, and rays traced through its planes. The sampler, the image
 * finder and the columns all evaluate a lens here. Positions count from where the galaxy is seen. */
#ifndef QUADLENS_RAYS_H
#define QUADLENS_RAYS_H

#include "core/lens/planes.h"
#include "core/lens/shape.h"
#include "core/lens/terms.h"

typedef struct {
    vreal seen[2], einstein_radius, axis_ratio, axis[2]; /* the cosine and sine of the major axis */
} v_neighbour;

typedef struct {
    vreal alpha, coefficient[QL_TERMS]; /* in the potential */
    const ql_shape *shape;              /* unless NULL, the galaxy's whole series, in place of its terms */
    const ql_planes *planes;
    v_neighbour neighbour[QL_MAX_NEIGHBOURS];
    vreal centre[QL_MAX_NEIGHBOURS + 1][2]; /* of each deflector in its own plane; set by v_lens_place */
} v_lens;

/* Each family's function of the angle, with its even and odd orders apart: opposite directions share them. */
typedef struct {
    v_angular part[QL_FAMILIES][2];
} v_series;

QL_INLINE void v_series_sum(const v_lens *lens, const v_direction *direction, v_series *series) {
    for (int family = 0; family < QL_FAMILIES; family++) /* adding to -0 costs nothing, where adding to 0 does */
        series->part[family][0] = series->part[family][1] = (v_angular){v_all(-0.), v_all(-0.), v_all(-0.)};

#pragma GCC unroll 32
    for (int t = 0; t < QL_TERMS; t++) {
        v_angular *sum = &series->part[ql_terms[t].family][ql_terms[t].order % 2];
        v_term_add(&ql_terms[t], lens->coefficient[t], direction, sum);
    }
}

/* All the harmonic terms, along the radial and the tangential axis. `side` is -1 for the opposite direction. */
QL_INLINE v_potential v_series_at(const v_lens *lens, const v_series *series, double side, const v_radius *radius) {
    vreal nothing = v_all(-0.);
    v_potential sum = {nothing, nothing, nothing, nothing, nothing, nothing, nothing};

#pragma GCC unroll 4
    for (int family = 0; family < QL_FAMILIES; family++) {
        const v_angular *even = &series->part[family][0], *odd = &series->part[family][1];
        v_angular A = {even->value + side * odd->value, even->slope + side * odd->slope,
                       even->curvature + side * odd->curvature};
        sum = v_potential_add(sum, v_all(1), v_harmonic((ql_family)family, lens->alpha, radius, A));
    }
    return sum;
}

/* The harmonic terms at (x, y) from the galaxy's centre. */
static inline v_potential v_galaxy_at(const v_lens *lens, vreal x, vreal y) {
    vreal r = v_sqrt(x * x + y * y), inverse = 1.0 / r, cosine = x * inverse, sine = y * inverse;
    v_radius radius = v_radius_at(lens->alpha, r, v_log(r));
    v_direction direction;
    v_series series;
    v_direction_set(&direction, cosine, sine);
    v_series_sum(lens, &direction, &series);

    if (lens->shape) {
        series.part[QL_GALAXY][0] = v_shape_at(lens->shape, cosine, sine);
        series.part[QL_GALAXY][1] = (v_angular){0};
    }
    return v_potential_turn(v_series_at(lens, &series, 1, &radius), cosine, sine);
}

/* Neighbour n, with an Einstein radius of 1, at (x, y) in its plane. */
QL_INLINE v_potential v_neighbour_at(const v_lens *lens, int n, vreal x, vreal y) {
    const v_neighbour *neighbour = &lens->neighbour[n];
    x -= lens->centre[n][0];
    y -= lens->centre[n][1];
    return lens->planes->elliptical[n]
               ? v_elliptical_neighbour(x, y, neighbour->axis_ratio, neighbour->axis[0], neighbour->axis[1])
               : v_round_neighbour(x, y);
}

/* Follows the ray that is seen at (x, y) as far as the plane with this nearness, by equations 5 and 6. The result
 * is the one potential that would give the ray the same deflection, Jacobian and arrival time. */
static inline v_potential v_lens_trace(const v_lens *lens, vreal x, vreal y, double last) {
    const ql_planes *planes = lens->planes;
    v_potential ray = {0}, heading = {0}; /* the deflection so far, and its growth as the nearness falls */
    vreal fermat = v_all(0);

    for (int k = 0; k <= planes->neighbour_count && planes->nearness[planes->order[k]] > last; k++) {
        int n = planes->order[k];
        vreal at_x = x - ray.x, at_y = y - ray.y;
        v_potential p = n == QL_THE_GALAXY ? v_galaxy_at(lens, at_x - lens->centre[n][0], at_y - lens->centre[n][1])
                                           : v_neighbour_at(lens, n, at_x, at_y);

        /* By the chain rule, the derivatives along the sky. */
        v_potential on_sky = {p.psi,
                              p.x,
                              p.y,
                              p.xx * (1.0 - ray.xx) - p.xy * ray.yx,
                              p.xy * (1.0 - ray.yy) - p.xx * ray.xy,
                              p.yx * (1.0 - ray.xx) - p.yy * ray.yx,
                              p.yy * (1.0 - ray.yy) - p.yx * ray.xy};
        vreal strength = n == QL_THE_GALAXY ? v_all(1) : lens->neighbour[n].einstein_radius;
        heading = v_potential_add(heading, strength * (1 / planes->nearness[n]), on_sky);

        double next = k < planes->neighbour_count ? planes->nearness[planes->order[k + 1]] : 0;
        double leg = planes->nearness[n] - (next > last ? next : last);
        ray = v_potential_add(ray, v_all(leg), heading);
        fermat += 0.5 * leg * (heading.x * heading.x + heading.y * heading.y);
    }

    ray.psi = 0.5 * (ray.x * ray.x + ray.y * ray.y) - fermat + heading.psi;
    return ray;
}

QL_INLINE v_potential v_lens_at(const v_lens *lens, vreal x, vreal y) { return v_lens_trace(lens, x, y, 0); }

/* A deflector is lensed by those in front of it: its centre is where the ray that shows it meets its plane. */
static inline void v_lens_place(v_lens *lens) {
    const ql_planes *planes = lens->planes;
    for (int k = 0; k <= planes->neighbour_count; k++) {
        int n = planes->order[k];
        vreal x = n == QL_THE_GALAXY ? v_all(0) : lens->neighbour[n].seen[0];
        vreal y = n == QL_THE_GALAXY ? v_all(0) : lens->neighbour[n].seen[1];
        v_potential ray = planes->several ? v_lens_trace(lens, x, y, planes->nearness[n]) : (v_potential){0};
        lens->centre[n][0] = x - ray.x;
        lens->centre[n][1] = y - ray.y;
    }
}

/* The Fermat potential of an image at (x, y), less a part that all images of the source share. */
QL_INLINE vreal v_fermat(vreal psi, vreal x, vreal y, const vreal source[2]) {
    return x * (0.5 * x - source[0]) + y * (0.5 * y - source[1]) - psi;
}

/* The area of a quad's caustic, to leading order in the potential's multipoles on the Einstein ring of radius R
 * (equation 10). */
static inline vreal v_caustic_area(const v_lens *lens, vreal R) {
    vreal tide[2] = {lens->coefficient[QL_TERM_shear_cos], lens->coefficient[QL_TERM_shear_sin]};
    for (int n = 0; n < lens->planes->neighbour_count; n++) {
        double nearness = lens->planes->nearness[n], share = nearness < 1 ? nearness : 1 / nearness;
        vreal x = lens->neighbour[n].seen[0], y = lens->neighbour[n].seen[1], far = v_max(v_sqrt(x * x + y * y), R);
        vreal strength = share * lens->neighbour[n].einstein_radius / (4.0 * far * far * far);
        tide[QL_COS] -= strength * (x * x - y * y);
        tide[QL_SIN] -= strength * 2.0 * x * y;
    }

    vreal to_ring = 1.0 / (lens->alpha * lens->coefficient[QL_TERM_monopole]), sum = v_all(0);
#pragma GCC unroll 32
    for (int t = 0; t < QL_TERM_monopole; t++) {
        int m = ql_terms[t].order;
        vreal psi = lens->coefficient[t] * to_ring + (m == 2 ? tide[ql_terms[t].phase] : v_all(-0.));
        if (ql_terms[t].family == QL_GALAXY)
            sum += (double)(m * m * (m * m - 1)) * psi * psi;
    }
    return QL_PI / 2 * R * R * sum;
}

#endif
