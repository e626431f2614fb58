/* Improves the proposal from weighted pilot runs (population Monte Carlo). */
#include <stdlib.h>

#include "core/base/threads.h"
#include "core/posterior/proposal.h"

enum { FIRST_HARD_ROUND = 3, FIRST_COUPLED_ROUND = 5, HOPELESS_ROUND = 14, MAX_ROUNDS = 30 };
#define USABLE_EFFICIENCY 0.05
#define DRAWS_PER_ROUND 1e6 /* so that no two rounds share a draw */

/* Free `log_weight` afterwards; it is NULL if there was no memory. */
static ql_pilot_run allocate(size_t count, size_t deviates) {
    double *memory = malloc(count * (3 + deviates) * sizeof *memory);
    if (!memory)
        return (ql_pilot_run){0};
    memset(memory, 0, 3 * count * sizeof *memory);
    return (ql_pilot_run){count, memory, memory + count, memory + 2 * count, deviates ? memory + 3 * count : NULL};
}

typedef struct {
    const ql_sampler *sampler;
    double first;
    const ql_pilot_run *run;
} exploring;

static void explore_piece(void *context, size_t from, size_t size) {
    const exploring *job = context;
    const ql_pilot_run *run = job->run;
    double *deviates = run->deviates ? run->deviates + from * (size_t)(job->sampler->deviate_count + 1) : NULL;
    if (!ql_cancelled())
        QL_DISPATCH(ql_posterior_explore, job->sampler, job->first + (double)from, size, run->log_weight + from,
                    run->trespass + from, deviates);
}

static void explore(const ql_sampler *sampler, double first, const ql_pilot_run *run) {
    ql_share_out(run->count, QL_CHUNK / 2, explore_piece, &(exploring){sampler, first, run});
}

/* Sets the weights, with a mean of 1, to exp(power ln w - trespass / leniency). They are the true ones for power 1
 * and no leniency. */
static ql_pilot weigh(const ql_pilot_run *run, double power, double leniency) {
    double peak = -HUGE_VAL, total = 0, squares = 0, *weight = run->weight;
    for (size_t i = 0; i < run->count; i++) {
        double penalty = run->trespass[i] == 0 ? 0 : leniency > 0 ? run->trespass[i] / leniency : HUGE_VAL;
        weight[i] = power * run->log_weight[i] - penalty;
        peak = weight[i] > peak ? weight[i] : peak;
    }
    if (!isfinite(peak)) {
        memset(weight, 0, run->count * sizeof *weight);
        return (ql_pilot){-HUGE_VAL, 0};
    }

    for (size_t i = 0; i < run->count; i += QL_LANES)
        v_store(weight + i, run->count - i, v_exp(v_load(weight + i, run->count - i) - peak));
    for (size_t i = 0; i < run->count; i++) {
        total += weight[i];
        squares += weight[i] * weight[i];
    }

    double mean = total / (double)run->count;
    for (size_t i = 0; i < run->count; i++)
        weight[i] /= mean;
    return (ql_pilot){peak + ql_log(mean), mean * total / squares};
}

/* When a few draws hold nearly all the weight, softer weights still point the way: first with extra images only
 * penalised, then also flattened. */
static ql_pilot soften(const ql_pilot_run *run, ql_pilot pilot) {
    bool any_trespass = false;
    for (size_t i = 0; i < run->count; i++)
        any_trespass |= run->trespass[i] > 0;

    for (int halvings = 0; halvings < 8 && pilot.efficiency < USABLE_EFFICIENCY; halvings++)
        for (int doublings = 0; doublings < (any_trespass ? 14 : 1) && pilot.efficiency < USABLE_EFFICIENCY;
             doublings++)
            pilot = weigh(run, ldexp(1, -halvings), ldexp(3e-5, doublings));
    return pilot;
}

ql_status ql_proposal_try(const ql_sampler *sampler, double first, size_t count, double *weight, ql_pilot *pilot) {
    ql_pilot_run run = allocate(count, 0);
    if (!run.log_weight)
        return QL_NO_MEMORY;
    run.weight = weight;

    explore(sampler, first, &run);
    *pilot = weigh(&run, 1, 0);
    free(run.log_weight);
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}

static double covariance_of(const ql_sampler *sampler, int mode, int k, int j) {
    const double *first = sampler->modes + ql_mode_row(sampler, mode, k);
    const double *second = sampler->modes + ql_mode_row(sampler, mode, j);
    double sum = 0;
    for (int c = 0; c <= (j < k ? j : k); c++)
        sum += first[c] * second[c];
    return sum;
}

