/* Lua's allocator, with an optional limit. Samples live in Lua's memory, so the limit covers them. */
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "host/host.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

enum { COLUMN = 4 << 10, LARGE_BLOCK = 4 << 20, LARGE_RUN = 16 << 20 }; /* bytes */

static size_t used, limit = SIZE_MAX;

/* Small blocks are cut from slabs, each of one size. Scripts make and drop tables far faster than malloc serves
 * them, and ever more so as its heap fragments. Not under AddressSanitizer, which must see every free. */
enum { GRAIN = 16, CLASSES = 64, SLAB = 32 << 10, MOST_SPARE_SLABS = 128 };
#ifdef QL_SANITIZED
enum { LARGEST_SMALL = 0 };
#else
enum { LARGEST_SMALL = GRAIN * CLASSES };
#endif

/* It starts at a multiple of SLAB, so a block's address gives its slab. */
typedef struct slab {
    struct slab *previous, *next;
    void *freed;     /* each freed block points to the next */
    char *untouched; /* the first block that has never been used */
    size_t taken, capacity;
    _Alignas(GRAIN) char blocks[];
} slab;

static slab *with_room[CLASSES], *spare;
static int spare_count;

static bool is_small(size_t size) { return size > 0 && size <= LARGEST_SMALL; }
static size_t class_of(size_t size) { return (size - 1) / GRAIN; }
static size_t class_size(size_t class) { return (class + 1) * GRAIN; }

/* Page faults cost a column more than filling it does, unless the pages are huge. */
static void ask_for_huge_pages(char *start, size_t size) {
#ifdef MADV_HUGEPAGE
    size_t page = (size_t)sysconf(_SC_PAGESIZE), skipped = page - (uintptr_t)start % page;
    if (size > skipped)
        (void)madvise(start + skipped, size - skipped, MADV_HUGEPAGE);
#else
    (void)start, (void)size;
#endif
}

/* Once a run is large, glibc's heap grows in huge pages too, and keeps freed ones for the next samples. */
static void follow_heap(void) {
#if defined(__GLIBC__) && !defined(QL_SANITIZED)
    static char *known_end;
    char *end = sbrk(0);
    if (!known_end) {
        mallopt(M_TOP_PAD, 64 << 20); /* large, since malloc touches one page before it can be made huge */
        mallopt(M_MMAP_THRESHOLD, 32 << 20);
        mallopt(M_TRIM_THRESHOLD, 256 << 20);
    } else if (end > known_end) {
        ask_for_huge_pages(known_end, (size_t)(end - known_end));
    }
    known_end = end;
#endif
}

static void *acquire_large(size_t size) {
    char *block = malloc(size);
    if (size >= COLUMN && used >= LARGE_RUN)
        follow_heap();
    if (block && size >= LARGE_BLOCK)
        ask_for_huge_pages(block, size);
    return block;
}

static void enlist(slab *s, size_t class) {
    s->previous = NULL;
    s->next = with_room[class];
    if (s->next)
        s->next->previous = s;
    with_room[class] = s;
}

static void delist(slab *s, size_t class) {
    *(s->previous ? &s->previous->next : &with_room[class]) = s->next;
    if (s->next)
        s->next->previous = s->previous;
}

static bool add_slab(size_t class) {
    const size_t size = SLAB - GRAIN; /* with malloc's own header, slabs then lie end to end */
    void *memory = spare;
    if (spare) {
        spare = spare->next;
        spare_count--;
    } else if (posix_memalign(&memory, SLAB, size) != 0) {
        return false;
    } else if (used >= LARGE_RUN) {
        follow_heap();
    }

    slab *s = memory;
    *s = (slab){.untouched = s->blocks, .capacity = (size - sizeof *s) / class_size(class)};
    enlist(s, class);
    return true;
}

/* An empty slab may serve another size, or go back to malloc. */
static void retire_slab(slab *s, size_t class) {
    delist(s, class);
    if (spare_count == MOST_SPARE_SLABS) {
        free(s);
        return;
    }
    s->next = spare;
    spare = s;
    spare_count++;
}

static inline void *take_block(size_t class) {
    slab *s = with_room[class];
    void *block = s->freed;
    if (block) {
        s->freed = *(void **)block;
    } else {
        block = s->untouched;
        s->untouched += class_size(class);
    }
    if (++s->taken == s->capacity)
        delist(s, class);
    return block;
}

static inline void return_block(void *block, size_t class) {
    slab *s = (slab *)((char *)block - (uintptr_t)block % SLAB);
    *(void **)block = s->freed;
    s->freed = block;
    if (s->taken-- == s->capacity)
        enlist(s, class);
    else if (s->taken == 0)
        retire_slab(s, class);
}

static bool over_limit(size_t more) { return used > limit || more > limit - used; }

static void *acquire(size_t size) {
    if (!is_small(size))
        return acquire_large(size);
    return with_room[class_of(size)] || add_slab(class_of(size)) ? take_block(class_of(size)) : NULL;
}

static void release(void *block, size_t size) {
    if (is_small(size))
        return_block(block, class_of(size));
    else
        free(block);
}

/* Kept out of ql_allocate, so that its common cases need not save registers. */
__attribute__((noinline)) static void *resize(void *block, size_t old_size, size_t new_size) {
    if (new_size > old_size && over_limit(new_size - old_size))
        return NULL;

    bool moves = !block || is_small(old_size) || is_small(new_size);
    void *resized = moves ? acquire(new_size) : realloc(block, new_size);
    if (!resized)
        return NULL;
    if (moves && block) {
        memcpy(resized, block, old_size < new_size ? old_size : new_size);
        release(block, old_size);
    }
    used += new_size - old_size;
    return resized;
}

void *ql_allocate(void *unused, void *block, size_t old_size, size_t new_size) {
    (void)unused;
    if (new_size == 0) {
        if (block) {
            used -= old_size;
            release(block, old_size);
        }
        return NULL;
    }

    if (!block && is_small(new_size) && with_room[class_of(new_size)] && !over_limit(new_size)) {
        used += new_size;
        return take_block(class_of(new_size));
    }
    return resize(block, block ? old_size : 0, new_size); /* for a new block, Lua passes the kind of object */
}

/* limit_memory([bytes]). */
static int limit_memory(lua_State *L) {
    limit = lua_isnoneornil(L, 1) ? SIZE_MAX : (size_t)luaL_checknumber(L, 1);
    return 0;
}

const luaL_Reg ql_host_memory[] = {{"limit_memory", limit_memory}, {NULL, NULL}};
