/* The screen of the 2002 recipe, one draw to a lane of single precision. */
#include "core/base/singles.h"
#include "core/recipe/screen.h"

/* The vectors that hold a word's draws. Each stage runs over all of them, since a short loop hides its latency. */
enum { BATCH = QL_RECIPE_WORD / QL_SINGLE_LANES };

typedef struct {
    vsingle value, error; /* an error that is infinite or NaN settles nothing */
} estimate;

typedef struct {
    vsingle shear_cos, shear_sin, source_north, source_east;
} components;

typedef struct {
    /* For QL_RECIPE_F_MIN, something that has its sign. */
    estimate column[QL_RECIPE_F_MIN + 1][BATCH];
} estimates;

QL_INLINE void draw_uniforms(const ql_screen *screen, double first, float uniforms[][QL_RECIPE_WORD]) {
    static const double steps[] = {0, 1, 2, 3, 4, 5, 6, 7};
    vreal draws = first + v_load(steps, QL_LANES);
    for (int at = 0; at < QL_RECIPE_WORD; at += QL_LANES, draws += QL_LANES) {
        vreal exact[QL_RECIPE_DRAWN];
        v_four_uniforms(&screen->stream, draws, exact);
        for (int k = 0; k < QL_RECIPE_DRAWN; k++) {
            vsingle_half rounded = __builtin_convertvector(exact[k], vsingle_half);
            memcpy(&uniforms[k][at], &rounded, sizeof rounded);
        }
    }
}

QL_INLINE components resolve_components(const estimates *e, int v) {
    vsingle source_r = e->column[QL_RECIPE_SOURCE_R][v].value, shear = e->column[QL_RECIPE_SHEAR][v].value;
    vsingle source_sin, source_cos, shear_sin, shear_cos;
    s_sincos(e->column[QL_RECIPE_SOURCE_ANGLE][v].value * (1.F / 360), &source_sin, &source_cos);
    s_sincos(e->column[QL_RECIPE_SHEAR_ANGLE][v].value * (1.F / 180), &shear_sin, &shear_cos);
    return (components){shear * shear_cos, shear * shear_sin, source_r * source_cos, source_r * source_sin};
}

QL_INLINE estimate linear(const ql_linear_form *f, const components *at) {
    return (estimate){(f->constant + f->shear_cos * at->shear_cos + f->shear_sin * at->shear_sin) +
                          (f->source_north * at->source_north + f->source_east * at->source_east),
                      s_all(QL_SCREEN_ERROR * f->size)};
}

QL_INLINE estimate quotient(estimate top, estimate bottom) {
    vsingle value = top.value / bottom.value, size = s_abs(bottom.value);
    vsingle least_bottom = size - s_min(size, bottom.error);
    return (estimate){value, (top.error + s_abs(value) * bottom.error) / least_bottom};
}

QL_INLINE void solve_delays(const ql_screen *screen, const components *at, estimate *alpha, estimate *h) {
    estimate above = linear(&screen->above, at), below = linear(&screen->below, at);
    *alpha = quotient(above, below);

    /* Each factor of a product brings its own share of error. */
    float size = screen->h_flat.size * screen->above.size + screen->h_bent.size * screen->below.size;
    vsingle top = linear(&screen->h_flat, at).value * above.value + linear(&screen->h_bent, at).value * below.value;
    *h = quotient((estimate){top, s_all(2 * QL_SCREEN_ERROR * size)}, above);
}

QL_INLINE estimate least_sign_of_F(const ql_screen *screen, const components *at, estimate alpha) {
    vsingle least = s_times_sign(linear(&screen->radial_need[0], at).value, alpha.value);
    for (int i = 1; i < 4; i++)
        least = s_min(least, s_times_sign(linear(&screen->radial_need[i], at).value, alpha.value));
    vsingle error = s_all(QL_SCREEN_ERROR * screen->largest_need);
    return (estimate){least, s_if_above(s_abs(alpha.value), alpha.error, error, s_all(INFINITY))};
}

