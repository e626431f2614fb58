/* Paths, folders, and files written whole. Failures come back as nil and the system's message. */
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bind/bind.h"
#include "io/whole_file.h"

#define WHOLE_FILE "quadlens.whole_file"

static int report(lua_State *L, int error) {
    errno = error;
    return luaL_fileresult(L, error == 0, NULL);
}

static int push_path(lua_State *L, const char *path) {
    if (!path)
        return report(L, errno);
    lua_pushstring(L, path);
    return 1;
}

static int real_path(lua_State *L) {
    char resolved[PATH_MAX];
    return push_path(L, realpath(luaL_checkstring(L, 1), resolved));
}

/* file_kind(path, follow links): "file", "folder", "link" or "other", and the size. */
static int file_kind(lua_State *L) {
    struct stat about;
    if (fstatat(AT_FDCWD, luaL_checkstring(L, 1), &about, lua_toboolean(L, 2) ? 0 : AT_SYMLINK_NOFOLLOW) != 0)
        return report(L, errno);
    lua_pushstring(L, S_ISREG(about.st_mode)   ? "file"
                      : S_ISDIR(about.st_mode) ? "folder"
                      : S_ISLNK(about.st_mode) ? "link"
                                               : "other");
    lua_pushinteger(L, about.st_size);
    return 2;
}

static int make_folder(lua_State *L) { return report(L, mkdir(luaL_checkstring(L, 1), 0777) == 0 ? 0 : errno); }
static int change_folder(lua_State *L) { return report(L, chdir(luaL_checkstring(L, 1)) == 0 ? 0 : errno); }

/* make_unique_folder(prefix). */
static int make_unique_folder(lua_State *L) {
    char name[PATH_MAX];
    if (snprintf(name, sizeof name, "%sXXXXXX", luaL_checkstring(L, 1)) >= PATH_MAX)
        return report(L, ENAMETOOLONG);
    return push_path(L, mkdtemp(name));
}

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *place) {
    (void)about, (void)kind, (void)place;
    return remove(path);
}

/* Only ever given a folder from make_unique_folder. Links are removed, not followed. */
static int remove_folder(lua_State *L) {
    return report(L, nftw(luaL_checkstring(L, 1), remove_entry, 16, FTW_DEPTH | FTW_PHYS) == 0 ? 0 : errno);
}

static ql_whole_file *check_open(lua_State *L) {
    ql_whole_file *file = luaL_checkudata(L, 1, WHOLE_FILE);
    luaL_argcheck(L, file->open, 1, "already closed");
    return file;
}

static int write_whole(lua_State *L) {
    size_t size;
    const char *bytes = luaL_checklstring(L, 2, &size);
    return report(L, ql_whole_file_write(check_open(L), bytes, size));
}

static int commit(lua_State *L) { return report(L, ql_whole_file_commit(check_open(L))); }
static int partial_path(lua_State *L) { return push_path(L, check_open(L)->partial); }

/* In C, because an interrupt stops any Lua code that would clean up. */
static int discard(lua_State *L) {
    ql_whole_file_discard(luaL_checkudata(L, 1, WHOLE_FILE));
    return 0;
}

static int begin_whole(lua_State *L) {
    static const luaL_Reg methods[] = {{"write", write_whole}, {"commit", commit}, {"partial_path", partial_path},
                                       {"__close", discard},   {"__gc", discard},  {NULL, NULL}};
    const char *path = luaL_checkstring(L, 1);
    ql_whole_file *file = lua_newuserdatauv(L, sizeof *file, 0);
    file->open = false;
    if (luaL_newmetatable(L, WHOLE_FILE)) {
        luaL_setfuncs(L, methods, 0);
        lua_pushvalue(L, -1);
        lua_setfield(L, -2, "__index");
    }
    lua_setmetatable(L, -2);
    int error = ql_whole_file_begin(file, path);
    if (error != ENODEV)
        return error ? report(L, error) : 1;
    lua_pushnil(L);
    lua_pushliteral(L, "it is not a regular file");
    return 2;
}

const luaL_Reg ql_bind_files[] = {{"real_path", real_path},
                                  {"file_kind", file_kind},
                                  {"make_folder", make_folder},
                                  {"change_folder", change_folder},
                                  {"make_unique_folder", make_unique_folder},
                                  {"remove_folder", remove_folder},
                                  {"whole_file", begin_whole},
                                  {NULL, NULL}};
