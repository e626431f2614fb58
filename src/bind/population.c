/* A population of lenses: its grid, its chains, and each lens against the rest. */
#include "bind/likelihood.h"
#include "core/population/chain.h"

#define POPULATION "quadlens.population"

typedef struct {
    ql_population population;
    ql_chains chains;
    double memory[];
} joint;

/* The user values of a joint: what its pointers lead into. */
enum { SETTINGS = 1, LENSES, ROWS };

static int parameter_names(lua_State *L) {
    lua_createtable(L, QL_PARAMETERS, 0);
    for (int k = 0; k < QL_PARAMETERS; k++) {
        lua_pushstring(L, ql_parameter_names[k]);
        lua_rawseti(L, -2, k + 1);
    }
    return 1;
}

static ql_population read_settings(lua_State *L, int index) {
    ql_population population = {.stream = ql_stream_field(L, index),
                                .cosmology = ql_check_cosmology(L, index),
                                .has_cosmology = ql_boolean_field(L, index, "has_cosmology"),
                                .has_slopes = ql_boolean_field(L, index, "has_slopes"),
                                .has_widths = ql_boolean_field(L, index, "has_widths"),
                                .has_sheet_scatter = ql_boolean_field(L, index, "has_sheet_scatter"),
                                .has_trend = ql_boolean_field(L, index, "has_trend"),
                                .has_anisotropy = ql_boolean_field(L, index, "has_anisotropy"),
                                .reference_slope = ql_number_field(L, index, "reference_slope"),
                                .common_gain = ql_number_field(L, index, "common_gain"),
                                .slope_response = ql_number_field(L, index, "slope_response"),
                                .shift_response = ql_number_field(L, index, "shift_response")};
    ql_priors_field(L, index, population.prior, QL_PARAMETERS);
    if (population.has_anisotropy)
        population.anisotropy = ql_anisotropy_field(L, index);
    return population;
}

static ql_member read_member(lua_State *L, int index) {
    ql_member member = {.likelihood = ql_likelihood_field(L, index),
                        .slope_measured = ql_boolean_field(L, index, "slope_measured"),
                        .slope_assumed = ql_boolean_field(L, index, "slope_assumed"),
                        .slope_follows = ql_boolean_field(L, index, "slope_follows"),
                        .takes_sheet = ql_boolean_field(L, index, "takes_sheet"),
                        .takes_shift = ql_boolean_field(L, index, "takes_shift"),
                        .takes_anisotropy = ql_boolean_field(L, index, "takes_anisotropy"),
                        .takes_alignment = ql_boolean_field(L, index, "takes_alignment"),
                        .slope_pull = ql_number_field(L, index, "slope_pull"),
                        .is_double = ql_boolean_field(L, index, "is_double")};
    ql_numbers_field(L, index, "widths", member.width, QL_WIDTHS);
    return member;
}

static void read_lens(lua_State *L, int index, size_t j, ql_population *population) {
    population->redshifts.log_z_lens[j] = ql_log(1 + ql_number_field(L, index, "z_lens"));
    population->redshifts.log_z_source[j] = ql_log(1 + ql_number_field(L, index, "z_source"));
    population->log_blinding[j] = ql_log(ql_number_field(L, index, "blinding"));
    population->share[j] = ql_number_field(L, index, "share");
    population->sheet_share[j] = ql_boolean_field(L, index, "takes_sheet") ? population->share[j] : 0;
    population->lens[j] = (ql_lens_setting){.v_low = ql_number_field(L, index, "v_low"),
                                            .v_high = ql_number_field(L, index, "v_high"),
                                            .size_ratio = ql_number_field(L, index, "size_ratio")};
    if (j < population->member_count) {
        ql_member member = read_member(L, index);
        ql_population_set_member(population, j, &member);
    } else {
        population->lens[j].published = ql_published_field(L, index);
    }
}

/* Leaves on the stack the userdata that holds the rows' order. */
static ql_status read_rows(lua_State *L, int index, ql_row_prior *prior) {
    double parameters[QL_PARAMETERS] = {0};
    prior->rows = (size_t)ql_number_field(L, index, "row_count");
    prior->columns = (int)ql_columns_field(L, index, "row_values", prior->rows, prior->value, QL_PARAMETERS);
    prior->weight = ql_optional_column(L, index, "row_weights", prior->rows);
    ql_numbers_field(L, index, "row_parameters", parameters, QL_PARAMETERS);
    for (int column = 0; column < prior->columns; column++)
        prior->parameter[column] = (int)ql_clamp(parameters[column] - 1, 0, QL_PARAMETERS - 1);

    prior->cumulative = lua_newuserdatauv(L, (prior->rows + 1) * (sizeof(double) + sizeof(size_t)), 0);
    prior->order = (void *)(prior->cumulative + prior->rows + 1);
    return prior->columns > 0 ? ql_row_prior_sort(prior) : QL_OK;
}

