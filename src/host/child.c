/* Copies of this process, so that each run of a script starts from the same untouched state. */
#include <errno.h>
#include <signal.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "host/host.h"

#ifdef __linux__
#include <sys/prctl.h>
#endif

/* The child's exit code. An interrupt of the parent is passed on, and kills a child that does not heed it. */
static int wait_for(pid_t child) {
    enum { TICKS_OF_GRACE = 100, SIGNALLED = 128 };
    int outcome = 0, ticks = 0;
    for (pid_t ended = 0; ended != child;) {
        if (ql_cancelled()) {
            if (ticks == 0 || ticks > TICKS_OF_GRACE)
                kill(child, ticks ? SIGKILL : SIGINT);
            ticks++;
            nanosleep(&(struct timespec){0, 5000000}, NULL);
        }
        ended = waitpid(child, &outcome, ticks ? WNOHANG : 0);
        if (ended < 0 && errno != EINTR)
            return 1;
    }
    return WIFEXITED(outcome) ? WEXITSTATUS(outcome) : SIGNALLED + WTERMSIG(outcome);
}

/* Without the parent's clean-up, and without the script's finalisers. */
static int leave_child(lua_State *L) {
    (void)fflush(NULL);
    _exit((int)lua_tointeger(L, 1));
}

/* in_child(f): calls f in a copy of the process, and gives the exit code that f returns or passes to leave_child.
 */
static int in_child(lua_State *L) {
    lua_settop(L, 1);
    (void)fflush(NULL);
    (void)signal(SIGCHLD, SIG_DFL); /* if it were ignored, the exit code would be lost */
    pid_t child = fork();
    if (child < 0)
        return luaL_error(L, "cannot start another process: %s", strerror(errno));
    if (child > 0) {
        lua_pushinteger(L, wait_for(child));
        return 1;
    }

#ifdef __linux__
    prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
    if (lua_pcall(L, 0, 1, 0) != LUA_OK) {
        lua_settop(L, 0);
        lua_pushinteger(L, 1);
    }
    return leave_child(L);
}

const luaL_Reg ql_host_child[] = {{"in_child", in_child}, {"leave_child", leave_child}, {NULL, NULL}};
