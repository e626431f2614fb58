/* The posterior of H0 alone, on a grid. */
#include <stdlib.h>

#include "core/population/population.h"

enum { COARSE = 48, FINE = 384, FEW_DRAWS = 100 }; /* so few cannot tell the two grids apart */

typedef struct {
    int count;
    double low, high; /* of ln H0 */
    double density[FINE];
} grid;

static bool fill(const ql_population *population, ql_setting *setting, grid *g) {
    double peak = -HUGE_VAL;
    for (int n = 0; n < g->count && !ql_cancelled(); n++) {
        double log_H0 = g->low + (n + 0.5) * (g->high - g->low) / g->count, H0 = ql_exp(log_H0);
        double prior = H0 * ql_prior_density(&population->prior[QL_P_H0], H0);
        g->density[n] =
            prior > 1e-300 ? ql_log(prior) + ql_population_likelihood(population, setting, log_H0) : -HUGE_VAL;
        peak = fmax(peak, g->density[n]);
    }

    for (int n = 0; n < g->count; n++)
        g->density[n] = ql_exp(g->density[n] - peak);
    return isfinite(peak);
}

/* Narrows the grid to where the density is not negligible. False if that is most of it already. */
static bool zoom(grid *g) {
    int first = g->count, last = 0;
    for (int n = 0; n < g->count; n++) {
        first = g->density[n] > 1e-9 && n < first ? n : first;
        last = g->density[n] > 1e-9 ? n : last;
    }
    if (last - first > g->count / 2)
        return false;

    double step = (g->high - g->low) / g->count;
    g->high = fmin(g->high, g->low + (last + 2) * step);
    g->low = fmax(g->low, g->low + (first - 1) * step);
    return true;
}

static ql_status scan(const ql_population *population, ql_setting *setting, int nodes, grid *g) {
    for (int k = 0; k < QL_PARAMETERS; k++)
        setting->parameters[k] = ql_prior_at_score(&population->prior[k], 0);
    if (!ql_setting_update(population, setting))
        return QL_NO_EXPANSION;

    /* A tabulated prior may have narrow peaks, which a coarse grid would step over. */
    const ql_prior *prior = &population->prior[QL_P_H0];
    g->count = prior->kind == QL_TABULATED ? FINE : COARSE;
    g->low = ql_log(fmax(prior->low, 1e-3 * prior->mean));
    g->high = ql_log(prior->high);
    for (int round = 0; round < 20; round++) {
        bool overlap = fill(population, setting, g);
        if (ql_cancelled() || !overlap)
            return ql_cancelled() ? QL_CANCELLED : QL_NO_OVERLAP;
        if (zoom(g))
            continue;
        if (g->count >= nodes)
            return QL_OK;
        g->count = nodes;
    }
    return QL_NO_CONVERGENCE;
}

ql_status ql_population_grid(const ql_population *population, size_t count, double *H0) {
    grid g = {0};
    ql_setting *setting = ql_setting_new(population);
    ql_status status = setting ? scan(population, setting, count < FEW_DRAWS ? COARSE : FINE, &g) : QL_NO_MEMORY;
    free(setting);
    if (status != QL_OK)
        return status;

    double total = 0, below = 0;
    for (int n = 0; n < g.count; n++)
        total += g.density[n];
    int n = 0;
    for (size_t i = 0; i < count; i++) {
        if (ql_cancelled_at(i))
            return QL_CANCELLED;
        double wanted = total * ((double)i + ql_random_uniform(&population->stream, 2 * (double)i)) / (double)count;
        for (; n < g.count - 1 && below + g.density[n] < wanted; n++)
            below += g.density[n];

        /* Shuffled on the way, so that any run of rows is a fair sample. */
        size_t place = (size_t)(ql_random_uniform(&population->stream, 2 * (double)i + 1) * (double)(i + 1));
        H0[i] = place == i ? 0 : H0[place];
        H0[place] = ql_exp(g.low + (n + fmin((wanted - below) / g.density[n], 1)) * (g.high - g.low) / g.count);
    }
    return QL_OK;
}
