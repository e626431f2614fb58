/* One lens model, in plain numbers: a galaxy of any angular shape, the other harmonic terms, and neighbours. x
 * points north and y east of where the galaxy is seen, in arcsec. */
#ifndef QUADLENS_MODEL_H
#define QUADLENS_MODEL_H

#include "core/lens/rays.h"

typedef struct {
    double x, y, einstein_radius, axis_ratio, angle; /* where it is seen; the angle is in degrees */
} ql_neighbour;

typedef struct {
    double alpha;
    ql_shape shape;
    double value[QL_TERMS]; /* of the terms outside the galaxy's family, which the shape holds */
    ql_planes planes;
    ql_neighbour neighbours[QL_MAX_NEIGHBOURS];
} ql_model;

/* Fills every lane with the model, which must outlive the lens. */
static inline void ql_model_spread(const ql_model *model, v_lens *lens) {
    lens->alpha = v_all(model->alpha);
    lens->shape = &model->shape;
    lens->planes = &model->planes;

#pragma GCC unroll 32
    for (int t = 0; t < QL_TERMS; t++) {
        const ql_term *term = &ql_terms[t];
        if (term->family != QL_GALAXY)
            lens->coefficient[t] = model->value[t] * v_term_gain(term, lens->alpha);
        else
            lens->coefficient[t] =
                v_all(term->order > model->shape.top ? 0 : model->shape.terms[2 * term->order + (int)term->phase]);
    }

    for (int n = 0; n < model->planes.neighbour_count; n++) {
        const ql_neighbour *from = &model->neighbours[n];
        v_neighbour *to = &lens->neighbour[n];
        *to = (v_neighbour){.seen = {v_all(from->x), v_all(from->y)},
                            .einstein_radius = v_all(from->einstein_radius),
                            .axis_ratio = v_all(from->axis_ratio)};
        v_sincos(v_all(from->angle / 360), &to->axis[1], &to->axis[0]);
    }
    v_lens_place(lens);
}

/* Whether there is more to it than a power law in shear. */
static inline bool ql_model_is_perturbed(const ql_model *model) {
    bool perturbed = model->planes.neighbour_count > 0;
#pragma GCC unroll 32
    for (int t = 0; t < QL_TERMS; t++)
        perturbed |= ql_terms[t].family > QL_SHEAR && model->value[t] != 0;
    return perturbed;
}

/* That of the galaxy's circular part. */
static inline double ql_model_einstein_radius(const ql_model *model) {
    return ql_pow(model->alpha * model->shape.terms[0], 1 / (2 - model->alpha));
}

#endif
