/* Images of a power law with shear. The radial lens equation holds on closed curves, and the images are the roots
 * of the tangential equation along them. Unlike the equation left by eliminating r^(alpha-1), this has no poles,
 * and a source on an axis of symmetry is no special case. */
#include <stdlib.h>

#include "core/lens/search.h"

typedef struct {
    ql_curve curve;
    ql_curve_points last; /* the batch that was traced last */
} tracer;

static void trace(void *context, const double *x, int count, double *value, double *slope) {
    tracer *t = context;
    QL_DISPATCH_FOR(t->curve.lensing, ql_images_trace, &t->curve, x, (size_t)count, value, slope, &t->last);
}

static void reach(void *context, const double *x, int count, double *value, double *slope) {
    const tracer *t = context;
    QL_DISPATCH_FOR(t->curve.lensing, ql_images_reach, t->curve.lensing, x, (size_t)count, value, slope);
}

static int cells_for(const ql_shape *shape) {
    for (int m = shape->top - shape->top % shape->step; m >= 7; m -= shape->step) {
        const double *pair = shape->terms + 2 * (ptrdiff_t)m;
        if (m * m * (fabs(pair[0]) + fabs(pair[1])) > (m <= 12 ? 2e-2 : 1e-3))
            return (2 * m + 8) / 8 * 8;
    }
    return 16;
}

/* The last points traced are so near the roots that the curve's tangent usually takes them there, to rounding. */
static void move_to_roots(tracer *t, const double *roots, int count) {
    bool exact = t->curve.half_width == 0;
    for (int i = 0; i < count && exact; i++) {
        double step = roots[i] - t->last.parameter[i], change = step * t->last.growth[i];
        exact = fabs(step) < 1e-8 && fabs(change) < 1e-8;
        t->last.angle[i] = roots[i];
        t->last.radius[i] += t->last.radius[i] * change;
    }

    double value[QL_MAX_ROOTS], slope[QL_MAX_ROOTS];
    if (!exact)
        trace(t, roots, count, value, slope);
}

static ql_status add_images_at(tracer *t, const double *roots, int count, ql_images *out) {
    move_to_roots(t, roots, count);
    for (int i = 0; i < count; i++) {
        double radius = t->last.radius[i], sine, cosine;
        if (!(radius > 0))
            continue;
        if (out->count == QL_MAX_ROOTS)
            return QL_TOO_MANY_IMAGES;
        ql_sincos(t->last.angle[i], &sine, &cosine);
        ql_image *image = &out->image[out->count++];
        *image = (ql_image){.x = radius * cosine, .y = radius * sine};

        /* Where a loop turns, the angle fixes only half the digits of the radius. */
        if (t->curve.half_width > 0 && radius > 1e-9) {
            v_lens lens;
            ql_model_spread(&t->curve.lensing->model, &lens);
            ql_images_refine(t->curve.lensing, &lens, &image->x, &image->y);
        }
    }
    return QL_OK;
}

static ql_status add_images_on(tracer *t, int cells, ql_images *out) {
    const ql_curve *c = &t->curve;
    double offset = fabs(c->lensing->source_x) + fabs(c->lensing->source_y);
    ql_periodic function = {trace, t, c->half_width > 0 ? 2 * cells : cells, 2e-16 * (offset + (c->inner ? 0 : 1))};
    double roots[QL_MAX_ROOTS];
    int count;
    ql_status status = ql_roots_find(&function, roots, &count);
    return status == QL_OK ? add_images_at(t, roots, count, out) : status;
}

/* A cheap proof that both branches circle the galaxy, and that the inner one holds exactly one image.
 *
 * With p = alpha - 1 and B = alpha F, the galaxy's Hessian is r^(p-1) [p B, p F'; p F', B + F'']. Let `least` be
 * below that matrix's eigenvalues in every direction. The arrival time is then concave out to the radius R at which
 * least R^(p-1) = 1 + shear, so it has at most one stationary point in that disc. If it also falls outwards all
 * around the rim, the disc holds a maximum and the whole inner branch, and none of the outer one. */
