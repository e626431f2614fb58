/* Reads the usual kind of option table in one pass. It only ever accepts: what it declines goes to the checks in
 * support/check.lua, which name the fault. */
#include "bind/bind.h"

enum { MOST_FIELDS = 8 };

typedef struct {
    const void *name; /* Lua keeps one copy of each short string, so its address identifies it */
    bool is_number;
    double min, max, above, below;
} field;

typedef struct {
    int count;
    field fields[MOST_FIELDS];
} form;

static bool within_limits(lua_State *L, const field *f) {
    if (lua_type(L, -1) != LUA_TNUMBER)
        return false;
    double x = lua_tonumber(L, -1);
    return x >= f->min && x <= f->max && x > f->above && x < f->below;
}

static int read_plain(lua_State *L) {
    const form *expected = lua_touserdata(L, lua_upvalueindex(1));
    if (!lua_istable(L, 1) || lua_getmetatable(L, 1))
        return 0;

    /* The stack holds the table, a nil for each field, and the key that lua_next starts from. */
    if (lua_gettop(L) > 1)
        lua_settop(L, 1);
    lua_settop(L, expected->count + 2);
    while (lua_next(L, 1)) {
        const void *name = lua_topointer(L, -2);
        int k = 0;
        while (k < expected->count && expected->fields[k].name != name)
            k++;
        if (k == expected->count || (expected->fields[k].is_number && !within_limits(L, &expected->fields[k])))
            return 0;
        lua_replace(L, k + 2);
    }
    return expected->count;
}

static double limit(lua_State *L, const char *name, double otherwise) {
    double value = lua_getfield(L, -1, name) == LUA_TNIL ? otherwise : lua_tonumber(L, -1);
    lua_pop(L, 1);
    return value;
}

/* plain_reader(names, limits by name, the largest size of any number): see check.plain_reader. */
static int plain_reader(lua_State *L) {
    luaL_argcheck(L, lua_istable(L, 1) && lua_rawlen(L, 1) <= MOST_FIELDS, 1, "too many names");
    double largest = luaL_checknumber(L, 3);
    form *expected = lua_newuserdatauv(L, sizeof *expected, 0);
    expected->count = (int)lua_rawlen(L, 1);

    for (int k = 0; k < expected->count; k++) {
        field *f = &expected->fields[k];
        lua_rawgeti(L, 1, k + 1);
        f->name = lua_topointer(L, -1);
        f->is_number = lua_gettable(L, 2) == LUA_TTABLE;
        if (f->is_number) {
            f->min = fmax(limit(L, "min", -largest), -largest);
            f->max = fmin(limit(L, "max", largest), largest);
            f->above = limit(L, "above", -HUGE_VAL);
            f->below = limit(L, "below", HUGE_VAL);
        }
        lua_pop(L, 1);
    }

    lua_pushvalue(L, 1); /* keeps the names alive */
    lua_pushcclosure(L, read_plain, 2);
    return 1;
}

const luaL_Reg ql_bind_plain[] = {{"plain_reader", plain_reader}, {NULL, NULL}};
