/* Shares a loop among threads. Pieces must not depend on each other, so results do not depend on the threads. */
#ifndef QUADLENS_THREADS_H
#define QUADLENS_THREADS_H

#include <stddef.h>

/* Does `size` items, from number `from` on. */
typedef void ql_task(void *context, size_t from, size_t size);

/* Does `count` items in pieces of at most `piece`, and returns when all are done. Within a task, it runs serially.
 */
void ql_share_out(size_t count, size_t piece, ql_task *task, void *context);

/* The cores that this process may use. */
int ql_core_count(void);

/* With the caller's own. The default is the environment's OMP_NUM_THREADS, else all cores. */
int ql_thread_count(void);
void ql_set_thread_count(int count);

#endif
