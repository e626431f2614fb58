/* Which of a run of the recipe's draws pass the cuts. A bit is kept for each, so that the survivors can be counted
 * before memory is found for them. */
#ifndef QUADLENS_SCAN_H
#define QUADLENS_SCAN_H

#include "core/recipe/recipe.h"

typedef struct {
    uint64_t passed[QL_RECIPE_CHUNK / QL_RECIPE_WORD];
    size_t kept, kept_before;
} ql_scan_chunk;

typedef struct {
    double first;
    size_t chunks, kept;
    ql_scan_chunk chunk[];
} ql_scan;

/* In bytes, for `count` draws. */
size_t ql_scan_size(size_t count);

/* Scans the draws in [first, first + count), and adds to removed[c] the number that cut c was the first to refuse.
 */
ql_status ql_scan_draws(const ql_recipe *recipe, const ql_recipe_cut *cuts, int cut_count, double first,
                        size_t count, ql_scan *scan, size_t *removed);

/* Writes the indices of the `kept` survivors, in order. */
void ql_scan_list(const ql_scan *scan, double *draws);

#endif
