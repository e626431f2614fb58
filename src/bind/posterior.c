/* The posterior of one lens. Priors and columns cross by name, so Lua knows none of the core's places. A problem
 * starts with its scene: { labels =, deflectors = }, with the images in order around the galaxy. */
#include "core/posterior/posterior.h"

#include "bind/bind.h"
#include "core/posterior/blocks.h"
#include "core/posterior/columns.h"

#define SAMPLER "quadlens.sampler"

/* The scene is the first argument. Leaves its labels on the stack. */
static void read_scene(lua_State *L, int *image_count, ql_planes *planes) {
    *planes = ql_planes_field(L, 1);
    luaL_argcheck(L, lua_getfield(L, 1, "labels") == LUA_TTABLE, 1, "no labels");
    *image_count = (int)lua_rawlen(L, -1);
    luaL_argcheck(L, *image_count == 2 || *image_count == 4, 1, "two or four images are needed");
}

static void push_name(lua_State *L, int labels, int place) {
    ql_quantity quantity = ql_quantity_at(place);
    if (quantity.image < 0 && quantity.neighbour < 0) {
        lua_pushstring(L, quantity.pattern);
        return;
    }

    if (quantity.image >= 0)
        lua_rawgeti(L, labels, quantity.image + 1);
    else
        lua_pushinteger(L, quantity.neighbour + 1);
    lua_pushfstring(L, quantity.pattern, luaL_checkstring(L, -1));
    lua_remove(L, -2);
}

/* Reads the scene and the priors. A prior is a number, { mean =, sigma = } or a full table, in the problem's units;
 * none means zero. */
static void read_priors(lua_State *L, ql_problem *problem) {
    read_scene(L, &problem->image_count, &problem->planes);
    int labels = lua_gettop(L);
    luaL_argcheck(L, lua_getfield(L, 1, "priors") == LUA_TTABLE, 1, "no priors");

    for (int q = 0; q < QL_QUANTITIES; q++) {
        problem->prior[q] = ql_prior_fixed(0);
        if (!ql_problem_has(problem, q))
            continue;
        push_name(L, labels, q);
        const char *name = lua_tostring(L, -1);
        if (lua_getfield(L, labels + 1, name) != LUA_TTABLE) {
            problem->prior[q] = ql_prior_fixed(lua_tonumber(L, -1));
        } else if (lua_getfield(L, -1, "low") == LUA_TNIL) {
            double mean = ql_number_field(L, -2, "mean"), sigma = ql_number_field(L, -2, "sigma");
            problem->prior[q] =
                (ql_prior){QL_NORMAL, mean, sigma, .low = mean - 8 * sigma, .high = mean + 8 * sigma};
        } else {
            problem->prior[q] = ql_prior_field(L, labels + 1, name);
        }
        lua_settop(L, labels + 1);
    }
    lua_pop(L, 1);
}

static void read_problem(lua_State *L, ql_problem *problem) {
    problem->stream = ql_stream_field(L, 1);
    problem->unit = ql_number_field(L, 1, "unit");
    ql_numbers_field(L, 1, "origin", problem->origin, 2);
    problem->has_ellipse = ql_boolean_field(L, 1, "has_ellipse");
    problem->has_polar_shear = ql_boolean_field(L, 1, "has_polar_shear");
    problem->tied = ql_boolean_field(L, 1, "tied");
    problem->source_in_plane = ql_boolean_field(L, 1, "source_in_plane");

    problem->tau100 = ql_number_field(L, 1, "tau100");
    problem->z_source = ql_number_field(L, 1, "z_source");
    lua_getfield(L, 1, "cosmology");
    problem->cosmology = ql_check_cosmology(L, lua_gettop(L));

    luaL_argcheck(L, lua_getfield(L, 1, "delays") == LUA_TTABLE, 1, "no delays");
    luaL_argcheck(L, lua_rawlen(L, -1) <= QL_MAX_DELAYS, 1, "too many delays");
    problem->delay_count = (int)lua_rawlen(L, -1);
    for (int k = 0; k < problem->delay_count; k++) {
        lua_rawgeti(L, -1, k + 1);
        problem->days[k] = ql_number_field(L, -1, "days");
        ql_numbers_field(L, -1, "shares", problem->share[k], QL_MAX_IMAGES);
        ql_numbers_field(L, -1, "covariance", problem->covariance[k], QL_MAX_DELAYS);
        lua_pop(L, 1);
    }
    read_priors(L, problem);
}

