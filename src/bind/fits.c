#include "io/fits.h"

#include "bind/bind.h"
#include "io/fits_columns.h"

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

static int close_handle(lua_State *L) {
    ql_fits_memory *owner = lua_touserdata(L, 1);
    int status = 0;
    if (owner->file)
        fits_close_file(owner->file, &status);
    owner->file = NULL;
    return 0;
}

/* Pushes an owner that closes its file when the calling function ends, however it ends. */
static ql_fits_memory *push_handle(lua_State *L) {
    ql_fits_memory *owner = lua_newuserdatauv(L, sizeof *owner, 0);
    owner->file = NULL;
    if (luaL_newmetatable(L, "quadlens.fits")) {
        lua_pushcfunction(L, close_handle);
        lua_setfield(L, -2, "__close");
    }
    lua_setmetatable(L, -2);
    lua_toclose(L, -1);
    return owner;
}

/* fits_read(path): the columns and the metadata. */
static int read_fits(lua_State *L) {
    const char *path = luaL_checkstring(L, 1);
    ql_fits_memory *owner = push_handle(L);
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

/* Sets `keywords` in the table on top: a list of { name =, value = }, with each value as the card spells it. */
static int set_keywords(lua_State *L, fitsfile *file, int count) {
    int status = 0;
    lua_newtable(L);
    for (int k = 1; k <= count; k++) {
        char name[FLEN_CARD] = "", value[FLEN_CARD] = "", card[FLEN_CARD];
        int length = 0, odd_card = 0;
        if (fits_read_record(file, k, card, &status) != 0)
            break;
        fits_get_keyname(card, name, &length, &odd_card);
        fits_parse_value(card, value, NULL, &odd_card);
        lua_newtable(L);
        ql_set_text(L, "name", name);
        ql_set_text(L, "value", odd_card ? "" : value);
        lua_rawseti(L, -2, k);
    }
    lua_setfield(L, -2, "keywords");
    return status;
}

static int set_texts(lua_State *L, fitsfile *file, int number, size_t rows) {
    int status = 0;
    char text[QL_FITS_LONGEST_TEXT + 1];
    lua_newtable(L);
    for (size_t row = 0; row < rows && status == 0; row++) {
        status = ql_cancelled() ? QL_FITS_CANCELLED : ql_fits_text(file, number, row, text);
        lua_pushstring(L, status == 0 ? text : "");
        lua_rawseti(L, -2, (lua_Integer)row + 1);
    }
    lua_setfield(L, -2, "texts");
    return status;
}

/* Pushes { name =, unit =, count =, single =, numbers = a vector or texts = a list }. Other kinds have neither. */
static int push_column(lua_State *L, fitsfile *file, int number, size_t rows) {
    ql_fits_column column;
    int status = ql_fits_describe(file, number, &column);
    lua_newtable(L);
    if (status != 0)
        return status;

    ql_set_text(L, "name", column.name);
    ql_set_text(L, "unit", column.unit);
    lua_pushinteger(L, (lua_Integer)column.repeat);
    lua_setfield(L, -2, "count");
    lua_pushboolean(L, column.single);
    lua_setfield(L, -2, "single");
    if (column.kind == QL_FITS_TEXT)
        return set_texts(L, file, number, rows);
    if (column.kind == QL_FITS_NUMBERS) {
        status =
            ql_fits_numbers(file, number, rows * column.repeat, ql_push_vector(L, rows * column.repeat)->value);
        lua_setfield(L, -2, "numbers");
    }
    return status;
}

/* fits_units(bytes, most cells): for each header and data unit, its keywords and, for a table, `rows` and a list of
 * its columns. Past the limit, the problem is "large". */
static int read_units(lua_State *L) {
    size_t size, room = ql_check_count(L, 2);
    const char *bytes = luaL_checklstring(L, 1, &size);
    ql_fits_memory *memory = push_handle(L);
    *memory = (ql_fits_memory){.bytes = (void *)bytes, .size = size};
    int status = ql_fits_open_memory(memory);

    lua_newtable(L);
    for (int number = 1; status == 0; number++) {
        ql_fits_unit unit;
        status = ql_fits_move(memory, number, &unit);
        if (status == END_OF_FILE)
            return 1;
        if (status != 0)
            break;
        if (unit.rows * (size_t)unit.column_count > room) {
            lua_pushnil(L);
            lua_pushliteral(L, "large");
            return 2;
        }
        room -= unit.rows * (size_t)unit.column_count;

        lua_newtable(L);
        status = set_keywords(L, memory->file, unit.keyword_count);
        if (unit.is_table) {
            lua_pushinteger(L, (lua_Integer)unit.rows);
            lua_setfield(L, -2, "rows");
        }
        for (int c = 1; c <= unit.column_count && status == 0; c++) {
            status = push_column(L, memory->file, c, unit.rows);
            lua_rawseti(L, -2, c);
        }
        lua_rawseti(L, -2, number);
    }
    return finish(L, status, 0);
}

const luaL_Reg ql_bind_fits[] = {
    {"fits_write", write_fits}, {"fits_read", read_fits}, {"fits_units", read_units}, {NULL, NULL}};
