/* Improves the proposal from weighted pilot runs (population Monte Carlo). */
#include <stdlib.h>

#include "core/linear_algebra.h"
#include "core/proposal.h"

enum { CHUNK = 128, FIRST_COUPLED_ROUND = 5, MAX_ROUNDS = 30 };
#define USABLE_EFFICIENCY 0.05

typedef struct {
    size_t count;
    double *log_weight, *trespass, *weight, *deviates;
} pilot_run;

/* Free `log_weight` afterwards; it is NULL if there was no memory. */
static pilot_run allocate(size_t count, size_t deviates) {
    double *memory = calloc(count * (3 + deviates), sizeof *memory);
    if (!memory)
        return (pilot_run){0};
    return (pilot_run){count, memory, memory + count, memory + 2 * count, deviates ? memory + 3 * count : NULL};
}

static void explore(const ql_sampler *sampler, double first, const pilot_run *run) {
#pragma omp parallel for schedule(dynamic) if (run->count > CHUNK)
    for (size_t from = 0; from < run->count; from += CHUNK) {
        size_t size = run->count - from < CHUNK ? run->count - from : CHUNK;
        double *deviates = run->deviates ? run->deviates + from * (size_t)ql_deviate_count(sampler) : NULL;
        if (!ql_cancelled())
            QL_DISPATCH(ql_posterior_explore, sampler, first + (double)from, size, run->log_weight + from, run->trespass + from, deviates);
    }
}

/* Sets the weights, summing to 1, to exp(power ln w - trespass / leniency). They are the true ones for power 1 and
 * no leniency. */
static ql_pilot weigh(const pilot_run *run, double power, double leniency) {
    double peak = -HUGE_VAL, total = 0, squares = 0, *weight = run->weight;
    for (size_t i = 0; i < run->count; i++) {
        weight[i] = power * run->log_weight[i] - (run->trespass[i] == 0 ? 0 : leniency > 0 ? run->trespass[i] / leniency : HUGE_VAL);
        peak = weight[i] > peak ? weight[i] : peak;
    }
    if (!isfinite(peak))
        return (ql_pilot){-HUGE_VAL, 0};
    for (size_t i = 0; i < run->count; i += QL_LANES)
        v_store(weight + i, run->count - i, v_exp(v_load(weight + i, run->count - i) - peak));
    for (size_t i = 0; i < run->count; i++) {
        total += weight[i];
        squares += weight[i] * weight[i];
    }
    for (size_t i = 0; i < run->count; i++)
        weight[i] /= total;
    return (ql_pilot){peak + ql_log(total / (double)run->count), total * total / squares / (double)run->count};
}

/* When a few draws hold nearly all the weight, softer weights still point the way: first with extra images only
 * penalised, then also flattened. */
static ql_pilot soften(const pilot_run *run, ql_pilot pilot) {
    for (int halvings = 0; halvings < 8 && pilot.efficiency < USABLE_EFFICIENCY; halvings++)
        for (int doublings = 0; doublings < 14 && pilot.efficiency < USABLE_EFFICIENCY; doublings++)
            pilot = weigh(run, ldexp(1, -halvings), ldexp(3e-5, doublings));
    return pilot;
}

ql_status ql_proposal_try(const ql_sampler *sampler, double first, size_t count, ql_pilot *pilot) {
    pilot_run run = allocate(count, 0);
    if (!run.log_weight)
        return QL_NO_MEMORY;
    explore(sampler, first, &run);
    *pilot = weigh(&run, 1, 0);
    free(run.log_weight);
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}

/* Moment matching, held back toward the present proposal by as much as the pilot is noisy. */
static void refit(ql_sampler *sampler, const pilot_run *run, double ess) {
    ql_proposal *proposal = &sampler->proposal;
    size_t width = (size_t)ql_deviate_count(sampler), n = proposal->coupled ? width : (size_t)sampler->outer_count;
    double mean[QL_DEVIATES] = {0}, covariance[QL_DEVIATES][QL_DEVIATES] = {{0}}, change = 0;
    for (size_t i = 0; i < run->count; i++)
        for (size_t k = 0; k < width; k++)
            mean[k] += run->weight[i] * run->deviates[i * width + k];
    for (size_t i = 0; i < run->count; i++) {
        double offset[QL_DEVIATES];
        for (size_t k = 0; k < n && run->weight[i] > 1e-9; k++) {
            offset[k] = run->deviates[i * width + k] - mean[k];
            for (size_t j = 0; j <= k; j++)
                covariance[k][j] += run->weight[i] * offset[k] * offset[j];
        }
    }
    double trust = ess / (ess + (proposal->coupled ? 0.5 : 2) * (double)(n * n));
    for (size_t k = 0; k < n; k++) {
        proposal->mean[k] += ess / (ess + 10) * (mean[k] - proposal->mean[k]);
        for (size_t j = 0; j <= k; j++) {
            double present = 0;
            for (size_t c = 0; c <= j; c++)
                present += proposal->factor[k][c] * proposal->factor[j][c];
            covariance[k][j] = trust * covariance[k][j] + (1 - trust) * present;
        }
    }
    if (ql_cholesky(covariance[0], n, QL_DEVIATES)) {
        memcpy(proposal->factor, covariance, n * sizeof *covariance);
        proposal->log_determinant = ql_cholesky_log_determinant(covariance[0], n, QL_DEVIATES);
    }
    for (size_t k = n; k < width; k++)
        change += ql_square(mean[k] - proposal->mean[k]);
    double james_stein = change > 0 ? fmax(0, 1 - (double)(width - n) / (ess * change)) : 0;
    for (size_t k = n; k < width; k++)
        proposal->mean[k] += james_stein * (mean[k] - proposal->mean[k]);
}

ql_status ql_proposal_adapt(ql_sampler *sampler, size_t count, ql_pilot *pilot) {
    ql_proposal best = sampler->proposal;
    *pilot = (ql_pilot){-HUGE_VAL, 0};
    for (int round = 0; round < MAX_ROUNDS && !ql_cancelled(); round++) {
        /* A lens that is still hard after a few rounds gets longer ones, and then a proposal with more freedom. */
        pilot_run run = allocate(count + (round < 3 ? 0 : round < FIRST_COUPLED_ROUND ? 2048 : 8192), (size_t)ql_deviate_count(sampler));
        if (!run.log_weight)
            return QL_NO_MEMORY;
        explore(sampler, 1e6 * round, &run);
        ql_pilot outcome = weigh(&run, 1, 0);
        /* A lucky early pilot must not outrank a later proposal that has learnt from it. */
        if (outcome.efficiency >= 0.6 * pilot->efficiency) {
            best = sampler->proposal;
            *pilot = outcome;
        }
        bool good_enough = pilot->efficiency > (round == 0 ? 0.7 : 0.5 / round);
        sampler->proposal.coupled = round >= FIRST_COUPLED_ROUND;
        outcome = good_enough ? outcome : soften(&run, outcome);
        if (!good_enough && outcome.efficiency > 0)
            refit(sampler, &run, outcome.efficiency * (double)run.count);
        free(run.log_weight);
        if (good_enough)
            break;
    }
    sampler->proposal = best;
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}
