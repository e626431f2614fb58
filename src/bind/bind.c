#include "bind/bind.h"

double ql_number_field(lua_State *L, int index, const char *name) {
    if (lua_getfield(L, index, name) != LUA_TNUMBER)
        luaL_error(L, "field '%s' must be a number", name);
    double value = lua_tonumber(L, -1);
    lua_pop(L, 1);
    return value;
}

bool ql_boolean_field(lua_State *L, int index, const char *name) {
    lua_getfield(L, index, name);
    bool value = lua_toboolean(L, -1);
    lua_pop(L, 1);
    return value;
}

size_t ql_numbers_field(lua_State *L, int index, const char *name, double *out, size_t room) {
    if (lua_getfield(L, index, name) != LUA_TTABLE || lua_rawlen(L, -1) > room)
        luaL_error(L, "field '%s' must be a list of at most %d numbers", name, (int)room);
    size_t count = lua_rawlen(L, -1);
    for (size_t i = 0; i < count; i++) {
        lua_rawgeti(L, -1, (lua_Integer)i + 1);
        out[i] = luaL_checknumber(L, -1);
        lua_pop(L, 1);
    }
    lua_pop(L, 1);
    return count;
}

void ql_set_number(lua_State *L, const char *name, double value) {
    lua_pushnumber(L, value);
    lua_setfield(L, -2, name);
}

void ql_set_text(lua_State *L, const char *name, const char *text) {
    lua_pushstring(L, text);
    lua_setfield(L, -2, name);
}

void ql_push_numbers(lua_State *L, const double *values, size_t count) {
    lua_createtable(L, count < INT_MAX ? (int)count : 0, 0);
    for (size_t i = 0; i < count; i++) {
        if (ql_cancelled_at(i))
            ql_raise_interrupt(L);
        lua_pushnumber(L, values[i]);
        lua_rawseti(L, -2, (lua_Integer)i + 1);
    }
}

size_t ql_check_count(lua_State *L, int index) {
    lua_Integer count = luaL_checkinteger(L, index);
    luaL_argcheck(L, count >= 0 && count < (lua_Integer)1 << 44, index, "count out of range");
    return (size_t)count;
}

ql_stream ql_stream_field(lua_State *L, int index) {
    uint64_t words[3];
    if (lua_getfield(L, index, "stream") != LUA_TTABLE)
        luaL_error(L, "field 'stream' must be a list");
    for (int k = 0; k < 3; k++) {
        lua_rawgeti(L, -1, k + 1);
        words[k] = (uint64_t)luaL_checkinteger(L, -1);
        lua_pop(L, 1);
    }
    lua_pop(L, 1);
    return (ql_stream){words[0], words[1], words[2]};
}

ql_range ql_check_range(lua_State *L, int index) {
    return (ql_range){ql_number_field(L, index, "low"), ql_number_field(L, index, "high"),
                      ql_number_field(L, index, "period"), ql_boolean_field(L, index, "open")};
}

static ql_prior pop_prior(lua_State *L) {
    static const char *const kinds[] = {"fixed", "normal", "uniform", "rayleigh", "tabulated", NULL};
    int at = lua_gettop(L);
    luaL_checktype(L, at, LUA_TTABLE);
    lua_getfield(L, at, "kind");
    ql_prior prior = {.kind = (ql_prior_kind)luaL_checkoption(L, -1, NULL, kinds),
                      .mean = ql_number_field(L, at, "mean"),
                      .sigma = ql_number_field(L, at, "sigma"),
                      .low = ql_number_field(L, at, "low"),
                      .high = ql_number_field(L, at, "high")};
    if (prior.kind == QL_TABULATED) {
        lua_getfield(L, at, "knots");
        lua_getfield(L, at, "cumulative");
        const ql_vector *knots = ql_check_vector(L, -2), *cumulative = ql_check_vector(L, -1);
        if (knots->count < 2 || cumulative->count != knots->count)
            luaL_error(L, "a tabulated prior needs at least two knots");
        prior.knots = knots->value;
        prior.cumulative = cumulative->value;
        prior.knot_count = knots->count;
    }
    lua_settop(L, at - 1);
    return prior;
}

