/* Single random numbers, for mocks. */
#include <gsl/gsl_cdf.h>

#include "bind/bind.h"

typedef struct {
    ql_stream stream;
    double drawn;
} generator;

static int uniform(lua_State *L) {
    generator *g = lua_touserdata(L, lua_upvalueindex(1));
    lua_pushnumber(L, ql_random_uniform(&g->stream, ++g->drawn));
    return 1;
}

static int normal(lua_State *L) {
    generator *g = lua_touserdata(L, lua_upvalueindex(1));
    lua_pushnumber(L, ql_random_normal(&g->stream, ++g->drawn));
    return 1;
}

static int skip(lua_State *L) {
    generator *g = lua_touserdata(L, lua_upvalueindex(1));
    g->drawn += (double)ql_check_count(L, 1);
    return 0;
}

/* generator({ stream = }): the functions uniform(), normal() and skip(count), which share one count of draws. */
static int new_generator(lua_State *L) {
    static const luaL_Reg functions[] = {{"uniform", uniform}, {"normal", normal}, {"skip", skip}, {NULL, NULL}};
    ql_stream stream = ql_stream_field(L, 1);
    luaL_newlibtable(L, functions);
    *(generator *)lua_newuserdatauv(L, sizeof(generator), 0) = (generator){stream, 0};
    luaL_setfuncs(L, functions, 1);
    return 1;
}

/* prior_at_score({ prior = }, u). */
static int prior_at_score(lua_State *L) {
    ql_prior prior = ql_prior_field(L, 1, "prior");
    lua_pushnumber(L, ql_prior_at_score(&prior, luaL_checknumber(L, 2)));
    return 1;
}

/* student_limit(chance, degrees of freedom): the t that is exceeded with that chance. */
static int student_limit(lua_State *L) {
    lua_pushnumber(L, gsl_cdf_tdist_Qinv(luaL_checknumber(L, 1), luaL_checknumber(L, 2)));
    return 1;
}

const luaL_Reg ql_bind_random[] = {{"student_limit", student_limit},
                                   {"generator", new_generator},
                                   {"prior_at_score", prior_at_score},
                                   {NULL, NULL}};