/* Of one mode's draws, about its mean. The covariance is that of the mixed deviates, in its lower triangle. */
typedef struct {
    double weight, ess, shift[QL_DEVIATES], covariance[QL_DEVIATES * QL_DEVIATES];
} moments;

static void measure_mode(const ql_sampler *sampler, const ql_pilot_run *run, int mode, moments *out) {
    size_t width = (size_t)sampler->deviate_count, n = (size_t)ql_mixed_count(sampler);
    const double *mean = sampler->modes + ql_mode_mean(sampler, mode);
    double total = 0, squares = 0, offset[QL_DEVIATES] = {0};
    memset(out->shift, 0, sizeof out->shift);
    memset(out->covariance, 0, n * n * sizeof(double));

    for (size_t i = 0; i < run->count; i++) {
        const double *row = run->deviates + i * (width + 1), weight = run->weight[i];
        if (weight < 1e-6 || (int)row[width] != mode)
            continue;
        total += weight;
        squares += weight * weight;
        for (size_t k = 0; k < width; k++) {
            offset[k] = row[k] - mean[k];
            out->shift[k] += weight * offset[k];
        }
        for (size_t k = 0; k < n; k++)
            for (size_t j = 0; j <= k; j++)
                out->covariance[k * n + j] += weight * offset[k] * offset[j];
    }

    out->weight = total / (double)run->count;
    out->ess = total > 0 ? total * total / squares : 0;
    for (size_t k = 0; k < width && total > 0; k++) {
        out->shift[k] /= total;
        for (size_t j = 0; j <= k && k < n; j++)
            out->covariance[k * n + j] = out->covariance[k * n + j] / total - out->shift[k] * out->shift[j];
    }
}

/* Matches one mode to the moments of its own draws, held back by as much as they are noisy. Returns their weight.
 */
static double refit_mode(ql_sampler *sampler, const ql_pilot_run *run, int mode) {
    moments found;
    measure_mode(sampler, run, mode, &found);
    if (found.ess == 0)
        return 0;

    int n = ql_mixed_count(sampler);
    double *mean = sampler->modes + ql_mode_mean(sampler, mode);
    double trust = found.ess / (found.ess + (sampler->mixture.coupled ? 0.5 : 2) * n * n);
    for (int k = 0; k < n; k++) {
        mean[k] += found.ess / (found.ess + 10) * found.shift[k];
        for (int j = 0; j <= k; j++)
            found.covariance[k * n + j] =
                trust * found.covariance[k * n + j] + (1 - trust) * covariance_of(sampler, mode, k, j);
    }
    ql_mode_set_covariance(sampler, mode, found.covariance, n);

    double change = 0;
    for (int k = n; k < sampler->deviate_count; k++)
        change += ql_square(found.shift[k]);
    double james_stein = change > 0 ? fmax(0, 1 - (sampler->deviate_count - n) / (found.ess * change)) : 0;
    for (int k = n; k < sampler->deviate_count; k++)
        mean[k] += james_stein * found.shift[k];
    return found.weight;
}

static void refit(ql_sampler *sampler, const ql_pilot_run *run) {
    ql_mixture *mixture = &sampler->mixture;
    double total = 0;
    for (int m = 0; m < mixture->count; m++)
        total += mixture->share[m] = 0.02 + refit_mode(sampler, run, m);
    for (int m = 0; m < mixture->count; m++)
        mixture->share[m] /= total;
}

static ql_status polish(ql_sampler *sampler, const ql_pilot_run *run) {
    ql_status status = QL_OK;
    for (int m = 0; m < sampler->mixture.count && !sampler->mixture.coupled && status == QL_OK; m++)
        status = ql_mode_polish(sampler, m, run);
    return status;
}

