/* The magnifications, arrival times and kinds of images that have been found. */
#include "core/lens/search.h"

/* The first of `count` images, one to a lane. */
static void describe(const ql_lensing *lensing, const v_lens *lens, ql_image *images, int count) {
    /* Behind another plane, rounding hides any smaller step from the galaxy's centre. */
    double least = lensing->model.planes.several ? 1e-12 : 1e-100;
    vreal x, y;
    for (int lane = 0; lane < QL_LANES; lane++) {
        const ql_image *image = &images[lane < count ? lane : 0];
        double distance = fabs(image->x) + fabs(image->y), stretch = distance < least / 2 ? least / distance : 1;
        x[lane] = distance == 0 ? least : image->x * stretch;
        y[lane] = distance == 0 ? 0 : image->y * stretch;
    }
    v_potential p = lens->planes->neighbour_count > 0 ? v_lens_at(lens, x, y) : v_galaxy_at(lens, x, y);
    vreal determinant = v_determinant(p);

    for (int lane = 0; lane < QL_LANES && lane < count; lane++) {
        ql_image *image = &images[lane];
        bool central = image->x == 0 && image->y == 0;
        image->magnification = central ? 0 : 1 / determinant[lane];
        image->fermat =
            (ql_square(image->x - lensing->source_x) + ql_square(image->y - lensing->source_y)) / 2 - p.psi[lane];
        image->kind = central                       ? QL_MAXIMUM
                      : determinant[lane] < 0       ? QL_SADDLE
                      : p.xx[lane] + p.yy[lane] < 2 ? QL_MINIMUM
                                                    : QL_MAXIMUM;
    }
}

void QL_KERNEL(ql_images_describe)(const ql_lensing *lensing, ql_images *images) {
    v_lens lens;
    ql_model_spread(&lensing->model, &lens);
    for (int i = 0; i < images->count; i += QL_LANES)
        describe(lensing, &lens, images->image + i, images->count - i);
}
