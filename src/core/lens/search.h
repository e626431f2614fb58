/* What the image finder's searches share. They work in units of the Einstein radius. */
#ifndef QUADLENS_SEARCH_H
#define QUADLENS_SEARCH_H

#include "core/base/dispatch.h"
#include "core/base/roots.h"
#include "core/lens/model.h"

typedef enum { QL_MINIMUM, QL_SADDLE, QL_MAXIMUM } ql_image_kind;

typedef struct {
    double x, y, magnification, fermat;
    ql_image_kind kind;
} ql_image;

typedef struct {
    int count;
    ql_image image[QL_MAX_ROOTS];
} ql_images;

typedef struct {
    ql_model model;
    double source_x, source_y;
} ql_lensing;

/* With a short series, a kernel runs for a microsecond between stretches of Lua. AVX-512 would gain less there than
 * it loses by lowering the clock of Intel's processors. */
#if defined(__x86_64__)
enum { QL_SHORT_SERIES = 80 }; /* the top harmonic of an ellipse with an axis ratio of about 0.4 */
#define QL_DISPATCH_FOR(lensing, name, ...)                                                                        \
    ((lensing)->model.shape.top <= QL_SHORT_SERIES && ql_avx512_slows_the_clock()                                  \
         ? name##_avx2(__VA_ARGS__)                                                                                \
         : QL_DISPATCH(name, __VA_ARGS__))
#else
#define QL_DISPATCH_FOR(lensing, name, ...) QL_DISPATCH(name, __VA_ARGS__)
#endif

/* For a power law with shear alone: a search in angle. */
ql_status ql_images_by_angle(const ql_lensing *lensing, ql_images *out);
/* With third-order terms or neighbours: a search over the plane. */
QL_DECLARE_KERNEL(ql_status, ql_images_by_tiles, const ql_lensing *lensing, ql_images *out);

/* Newton's method from (x, y). Returns what is left of the lens equation. */
static inline double ql_images_refine(const ql_lensing *lensing, const v_lens *lens, double *x, double *y) {
    double best = HUGE_VAL, at_x = *x, at_y = *y;
    for (int iteration = 0; iteration < 30; iteration++) {
        v_potential p = v_lens_at(lens, v_all(at_x), v_all(at_y));
        double miss_x = at_x - p.x[0] - lensing->source_x, miss_y = at_y - p.y[0] - lensing->source_y;
        double miss = fabs(miss_x) + fabs(miss_y), determinant = v_determinant(p)[0];
        if (miss < best) {
            best = miss;
            *x = at_x;
            *y = at_y;
        } else if (best < 1e-12 || !isfinite(miss)) {
            break;
        }
        if (best < 1e-15)
            break;

        at_x -= ((1 - p.yy[0]) * miss_x + p.xy[0] * miss_y) / determinant;
        at_y -= ((1 - p.xx[0]) * miss_y + p.yx[0] * miss_x) / determinant;
    }
    return best;
}

static inline double ql_shear_strength(const ql_model *model) {
    return sqrt(ql_square(model->value[QL_TERM_shear_cos]) + ql_square(model->value[QL_TERM_shear_sin]));
}

/* A closed curve on which the radial lens equation holds, traced as a parameter goes from 0 to 1. */
typedef struct {
    const ql_lensing *lensing;
    /* A loop covers the angles middle +- half_width (in turns) twice: out on one branch and back on the other.
     * With half_width = 0 the curve circles the galaxy on one branch, and the parameter is the angle. */
    double middle, half_width;
    bool inner;
} ql_curve;

/* The radius is not positive where the curve is only a continuation. Its growth is d ln r / d parameter. */
typedef struct {
    double parameter[QL_ROOT_BATCH], angle[QL_ROOT_BATCH], radius[QL_ROOT_BATCH], growth[QL_ROOT_BATCH];
} ql_curve_points;

/* The tangential equation's residual along a curve, its derivative, and where the points lie. */
QL_DECLARE_KERNEL(void, ql_images_trace, const ql_curve *, const double *parameter, size_t count, double *value,
                  double *slope, ql_curve_points *points);
/* For alpha > 1: positive in the directions in which the radial equation has a solution. Angles are in turns. */
QL_DECLARE_KERNEL(void, ql_images_reach, const ql_lensing *, const double *angle, size_t count, double *value,
                  double *slope);
/* Gives images their magnifications, arrival times and kinds. */
QL_DECLARE_KERNEL(void, ql_images_describe, const ql_lensing *, ql_images *images);

#endif
