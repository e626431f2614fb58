#include "io/fits.h"

#include "bind/bind.h"

static int finish(lua_State *L, int status, int results) {
    if (status == 0 || status == QL_FITS_CANCELLED)
        return ql_finish(L, status == 0 ? QL_OK : QL_CANCELLED, results);
    char text[FLEN_ERRMSG];
    ql_fits_explain(status, text);
    lua_pushnil(L);
    lua_pushstring(L, text);
    return 2;
}

/* The string stays alive in its table. */
static const char *text_field(lua_State *L, const char *name) {
    const char *text = lua_getfield(L, -1, name) == LUA_TSTRING ? lua_tostring(L, -1) : NULL;
    lua_pop(L, 1);
    return text;
}

/* fits_write(path, list of { vector, name =, unit = }, rows, list of { name =, text = or number = }, metadata). */
static int write_fits(lua_State *L) {
    ql_fits_table table = {.column_count = (int)lua_rawlen(L, 2),
                           .rows = ql_check_count(L, 3),
                           .keyword_count = (int)lua_rawlen(L, 4)};
    table.metadata = luaL_checklstring(L, 5, &table.metadata_size);
    luaL_argcheck(L, table.column_count <= QL_FITS_MAX_COLUMNS, 2, "too many columns");
    luaL_argcheck(L, (size_t)table.keyword_count <= sizeof table.keywords / sizeof *table.keywords, 4,
                  "too many keywords");
    for (int c = 0; c < table.column_count; c++) {
        lua_geti(L, 2, c + 1);
        table.columns[c] = ql_vector_item(L, lua_gettop(L), 1, table.rows);
        table.names[c] = text_field(L, "name");
        table.units[c] = text_field(L, "unit");
        lua_pop(L, 1);
    }
    for (int k = 0; k < table.keyword_count; k++) {
        lua_geti(L, 4, k + 1);
        table.keywords[k] = (ql_fits_keyword){text_field(L, "name"), text_field(L, "text"), 0};
        lua_getfield(L, -1, "number");
        table.keywords[k].number = lua_tointeger(L, -1);
        lua_pop(L, 2);
    }
    return finish(L, ql_fits_write(luaL_checkstring(L, 1), &table), 1);
}

typedef struct {
    fitsfile *file;
} handle;

static int close_handle(lua_State *L) {
    handle *owner = lua_touserdata(L, 1);
    int status = 0;
    if (owner->file)
        fits_close_file(owner->file, &status);
    owner->file = NULL;
    return 0;
}

/* fits_read(path): the columns and the metadata. */
static int read_fits(lua_State *L) {
    const char *path = luaL_checkstring(L, 1);
    handle *owner = lua_newuserdatauv(L, sizeof *owner, 0);
    owner->file = NULL;
    if (luaL_newmetatable(L, "quadlens.fits")) {
        lua_pushcfunction(L, close_handle);
        lua_setfield(L, -2, "__close");
    }
    lua_setmetatable(L, -2);
    lua_toclose(L, -1);
    ql_fits_table table = {0};
    int status = ql_fits_open(path, &owner->file, &table);
    if (status != 0)
        return finish(L, status, 0);
    char *metadata = lua_newuserdatauv(L, table.metadata_size, 0);
    ql_push_vectors(L, table.column_count, table.rows, table.columns);
    status = ql_fits_read(owner->file, &table, metadata);
    lua_pushlstring(L, metadata, status == 0 ? table.metadata_size : 0);
    return finish(L, status, 2);
}

const luaL_Reg ql_bind_fits[] = {{"fits_write", write_fits}, {"fits_read", read_fits}, {NULL, NULL}};
