/* What the bindings share. They are private to the Lua library, which has already checked the user's arguments.
 * A core failure comes back to Lua as nil and a message; only an interrupt is raised. */
#ifndef QUADLENS_BIND_H
#define QUADLENS_BIND_H

#include <lauxlib.h>
#include <lua.h>

#include "core/base/cosmology.h"
#include "core/base/prior.h"
#include "core/base/random.h"
#include "core/lens/planes.h"
#include "core/samples/selection.h"
#include "core/samples/statistics.h"

/* The chunk names of the built-in Lua modules start with this. */
#define QL_INTERNAL_CHUNK "=quadlens:"

/* Stored inline, so that the collector and the memory limit see its size. */
typedef struct {
    size_t count;
    double value[];
} ql_vector;

ql_vector *ql_push_vector(lua_State *L, size_t count);
ql_vector *ql_check_vector(lua_State *L, int index);
/* Item `position` of the list at `index`, which must have `count` values. */
double *ql_vector_item(lua_State *L, int index, int position, size_t count);
/* Pushes a list of `how_many` new vectors, and gives their storage. */
void ql_push_vectors(lua_State *L, int how_many, size_t count, double **storage);
/* Lengthens item `position` of the list at `index`, and gives the new values' storage. An item that is missing or
 * full is replaced by one with room for `growth` times its new length. */
double *ql_extend_vector(lua_State *L, int index, int position, size_t more, double growth);
/* On all threads, since the first touch of new memory is slow. */
void ql_copy_values(double *to, const double *from, size_t count);
/* The values at `index` and the optional weights after them. */
ql_weighted ql_check_weighted(lua_State *L, int index);

double ql_number_field(lua_State *L, int index, const char *name);
bool ql_boolean_field(lua_State *L, int index, const char *name);
/* Copies a list of at most `room` numbers and returns its length. */
size_t ql_numbers_field(lua_State *L, int index, const char *name, double *out, size_t room);
void ql_set_number(lua_State *L, const char *name, double value);
void ql_set_text(lua_State *L, const char *name, const char *text);
void ql_push_numbers(lua_State *L, const double *values, size_t count);
size_t ql_check_count(lua_State *L, int index);

ql_stream ql_stream_field(lua_State *L, int index);
ql_range ql_check_range(lua_State *L, int index);
/* From the list `deflectors`, which it leaves on the stack. */
ql_planes ql_planes_field(lua_State *L, int index);
ql_cosmology ql_check_cosmology(lua_State *L, int index);
/* The prior borrows from the table, which must outlive it. */
ql_prior ql_prior_field(lua_State *L, int index, const char *name);
void ql_priors_field(lua_State *L, int index, ql_prior *priors, int count);

/* Returns `results` if all is well, else pushes nil and the message. */
int ql_finish(lua_State *L, ql_status status, int results);
/* Pushes "file:line: " of the innermost call in the user's own code, or "". */
void ql_push_user_position(lua_State *L);
int ql_raise_interrupt(lua_State *L);

extern const luaL_Reg ql_bind_vector[], ql_bind_statistics[], ql_bind_cosmology[], ql_bind_recipe[],
    ql_bind_model[], ql_bind_posterior[], ql_bind_population[], ql_bind_random[], ql_bind_files[], ql_bind_fits[],
    ql_bind_text[], ql_bind_process[], ql_bind_progress[], ql_bind_capture[], ql_bind_ranks[], ql_bind_dynamics[],
    ql_bind_radial[], ql_bind_likelihood[], ql_bind_tables[], ql_bind_plain[];

void ql_register_vector(lua_State *L);
int ql_open_core(lua_State *L);

#endif
