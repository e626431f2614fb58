#include "core/recipe/recipe.h"

#include "core/base/threads.h"

void ql_recipe_prepare(ql_recipe *recipe) {
    memset(recipe->moment, 0, sizeof recipe->moment);
    for (int i = 0; i < 4; i++) {
        double x = recipe->north[i], y = recipe->east[i], r2 = x * x + y * y, r = sqrt(r2);
        recipe->radius[i] = r;
        recipe->log_radius[i] = ql_log(r);
        recipe->cos1[i] = x / r;
        recipe->sin1[i] = y / r;
        recipe->cos2[i] = (x * x - y * y) / r2;
        recipe->sin2[i] = 2 * x * y / r2;
        for (int k = 0; k < 2; k++) {
            double share = recipe->share[k][i];
            recipe->moment[k].r2 += share * r2;
            recipe->moment[k].r2_cos2 += share * (x * x - y * y);
            recipe->moment[k].r2_sin2 += share * 2 * x * y;
            recipe->moment[k].north += share * x;
            recipe->moment[k].east += share * y;
        }
    }
}

typedef struct {
    const ql_recipe *recipe;
    const double *draws;
    ql_recipe_column column;
    int image;
    double *out;
} evaluation;

static void evaluate_chunk(void *context, size_t from, size_t size) {
    const evaluation *job = context;
    if (!ql_cancelled())
        QL_DISPATCH(ql_recipe_column_of, job->recipe, job->draws + from, size, job->column, job->image,
                    job->out + from);
}

ql_status ql_recipe_evaluate(const ql_recipe *recipe, const double *draws, size_t count, ql_recipe_column column,
                             int image, double *out) {
    ql_share_out(count, QL_RECIPE_CHUNK, evaluate_chunk, &(evaluation){recipe, draws, column, image, out});
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}
