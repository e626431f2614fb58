/* Columns of doubles. */
#include <gsl/gsl_sort.h>

#include "bind/bind.h"
#include "core/base/threads.h"

#define VECTOR "quadlens.vector"

ql_vector *ql_push_vector(lua_State *L, size_t count) {
    if (count > SIZE_MAX / 16)
        luaL_error(L, "not enough memory");
    ql_vector *vector = lua_newuserdatauv(L, sizeof *vector + count * sizeof(double), 0);
    vector->count = count;
    luaL_setmetatable(L, VECTOR);
    return vector;
}

ql_vector *ql_check_vector(lua_State *L, int index) { return luaL_checkudata(L, index, VECTOR); }

double *ql_vector_item(lua_State *L, int index, int position, size_t count) {
    luaL_checktype(L, index, LUA_TTABLE);
    lua_rawgeti(L, index, position);
    ql_vector *vector = ql_check_vector(L, -1);
    if (vector->count != count)
        luaL_error(L, "columns differ in length");
    lua_pop(L, 1);
    return vector->value;
}

void ql_push_vectors(lua_State *L, int how_many, size_t count, double **storage) {
    lua_createtable(L, how_many, 0);
    for (int k = 0; k < how_many; k++) {
        storage[k] = ql_push_vector(L, count)->value;
        lua_rawseti(L, -2, k + 1);
    }
}

double *ql_extend_vector(lua_State *L, int index, int position, size_t more, double growth) {
    ql_vector *vector = lua_rawgeti(L, index, position) == LUA_TNIL ? NULL : ql_check_vector(L, -1);
    size_t count = vector ? vector->count : 0;
    if (!vector || lua_rawlen(L, -1) < sizeof *vector + (count + more) * sizeof(double)) {
        ql_vector *larger = ql_push_vector(L, (size_t)(ql_clamp(growth, 1, 1e6) * (double)(count + more)));
        if (vector)
            ql_copy_values(larger->value, vector->value, count);
        lua_rawseti(L, index, position);
        vector = larger;
    }

    lua_pop(L, 1);
    vector->count = count + more;
    return vector->value + count;
}

typedef struct {
    double *to;
    const double *from;
} copy;

static void copy_piece(void *context, size_t at, size_t size) {
    const copy *job = context;
    memcpy(job->to + at, job->from + at, size * sizeof(double));
}

void ql_copy_values(double *to, const double *from, size_t count) {
    ql_share_out(count, 1 << 15, copy_piece, &(copy){to, from});
}

static void poll(lua_State *L, size_t iteration) {
    if (ql_cancelled_at(iteration))
        ql_raise_interrupt(L);
}

static double *element(lua_State *L) {
    ql_vector *vector = ql_check_vector(L, 1);
    lua_Integer position = luaL_checkinteger(L, 2);
    luaL_argcheck(L, position >= 1 && (size_t)position <= vector->count, 2, "out of range");
    return &vector->value[position - 1];
}

static int get(lua_State *L) {
    lua_pushnumber(L, *element(L));
    return 1;
}

static int set(lua_State *L) {
    *element(L) = luaL_checknumber(L, 3);
    return 0;
}

static int length(lua_State *L) {
    lua_pushinteger(L, (lua_Integer)ql_check_vector(L, 1)->count);
    return 1;
}

/* vector(list), or vector(count, first, step). */
static int create(lua_State *L) {
    bool from_list = lua_istable(L, 1);
    double first = luaL_optnumber(L, 2, 0), step = luaL_optnumber(L, 3, 0);
    ql_vector *vector = ql_push_vector(L, from_list ? lua_rawlen(L, 1) : ql_check_count(L, 1));
    for (size_t i = 0; i < vector->count && from_list; i++) {
        poll(L, i);
        lua_rawgeti(L, 1, (lua_Integer)i + 1);
        vector->value[i] = luaL_checknumber(L, -1);
        lua_pop(L, 1);
    }

    enum { PIECE = 1 << 16 };
    for (size_t at = 0; at < vector->count && !from_list; at += PIECE) {
        if (ql_cancelled())
            return ql_raise_interrupt(L);
        int size = vector->count - at < PIECE ? (int)(vector->count - at) : PIECE;
        for (int i = 0; i < size; i++)
            vector->value[at + (size_t)i] = first + ((double)at + i) * step;
    }
    return 1;
}

static int is_vector(lua_State *L) {
    lua_pushboolean(L, luaL_testudata(L, 1, VECTOR) != NULL);
    return 1;
}

static int to_list(lua_State *L) {
    const ql_vector *vector = ql_check_vector(L, 1);
    ql_push_numbers(L, vector->value, vector->count);
    return 1;
}

static int to_bytes(lua_State *L) {
    const ql_vector *vector = ql_check_vector(L, 1);
    lua_pushlstring(L, (const char *)vector->value, vector->count * sizeof(double));
    return 1;
}