ql_prior ql_prior_field(lua_State *L, int index, const char *name) {
    lua_getfield(L, index, name);
    return pop_prior(L);
}

void ql_priors_field(lua_State *L, int index, ql_prior *priors, int count) {
    lua_getfield(L, index, "priors");
    luaL_checktype(L, -1, LUA_TTABLE);
    for (int k = 0; k < count; k++) {
        if (lua_rawgeti(L, -1, k + 1) == LUA_TNIL) {
            lua_pop(L, 1);
            priors[k] = ql_prior_fixed(0);
        } else {
            priors[k] = pop_prior(L);
        }
    }
    lua_pop(L, 1);
}

void ql_push_user_position(lua_State *L) {
    lua_Debug frame;
    for (int level = 0; level < 200 && lua_getstack(L, level, &frame); level++) {
        lua_getinfo(L, "Sl", &frame);
        if (frame.currentline > 0 && strncmp(frame.source, QL_INTERNAL_CHUNK, strlen(QL_INTERNAL_CHUNK)) != 0) {
            lua_pushfstring(L, "%s:%d: ", frame.short_src, frame.currentline);
            return;
        }
    }
    lua_pushliteral(L, "");
}

static int fail(lua_State *L) {
    ql_push_user_position(L);
    lua_pushvalue(L, 1);
    lua_concat(L, 2);
    return lua_error(L);
}

/* has_only(value, names): whether it is a bare table with no other fields. Here because every call of the API
 * starts with it. */
static int has_only(lua_State *L) {
    lua_Integer unknown = 0;
    luaL_checktype(L, 2, LUA_TTABLE);
    if (!lua_istable(L, 1) || lua_getmetatable(L, 1))
        return 0;
    for (lua_pushnil(L); lua_next(L, 1); lua_pop(L, 1))
        unknown++;
    for (lua_Integer k = 1; unknown > 0 && lua_rawgeti(L, 2, k) != LUA_TNIL; k++, lua_pop(L, 1))
        unknown -= lua_rawget(L, 1) != LUA_TNIL;
    lua_pushboolean(L, unknown == 0);
    return 1;
}

int ql_raise_interrupt(lua_State *L) {
    lua_settop(L, 0);
    lua_pushliteral(L, "interrupted");
    return fail(L);
}

int ql_finish(lua_State *L, ql_status status, int results) {
    if (status == QL_OK)
        return results;
    if (status == QL_CANCELLED)
        return ql_raise_interrupt(L);
    lua_pushnil(L);
    lua_pushstring(L, ql_status_text(status));
    return 2;
}

int ql_open_core(lua_State *L) {
    static const luaL_Reg *const groups[] = {ql_bind_vector,     ql_bind_statistics, ql_bind_cosmology,
                                             ql_bind_recipe,     ql_bind_model,      ql_bind_posterior,
                                             ql_bind_population, ql_bind_random,     ql_bind_files,
                                             ql_bind_fits,       ql_bind_text,       ql_bind_process,
                                             ql_bind_progress,   ql_bind_capture,    ql_bind_ranks,
                                             ql_bind_dynamics,   ql_bind_radial,     ql_bind_likelihood,
                                             ql_bind_tables,     ql_bind_plain,      NULL};
    ql_register_vector(L);
    lua_newtable(L);
    for (const luaL_Reg *const *group = groups; *group; group++)
        luaL_setfuncs(L, *group, 0);
    lua_pushcfunction(L, fail);
    lua_setfield(L, -2, "fail");
    lua_pushcfunction(L, has_only);
    lua_setfield(L, -2, "has_only");
    return 1;
}
