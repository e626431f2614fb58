#include "core/recipe/screen.h"

/* Sizes within this factor of 1 neither overflow nor underflow in single precision, even in products. */
#define WIDEST_SCALE 1e9
/* The lens equations are left with some ten roundings of the deflection, unless a step overflows. */
#define LARGEST_RESIDUAL_SHARE 1e-13

typedef struct {
    double constant, shear_cos, shear_sin, source_north, source_east, size;
} form;

static form with_size(const ql_recipe *recipe, form f) {
    f.size = fabs(f.constant) + recipe->high[QL_RECIPE_SHEAR] * (fabs(f.shear_cos) + fabs(f.shear_sin)) +
             recipe->high[QL_RECIPE_SOURCE_R] * (fabs(f.source_north) + fabs(f.source_east));
    return f;
}

static form combine(double a, form x, double b, form y) {
    return (form){a * x.constant + b * y.constant,       a * x.shear_cos + b * y.shear_cos,
                  a * x.shear_sin + b * y.shear_sin,     a * x.source_north + b * y.source_north,
                  a * x.source_east + b * y.source_east, fabs(a) * x.size + fabs(b) * y.size};
}

/* Clears `fits` if single precision cannot hold the form. */
static ql_linear_form in_singles(form f, bool *fits) {
    double coefficients = fabs(f.shear_cos) + fabs(f.shear_sin) + fabs(f.source_north) + fabs(f.source_east);
    if (!(f.size > 1 / WIDEST_SCALE && f.size < WIDEST_SCALE && coefficients < WIDEST_SCALE)) {
        *fits = false;
        return (ql_linear_form){0};
    }
    return (ql_linear_form){(float)f.constant,     (float)f.shear_cos,   (float)f.shear_sin,
                            (float)f.source_north, (float)f.source_east, (float)f.size};
}

/* The equations of solve_delays and radial_need in recipe_kernel.c. Returns whether they all fit. */
static bool write_forms(const ql_recipe *recipe, ql_screen *screen) {
    form A[2], B[2];
    for (int k = 0; k < 2; k++) {
        A[k] = with_size(recipe, (form){.constant = recipe->moment[k].r2,
                                        .shear_cos = recipe->moment[k].r2_cos2,
                                        .shear_sin = recipe->moment[k].r2_sin2});
        B[k] = with_size(recipe,
                         (form){.source_north = recipe->moment[k].north, .source_east = recipe->moment[k].east});
    }
    form P = combine(recipe->days[1], A[0], -recipe->days[0], A[1]);
    form Q = combine(recipe->days[1], B[0], -recipe->days[0], B[1]);
    double unit = recipe->tau100 / (2 * recipe->days[0]);

    bool fits = true;
    screen->above = in_singles(combine(2, P, -2, Q), &fits);
    screen->below = in_singles(combine(1, P, -2, Q), &fits);
    screen->h_flat = in_singles(combine(unit, A[0], -2 * unit, B[0]), &fits);
    screen->h_bent = in_singles(combine(-2 * unit, A[0], 2 * unit, B[0]), &fits);
    for (int i = 0; i < 4; i++) {
        double r = recipe->radius[i];
        form need = {r, r * recipe->cos2[i], r * recipe->sin2[i], -recipe->cos1[i], -recipe->sin1[i], 0};
        screen->radial_need[i] = in_singles(with_size(recipe, need), &fits);
        screen->largest_need = fmaxf(screen->largest_need, screen->radial_need[i].size);
    }
    return fits;
}

static bool can_judge(const ql_screen *screen, const ql_recipe_cut *cut) {
    if ((int)cut->column < QL_RECIPE_SOLVED || ql_recipe_asks_sign_of_F(cut))
        return true;
    return cut->column == QL_RECIPE_RESIDUAL && cut->range.period == 0 &&
           ql_range_holds(&cut->range, v_all(0))[0] &&
           cut->range.high > LARGEST_RESIDUAL_SHARE * screen->largest_need;
}

/* A drawn value never falls as its uniform rises, so the two extreme uniforms speak for all. */
static bool is_idle(const ql_recipe *recipe, const ql_recipe_cut *cut) {
    if ((int)cut->column >= QL_RECIPE_DRAWN || cut->range.period > 0)
        return false;
    vmask holds = ql_range_holds(&cut->range, ql_recipe_drawn(recipe, cut->column, (vreal){0x1p-33, 1 - 0x1p-33}));
    return holds[0] && holds[1];
}

ql_screen ql_screen_prepare(const ql_recipe *recipe, const ql_recipe_cut *cuts, int cut_count) {
    ql_screen screen = {.stream = recipe->stream, .cuts = cuts, .cut_count = cut_count};
    for (int k = 0; k < QL_RECIPE_DRAWN; k++) {
        screen.low[k] = (float)recipe->low[k];
        screen.span[k] = (float)(recipe->high[k] - recipe->low[k]);
        screen.drawn_error[k] =
            QL_SCREEN_ERROR * (float)(fabs(recipe->low[k]) + fabs(recipe->high[k]) + 1 / WIDEST_SCALE);
    }

    bool fits = write_forms(recipe, &screen);
    for (; fits && screen.screened < cut_count && can_judge(&screen, &cuts[screen.screened]); screen.screened++)
        screen.idle[screen.screened] = is_idle(recipe, &cuts[screen.screened]);
    return screen;
}
