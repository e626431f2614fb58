/* The likelihoods of single lenses, for ql.joint. A fitted one is a vector, and a published one a userdata. */
#include "bind/likelihood.h"

#include <gsl/gsl_sort_double.h>

#include "core/base/threads.h"

enum { FIT_BATCH = 64, LIKELIHOOD_SIZE = sizeof(ql_likelihood) / sizeof(double) };
#define PUBLISHED "quadlens.published"

const double *ql_optional_column(lua_State *L, int index, const char *name, size_t count) {
    const ql_vector *column = lua_getfield(L, index, name) == LUA_TNIL ? NULL : ql_check_vector(L, -1);
    if (column && column->count != count)
        luaL_error(L, "'%s' must have %d values", name, (int)count);
    lua_pop(L, 1);
    return column ? column->value : NULL;
}

static const double *column_field(lua_State *L, int index, const char *name, size_t count) {
    const double *column = ql_optional_column(L, index, name, count);
    if (!column)
        luaL_error(L, "'%s' is missing", name);
    return column;
}

size_t ql_columns_field(lua_State *L, int index, const char *name, size_t count, const double **out, size_t room) {
    size_t length = lua_getfield(L, index, name) == LUA_TTABLE ? lua_rawlen(L, -1) : 0;
    if (length > room)
        luaL_error(L, "'%s' has too many columns", name);
    for (size_t k = 0; k < length; k++)
        out[k] = ql_vector_item(L, lua_gettop(L), (int)k + 1, count);
    lua_pop(L, 1);
    return length;
}

ql_likelihood ql_likelihood_field(lua_State *L, int index) {
    ql_likelihood likelihood;
    memcpy(&likelihood, column_field(L, index, "likelihood", LIKELIHOOD_SIZE), sizeof likelihood);
    return likelihood;
}

ql_anisotropy_nodes ql_anisotropy_field(lua_State *L, int index) {
    ql_anisotropy_nodes nodes = {.is_radius = ql_boolean_field(L, index, "anisotropy_is_radius")};
    nodes.count = ql_numbers_field(L, index, "anisotropy_nodes", nodes.value, QL_MOST_ANISOTROPIES);
    if (nodes.count < 2)
        luaL_error(L, "too few anisotropies");
    return nodes;
}

const ql_published *ql_published_field(lua_State *L, int index) {
    lua_getfield(L, index, "published");
    const ql_published *lens = luaL_checkudata(L, -1, PUBLISHED);
    lua_pop(L, 1);
    return lens;
}

static void read_shape(lua_State *L, int index, ql_lens_samples *samples) {
    samples->first_count = (size_t)ql_clamp(ql_number_field(L, index, "first_count"), 0, (double)samples->count);
    size_t columns = ql_columns_field(L, index, "shape", samples->count, samples->shape, QL_SHAPE_COLUMNS);
    size_t first =
        ql_columns_field(L, index, "first_shapes", samples->first_count, samples->first_shapes, QL_SHAPE_COLUMNS);
    if (columns + first + samples->first_count == 0)
        return;
    if (columns % QL_SHAPE_COLUMNS != 0 || (samples->first_count > 0 && first != QL_SHAPE_COLUMNS) ||
        !samples->alpha)
        luaL_error(L, "a column of the shape is missing");
    ql_numbers_field(L, index, "widths", samples->width, QL_SHAPE_COLUMNS);
    samples->tied = ql_boolean_field(L, index, "tied");
    samples->untied_width = ql_number_field(L, index, "untied_width");
}

static void read_dispersions(lua_State *L, int index, ql_lens_samples *samples) {
    size_t n = ql_columns_field(L, index, "sigma_v", samples->count, samples->sigma_v, QL_MOST_DISPERSIONS);
    if (n == 0)
        return;
    samples->dispersions = n;
    samples->measured = column_field(L, index, "measured", n);
    samples->covariance = column_field(L, index, "covariance", n * n);
    samples->kappa_ext = column_field(L, index, "kappa_ext", samples->count);
    samples->anisotropy = column_field(L, index, "anisotropy", samples->count);
    samples->inner_score = ql_optional_column(L, index, "inner_score", samples->count);
    samples->slope_prior = ql_prior_field(L, index, "slope_prior");
    samples->kappa_prior = ql_prior_field(L, index, "kappa_prior");
    samples->anisotropy_prior = ql_prior_field(L, index, "anisotropy_prior");
    samples->anisotropy_is_radius = ql_boolean_field(L, index, "anisotropy_is_radius");
    samples->sheet_is_pure = ql_boolean_field(L, index, "sheet_is_pure");
}

