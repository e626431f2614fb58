/* Lua's allocator, with an optional limit. Samples live in Lua's memory, so the limit covers them. */
#include <stdlib.h>

#include "host/host.h"

static size_t used, limit = SIZE_MAX;

void *ql_allocate(void *unused, void *block, size_t old_size, size_t new_size) {
    (void)unused;
    old_size = block ? old_size : 0; /* for a new block, Lua passes the kind of object */
    if (new_size == 0) {
        free(block);
        used -= old_size;
        return NULL;
    }
    if (new_size > old_size && (used > limit || new_size - old_size > limit - used))
        return NULL;
    void *resized = realloc(block, new_size);
    if (resized)
        used += new_size - old_size;
    return resized;
}

/* limit_memory([bytes]). */
static int limit_memory(lua_State *L) {
    limit = lua_isnoneornil(L, 1) ? SIZE_MAX : (size_t)luaL_checknumber(L, 1);
    return 0;
}

const luaL_Reg ql_host_memory[] = {{"limit_memory", limit_memory}, {NULL, NULL}};