static void push_column_names(lua_State *L, int labels, const int *places, int count) {
    lua_createtable(L, count, 0);
    for (int c = 0; c < count; c++) {
        push_name(L, labels, places[c]);
        lua_rawseti(L, -2, c + 1);
    }
}

/* posterior_names(scene with priors): the stored columns. Only whether a prior is a table matters. */
static int names(lua_State *L) {
    ql_problem problem;
    int places[QL_COLUMNS];
    read_priors(L, &problem);
    push_column_names(L, lua_gettop(L), places, ql_problem_columns(&problem, places));
    return 1;
}

static void push_report(lua_State *L, const ql_fit_report *report) {
    lua_createtable(L, 0, 7);
    ql_set_number(L, "chi2", report->chi2);
    ql_set_number(L, "efficiency", report->efficiency);
    ql_set_number(L, "position_chi2", report->positions.chi2);
    ql_set_number(L, "evidence_variance", report->positions.variance);
    ql_push_numbers(L, report->positions.fermat, QL_MAX_DELAYS);
    lua_setfield(L, -2, "fermat");
    ql_push_numbers(L, report->positions.fermat_variance, QL_MAX_DELAYS);
    lua_setfield(L, -2, "fermat_variance");
}

/* Pushes the labels, and then a sampler of the problem that is the first argument. */
static ql_sampler *push_sampler(lua_State *L) {
    ql_problem problem = {0};
    read_problem(L, &problem);

    ql_sampler *sampler = lua_newuserdatauv(L, ql_sampler_size(&problem), 1);
    *sampler = (ql_sampler){.problem = problem};
    luaL_newmetatable(L, SAMPLER);
    lua_setmetatable(L, -2);
    lua_pushvalue(L, 1);
    lua_setiuservalue(L, -2, 1); /* tabulated priors point into it */
    return sampler;
}

/* posterior_prepare(problem, ess): a sampler, the report of its fit, and the names of its columns. */
static int prepare(lua_State *L) {
    double ess = luaL_checknumber(L, 2);
    ql_sampler *sampler = push_sampler(L);
    int labels = lua_gettop(L) - 1;

    ql_fit_report report = {0};
    ql_status status = ql_posterior_prepare(sampler, ess, &report);
    push_report(L, &report);
    push_column_names(L, labels, sampler->column, sampler->column_count);
    return ql_finish(L, status, 3);
}

/* posterior_briefly(sampler): what it has learnt, and the names of the few columns that it will now draw. */
static int briefly(lua_State *L) {
    ql_sampler *sampler = luaL_checkudata(L, 1, SAMPLER);
    ql_posterior_store_briefly(sampler);
    ql_posterior_pack(sampler, ql_push_vector(L, ql_posterior_pack(sampler, NULL))->value);
    push_column_names(L, 0, sampler->column, sampler->column_count);
    return 2;
}

/* posterior_restore(problem, what was learnt): a sampler for posterior_redraw, and the names of its columns. */
static int restore(lua_State *L) {
    const ql_vector *packed = ql_check_vector(L, 2);
    ql_sampler *sampler = push_sampler(L);
    ql_status status = ql_posterior_unpack(sampler, packed->value, packed->count);
    push_column_names(L, lua_gettop(L) - 1, sampler->column, sampler->column_count);
    return ql_finish(L, status, 2);
}

/* Memory for a block, which is kept for the next call so that it stays in the cache. */
static double *block_memory(lua_State *L, size_t doubles) {
    static const char key = 0;
    if (lua_rawgetp(L, LUA_REGISTRYINDEX, &key) == LUA_TNIL || lua_rawlen(L, -1) < doubles * sizeof(double)) {
        lua_newuserdatauv(L, doubles * sizeof(double), 0);
        lua_pushvalue(L, -1);
        lua_rawsetp(L, LUA_REGISTRYINDEX, &key);
    }
    return lua_touserdata(L, -1);
}

/* posterior_draw(sampler, first, count, columns, growth): appends the kept draws to a list of vectors, which may
 * start empty. Vectors that are full are given room for `growth` times their rows. Returns the sums of the new
 * weights and of their squares. */
