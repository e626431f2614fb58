#include "core/recipe/scan.h"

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

ql_status ql_scan_draws(const ql_recipe *recipe, const ql_recipe_cut *cuts, int cut_count, double first,
                        size_t count, ql_scan *scan, size_t *removed) {
    const ql_screen screen = ql_screen_prepare(recipe, cuts, cut_count);
    const size_t chunks = chunks_for(count);
    *scan = (ql_scan){.first = first};

#pragma omp parallel for schedule(dynamic, 2) reduction(+ : removed[:QL_RECIPE_MAX_CUTS]) if (chunks > 2)
    for (size_t k = 0; k < chunks; k++) {
        size_t from = k * QL_RECIPE_CHUNK;
        if (!ql_cancelled())
            scan_chunk(recipe, &screen, first + (double)from, ql_recipe_in_chunk(count - from), &scan->chunk[k],
                       removed);
    }
    if (ql_cancelled())
        return QL_CANCELLED;

    scan->chunks = chunks;
    for (size_t k = 0; k < chunks; k++) {
        scan->chunk[k].kept_before = scan->kept;
        scan->kept += scan->chunk[k].kept;
    }
    return QL_OK;
}

void ql_scan_list(const ql_scan *scan, double *draws) {
#pragma omp parallel for schedule(static) if (scan->chunks > 16)
    for (size_t k = 0; k < scan->chunks; k++)
        list_bits(scan->chunk[k].passed, scan->first + (double)(k * QL_RECIPE_CHUNK),
                  draws + scan->chunk[k].kept_before);
}