static ql_lens_samples read_samples(lua_State *L, int index) {
    size_t count = (size_t)ql_number_field(L, index, "count");
    ql_lens_samples samples = {.count = count,
                               .H0 = column_field(L, index, "H0", count),
                               .weight = ql_optional_column(L, index, "weight", count),
                               .alpha = ql_optional_column(L, index, "alpha", count),
                               .mass_sheet = ql_optional_column(L, index, "mass_sheet", count),
                               .independence = ql_number_field(L, index, "independence"),
                               .H0_prior = ql_prior_field(L, index, "H0_prior"),
                               .by_slope = ql_boolean_field(L, index, "by_slope")};
    if (count == 0 || (samples.by_slope && !samples.alpha))
        luaL_error(L, "a column is missing");
    read_shape(L, index, &samples);
    read_dispersions(L, index, &samples);
    return samples;
}

typedef struct {
    ql_lens_samples samples;
    ql_likelihood fitted;
    ql_status status;
} fit_job;

static void fit_one(void *jobs, size_t from, size_t size) {
    for (fit_job *job = (fit_job *)jobs + from; size > 0; size--, job++)
        job->status = ql_cancelled() ? QL_CANCELLED : ql_likelihood_fit(&job->samples, &job->fitted);
}

/* likelihood_fit(list of lenses' samples): for each a vector, or a message. */
static int fit(lua_State *L) {
    int count = (int)lua_rawlen(L, 1);
    luaL_argcheck(L, lua_istable(L, 1) && count <= FIT_BATCH, 1, "too many at once");
    fit_job *job = lua_newuserdatauv(L, (size_t)count * sizeof *job, 0);
    for (int j = 0; j < count; j++) {
        lua_rawgeti(L, 1, j + 1);
        job[j].samples = read_samples(L, lua_gettop(L));
        lua_pop(L, 1);
    }

    ql_share_out((size_t)count, 1, fit_one, job);

    lua_createtable(L, count, 0);
    for (int j = 0; j < count; j++) {
        if (job[j].status == QL_OK)
            memcpy(ql_push_vector(L, LIKELIHOOD_SIZE)->value, &job[j].fitted, sizeof job[j].fitted);
        else
            lua_pushstring(L, ql_status_text(job[j].status));
        lua_rawseti(L, -2, j + 1);
    }
    return ql_finish(L, ql_cancelled() ? QL_CANCELLED : QL_OK, 1);
}

static int size(lua_State *L) {
    lua_pushinteger(L, LIKELIHOOD_SIZE);
    return 1;
}

/* likelihood_from_list(list), with zeros for what it leaves off. Nothing unless all are finite numbers. */
static int from_list(lua_State *L) {
    luaL_checktype(L, 1, LUA_TTABLE);
    size_t count = lua_rawlen(L, 1);
    double *numbers = ql_push_vector(L, LIKELIHOOD_SIZE)->value;
    memset(numbers, 0, sizeof(ql_likelihood));

    bool valid = count <= LIKELIHOOD_SIZE;
    for (size_t k = 0; k < count && valid; k++) {
        valid = lua_rawgeti(L, 1, (lua_Integer)k + 1) == LUA_TNUMBER;
        numbers[k] = lua_tonumber(L, -1);
        valid = valid && isfinite(numbers[k]);
        lua_pop(L, 1);
    }
    return valid;
}

/* likelihood_summary(vector): the few of its numbers that Lua needs. */
static int summary(lua_State *L) {
    const ql_vector *numbers = ql_check_vector(L, 1);
    ql_likelihood likelihood;
    luaL_argcheck(L, numbers->count == LIKELIHOOD_SIZE, 1, "not a likelihood");
    memcpy(&likelihood, numbers->value, sizeof likelihood);

    lua_createtable(L, 0, 8);
    ql_set_number(L, "scale", likelihood.delays.scale);
    ql_set_number(L, "gain", likelihood.delays.gain);
    ql_set_number(L, "ess", likelihood.delays.ess);
    ql_set_number(L, "slope", 1 + likelihood.delays.excess_mean);
    ql_set_number(L, "slope_variance", likelihood.delays.excess_variance);
    ql_set_number(L, "sheet_variance", likelihood.radial.variance[QL_SHEET]);
    ql_set_number(L, "unseen", likelihood.radial.unseen);
    ql_push_numbers(L, likelihood.shape.chi2, QL_WIDTHS);
    lua_setfield(L, -2, "chi2");
    ql_push_numbers(L, likelihood.shape.dof, QL_WIDTHS);
    lua_setfield(L, -2, "dof");
    return 1;
}

