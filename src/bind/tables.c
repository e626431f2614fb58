/* What the readers of users' tables need from C: lines, cells, XML, zip archives and base 64. All work on bytes
 * that the Lua library has already read, so the file policy sees every input. */
#include <expat.h>
#include <nettle/base64.h>
#include <stdlib.h>

#include "bind/bind.h"
#include "io/archive.h"
#include "io/cells.h"
#include "io/words.h"

static int refuse_line(lua_State *L, const char *problem, lua_Integer line) {
    lua_pushnil(L);
    lua_pushstring(L, problem);
    lua_pushinteger(L, line);
    return 3;
}

/* split_lines(text, longest, most): a list; or nil, "long", "many" or "control", and the line's number. */
static int split_lines(lua_State *L) {
    size_t size, longest = ql_check_count(L, 2), most = ql_check_count(L, 3);
    const unsigned char *at = (const unsigned char *)luaL_checklstring(L, 1, &size), *end = at + size;
    lua_newtable(L);
    for (lua_Integer line = 1; at <= end; line++, at++) {
        const unsigned char *first = at;
        for (; at < end && *at != '\n'; at++) {
            if (*at < ' ' && (*at < '\t' || *at > '\r'))
                return refuse_line(L, "control", line);
        }
        if ((size_t)(at - first) > longest || (size_t)line > most)
            return refuse_line(L, (size_t)line > most ? "many" : "long", line);
        lua_pushlstring(L, (const char *)first, (size_t)(at - first));
        lua_rawseti(L, -2, line);
    }
    return 1;
}

/* split_cells(line, delimiter, most, kinds): a list of up to most + 1 cells, and whether a number in it had a
 * decimal point; nothing if a quotation is left open. Where `kinds` has an "n", a plain number comes as a number.
 */
static int split_cells(lua_State *L) {
    size_t size, kind_count, length, most = ql_check_count(L, 3);
    const char *line = luaL_checklstring(L, 1, &size), *kinds = luaL_optlstring(L, 4, "", &kind_count);
    ql_cell_reader reader = {line, line + size, luaL_checkstring(L, 2)[0]};
    char short_text[1024], *text = size < sizeof short_text ? short_text : lua_newuserdatauv(L, size + 1, 0);

    bool pointed = false;
    lua_createtable(L, kind_count <= size ? (int)kind_count : 0, 2);
    for (size_t k = 0; k <= most; k++) {
        ql_cell_status status = ql_next_cell(&reader, text, &length);
        if (status == QL_QUOTE_LEFT_OPEN)
            return 0;
        if (status == QL_LAST_CELL_PASSED)
            break;

        double value;
        if (k < kind_count && kinds[k] == 'n' && ql_plain_number(text, length, &value)) {
            pointed = pointed || memchr(text, '.', length);
            lua_pushnumber(L, value);
        } else {
            lua_pushlstring(L, text, length);
        }
        lua_rawseti(L, -2, (lua_Integer)k + 1);
    }
    lua_pushboolean(L, pointed);
    return 2;
}

enum { PLUS_MINUS_FINDER = 4, SPANS = 5 };

static int ask_for_plus_minus(void *L, const char *text, size_t length) {
    lua_pushvalue(L, PLUS_MINUS_FINDER);
    lua_pushlstring(L, text, length);
    lua_call(L, 1, 2);
    int signs = (lua_toboolean(L, -2) ? QL_OPENS_WITH_PLUS_MINUS : 0) |
                (lua_toboolean(L, -1) ? QL_ENDS_WITH_PLUS_MINUS : 0);
    lua_pop(L, 2);
    return signs;
}

/* split_words(line, gap, most, finder, spans): a list of up to `most` words. The first and the last column of each
 * go into the list `spans`. finder(text) says whether the text starts with a plus-or-minus, and whether it ends
 * with one. */
