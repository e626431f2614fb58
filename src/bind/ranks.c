/* Messages between MPI ranks. Without mpirun, or in a build without MPI, there is one rank and nothing starts. */
#include <stdlib.h>

#include "bind/bind.h"

static int rank = 0, size = 1;

static bool launched_in_parallel(void) {
    /* A program that a rank starts inherits the launcher's variables, but is no part of the job. */
    return (getenv("OMPI_COMM_WORLD_SIZE") || getenv("PMIX_RANK")) && !getenv("QUADLENS_INSIDE_JOB");
}

static int ranks(lua_State *L) {
    lua_pushinteger(L, rank);
    lua_pushinteger(L, size);
    return 2;
}

#ifdef QL_WITH_MPI
#include <mpi.h>
#include <omp.h>

/* An empty message tells a worker that the script has ended. */
static void leave(void) {
    for (int worker = 1; rank == 0 && worker < size; worker++)
        MPI_Send("", 0, MPI_BYTE, worker, 0, MPI_COMM_WORLD);
    MPI_Finalize();
}

void ql_ranks_start(void) {
    if (!launched_in_parallel())
        return;
    int provided, neighbours;
    MPI_Comm node;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &neighbours);
    MPI_Comm_free(&node);
    if (!getenv("OMP_NUM_THREADS"))
        omp_set_num_threads(omp_get_num_procs() > neighbours ? omp_get_num_procs() / neighbours : 1);
    setenv("QUADLENS_INSIDE_JOB", "1", 1);
    (void)atexit(leave);
}

static int send_message(lua_State *L) {
    size_t length;
    const char *bytes = luaL_checklstring(L, 2, &length);
    if (length > INT_MAX)
        return luaL_error(L, "ql.map cannot send more than 2 GB for one item or function");
    MPI_Send(bytes, (int)length, MPI_BYTE, (int)luaL_checkinteger(L, 1), 0, MPI_COMM_WORLD);
    return 0;
}

/* A waiting message, if there is one. */
static int receive_message(lua_State *L) {
    int waiting, length;
    MPI_Status status;
    MPI_Iprobe(MPI_ANY_SOURCE, 0, MPI_COMM_WORLD, &waiting, &status);
    if (!waiting)
        return 0;
    MPI_Get_count(&status, MPI_BYTE, &length);
    luaL_Buffer bytes;
    char *to = luaL_buffinitsize(L, &bytes, (size_t)length);
    MPI_Recv(to, length, MPI_BYTE, status.MPI_SOURCE, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    luaL_pushresultsize(&bytes, (size_t)length);
    return 1;
}

static int abort_job(lua_State *L) {
    (void)fflush(stdout);
    (void)fprintf(stderr, "quadlens: %s\n", luaL_checkstring(L, 1));
    return MPI_Abort(MPI_COMM_WORLD, 1);
}

const luaL_Reg ql_bind_ranks[] = {
    {"ranks", ranks}, {"send", send_message}, {"receive", receive_message}, {"abort_job", abort_job}, {NULL, NULL}};
#else
/* Every copy would run the whole script, so all but the first step aside. */
void ql_ranks_start(void) {
    const char *number = getenv("PMIX_RANK");
    if (!launched_in_parallel() || !number)
        return;
    if (strcmp(number, "0") != 0)
        exit(EXIT_SUCCESS);
    (void)fputs("quadlens: warning: this build has no MPI, so the first rank does all the work\n", stderr);
}

const luaL_Reg ql_bind_ranks[] = {{"ranks", ranks}, {NULL, NULL}};
#endif