static int from_bytes(lua_State *L) {
    size_t size;
    const char *bytes = luaL_checklstring(L, 1, &size);
    ql_vector *vector = ql_push_vector(L, size / sizeof(double));
    memcpy(vector->value, bytes, vector->count * sizeof(double));
    return 1;
}

static int concatenate(lua_State *L) {
    luaL_checktype(L, 1, LUA_TTABLE);
    lua_Integer parts = (lua_Integer)lua_rawlen(L, 1);
    size_t total = 0;
    for (lua_Integer k = 1; k <= parts; k++) {
        lua_rawgeti(L, 1, k);
        total += ql_check_vector(L, -1)->count;
        lua_pop(L, 1);
    }
    double *to = ql_push_vector(L, total)->value;
    for (lua_Integer k = 1; k <= parts; k++) {
        if (ql_cancelled())
            return ql_raise_interrupt(L);
        lua_rawgeti(L, 1, k);
        const ql_vector *part = ql_check_vector(L, -1);
        ql_copy_values(to, part->value, part->count);
        to += part->count;
        lua_pop(L, 1);
    }
    return 1;
}

/* gather(vector, rows), with rows counted from 1. */
static int gather(lua_State *L) {
    const ql_vector *from = ql_check_vector(L, 1), *rows = ql_check_vector(L, 2);
    double *to = ql_push_vector(L, rows->count)->value;
    for (size_t i = 0; i < rows->count; i++) {
        poll(L, i);
        luaL_argcheck(L, rows->value[i] >= 1 && rows->value[i] <= (double)from->count, 2, "row out of range");
        to[i] = from->value[(size_t)rows->value[i] - 1];
    }
    return 1;
}

/* affine(vector, scale, offset). */
static int affine(lua_State *L) {
    const ql_vector *from = ql_check_vector(L, 1);
    double scale = luaL_checknumber(L, 2), offset = luaL_optnumber(L, 3, 0),
           *to = ql_push_vector(L, from->count)->value;
    for (size_t i = 0; i < from->count; i++) {
        poll(L, i);
        to[i] = scale * from->value[i] + offset;
    }
    return 1;
}

/* reciprocal(vector, numerator). */
static int reciprocal(lua_State *L) {
    const ql_vector *from = ql_check_vector(L, 1);
    double numerator = luaL_checknumber(L, 2), *to = ql_push_vector(L, from->count)->value;
    for (size_t i = 0; i < from->count; i++) {
        poll(L, i);
        to[i] = numerator / from->value[i];
    }
    return 1;
}

/* product(vector, vector). */
static int product(lua_State *L) {
    const ql_vector *first = ql_check_vector(L, 1), *second = ql_check_vector(L, 2);
    luaL_argcheck(L, first->count == second->count, 2, "columns differ in length");
    double *to = ql_push_vector(L, first->count)->value;
    for (size_t i = 0; i < first->count; i++) {
        poll(L, i);
        to[i] = first->value[i] * second->value[i];
    }
    return 1;
}

static size_t find_rows(lua_State *L, const ql_vector *from, const ql_range *range, double *rows) {
    size_t count = 0;
    for (size_t i = 0; i < from->count; i++) {
        poll(L, i);
        if (!ql_range_holds(range, v_all(from->value[i]))[0])
            continue;
        if (rows)
            rows[count] = (double)i + 1;
        count++;
    }
    return count;
}

static int rows_in_range(lua_State *L) {
    const ql_vector *from = ql_check_vector(L, 1);
    ql_range range = ql_check_range(L, 2);
    find_rows(L, from, &range, ql_push_vector(L, find_rows(L, from, &range, NULL))->value);
    return 1;
}

/* The rows in ascending order of their values. */
static int sorted_rows(lua_State *L) {
    const ql_vector *from = ql_check_vector(L, 1);
    size_t *order = lua_newuserdatauv(L, from->count * sizeof *order, 0);
    double *rows = ql_push_vector(L, from->count)->value;
    gsl_sort_index(order, from->value, 1, from->count);
    for (size_t i = 0; i < from->count; i++)
        rows[i] = (double)order[i] + 1;
    return 1;
}

void ql_register_vector(lua_State *L) {
    static const luaL_Reg methods[] = {{"__index", get}, {"__newindex", set}, {"__len", length}, {NULL, NULL}};
    luaL_newmetatable(L, VECTOR);
    luaL_setfuncs(L, methods, 0);
    lua_pop(L, 1);
}

const luaL_Reg ql_bind_vector[] = {{"vector", create},
                                   {"is_vector", is_vector},
                                   {"to_list", to_list},
                                   {"to_bytes", to_bytes},
                                   {"from_bytes", from_bytes},
                                   {"concatenate", concatenate},
                                   {"gather", gather},
                                   {"sorted_rows", sorted_rows},
                                   {"affine", affine},
                                   {"reciprocal", reciprocal},
                                   {"product", product},
                                   {"rows_in_range", rows_in_range},
                                   {NULL, NULL}};
