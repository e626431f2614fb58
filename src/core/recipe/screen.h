/* A quick first look at the recipe's draws, in single precision (docs/recipe.md, "How the cuts are applied").
 * Every estimate carries a bound on its error. A draw is settled only if it is farther than that from the limits of
 * each cut that it meets, and is otherwise left to recipe_kernel.c. So the screen changes no result. */
#ifndef QUADLENS_SCREEN_H
#define QUADLENS_SCREEN_H

#include "core/recipe/recipe.h"

/* The error of a linear form, as a share of its size. Rounding an angle of up to four turns costs 8e-6, s_sincos
 * 4e-6, and all other roundings 2e-6. This is over twice their sum, which leaves room for the rounding of the
 * limits, of the bounds themselves, and of the exact solution. */
#define QL_SCREEN_ERROR 3e-5F

/* A function that is linear in the components of the shear and of the source. */
typedef struct {
    float constant, shear_cos, shear_sin, source_north, source_east;
    float size; /* the most that it could be if no terms cancelled */
} ql_linear_form;

typedef struct {
    ql_stream stream;
    float low[QL_RECIPE_DRAWN], span[QL_RECIPE_DRAWN], drawn_error[QL_RECIPE_DRAWN];
    ql_linear_form above, below;   /* alpha = above / below */
    ql_linear_form h_flat, h_bent; /* h = h_flat + h_bent / alpha */
    ql_linear_form radial_need[4];
    float largest_need;
    const ql_recipe_cut *cuts;
    int cut_count, screened;       /* it can judge only the first `screened` cuts */
    bool idle[QL_RECIPE_MAX_CUTS]; /* whether every draw is known to pass */
} ql_screen;

/* It borrows the cuts. */
ql_screen ql_screen_prepare(const ql_recipe *recipe, const ql_recipe_cut *cuts, int cut_count);

/* Takes a bit in `alive` for each draw from `first` on. Leaves those that surely pass every cut, moves those that
 * it cannot settle to `doubtful`, and counts the rest in `removed`. */
QL_DECLARE_KERNEL(void, ql_screen_draws, const ql_screen *, double first, size_t words, uint64_t *alive,
                  uint64_t *doubtful, size_t *removed);

#endif
