#include "core/lens/images.h"

static bool positive_everywhere(const ql_shape *shape) {
    double swing = 0;
    for (ptrdiff_t m = shape->step; m <= shape->top; m += shape->step)
        swing += fabs(shape->terms[2 * m]) + fabs(shape->terms[2 * m + 1]);
    int steps = swing < shape->terms[0] ? 0 : 4 * shape->top + 360;
    for (int k = 0; k < steps; k++) {
        vreal sine, cosine;
        v_sincos(v_all((double)k / steps), &sine, &cosine);
        if (!(v_shape_at(shape, cosine, sine).value[0] > 0))
            return false;
    }
    return true;
}

/* Rescales lengths by `unit`, so that no tolerance depends on the size of the lens. */
static void rescale(ql_lensing *lensing, double unit, double *terms) {
    ql_model *model = &lensing->model;
    double norm = 1 / (model->alpha * model->shape.terms[0]);
    for (int k = 0; k < 2 * model->shape.top + 2; k++)
        terms[k] = model->shape.terms[k] * norm;
    model->shape.terms = terms;

    lensing->source_x /= unit;
    lensing->source_y /= unit;
#pragma GCC unroll 32
    for (int t = 0; t < QL_TERMS; t++)
        model->value[t] *= ql_term_dimension(&ql_terms[t]) < 0 ? unit : 1;
    for (int n = 0; n < model->planes.neighbour_count; n++) {
        model->neighbours[n].x /= unit;
        model->neighbours[n].y /= unit;
        model->neighbours[n].einstein_radius /= unit;
    }
}

/* Mirror images arrive together. They get the same time, so that rounding does not decide their order. */
static void level_ties(ql_images *images) {
    for (ql_image *image = images->image; image < images->image + images->count; image++)
        for (const ql_image *other = images->image; other < image; other++)
            if (fabs(image->fermat - other->fermat) < 2e-15 * fabs(other->fermat) && image->kind == other->kind)
                image->fermat = other->fermat;
}

/* Puts the images back into arcsec, and in order of arrival. */
static ql_status scale_and_sort(ql_images *images, double unit) {
    for (int i = 0; i < images->count; i++) {
        ql_image image = images->image[i];
        image.x *= unit;
        image.y *= unit;
        image.fermat *= unit * unit;
        if (!isfinite(image.fermat) || isnan(image.magnification))
            return QL_OUT_OF_SCALE;

        int place = i;
        for (; place > 0 && images->image[place - 1].fermat > image.fermat; place--)
            images->image[place] = images->image[place - 1];
        images->image[place] = image;
    }
    return images->count > 0 ? QL_OK : QL_NO_CONVERGENCE;
}

ql_status ql_images_find(const ql_model *model, double source_x, double source_y, ql_images *out) {
    if (!positive_everywhere(&model->shape))
        return QL_SHAPE_NOT_POSITIVE;
    double unit = ql_model_einstein_radius(model), terms[QL_SHAPE_SIZE];
    if (!(unit > 1e-100 && unit < 1e100 && fabs(source_x) + fabs(source_y) < 1e9 * unit))
        return QL_OUT_OF_SCALE;

    ql_lensing lensing = {*model, source_x, source_y};
    /* So that 3 - slope, off 1 by rounding, is isothermal and has no central image. */
    if (fabs(model->alpha - 1) < 1e-12)
        lensing.model.alpha = 1;
    rescale(&lensing, unit, terms);
    ql_status status = ql_model_is_perturbed(model) ? QL_DISPATCH(ql_images_by_tiles, &lensing, out)
                                                    : ql_images_by_angle(&lensing, out);
    if (status != QL_OK)
        return status;

    QL_DISPATCH_FOR(&lensing, ql_images_describe, &lensing, out);
    level_ties(out);
    return scale_and_sort(out, unit);
}
