/* The 2002 recipe, one draw to a lane. */
#include "core/recipe/recipe.h"

/* Vectors at a time. Each stage runs over all of them before the next, since a short loop hides its own latency. */
enum { BATCH = QL_RECIPE_WORD / QL_LANES };

typedef struct {
    vreal column[QL_RECIPE_SOLVED];
    vreal source_north, source_east, shear_cos, shear_sin;
} solution;

QL_INLINE void resolve_components(solution *s) {
    vreal sine, cosine;
    v_sincos(s->column[QL_RECIPE_SOURCE_ANGLE] * (1. / 360), &sine, &cosine);
    s->source_north = s->column[QL_RECIPE_SOURCE_R] * cosine;
    s->source_east = s->column[QL_RECIPE_SOURCE_R] * sine;
    v_sincos(s->column[QL_RECIPE_SHEAR_ANGLE] * (1. / 180), &sine, &cosine);
    s->shear_cos = s->column[QL_RECIPE_SHEAR] * cosine;
    s->shear_sin = s->column[QL_RECIPE_SHEAR] * sine;
}

/* A delay is tau100 / (2 alpha h) [(alpha - 2) A + 2 (1 - alpha) B], with A and B the differences of
 * r^2 (1 + gamma C) and of r rs cos(theta - theta_s). The ratio of two is linear in alpha. */
QL_INLINE void solve_delays(const ql_recipe *recipe, solution *s) {
    vreal A[2], B[2];
    for (int k = 0; k < 2; k++) {
        A[k] = recipe->moment[k].r2 + s->shear_cos * recipe->moment[k].r2_cos2 +
               s->shear_sin * recipe->moment[k].r2_sin2;
        B[k] = s->source_north * recipe->moment[k].north + s->source_east * recipe->moment[k].east;
    }
    vreal P = recipe->days[1] * A[0] - recipe->days[0] * A[1], Q = recipe->days[1] * B[0] - recipe->days[0] * B[1];
    vreal alpha = 2.0 * (P - Q) / (P - 2.0 * Q);
    s->column[QL_RECIPE_ALPHA] = alpha;
    s->column[QL_RECIPE_H] =
        recipe->tau100 / (2 * recipe->days[0]) * ((alpha - 2.0) * A[0] + 2.0 * (1.0 - alpha) * B[0]) / alpha;
}

/* Solves up to BATCH vectors of the `count` draws, and returns how many. */
static size_t solve(const ql_recipe *restrict recipe, const double *draws, size_t count, solution *restrict batch) {
    size_t vectors = count < QL_RECIPE_WORD ? (count + QL_LANES - 1) / QL_LANES : BATCH;
    for (size_t v = 0; v < vectors; v++) {
        vreal uniform[QL_RECIPE_DRAWN];
        v_four_uniforms(&recipe->stream, v_load(draws + v * QL_LANES, count - v * QL_LANES), uniform);
        for (int k = 0; k < QL_RECIPE_DRAWN; k++)
            batch[v].column[k] = ql_recipe_drawn(recipe, (ql_recipe_column)k, uniform[k]);
    }
    for (size_t v = 0; v < vectors; v++)
        resolve_components(&batch[v]);
    for (size_t v = 0; v < vectors; v++)
        solve_delays(recipe, &batch[v]);
    return vectors;
}

/* What the galaxy must deflect at an image: alpha r^(alpha-1) F radially, r^(alpha-1) F' tangentially. */
QL_INLINE vreal radial_need(const ql_recipe *recipe, const solution *s, int i) {
    return recipe->radius[i] * (1.0 + s->shear_cos * recipe->cos2[i] + s->shear_sin * recipe->sin2[i]) -
           (s->source_north * recipe->cos1[i] + s->source_east * recipe->sin1[i]);
}

QL_INLINE vreal tangential_need(const ql_recipe *recipe, const solution *s, int i) {
    return (s->source_north * recipe->sin1[i] - s->source_east * recipe->cos1[i]) -
           recipe->radius[i] * (s->shear_cos * recipe->sin2[i] - s->shear_sin * recipe->cos2[i]);
}

/* r^(alpha-1), kept finite for the wild alphas that no cut has removed yet. */
QL_INLINE vreal power_at(const ql_recipe *recipe, const solution *s, int i) {
    return v_exp(v_clamp((s->column[QL_RECIPE_ALPHA] - 1.0) * recipe->log_radius[i], v_all(-300), v_all(300)));
}