static bool has_lone_central_image(const ql_lensing *lensing) {
    const ql_model *model = &lensing->model;
    const ql_shape *shape = &model->shape;
    double F = shape->terms[0], steepest = 0, tangential = model->alpha * F; /* bounds on F, |F'| and B + F'' */
    for (ptrdiff_t m = shape->step; m <= shape->top; m += shape->step) {
        double size = sqrt(ql_square(shape->terms[2 * m]) + ql_square(shape->terms[2 * m + 1]));
        F -= size;
        steepest += (double)m * size;
        tangential -= fabs(ql_square((double)m) - model->alpha) * size;
    }

    double p = model->alpha - 1, B = model->alpha * F, radial = p * B, mixed = p * steepest;
    double determinant = radial * tangential - mixed * mixed;
    if (!(B > 0 && determinant > 0))
        return false;
    double least =
        2 * determinant / (radial + tangential + sqrt(ql_square(radial - tangential) + 4 * mixed * mixed));

    double fall = (B - least) * ql_pow(least / (1 + ql_shear_strength(model)), p / (1 - p));
    return fall * fall > 1.01 * (ql_square(lensing->source_x) + ql_square(lensing->source_y));
}

/* The inner branch leaves the centre and returns to it at right angles to the source, on the far side. */
static ql_status add_lone_central_image(tracer *t, int cells, ql_images *out) {
    const ql_lensing *lensing = t->curve.lensing;
    double x = lensing->source_x, y = lensing->source_y, distance = sqrt(x * x + y * y);
    double from_axis = v_atan(v_all(y / (distance + fabs(x))))[0] / QL_PI;
    double opposite = x < 0 ? -from_axis : 0.5 + from_axis;

    /* Near the centre, the deflection points away from the source. The lowest harmonics show roughly where. */
    ql_shape rough = lensing->model.shape;
    rough.top = rough.top < 4 ? rough.top : 4;
    v_angular F = v_shape_at(&rough, v_all(-x / distance), v_all(-y / distance));
    double guess = opposite - F.slope[0] / (lensing->model.alpha * F.value[0] + F.curvature[0]) / (2 * QL_PI);

    double root = ql_root_between(&(ql_periodic){trace, t, cells, 0}, opposite - 0.25, opposite + 0.25, guess);
    return add_images_at(t, &root, 1, out);
}

static int ascending(const void *a, const void *b) {
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

ql_status ql_images_by_angle(const ql_lensing *lensing, ql_images *out) {
    tracer t;
    t.curve = (ql_curve){.lensing = lensing};
    int cells = cells_for(&lensing->model.shape), turn_count = 0;
    out->count = 0;
    if (lensing->model.alpha <= 1)
        return add_images_on(&t, cells, out);
    if (fabs(lensing->source_x) + fabs(lensing->source_y) < 1e-100) {
        out->image[out->count++] = (ql_image){.x = 0, .y = 0};
        return add_images_on(&t, cells, out);
    }

    double turns[QL_MAX_ROOTS + 1];
    bool lone = has_lone_central_image(lensing);
    ql_status status = lone ? QL_OK : ql_roots_find(&(ql_periodic){reach, &t, cells, 0}, turns, &turn_count);
    if (status != QL_OK)
        return status;
    if (turn_count == 0) {
        status = add_images_on(&t, cells, out);
        if (status != QL_OK)
            return status;
        t.curve.inner = true;
        return lone ? add_lone_central_image(&t, cells, out) : add_images_on(&t, cells, out);
    }

    qsort(turns, (size_t)turn_count, sizeof *turns, ascending);
    turns[turn_count] = turns[0] + 1;
    for (int k = 0; k < turn_count && status == QL_OK; k++) {
        double value, slope;
        t.curve.middle = (turns[k] + turns[k + 1]) / 2;
        t.curve.half_width = (turns[k + 1] - turns[k]) / 2;
        reach(&t, &t.curve.middle, 1, &value, &slope);
        if (value > 0 && t.curve.half_width > 0)
            status = add_images_on(&t, cells, out);
    }
    return status;
}
