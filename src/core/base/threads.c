/* The caller works too, and waits only for pieces that a helper has begun. A loop may last a tenth of a
 * millisecond, so waiting for every thread to turn up, as OpenMP does, would make a busy machine many times slower.
 */
#include "core/base/threads.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { MOST_THREADS = 1024, STACK_BYTES = 8 << 20 };
#define PATIENCE 1e-3 /* seconds for which an idle thread stays awake */

/* The loop is described before `unclaimed` is set, and stays so until every piece is finished. */
static struct {
    ql_task *task;
    void *context;
    size_t count, piece, pieces;
    atomic_size_t unclaimed, finished;
} loop;

static atomic_int threads, sleepers;
static atomic_bool busy;
static int helpers, helper_number[MOST_THREADS];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t wake = PTHREAD_COND_INITIALIZER;

int ql_core_count(void) {
#ifdef __linux__
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return CPU_COUNT(&allowed);
#endif
    long online = sysconf(_SC_NPROCESSORS_ONLN);
    return online > 0 ? (int)online : 1;
}

void ql_set_thread_count(int count) { threads = count < 1 ? 1 : count > MOST_THREADS ? MOST_THREADS : count; }

int ql_thread_count(void) {
    if (threads == 0) {
        const char *setting = getenv("OMP_NUM_THREADS");
        long asked = setting ? strtol(setting, NULL, 10) : 0;
        ql_set_thread_count(asked > MOST_THREADS ? MOST_THREADS : asked > 0 ? (int)asked : ql_core_count());
    }
    return threads;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/* Does pieces until none is left to claim. */
static void work(void) {
    for (size_t left = loop.unclaimed; left > 0; left = loop.unclaimed) {
        if (!atomic_compare_exchange_weak(&loop.unclaimed, &left, left - 1))
            continue;
        size_t from = (loop.pieces - left) * loop.piece;
        loop.task(loop.context, from, loop.count - from < loop.piece ? loop.count - from : loop.piece);
        loop.finished++;
    }
}

static bool has_work(int helper) { return loop.unclaimed > 0 && helper < threads - 1; }

static void *help(void *number) {
    int helper = *(const int *)number;
    for (;;) {
        for (double until = now() + PATIENCE; !has_work(helper) && now() < until;)
            sched_yield();

        if (!has_work(helper)) {
            pthread_mutex_lock(&lock);
            sleepers++;
            while (!has_work(helper))
                pthread_cond_wait(&wake, &lock);
            sleepers--;
            pthread_mutex_unlock(&lock);
        }
        work();
    }
    return NULL;
}

/* Threads do not survive a fork. */
static void forget_helpers(void) {
    helpers = 0;
    sleepers = 0;
    pthread_mutex_init(&lock, NULL);
    pthread_cond_init(&wake, NULL);
}

/* Helpers take no signals. If the system refuses one, the loop runs on those that there are. */
static void start_helpers(int wanted) {
    pthread_attr_t attributes;
    if (helpers >= wanted || pthread_attr_init(&attributes) != 0)
        return;
    static bool knows_of_forks;
    knows_of_forks = knows_of_forks || pthread_atfork(NULL, NULL, forget_helpers) == 0;
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);

    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    for (pthread_t thread; helpers < wanted; helpers++) {
        helper_number[helpers] = helpers;
        if (pthread_create(&thread, &attributes, help, &helper_number[helpers]) != 0) {
            threads = helpers + 1;
            break;
        }
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
}

void ql_share_out(size_t count, size_t piece, ql_task *task, void *context) {
    size_t pieces = (count + piece - 1) / piece, team = (size_t)ql_thread_count();
    if (pieces < 2 || team < 2 || atomic_exchange(&busy, true)) {
        for (size_t from = 0; from < count; from += piece)
            task(context, from, count - from < piece ? count - from : piece);
        return;
    }

    start_helpers((int)(pieces < team ? pieces : team) - 1);
    loop.task = task;
    loop.context = context;
    loop.count = count;
    loop.piece = piece;
    loop.pieces = pieces;
    loop.finished = 0;
    loop.unclaimed = pieces;
    if (sleepers > 0) {
        pthread_mutex_lock(&lock);
        pthread_cond_broadcast(&wake);
        pthread_mutex_unlock(&lock);
    }

    work();
    for (double until = now() + PATIENCE; loop.finished < pieces;)
        if (now() < until)
            sched_yield();
        else
            nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
    busy = false;
}