/* population(settings, lenses, how many of them are posteriors). Those come first. */
static int create(lua_State *L) {
    size_t count = lua_rawlen(L, 2), members = ql_check_count(L, 3);
    luaL_argcheck(L, lua_istable(L, 2) && count > 0 && members <= count, 2, "no lenses");
    ql_population population = read_settings(L, SETTINGS);
    population.count = count;
    population.member_count = members;

    joint *j = lua_newuserdatauv(L, sizeof *j + ql_population_bytes(&population), ROWS);
    memset(j, 0, sizeof *j);
    luaL_newmetatable(L, POPULATION);
    lua_setmetatable(L, -2);
    for (int argument = SETTINGS; argument <= LENSES; argument++) {
        lua_pushvalue(L, argument);
        lua_setiuservalue(L, -2, argument);
    }

    j->population = population;
    j->chains.population = &j->population;
    ql_population_place(&j->population, j->memory);
    for (size_t k = 0; k < count; k++) {
        lua_rawgeti(L, LENSES, (lua_Integer)k + 1);
        read_lens(L, lua_gettop(L), k, &j->population);
        lua_pop(L, 1);
    }

    ql_status status = read_rows(L, SETTINGS, &j->chains.rows);
    lua_setiuservalue(L, -2, ROWS);
    return ql_finish(L, status == QL_OK ? ql_population_prepare(&j->population) : status, 1);
}

static int grid(lua_State *L) {
    const joint *j = luaL_checkudata(L, 1, POPULATION);
    size_t count = ql_check_count(L, 2);
    return ql_finish(L, ql_population_grid(&j->population, count, ql_push_vector(L, count)->value), 1);
}

static int warm_up(lua_State *L) {
    joint *j = luaL_checkudata(L, 1, POPULATION);
    luaL_argcheck(L, j->chains.size == 0, 1, "warmed up already");
    return ql_finish(L, ql_chains_warm_up(&j->chains), 1);
}

static int run(lua_State *L) {
    joint *j = luaL_checkudata(L, 1, POPULATION);
    size_t steps = ql_check_count(L, 2);
    double *columns[QL_PARAMETERS];
    ql_push_vectors(L, QL_PARAMETERS, steps * QL_CHAINS, columns);
    return ql_finish(L, ql_chains_run(&j->chains, steps, columns), 1);
}

/* chains_evaluations(population): how often its chains have evaluated the likelihood. */
static int evaluations(lua_State *L) {
    const joint *j = luaL_checkudata(L, 1, POPULATION);
    lua_Integer total = 0;
    for (int c = 0; c < QL_CHAINS; c++)
        total += (lua_Integer)j->chains.walker[c].evaluations;
    lua_pushinteger(L, total);
    return 1;
}

static int diagnose(lua_State *L) {
    const ql_vector *column = ql_check_vector(L, 1);
    luaL_argcheck(L, column->count >= 4UL * QL_CHAINS, 1, "too short");
    double r_hat, ess;
    ql_chains_diagnose(column->value, column->count / QL_CHAINS, &r_hat, &ess);
    lua_pushnumber(L, r_hat);
    lua_pushnumber(L, ess);
    return 2;
}

/* population_check(population, columns, rows, included): a table for each lens. */
static int check(lua_State *L) {
    const ql_population *population = &((const joint *)luaL_checkudata(L, 1, POPULATION))->population;
    size_t rows = ql_check_count(L, 3);
    bool included = lua_toboolean(L, 4);
    const double *samples[QL_PARAMETERS];
    luaL_argcheck(L, rows > 0, 3, "no rows");
    for (int k = 0; k < QL_PARAMETERS; k++)
        samples[k] = ql_vector_item(L, 2, k + 1, rows);
    ql_lens_check *checks = lua_newuserdatauv(L, population->count * sizeof *checks, 0);
    ql_status status = ql_population_check(population, samples, rows, included, checks);
    lua_newtable(L);
    for (size_t k = 0; k < population->count && status == QL_OK; k++) {
        lua_createtable(L, 0, 4);
        ql_set_number(L, "mean", checks[k].mean);
        ql_set_number(L, "std", checks[k].std);
        ql_set_number(L, "efficiency", checks[k].efficiency);
        ql_set_number(L, "tension", checks[k].tension);
        lua_rawseti(L, -2, (lua_Integer)k + 1);
    }
    return ql_finish(L, status, 1);
}

const luaL_Reg ql_bind_population[] = {{"population_parameters", parameter_names},
                                       {"population", create},
                                       {"population_grid", grid},
                                       {"chains_warm_up", warm_up},
                                       {"chains_run", run},
                                       {"chains_evaluations", evaluations},
                                       {"chains_diagnose", diagnose},
                                       {"population_check", check},
                                       {NULL, NULL}};