static int split_words(lua_State *L) {
    enum { USUAL_WORDS = 12 };
    size_t size, gap = ql_check_count(L, 2);
    const char *line = luaL_checklstring(L, 1, &size);
    lua_Integer most = luaL_checkinteger(L, 3);
    ql_word_reader reader = {line, line + ql_length_before_comment(line, size), gap, 0, ask_for_plus_minus, L};
    luaL_checktype(L, PLUS_MINUS_FINDER, LUA_TFUNCTION);
    luaL_checktype(L, SPANS, LUA_TTABLE);

    lua_createtable(L, USUAL_WORDS, 2);
    ql_word word;
    for (lua_Integer k = 1; k <= most && ql_next_word(&reader, &word); k++) {
        lua_pushlstring(L, word.text, word.length);
        lua_rawseti(L, -2, k);
        lua_pushinteger(L, (lua_Integer)word.first);
        lua_rawseti(L, SPANS, 2 * k - 1);
        lua_pushinteger(L, (lua_Integer)word.last);
        lua_rawseti(L, SPANS, 2 * k);
    }
    return 1;
}

/* has_digits_like(text, pattern) and has_only_bytes(text, allowed) are many times quicker than Lua's patterns. */
static int has_digits_like(lua_State *L) {
    size_t length;
    const char *text = luaL_checklstring(L, 1, &length);
    lua_pushboolean(L, ql_has_digits_like(text, length, luaL_checkstring(L, 2)));
    return 1;
}

static int has_only_bytes(lua_State *L) {
    size_t length;
    const char *text = luaL_checklstring(L, 1, &length);
    lua_pushboolean(L, strspn(text, luaL_checkstring(L, 2)) == length);
    return 1;
}

/* plain_measurement(text, marks): the number and any error, or nothing. */
static int plain_measurement(lua_State *L) {
    size_t length;
    double numbers[2];
    const char *text = luaL_checklstring(L, 1, &length);
    int count = ql_plain_measurement(text, length, luaL_checkstring(L, 2), numbers);
    for (int k = 0; k < count; k++)
        lua_pushnumber(L, numbers[k] + 0.0);
    return count;
}

/* plain_number(text): the number, or nothing. Unlike tonumber, it refuses hexadecimal. */
static int plain_number(lua_State *L) {
    size_t length;
    double value;
    const char *text = luaL_checklstring(L, 1, &length);
    if (!ql_plain_number(text, length, &value))
        return 0;
    lua_pushnumber(L, value);
    return 1;
}

/* from_base64(text): the bytes, or nothing. */
static int from_base64(lua_State *L) {
    size_t size;
    const char *text = luaL_checklstring(L, 1, &size);
    size_t length = BASE64_DECODE_LENGTH(size);
    uint8_t *bytes = lua_newuserdatauv(L, length, 0);
    struct base64_decode_ctx context;
    base64_decode_init(&context);
    if (!base64_decode_update(&context, &length, bytes, size, text) || !base64_decode_final(&context))
        return 0;
    lua_pushlstring(L, (const char *)bytes, length);
    return 1;
}

/* unzip(bytes, member, most): its contents; or nil and "missing", "damaged" or "large". */
static int unzip(lua_State *L) {
    ql_zip_request request = {.member = luaL_checkstring(L, 2)};
    request.bytes = luaL_checklstring(L, 1, &request.size);
    uint64_t size = 0, most = ql_check_count(L, 3);
    ql_zip_status status = ql_zip_size(&request, &size);

    if (status == QL_ZIP_OK && size <= most) {
        luaL_Buffer contents;
        status = ql_zip_unpack(&request, luaL_buffinitsize(L, &contents, size), size);
        luaL_pushresultsize(&contents, status == QL_ZIP_OK ? size : 0);
        if (status == QL_ZIP_OK)
            return 1;
    }
    lua_pushnil(L);
    lua_pushstring(L, status == QL_ZIP_NO_MEMBER ? "missing" : status == QL_ZIP_DAMAGED ? "damaged" : "large");
    return 2;
}

enum { ON_START = 2, ON_END = 3, DEEPEST_ELEMENT = 100 };

typedef struct {
    lua_State *L;
    XML_Parser parser;
    const char *name, **attributes; /* of the event in hand; an end has no attributes */
    char *text;                     /* since the last tag */
    size_t length, room;
    int depth;
    const char *problem;
    bool raised; /* a handler's error is on the stack */
} xml_walk;

static void stop_walk(xml_walk *walk, const char *problem) {
    walk->problem = problem;
    XML_StopParser(walk->parser, XML_FALSE);
}

static const char *without_prefix(const char *name) {
    const char *colon = strrchr(name, ':');
    return colon ? colon + 1 : name;
}

