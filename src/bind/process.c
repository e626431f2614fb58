/* The process and its surroundings: clock, memory, terminal, threads, and gnuplot. */
#include <errno.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "bind/bind.h"
#include "core/base/threads.h"
#include "io/gnuplot.h"

static int wall_clock(lua_State *L) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    lua_pushnumber(L, (double)now.tv_sec + 1e-9 * (double)now.tv_nsec);
    return 1;
}

static int pause_for(lua_State *L) {
    nanosleep(&(struct timespec){0, (long)(1e9 * ql_clamp(luaL_checknumber(L, 1), 0, 0.9))}, NULL);
    return 0;
}

/* In bytes: the lesser of the machine's and the process's limit. support/cgroups.lua finds a container's or a
 * job's. */
static int memory_size(lua_State *L) {
    struct rlimit limit;
    double bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    lua_pushnumber(L, getrlimit(RLIMIT_AS, &limit) == 0 ? fmin(bytes, (double)limit.rlim_cur) : bytes);
    return 1;
}

static int is_terminal(lua_State *L) {
    lua_pushboolean(L, isatty((int)luaL_checkinteger(L, 1)));
    return 1;
}

/* threads([count]): sets the count if given, and returns it. */
static int threads(lua_State *L) {
    if (!lua_isnoneornil(L, 1))
        ql_set_thread_count((int)ql_check_count(L, 1));
    lua_pushinteger(L, ql_thread_count());
    return 1;
}

typedef struct {
    FILE *file[3];
} streams;

static int close_streams(lua_State *L) {
    streams *owner = lua_touserdata(L, 1);
    for (int k = 0; k < 3; k++) {
        if (owner->file[k])
            (void)fclose(owner->file[k]);
        owner->file[k] = NULL;
    }
    return 0;
}

static void push_contents(lua_State *L, FILE *file) {
    luaL_Buffer text;
    luaL_buffinit(L, &text);
    rewind(file);
    for (size_t got = 1; got > 0; luaL_addsize(&text, got))
        got = fread(luaL_prepbuffer(&text), 1, BUFSIZ < LUAL_BUFFERSIZE ? BUFSIZ : LUAL_BUFFERSIZE, file);
    luaL_pushresult(&text);
}

/* gnuplot(script): whether it succeeded, the figure and the messages; or nil and why it could not start. */
static int gnuplot(lua_State *L) {
    size_t size;
    const char *script = luaL_checklstring(L, 1, &size);
    streams *owner = lua_newuserdatauv(L, sizeof *owner, 0);
    *owner = (streams){{NULL}};
    if (luaL_newmetatable(L, "quadlens.streams")) {
        lua_pushcfunction(L, close_streams);
        lua_setfield(L, -2, "__close");
    }
    lua_setmetatable(L, -2);
    lua_toclose(L, -1);
    for (int k = 0; k < 3; k++) {
        owner->file[k] = tmpfile();
        if (!owner->file[k])
            return luaL_fileresult(L, false, NULL);
    }
    if (fwrite(script, 1, size, owner->file[0]) != size || fseek(owner->file[0], 0, SEEK_SET) != 0)
        return luaL_fileresult(L, false, NULL);
    int exit_code = 0;
    errno = ql_gnuplot_run(owner->file[0], owner->file[1], owner->file[2], &exit_code);
    if (errno != 0)
        return luaL_fileresult(L, false, NULL);
    lua_pushboolean(L, exit_code == 0);
    push_contents(L, owner->file[1]);
    push_contents(L, owner->file[2]);
    return 3;
}

const luaL_Reg ql_bind_process[] = {{"wall_clock", wall_clock},
                                    {"pause", pause_for},
                                    {"memory_size", memory_size},
                                    {"is_terminal", is_terminal},
                                    {"threads", threads},
                                    {"gnuplot", gnuplot},
                                    {NULL, NULL}};