/* even_quantiles(values, weights, count): those at the middles of `count` equal shares of the weight. */
static int even_quantiles(lua_State *L) {
    ql_weighted samples = ql_check_weighted(L, 1);
    size_t count = ql_check_count(L, 3), row = 0;
    luaL_argcheck(L, samples.count > 0, 1, "no samples");
    double *values = ql_push_vector(L, 2 * samples.count)->value, *weights = values + samples.count, total = 0;
    for (size_t i = 0; i < samples.count; i++) {
        values[i] = samples.value[i];
        total += weights[i] = samples.weight ? samples.weight[i] : 1;
    }
    gsl_sort2(values, 1, weights, 1, samples.count);

    double *quantiles = ql_push_vector(L, count)->value, below = weights[0];
    for (size_t k = 0; k < count; k++) {
        while (row + 1 < samples.count && below < total * ((double)k + 0.5) / (double)count)
            below += weights[++row];
        quantiles[k] = values[row];
    }
    return 1;
}

static ql_status set_models(lua_State *L, const ql_anisotropy_nodes *nodes, ql_published *lens) {
    size_t n = lens->apertures;
    const double *models[QL_MOST_ANISOTROPIES], *covariances[QL_MOST_ANISOTROPIES];
    const double *measured = column_field(L, 1, "measured", n), *noise = column_field(L, 1, "covariance", n * n);
    if (ql_columns_field(L, 1, "models", n, models, nodes->count) != nodes->count ||
        ql_columns_field(L, 1, "model_covariances", n * n, covariances, nodes->count) != nodes->count)
        return luaL_error(L, "a model is missing"), QL_NOT_FINITE;
    ql_prior own = ql_prior_field(L, 1, "anisotropy_prior");
    ql_published_set_own_anisotropy(lens, nodes, &own);

    ql_status status = QL_OK;
    for (size_t node = 0; node < nodes->count && status == QL_OK; node++)
        status = ql_published_set_model(lens, node, measured, noise, models[node], covariances[node]);
    return status;
}

/* published(description). */
static int published(lua_State *L) {
    static const char *const forms[] = {"none", "distance", "log_distance", "fitted", NULL};
    size_t apertures = (size_t)ql_clamp(ql_number_field(L, 1, "apertures"), 0, QL_MOST_DISPERSIONS);
    ql_anisotropy_nodes nodes = apertures > 0 ? ql_anisotropy_field(L, 1) : (ql_anisotropy_nodes){0};
    lua_getfield(L, 1, "form");
    ql_distance_form form = (ql_distance_form)luaL_checkoption(L, -1, NULL, forms);

    ql_published *lens = lua_newuserdatauv(L, sizeof *lens + nodes.count * apertures * sizeof *lens->dispersion, 1);
    *lens = (ql_published){.form = form,
                           .shift = ql_number_field(L, 1, "shift"),
                           .apertures = apertures,
                           .anisotropies = nodes.count,
                           .has_systematic = ql_boolean_field(L, 1, "systematic")};
    luaL_newmetatable(L, PUBLISHED);
    lua_setmetatable(L, -2);
    lua_pushvalue(L, 1);
    lua_setiuservalue(L, -2, 1); /* a tabulated distance points into it */

    if (form == QL_FITTED_DISTANCE)
        lens->fitted = ql_likelihood_field(L, 1).delays;
    else if (form != QL_NO_DISTANCE)
        lens->distance = ql_prior_field(L, 1, "distance");
    ql_prior kappa_ext = ql_prior_field(L, 1, "kappa_ext");
    ql_published_set_spread(lens, &kappa_ext);
    ql_status status = apertures > 0 ? set_models(L, &nodes, lens) : QL_OK;
    lua_pushnumber(L, lens->log_variance + lens->kappa_variance);
    return ql_finish(L, status, 2);
}

const luaL_Reg ql_bind_likelihood[] = {{"likelihood_fit", fit},
                                       {"likelihood_size", size},
                                       {"likelihood_summary", summary},
                                       {"even_quantiles", even_quantiles},
                                       {"likelihood_from_list", from_list},
                                       {"published", published},
                                       {NULL, NULL}};