static int call_handler(lua_State *L) {
    const xml_walk *walk = lua_touserdata(L, 1);
    lua_pushstring(L, without_prefix(walk->name));
    if (walk->attributes) {
        lua_newtable(L);
        for (const char **pair = walk->attributes; *pair; pair += 2) {
            lua_pushstring(L, pair[1]);
            lua_setfield(L, -2, without_prefix(pair[0]));
        }
    } else {
        lua_pushlstring(L, walk->length ? walk->text : "", walk->length);
    }
    lua_pushinteger(L, (lua_Integer)XML_GetCurrentLineNumber(walk->parser));
    lua_call(L, 3, 0);
    return 0;
}

/* Protected, since an error must not jump over Expat's frames. */
static void report_event(xml_walk *walk, int handler, const char *name, const char **attributes) {
    if (walk->problem)
        return;
    walk->name = name;
    walk->attributes = attributes;
    lua_pushcfunction(walk->L, call_handler);
    lua_pushlightuserdata(walk->L, walk);
    lua_pushvalue(walk->L, handler);
    walk->raised = lua_pcall(walk->L, 2, 0, 0) != LUA_OK;
    walk->length = 0;
    if (walk->raised)
        stop_walk(walk, "a handler failed");
}

static void on_start(void *data, const char *name, const char **attributes) {
    xml_walk *walk = data;
    if (++walk->depth > DEEPEST_ELEMENT)
        stop_walk(walk, "the nesting is too deep");
    report_event(walk, ON_START, name, attributes);
}

static void on_end(void *data, const char *name) {
    xml_walk *walk = data;
    walk->depth--;
    report_event(walk, ON_END, name, NULL);
}

static void on_text(void *data, const char *text, int count) {
    xml_walk *walk = data;
    size_t needed = walk->length + (size_t)count;
    if (needed >= walk->room) {
        char *larger = realloc(walk->text, 2 * needed + 64);
        if (!larger) {
            stop_walk(walk, "not enough memory");
            return;
        }
        walk->text = larger;
        walk->room = 2 * needed + 64;
    }
    memcpy(walk->text + walk->length, text, (size_t)count);
    walk->length = needed;
}

/* Entities could swell a small file without limit, or name other files. No table needs them. */
static void on_doctype(void *data, const char *name, const char *system, const char *public, int has_subset) {
    (void)name, (void)system, (void)public;
    if (has_subset)
        stop_walk(data, "it declares entities of its own, which are not read");
}

/* walk_xml(bytes, on_start(name, attributes, line), on_end(name, text, line)): true; or nil, the problem and its
 * line. Names come without their namespace's prefix. */
static int walk_xml(lua_State *L) {
    size_t size;
    const char *bytes = luaL_checklstring(L, 1, &size);
    luaL_argcheck(L, size <= INT_MAX, 1, "too large");
    lua_settop(L, ON_END);
    xml_walk walk = {.L = L, .parser = XML_ParserCreate(NULL)};
    if (!walk.parser)
        return luaL_error(L, "not enough memory");

    XML_SetUserData(walk.parser, &walk);
    XML_SetElementHandler(walk.parser, on_start, on_end);
    XML_SetCharacterDataHandler(walk.parser, on_text);
    XML_SetStartDoctypeDeclHandler(walk.parser, on_doctype);
    if (XML_Parse(walk.parser, bytes, (int)size, XML_TRUE) != XML_STATUS_OK && !walk.problem)
        walk.problem = XML_ErrorString(XML_GetErrorCode(walk.parser));
    lua_Integer line = (lua_Integer)XML_GetCurrentLineNumber(walk.parser);
    XML_ParserFree(walk.parser);
    free(walk.text);

    if (walk.raised)
        return lua_error(L);
    if (walk.problem)
        return refuse_line(L, walk.problem, line);
    lua_pushboolean(L, true);
    return 1;
}

const luaL_Reg ql_bind_tables[] = {{"split_lines", split_lines},
                                   {"split_cells", split_cells},
                                   {"split_words", split_words},
                                   {"has_digits_like", has_digits_like},
                                   {"has_only_bytes", has_only_bytes},
                                   {"plain_number", plain_number},
                                   {"plain_measurement", plain_measurement},
                                   {"from_base64", from_base64},
                                   {"unzip", unzip},
                                   {"walk_xml", walk_xml},
                                   {NULL, NULL}};
