/* Ctrl-C and the time limit. Both set the core's flag, and a hook that raises an error at every Lua instruction
 * until `protect` regains control, so that neither pcall nor a coroutine can swallow them. */
#include <signal.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#include "host/host.h"

enum { EXIT_TIME_LIMIT = 124, EXIT_INTERRUPTED = 130 };

static lua_State *volatile main_state, *volatile running_state;
static volatile sig_atomic_t pending_signal;
/* Where the signal struck. The errors that it raises later, while the stack unwinds, no longer know. */
static char first_interruption[512];

static void raise_interrupt(lua_State *L, lua_Debug *frame) {
    (void)frame;
    if (ql_cancelled())
        ql_raise_interrupt(L);
    lua_sethook(L, NULL, 0, 0);
}

static void arm(lua_State *L) {
    if (L)
        lua_sethook(L, raise_interrupt, LUA_MASKCOUNT, 1);
}

/* Hooks do not run inside finalisers or pattern matching. A signal that finds the last one a second old ends it
 * all. */
static void on_signal(int number) {
    static struct timespec first;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    if (!pending_signal) {
        first = now;
    } else if ((now.tv_sec - first.tv_sec) * 1000 + (now.tv_nsec - first.tv_nsec) / 1000000 > 900) {
        static const char late[] = "quadlens: the time limit was reached\n", asked[] = "quadlens: interrupted\n";
        if (write(STDERR_FILENO, number == SIGALRM ? late : asked,
                  number == SIGALRM ? sizeof late - 1 : sizeof asked - 1) < 0)
            _exit(1);
        _exit(number == SIGALRM ? EXIT_TIME_LIMIT : EXIT_INTERRUPTED);
    }
    pending_signal = number;
    ql_cancel_flag = 1;
    arm(main_state);
    arm(running_state);
}

void ql_signals_install(lua_State *L) {
    main_state = running_state = L;
    struct sigaction action = {.sa_handler = on_signal};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGALRM, &action, NULL);
    (void)signal(SIGXFSZ, SIG_IGN); /* so that a full quota is an error, with the partial file removed */
}

void ql_signals_clear(lua_State *L) {
    pending_signal = 0;
    first_interruption[0] = '\0';
    ql_cancel_flag = 0;
    running_state = L;
    lua_sethook(L, NULL, 0, 0);
}

void ql_signals_close(lua_State *L) {
    main_state = running_state = NULL;
    lua_close(L);
}

/* Calls upvalue 1, a function such as coroutine.resume, and keeps track of which coroutine a signal must stop. */
static int run_coroutine(lua_State *L) {
    luaL_checktype(L, 1, LUA_TTHREAD);
    lua_pushvalue(L, 1);
    lua_insert(L, 1); /* keeps it alive while `running_state` points at it */
    lua_pushvalue(L, lua_upvalueindex(1));
    lua_insert(L, 2);
    lua_State *outer = running_state;
    running_state = outer ? lua_tothread(L, 1) : NULL;
    int outcome = lua_pcall(L, lua_gettop(L) - 2, LUA_MULTRET, 0);
    running_state = outer;
    if (ql_cancelled())
        arm(L);
    return outcome == LUA_OK ? lua_gettop(L) - 1 : lua_error(L);
}

static int interruptible(lua_State *L) {
    lua_settop(L, 1);
    lua_pushcclosure(L, run_coroutine, 1);
    return 1;
}

/* limit_time([seconds]). The timer repeats, for code that the first signal cannot stop. */
static int limit_time(lua_State *L) {
    double seconds = luaL_optnumber(L, 1, 0);
    struct itimerval timer = {{seconds > 0, 0}, {(time_t)seconds, (suseconds_t)(1e6 * (seconds - floor(seconds)))}};
    setitimer(ITIMER_REAL, &timer, NULL);
    return 0;
}

/* Makes the error a string that starts at the user's own line, and adds the user's calls that led there. */
static int describe_error(lua_State *L) {
    if (!lua_isstring(L, 1) && !(luaL_callmeta(L, 1, "__tostring") && lua_isstring(L, -1)))
        lua_pushfstring(L, "the error value is a %s, not a message", luaL_typename(L, 1));
    const char *message = lua_tostring(L, -1);
    luaL_Buffer text;
    luaL_buffinit(L, &text);
    lua_Debug frame;
    for (int level = 0, shown = 0; shown < 8 && level < 200 && lua_getstack(L, level, &frame); level++) {
        lua_getinfo(L, "Sl", &frame);
        if (frame.currentline <= 0 || strncmp(frame.source, QL_INTERNAL_CHUNK, strlen(QL_INTERNAL_CHUNK)) == 0)
            continue;
        if (shown++ > 0)
            lua_pushfstring(L, "\n  called from %s:%d", frame.short_src, frame.currentline);
        else if (strstr(message, frame.short_src))
            lua_pushstring(L, message);
        else
            lua_pushfstring(L, "%s:%d: %s", frame.short_src, frame.currentline, message);
        luaL_addvalue(&text);
    }
    if (luaL_bufflen(&text) == 0)
        luaL_addstring(&text, message);
    luaL_pushresult(&text);
    if (pending_signal && !first_interruption[0])
        (void)snprintf(first_interruption, sizeof first_interruption, "%s", lua_tostring(L, -1));
    if (pending_signal)
        lua_pushstring(L, first_interruption);
    return 1;
}

/* protect(f, ...): true and the results; or false, a message, and the exit code that the failure calls for. */
static int protect(lua_State *L) {
    lua_pushcfunction(L, describe_error);
    lua_insert(L, 1);
    int outcome = lua_pcall(L, lua_gettop(L) - 2, LUA_MULTRET, 1), number = pending_signal;
    ql_signals_clear(L);
    lua_pushboolean(L, outcome == LUA_OK && !number);
    lua_replace(L, 1);
    if (outcome == LUA_OK && !number)
        return lua_gettop(L);
    if (outcome == LUA_OK) {
        lua_settop(L, 1);
        lua_pushliteral(L, "interrupted");
    }
    lua_pushinteger(L, number == SIGINT ? EXIT_INTERRUPTED : number == SIGALRM ? EXIT_TIME_LIMIT : 1);
    return 3;
}

const luaL_Reg ql_host_signals[] = {
    {"interruptible", interruptible}, {"limit_time", limit_time}, {"protect", protect}, {NULL, NULL}};