QL_INLINE vreal at_image(const ql_recipe *recipe, const solution *s, ql_recipe_column column, int i) {
    vreal alpha = s->column[QL_RECIPE_ALPHA], radial = radial_need(recipe, s, i);
    vreal tangential = tangential_need(recipe, s, i);
    double r = recipe->radius[i];
    if (column == QL_RECIPE_F1)
        return alpha * tangential / radial;
    if (column == QL_RECIPE_ETA)
        return radial / tangential;
    if (column == QL_RECIPE_PSI)
        return r * radial / alpha - 0.5 * r * r * (s->shear_cos * recipe->cos2[i] + s->shear_sin * recipe->sin2[i]);
    vreal power = power_at(recipe, s, i);
    if (column != QL_RECIPE_RESIDUAL)
        return radial / (alpha * power);
    vreal inverse = 1.0 / (alpha * power * radial); /* one division serves both */
    vreal F = radial * radial * inverse, f1 = alpha * tangential * (alpha * power * inverse);
    return v_max(v_abs(radial - alpha * power * F), v_abs(tangential - power * f1 * F));
}

static vreal over_images(const ql_recipe *recipe, const solution *s, ql_recipe_column column) {
    vreal each[4];
    if (column == QL_RECIPE_F_MIN) {
        for (int i = 0; i < 4; i++)
            each[i] = at_image(recipe, s, QL_RECIPE_F, i);
        return v_min(v_min(each[0], each[1]), v_min(each[2], each[3]));
    }
    for (int i = 0; i < 4; i++)
        each[i] = at_image(recipe, s, QL_RECIPE_RESIDUAL, i);
    return v_max(v_max(each[0], each[1]), v_max(each[2], each[3]));
}

QL_INLINE vreal least_sign_of_F(const ql_recipe *recipe, const solution *s) {
    vreal least = radial_need(recipe, s, 0) * s->column[QL_RECIPE_ALPHA];
    for (int i = 1; i < 4; i++)
        least = v_min(least, radial_need(recipe, s, i) * s->column[QL_RECIPE_ALPHA]);
    return least;
}

QL_INLINE vreal value_to_cut(const ql_recipe *recipe, const solution *s, const ql_recipe_cut *cut) {
    if ((int)cut->column < QL_RECIPE_SOLVED)
        return s->column[cut->column];
    return ql_recipe_asks_sign_of_F(cut) ? least_sign_of_F(recipe, s) : over_images(recipe, s, cut->column);
}

size_t QL_KERNEL(ql_recipe_filter)(const ql_recipe *recipe, const ql_recipe_cut *cuts, int cut_count, double *draws,
                                   size_t count, size_t *removed) {
    size_t kept = 0;
    for (size_t at = 0; at < count; at += QL_RECIPE_WORD) {
        solution batch[BATCH];
        size_t vectors = solve(recipe, draws + at, count - at, batch);

        uint64_t alive = ql_recipe_first_bits(count - at);
        for (int c = 0; c < cut_count && alive; c++) {
            uint64_t pass = 0;
            for (size_t v = vectors; v-- > 0;)
                pass = pass << QL_LANES |
                       v_bits(ql_range_holds(&cuts[c].range, value_to_cut(recipe, &batch[v], &cuts[c])));
            removed[c] += (size_t)__builtin_popcountll(alive & ~pass);
            alive &= pass;
        }

        for (; alive; alive &= alive - 1)
            draws[kept++] = draws[at + (size_t)__builtin_ctzll(alive)];
    }
    return kept;
}

void QL_KERNEL(ql_recipe_column_of)(const ql_recipe *recipe, const double *draws, size_t count,
                                    ql_recipe_column column, int image, double *out) {
    for (size_t at = 0; at < count;) {
        solution batch[BATCH];
        size_t vectors = solve(recipe, draws + at, count - at, batch);
        for (const solution *s = batch; s < batch + vectors; s++, at += QL_LANES)
            v_store(out + at, count - at,
                    (int)column < QL_RECIPE_SOLVED ? s->column[column]
                    : column < QL_RECIPE_F         ? over_images(recipe, s, column)
                                                   : at_image(recipe, s, column, image));
    }
}
