/* The 2002 recipe (docs/recipe.md): draw a source and a shear, then alpha and h follow from two delays.
 * A solution is a pure function of its draw's index, so only the survivors' indices are stored. */
#ifndef QUADLENS_RECIPE_H
#define QUADLENS_RECIPE_H

#include "core/base/dispatch.h"
#include "core/base/random.h"
#include "core/base/status.h"
#include "core/samples/selection.h"

/* The first four are drawn, and the next two solved for. Each of the last four stands for one column per image. */
typedef enum {
    QL_RECIPE_SOURCE_R,
    QL_RECIPE_SOURCE_ANGLE,
    QL_RECIPE_SHEAR,
    QL_RECIPE_SHEAR_ANGLE,
    QL_RECIPE_ALPHA,
    QL_RECIPE_H,
    QL_RECIPE_F_MIN,
    QL_RECIPE_RESIDUAL,
    QL_RECIPE_F,
    QL_RECIPE_F1,
    QL_RECIPE_ETA,
    QL_RECIPE_PSI,
} ql_recipe_column;

enum { QL_RECIPE_DRAWN = 4, QL_RECIPE_SOLVED = 6, QL_RECIPE_MAX_CUTS = 32 };
/* Draws to a word of bits, and to a thread's turn. */
enum { QL_RECIPE_WORD = 64, QL_RECIPE_CHUNK = 4096 };

typedef struct {
    ql_stream stream;
    double north[4], east[4]; /* arcsec from the galaxy */
    double share[2][4];       /* delay k is the sum of share[k][i] times image i's arrival time */
    double days[2];           /* h comes from the first */
    double tau100;
    double low[QL_RECIPE_DRAWN], high[QL_RECIPE_DRAWN];
    /* Filled by ql_recipe_prepare. */
    double radius[4], log_radius[4], cos1[4], sin1[4], cos2[4], sin2[4];
    struct {
        double r2, r2_cos2, r2_sin2, north, east; /* sums over the images, weighted by share */
    } moment[2];
} ql_recipe;

typedef struct {
    ql_recipe_column column; /* one of the first eight */
    ql_range range;
} ql_recipe_cut;

QL_INLINE vreal ql_recipe_drawn(const ql_recipe *recipe, ql_recipe_column column, vreal uniform) {
    return recipe->low[column] + (recipe->high[column] - recipe->low[column]) * uniform;
}

/* Such a cut needs no power of r. */
static inline bool ql_recipe_asks_sign_of_F(const ql_recipe_cut *cut) {
    return cut->column == QL_RECIPE_F_MIN && cut->range.low == 0 && !isfinite(cut->range.high);
}

static inline size_t ql_recipe_in_chunk(size_t count) { return count < QL_RECIPE_CHUNK ? count : QL_RECIPE_CHUNK; }

/* A word with a bit for each of `count` draws, or for as many as it holds. */
static inline uint64_t ql_recipe_first_bits(size_t count) {
    return count < QL_RECIPE_WORD ? (1ULL << count) - 1 : ~0ULL;
}

void ql_recipe_prepare(ql_recipe *recipe);

ql_status ql_recipe_evaluate(const ql_recipe *recipe, const double *draws, size_t count, ql_recipe_column column,
                             int image, double *out);

/* Leaves the draws that pass every cut, and returns how many. Adds to removed[c] those that cut c refuses first. */
QL_DECLARE_KERNEL(size_t, ql_recipe_filter, const ql_recipe *, const ql_recipe_cut *, int cut_count, double *draws,
                  size_t count, size_t *removed);
QL_DECLARE_KERNEL(void, ql_recipe_column_of, const ql_recipe *, const double *draws, size_t count,
                  ql_recipe_column column, int image, double *out);

#endif
