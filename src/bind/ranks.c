/* Messages between MPI ranks. Without a launcher, or in a build without MPI, there is one rank and nothing starts.
 */
#include <stdlib.h>

#include "bind/bind.h"
#include "bind/launcher.h"
#include "core/base/threads.h"

#define OR_ALONE "; or set " QL_ALONE "=1 to run a separate copy on each rank"
enum { EXIT_USAGE = 2 };

static int rank = 0, size = 1;

static int ranks(lua_State *L) {
    lua_pushinteger(L, rank);
    lua_pushinteger(L, size);
    return 2;
}

/* Every rank says it, since a launcher may end the job at the first exit. */
static void refuse(const char *reason) {
    (void)fprintf(stderr, "quadlens: %s" OR_ALONE "\n", reason);
    exit(EXIT_USAGE);
}

/* Every copy would run the whole script, so all but the first step aside. */
static void leave_it_to_the_first(const ql_launcher *launcher, const char *reason) {
    if (launcher->several_commands) {
        (void)fprintf(stderr, "quadlens: %s\n", reason);
        refuse("start each command with a launcher of its own");
    }
    if (launcher->rank > 0)
        exit(EXIT_SUCCESS);
    (void)fprintf(stderr, "quadlens: warning: %s, so the first rank does all the work and the others do none\n",
                  reason);
}

#ifdef QL_WITH_MPI
#include <mpi.h>
#include <sched.h>
#include <unistd.h>

#ifdef OPEN_MPI
#define FOREIGN                                                                                                    \
    "this launcher is not of the MPI that quadlens was built with; use Open MPI's mpirun or srun --mpi=pmix"
#else
#define FOREIGN                                                                                                    \
    "this launcher is not of the MPI that quadlens was built with; use that MPI's mpiexec or srun --mpi=pmi2"
#endif

/* The ranks that were given the same command. */
static MPI_Comm team;

/* An empty message tells a worker that the script has ended. */
static void leave(void) {
    for (int worker = 1; rank == 0 && worker < size; worker++)
        MPI_Send("", 0, MPI_BYTE, worker, 0, team);
    MPI_Finalize();
}

/* FNV-1a, with the terminating zero. */
static uint64_t mix(uint64_t hash, const char *text) {
    do
        hash = (hash ^ (unsigned char)*text) * 0x100000001b3ULL;
    while (*text++);
    return hash;
}

/* Of the working folder and the arguments, less the threads, which may differ from node to node. */
static uint64_t command_digest(char **arguments) {
    char folder[PATH_MAX];
    uint64_t hash = mix(0xcbf29ce484222325ULL, getcwd(folder, sizeof folder) ? folder : "");
    for (char **word = arguments + 1; *word; word++) {
        if (strcmp(*word, "--threads") == 0 && word[1])
            word++;
        else if (strncmp(*word, "--threads=", strlen("--threads=")) != 0)
            hash = mix(hash, *word);
    }
    return hash;
}

/* Everyone's `bytes` in the order of the ranks, to be freed. */
static void *gather(const void *mine, int bytes, MPI_Comm group, int *members) {
    MPI_Comm_size(group, members);
    void *all = calloc((size_t)*members, (size_t)bytes);
    if (!all) {
        MPI_Abort(MPI_COMM_WORLD, 1);
        abort();
    }
    MPI_Allgather(mine, bytes, MPI_BYTE, all, bytes, MPI_BYTE, group);
    return all;
}

static void join_team(char **arguments) {
    int world_rank, world_size, leader = 0;
    uint64_t mine = command_digest(arguments), *all = gather(&mine, sizeof mine, MPI_COMM_WORLD, &world_size);
    while (all[leader] != mine)
        leader++;
    free(all);

    MPI_Comm_rank(MPI_COMM_WORLD, &world_rank);
    MPI_Comm_split(MPI_COMM_WORLD, leader, world_rank, &team);
    MPI_Comm_rank(team, &rank);
    MPI_Comm_size(team, &size);
    if (world_rank == 0 && size < world_size)
        (void)fputs("quadlens: the ranks differ in their command or folder; each command runs on its own ranks\n",
                    stderr);
}

/* How many ranks, this one included, may run on this one's cores. A rank that is bound to its own shares none. */
static int ranks_on_these_cores(void) {
    MPI_Comm node;
    int sharing;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &sharing);
#ifdef __linux__
    cpu_set_t mine, common;
    if (sched_getaffinity(0, sizeof mine, &mine) != 0)
        memset(&mine, 0xff, sizeof mine);
    int neighbours;
    cpu_set_t *all = gather(&mine, sizeof mine, node, &neighbours);
    for (int k = 0; k < neighbours; k++) {
        CPU_AND(&common, &mine, &all[k]);
        sharing -= CPU_COUNT(&common) == 0;
    }
    free(all);
#endif
    MPI_Comm_free(&node);
    return sharing;
}

static void start(const ql_launcher *launcher, char **arguments) {
#ifdef OPEN_MPI
    if (launcher->kind == QL_PMI)
        refuse(FOREIGN);
#endif
    if (!ql_launcher_claim(launcher)) {
        leave_it_to_the_first(launcher, "MPI can start only once in a launched shell");
        return;
    }

    /* An MPI that does not know the launcher makes each process a job of one. */
    int provided, world_size;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_size(MPI_COMM_WORLD, &world_size);
    (void)atexit(leave);
    if (world_size == 1 && (launcher->size > 1 || launcher->rank > 0))
        refuse(FOREIGN);

    join_team(arguments);
    int cores = ql_core_count(), sharing = ranks_on_these_cores();
    if (!getenv("OMP_NUM_THREADS"))
        ql_set_thread_count(cores / sharing);
}

static int send_message(lua_State *L) {
    size_t length;
    const char *bytes = luaL_checklstring(L, 2, &length);
    if (length > INT_MAX)
        return luaL_error(L, "ql.map cannot send more than 2 GB for one item or function");
    MPI_Send(bytes, (int)length, MPI_BYTE, (int)luaL_checkinteger(L, 1), 0, team);
    return 0;
}

/* A waiting message, if there is one. */
static int receive_message(lua_State *L) {
    int waiting, length;
    MPI_Status status;
    MPI_Iprobe(MPI_ANY_SOURCE, 0, team, &waiting, &status);
    if (!waiting)
        return 0;
    MPI_Get_count(&status, MPI_BYTE, &length);
    luaL_Buffer bytes;
    char *to = luaL_buffinitsize(L, &bytes, (size_t)length);
    MPI_Recv(to, length, MPI_BYTE, status.MPI_SOURCE, 0, team, MPI_STATUS_IGNORE);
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
static void start(const ql_launcher *launcher, char **arguments) {
    (void)arguments;
    leave_it_to_the_first(launcher, "this build has no MPI");
}

const luaL_Reg ql_bind_ranks[] = {{"ranks", ranks}, {NULL, NULL}};
#endif

void ql_ranks_join(char **arguments) {
    ql_launcher launcher = ql_launcher_find();
    if (launcher.kind == QL_NO_LAUNCHER)
        return;
    if (launcher.kind != QL_PLAIN_SRUN)
        start(&launcher, arguments);
    else if (launcher.rank == 0)
        (void)fputs("quadlens: warning: this srun offers no MPI, so every task runs the whole script; "
                    "give it the option --mpi, or set " QL_ALONE "=1 if that is meant\n",
                    stderr);

    /* A program that a rank starts inherits the launcher's variables, but is no part of the job. */
    setenv(QL_ALONE, "1", 1);
}