QL_INLINE void estimate_columns(const ql_screen *screen, double first, estimates *e) {
    float uniforms[QL_RECIPE_DRAWN][QL_RECIPE_WORD];
    draw_uniforms(screen, first, uniforms);
    for (int k = 0; k < QL_RECIPE_DRAWN; k++) {
        for (size_t v = 0; v < BATCH; v++) {
            vsingle uniform;
            memcpy(&uniform, &uniforms[k][v * QL_SINGLE_LANES], sizeof uniform);
            e->column[k][v] = (estimate){screen->low[k] + screen->span[k] * uniform, s_all(screen->drawn_error[k])};
        }
    }

    components at[BATCH];
    for (int v = 0; v < BATCH; v++)
        at[v] = resolve_components(e, v);
    for (int v = 0; v < BATCH; v++)
        solve_delays(screen, &at[v], &e->column[QL_RECIPE_ALPHA][v], &e->column[QL_RECIPE_H][v]);
    for (int v = 0; v < BATCH; v++)
        e->column[QL_RECIPE_F_MIN][v] = least_sign_of_F(screen, &at[v], e->column[QL_RECIPE_ALPHA][v]);
}

/* A bit for each draw that is surely within a range, and for each that is surely not. */
typedef struct {
    uint64_t passes, fails;
} verdict;

/* `depth` is the distance to the nearer limit, and is negative outside the range. */
QL_INLINE void add_verdict(verdict *sure, int v, vsingle depth, vsingle error) {
    sure->passes |= (uint64_t)s_bits_above(depth, error) << v * QL_SINGLE_LANES;
    sure->fails |= (uint64_t)s_bits_above(-depth, error) << v * QL_SINGLE_LANES;
}

QL_INLINE verdict judge_range(float low, float high, const estimate *x) {
    verdict sure = {0};
    for (int v = 0; v < BATCH; v++)
        add_verdict(&sure, v, s_min(x[v].value - low, high - x[v].value), x[v].error);
    return sure;
}

QL_INLINE verdict judge_angle(const ql_range *range, const estimate *x) {
    float middle = (float)((range->low + range->high) / 2), reach = (float)((range->high - range->low) / 2);
    float period = (float)range->period, limit_error = QL_SCREEN_ERROR * (fabsf(middle) + reach);
    verdict sure = {0};
    for (int v = 0; v < BATCH; v++) {
        vsingle distance = s_abs(s_fraction((x[v].value - middle) * (1 / period))) * period;
        add_verdict(&sure, v, reach - distance, x[v].error + limit_error);
    }
    return sure;
}

QL_INLINE verdict judge(const ql_recipe_cut *cut, const estimates *e) {
    /* Where F is surely positive, neither alpha nor a radial need is near 0, so the residual cannot overflow. */
    if (cut->column == QL_RECIPE_RESIDUAL)
        return (verdict){.passes = judge_range(0, INFINITY, e->column[QL_RECIPE_F_MIN]).passes};
    if (cut->range.period > 0)
        return judge_angle(&cut->range, e->column[cut->column]);
    return judge_range((float)cut->range.low, (float)cut->range.high, e->column[cut->column]);
}

void QL_KERNEL(ql_screen_draws)(const ql_screen *restrict screen, double first, size_t words,
                                uint64_t *restrict alive, uint64_t *restrict doubtful, size_t *restrict removed) {
    for (size_t w = 0; w < words; w++) {
        estimates e;
        if (screen->screened > 0)
            estimate_columns(screen, first + (double)(w * QL_RECIPE_WORD), &e);

        uint64_t left = alive[w], refused = 0;
        for (int c = 0; c < screen->screened; c++) {
            if (screen->idle[c])
                continue;
            verdict sure = judge(&screen->cuts[c], &e);
            removed[c] += (size_t)__builtin_popcountll(left & sure.fails);
            refused |= left & sure.fails;
            left &= sure.passes;
        }

        uint64_t passed = screen->screened == screen->cut_count ? left : 0;
        doubtful[w] = alive[w] & ~refused & ~passed;
        alive[w] = passed;
    }
}