/* Cuts the heaviest mode in two along its widest shape score, so that the halves can follow a curved ridge. */
static void split_heaviest(ql_sampler *sampler) {
    ql_mixture *mixture = &sampler->mixture;
    int mode = 0, axis = 0, n = ql_mixed_count(sampler);
    for (int m = 1; m < mixture->count; m++)
        mode = mixture->share[m] > mixture->share[mode] ? m : mode;
    double widest = 0;
    for (int k = 0; k < sampler->outer_count; k++) {
        if (ql_is_shape(sampler->outer[k]) && covariance_of(sampler, mode, k, k) > widest) {
            widest = covariance_of(sampler, mode, k, k);
            axis = k;
        }
    }
    if (widest == 0 || mixture->count == QL_MAX_MODES)
        return;

    double step[QL_DEVIATES], covariance[QL_DEVIATES * QL_DEVIATES];
    for (int k = 0; k < n; k++) {
        step[k] = 0.7 * covariance_of(sampler, mode, k, axis) / sqrt(widest);
        for (int j = 0; j <= k; j++)
            covariance[k * n + j] = covariance[j * n + k] =
                covariance_of(sampler, mode, k, j) - 0.7 * step[k] * step[j];
    }
    ql_mode_set_covariance(sampler, mode, covariance, n);

    int twin = mixture->count++;
    double *mean = sampler->modes + ql_mode_mean(sampler, mode),
           *twin_mean = sampler->modes + ql_mode_mean(sampler, twin);
    memcpy(twin_mean, mean, sampler->mode_size * sizeof *mean);
    mixture->share[twin] = mixture->share[mode] /= 2;
    mixture->log_determinant[twin] = mixture->log_determinant[mode];
    for (int k = 0; k < n; k++) {
        mean[k] += step[k];
        twin_mean[k] -= step[k];
    }
}

/* The efficiency at which another round would cost more than it saves. A short run needs less. */
static double good_enough(int round, size_t count) {
    if (round == 0)
        return count < 512 ? 0.35 : count < 4096 ? 0.5 : 0.7;
    if (round < FIRST_COUPLED_ROUND)
        return (count < 512 ? 0.45 : 0.55) - 0.07 * round;
    return fmin(0.6 / round, (double)count / 4096);
}

/* A lens that is still hard after a few rounds gets longer ones, and a proposal with more freedom. In a short run
 * they grow slowly, unless the last one had too few effective samples to learn from. */
static size_t round_length(int round, size_t count, double efficiency) {
    static const size_t slowly[FIRST_COUPLED_ROUND] = {0, 256, 512, 1024, 1536};
    static const size_t quickly[FIRST_COUPLED_ROUND] = {0, 512, 2560, 2560, 2560};
    if (round == 1 && count >= 4096)
        return 1024;
    if (round >= FIRST_COUPLED_ROUND)
        return count + 8192;
    return count + (count < 512 && efficiency > USABLE_EFFICIENCY ? slowly : quickly)[round];
}

static ql_status run_rounds(ql_sampler *sampler, ql_sampler *best, size_t count, ql_pilot *pilot) {
    bool was_good = false;
    for (int round = 0; round < MAX_ROUNDS && !ql_cancelled(); round++) {
        ql_pilot_run run =
            allocate(round_length(round, count, pilot->efficiency), (size_t)sampler->deviate_count + 1);
        if (!run.log_weight)
            return QL_NO_MEMORY;
        explore(sampler, DRAWS_PER_ROUND * round, &run);
        ql_pilot outcome = weigh(&run, 1, 0);

        /* A lucky early pilot must not outrank a later proposal that has learnt from it. */
        bool is_best = outcome.efficiency >= 0.6 * pilot->efficiency;
        if (is_best) {
            ql_sampler_copy(best, sampler);
            *pilot = outcome;
        }

        /* A hard lens has rare heavy draws, which one round may miss. */
        bool good = outcome.efficiency > good_enough(round, count),
             done = good && (round < FIRST_HARD_ROUND || was_good);
        was_good = good;
        if (!done && !ql_cancelled() && soften(&run, outcome).efficiency > 0) {
            sampler->mixture.coupled = round >= FIRST_COUPLED_ROUND;
            refit(sampler, &run);
            if (round >= 1 && round <= 3)
                split_heaviest(sampler);
        }
        ql_status status = done && is_best ? polish(best, &run) : QL_OK;
        free(run.log_weight);
        if (status != QL_OK)
            return status;
        if (done || (round >= HOPELESS_ROUND && pilot->efficiency < 1e-3))
            break;
    }
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}

ql_status ql_proposal_adapt(ql_sampler *sampler, size_t count, ql_pilot *pilot) {
    ql_sampler *best = malloc(ql_sampler_size(&sampler->problem));
    if (!best)
        return QL_NO_MEMORY;
    ql_sampler_copy(best, sampler);
    *pilot = (ql_pilot){-HUGE_VAL, 0};

    ql_status status = run_rounds(sampler, best, count, pilot);
    ql_sampler_copy(sampler, best);
    free(best);
    return status;
}
