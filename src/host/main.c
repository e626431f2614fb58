/* Starts Lua and hands over to host/boot.lua. */
#include <gsl/gsl_errno.h>
#include <gsl/gsl_version.h>
#include <lualib.h>
#include <stdlib.h>

#include "bind/launcher.h"
#include "core/base/dispatch.h"
#include "host/host.h"

static void push_native(lua_State *L) {
    lua_newtable(L);
    luaL_setfuncs(L, ql_host_memory, 0);
    luaL_setfuncs(L, ql_host_signals, 0);
    luaL_setfuncs(L, ql_host_console, 0);
    luaL_setfuncs(L, ql_host_child, 0);
    ql_set_text(L, "lua_version", LUA_VERSION_MAJOR "." LUA_VERSION_MINOR "." LUA_VERSION_RELEASE);
    ql_set_text(L, "gsl_version", gsl_version);
    ql_set_text(L, "instruction_set", ql_instruction_set_name());
    ql_describe_machine(L);
}

/* Calls boot.lua with the module sources, the core, the host's C functions and the command line. */
static int boot(lua_State *L) {
    char **arguments = lua_touserdata(L, 1);
    luaL_openlibs(L);
    lua_newtable(L);
    for (const ql_embedded_module *module = ql_embedded_modules; module->name; module++) {
        lua_pushlstring(L, (const char *)module->source, module->size);
        lua_setfield(L, -2, module->name);
    }
    size_t size;
    lua_getfield(L, -1, "host.boot");
    const char *source = lua_tolstring(L, -1, &size);
    if (luaL_loadbufferx(L, source, size, QL_INTERNAL_CHUNK "host.boot", "t") != LUA_OK)
        return lua_error(L);
    lua_pushvalue(L, -3);
    ql_open_core(L);
    ql_set_text(L, "version", QL_VERSION);
    push_native(L);
    lua_newtable(L);
    for (int k = 1; arguments[k]; k++) {
        lua_pushstring(L, arguments[k]);
        lua_rawseti(L, -2, k);
    }
    lua_call(L, 4, 1);
    return 1;
}

static lua_State *new_state(void) {
#if LUA_VERSION_NUM >= 505
    return lua_newstate(ql_allocate, NULL, luaL_makeseed(NULL));
#else
    return lua_newstate(ql_allocate, NULL);
#endif
}

int main(int count, char **arguments) {
    gsl_set_error_handler_off();
    lua_State *L = count > 0 ? new_state() : NULL;
    if (!L)
        return EXIT_FAILURE;
    ql_ranks_join(arguments);
    ql_signals_install(L);
    lua_pushcfunction(L, boot);
    lua_pushlightuserdata(L, arguments);
    int code = EXIT_FAILURE;
    if (lua_pcall(L, 1, 1, 0) == LUA_OK)
        code = (int)lua_tointeger(L, -1);
    else
        (void)fprintf(stderr, "quadlens: %s\n", lua_isstring(L, -1) ? lua_tostring(L, -1) : "unknown error");
    ql_signals_close(L);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        (void)fputs("quadlens: cannot write to standard output\n", stderr);
        return code ? code : EXIT_FAILURE;
    }
    return code;
}