static int draw(lua_State *L) {
    const ql_sampler *sampler = luaL_checkudata(L, 1, SAMPLER);
    size_t first = ql_check_count(L, 2), count = ql_check_count(L, 3), kept = 0;
    double growth = luaL_optnumber(L, 5, 1), *block = block_memory(L, ql_posterior_block_size(sampler, count));
    luaL_checktype(L, 4, LUA_TTABLE);
    ql_status status = ql_posterior_draw(sampler, (double)first, count, block, &kept);
    if (status != QL_OK)
        return ql_finish(L, status, 0);

    double *columns[QL_COLUMNS] = {ql_extend_vector(L, 4, 1, kept, growth)}, total = 0, squares = 0;
    for (int c = 1; c < sampler->column_count; c++)
        columns[c] = ql_extend_vector(L, 4, c + 1, kept, growth);
    ql_posterior_collect(sampler, block, count, columns);

    for (size_t i = 0; i < kept; i++) {
        total += columns[0][i];
        squares += columns[0][i] * columns[0][i];
    }
    lua_pushnumber(L, total);
    lua_pushnumber(L, squares);
    return 2;
}

/* posterior_redraw(sampler, the draws' numbers): the columns that were left out. */
static int redraw(lua_State *L) {
    enum { BLOCK = 2048 };
    const ql_sampler *sampler = luaL_checkudata(L, 1, SAMPLER);
    const ql_vector *draws = ql_check_vector(L, 2);
    double *block = block_memory(L, ql_posterior_block_size(sampler, BLOCK)), *columns[QL_COLUMNS];
    ql_push_vectors(L, sampler->column_count, draws->count, columns);

    for (size_t at = 0; at < draws->count; at += BLOCK) {
        size_t count = draws->count - at < BLOCK ? draws->count - at : BLOCK;
        ql_status status = ql_posterior_redraw(sampler, draws->value + at, count, block);
        if (status != QL_OK)
            return ql_finish(L, status, 0);
        ql_posterior_collect(sampler, block, count, columns);
        for (int c = 0; c < sampler->column_count; c++)
            columns[c] += count;
    }
    return 1;
}

/* posterior_derive(scene with `fixed` values, stored columns, count, column, image, days per Fermat potential). */
static int derive(lua_State *L) {
    static const char *const kinds[] = {"source_r",
                                        "source_angle",
                                        "shear",
                                        "shear_angle",
                                        "axis_ratio",
                                        "ellipticity_angle",
                                        "ellipse_einstein_radius",
                                        "smallest_F",
                                        "lens_residual",
                                        "F",
                                        "f1",
                                        "eta",
                                        "psi",
                                        "magnification",
                                        "delay",
                                        "flux_ratio",
                                        "arrival",
                                        NULL};
    ql_posterior_table table = {.count = ql_check_count(L, 3)};
    ql_derived_column column = (ql_derived_column)luaL_checkoption(L, 4, NULL, kinds);
    lua_Integer image = luaL_optinteger(L, 5, 1) - 1;
    if (column == QL_D_DELAY) {
        luaL_argcheck(L, ql_check_vector(L, 6)->count == table.count, 6, "columns differ in length");
        table.days_per_fermat = ql_check_vector(L, 6)->value;
    }
    read_scene(L, &table.image_count, &table.planes);
    luaL_argcheck(L, image >= 0 && image < table.image_count, 5, "no such image");

    int labels = lua_gettop(L);
    luaL_argcheck(L, lua_getfield(L, 1, "fixed") == LUA_TTABLE, 1, "no fixed values");
    for (int place = 0; place < QL_COLUMNS; place++, lua_settop(L, labels + 1)) {
        ql_quantity quantity = ql_quantity_at(place);
        if (place == QL_C_DRAW || quantity.image >= table.image_count ||
            quantity.neighbour >= table.planes.neighbour_count)
            continue;
        push_name(L, labels, place);
        const char *name = lua_tostring(L, -1);
        if (lua_getfield(L, labels + 1, name) != LUA_TNIL) {
            table.fixed[place] = luaL_checknumber(L, -1);
        } else if (lua_getfield(L, 2, name) != LUA_TNIL) {
            luaL_argcheck(L, ql_check_vector(L, -1)->count == table.count, 2, "columns differ in length");
            table.stored[place] = ql_check_vector(L, -1)->value;
        }
    }
    return ql_finish(L, ql_posterior_derive(&table, column, (int)image, ql_push_vector(L, table.count)->value), 1);
}

const luaL_Reg ql_bind_posterior[] = {{"posterior_names", names},     {"posterior_prepare", prepare},
                                      {"posterior_draw", draw},       {"posterior_briefly", briefly},
                                      {"posterior_restore", restore}, {"posterior_redraw", redraw},
                                      {"posterior_derive", derive},   {NULL, NULL}};
