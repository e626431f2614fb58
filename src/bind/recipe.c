#include "bind/bind.h"
#include "core/recipe/scan.h"

#define SCAN "quadlens.scan"

static const char *const column_names[] = {"source_r",   "source_angle",  "shear", "shear_angle", "alpha", "h",
                                           "smallest_F", "lens_residual", "F",     "f1",          "eta",   "psi",
                                           NULL};

static ql_recipe check_recipe(lua_State *L) {
    ql_recipe recipe = {.stream = ql_stream_field(L, 1), .tau100 = ql_number_field(L, 1, "tau100")};
    double share[8] = {0};
    ql_numbers_field(L, 1, "north", recipe.north, 4);
    ql_numbers_field(L, 1, "east", recipe.east, 4);
    ql_numbers_field(L, 1, "share", share, 8);
    ql_numbers_field(L, 1, "days", recipe.days, 2);
    ql_numbers_field(L, 1, "low", recipe.low, QL_RECIPE_DRAWN);
    ql_numbers_field(L, 1, "high", recipe.high, QL_RECIPE_DRAWN);
    memcpy(recipe.share, share, sizeof share);
    ql_recipe_prepare(&recipe);
    return recipe;
}

/* recipe_scan(recipe, cuts, first, count): the scan, how many draws passed, and how many each cut removed. */
static int scan(lua_State *L) {
    ql_recipe recipe = check_recipe(L);
    ql_recipe_cut cuts[QL_RECIPE_MAX_CUTS];
    size_t cut_count = lua_rawlen(L, 2), count = ql_check_count(L, 4), removed[QL_RECIPE_MAX_CUTS] = {0};
    double first = (double)ql_check_count(L, 3);
    luaL_argcheck(L, lua_istable(L, 2) && cut_count <= QL_RECIPE_MAX_CUTS, 2, "too many cuts");
    for (size_t c = 0; c < cut_count; c++) {
        lua_rawgeti(L, 2, (lua_Integer)c + 1);
        cuts[c].range = ql_check_range(L, lua_gettop(L));
        lua_getfield(L, -1, "column");
        cuts[c].column = (ql_recipe_column)luaL_checkoption(L, -1, NULL, column_names);
        lua_pop(L, 2);
    }

    ql_scan *result = lua_newuserdatauv(L, ql_scan_size(count), 0);
    luaL_newmetatable(L, SCAN);
    lua_setmetatable(L, -2);
    ql_status status = ql_scan_draws(&recipe, cuts, (int)cut_count, first, count, result, removed);

    lua_pushinteger(L, (lua_Integer)result->kept);
    lua_createtable(L, (int)cut_count, 0);
    for (size_t c = 0; c < cut_count; c++) {
        lua_pushinteger(L, (lua_Integer)removed[c]);
        lua_rawseti(L, -2, (lua_Integer)c + 1);
    }
    return ql_finish(L, status, 3);
}

/* recipe_append(list, scan, growth): adds the draws that passed to the list's first vector; see ql_extend_vector.
 */
static int append(lua_State *L) {
    luaL_checktype(L, 1, LUA_TTABLE);
    const ql_scan *result = luaL_checkudata(L, 2, SCAN);
    ql_scan_list(result, ql_extend_vector(L, 1, 1, result->kept, luaL_optnumber(L, 3, 1)));
    return 0;
}

/* recipe_column(recipe, draws, column, image). */
static int evaluate(lua_State *L) {
    ql_recipe recipe = check_recipe(L);
    const ql_vector *draws = ql_check_vector(L, 2);
    ql_recipe_column column = (ql_recipe_column)luaL_checkoption(L, 3, NULL, column_names);
    int image = (int)((luaL_optinteger(L, 4, 1) - 1) & 3);
    double *out = ql_push_vector(L, draws->count)->value;
    return ql_finish(L, ql_recipe_evaluate(&recipe, draws->value, draws->count, column, image, out), 1);
}

const luaL_Reg ql_bind_recipe[] = {
    {"recipe_scan", scan}, {"recipe_append", append}, {"recipe_column", evaluate}, {NULL, NULL}};
