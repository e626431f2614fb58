#include "core/recipe/scan.h"

#include "core/base/threads.h"
#include "core/recipe/screen.h"

enum { WORDS = QL_RECIPE_CHUNK / QL_RECIPE_WORD };

static size_t chunks_for(size_t count) { return (count + QL_RECIPE_CHUNK - 1) / QL_RECIPE_CHUNK; }

size_t ql_scan_size(size_t count) { return sizeof(ql_scan) + chunks_for(count) * sizeof(ql_scan_chunk); }

/* Writes the draws of a chunk whose bits are set, and returns how many. */
static size_t list_bits(const uint64_t bits[WORDS], double first, double *draws) {
    size_t count = 0;
    int64_t draw = (int64_t)first;
    for (int w = 0; w < WORDS; w++, draw += QL_RECIPE_WORD)
        for (uint64_t left = bits[w]; left; left &= left - 1)
            draws[count++] = (double)(draw + __builtin_ctzll(left));
    return count;
}

/* The screen settles nearly every draw, and the exact solution the rest. */
static void scan_chunk(const ql_recipe *recipe, const ql_screen *screen, double first, size_t count,
                       ql_scan_chunk *chunk, size_t *removed) {
    size_t words = (count + QL_RECIPE_WORD - 1) / QL_RECIPE_WORD, removed_here[QL_RECIPE_MAX_CUTS] = {0};
    uint64_t doubtful[WORDS] = {0};
    for (size_t w = 0; w < WORDS; w++)
        chunk->passed[w] = w < words ? ql_recipe_first_bits(count - w * QL_RECIPE_WORD) : 0;
    QL_DISPATCH(ql_screen_draws, screen, first, words, chunk->passed, doubtful, removed_here);

    double draws[QL_RECIPE_CHUNK];
    size_t passed = QL_DISPATCH(ql_recipe_filter, recipe, screen->cuts, screen->cut_count, draws,
                                list_bits(doubtful, first, draws), removed_here);
    for (size_t i = 0; i < passed; i++) {
        size_t place = (size_t)(draws[i] - first);
        chunk->passed[place / QL_RECIPE_WORD] |= 1ULL << place % QL_RECIPE_WORD;
    }

    chunk->kept = count;
    for (int c = 0; c < screen->cut_count; c++) {
        chunk->kept -= removed_here[c];
        removed[c] += removed_here[c];
    }
}

typedef struct {
    const ql_recipe *recipe;
    ql_screen screen;
    ql_scan *scan;
    atomic_size_t removed[QL_RECIPE_MAX_CUTS];
} scanning;

static void scan_piece(void *context, size_t first, size_t size) {
    scanning *job = context;
    size_t removed[QL_RECIPE_MAX_CUTS] = {0};
    for (size_t from = first; from < first + size && !ql_cancelled(); from += QL_RECIPE_CHUNK)
        scan_chunk(job->recipe, &job->screen, job->scan->first + (double)from,
                   ql_recipe_in_chunk(first + size - from), &job->scan->chunk[from / QL_RECIPE_CHUNK], removed);
    for (int c = 0; c < job->screen.cut_count; c++)
        job->removed[c] += removed[c];
}

ql_status ql_scan_draws(const ql_recipe *recipe, const ql_recipe_cut *cuts, int cut_count, double first,
                        size_t count, ql_scan *scan, size_t *removed) {
    scanning job = {.recipe = recipe, .screen = ql_screen_prepare(recipe, cuts, cut_count), .scan = scan};
    const size_t chunks = chunks_for(count);
    *scan = (ql_scan){.first = first};

    ql_share_out(count, 4UL * QL_RECIPE_CHUNK, scan_piece, &job);
    if (ql_cancelled())
        return QL_CANCELLED;

    for (int c = 0; c < cut_count; c++)
        removed[c] += job.removed[c];
    scan->chunks = chunks;
    for (size_t k = 0; k < chunks; k++) {
        scan->chunk[k].kept_before = scan->kept;
        scan->kept += scan->chunk[k].kept;
    }
    return QL_OK;
}

typedef struct {
    const ql_scan *scan;
    double *draws;
} listing;

static void list_chunks(void *context, size_t from, size_t size) {
    const listing *job = context;
    for (size_t k = from; k < from + size; k++)
        list_bits(job->scan->chunk[k].passed, job->scan->first + (double)(k * QL_RECIPE_CHUNK),
                  job->draws + job->scan->chunk[k].kept_before);
}

void ql_scan_list(const ql_scan *scan, double *draws) {
    ql_share_out(scan->chunks, 16, list_chunks, &(listing){scan, draws});
}
