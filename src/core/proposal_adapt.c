/* Improves the proposal from weighted pilot runs (population Monte Carlo). */
#include <stdlib.h>

#include "core/linear_algebra.h"
#include "core/proposal.h"

enum { CHUNK = 128, MAX_ROUNDS = 8 };

static size_t deviate_count(const ql_sampler *sampler) { return (size_t)sampler->outer_count + (size_t)sampler->inner_count + 1; }

static void explore(const ql_sampler *sampler, double first, size_t count, double *log_weight, double *deviates) {
#pragma omp parallel for schedule(dynamic) if (count > CHUNK)
    for (size_t from = 0; from < count; from += CHUNK)
        if (!ql_cancelled())
            QL_DISPATCH(ql_posterior_explore)
    (sampler, first + (double)from, count - from < CHUNK ? count - from : CHUNK, log_weight + from,
     deviates ? deviates + from * deviate_count(sampler) : NULL);
}

/* Raises the weights to `power`, and scales them to sum to 1. */
static ql_pilot normalise(const double *log_weight, size_t count, double power, double *weight) {
    double peak = -HUGE_VAL, total = 0, squares = 0;
    for (size_t i = 0; i < count; i++)
        peak = log_weight[i] > peak ? log_weight[i] : peak;
    if (!isfinite(peak))
        return (ql_pilot){-HUGE_VAL, 0};
    for (size_t i = 0; i < count; i += QL_LANES)
        v_store(weight + i, count - i, v_exp(power * (v_load(log_weight + i, count - i) - peak)));
    for (size_t i = 0; i < count; i++) {
        total += weight[i];
        squares += weight[i] * weight[i];
    }
    for (size_t i = 0; i < count; i++)
        weight[i] /= total;
    return (ql_pilot){peak + ql_log(total / (double)count), total * total / squares / (double)count};
}

ql_status ql_proposal_try(const ql_sampler *sampler, double first, size_t count, ql_pilot *pilot) {
    double *log_weight = calloc(count, sizeof *log_weight);
    if (!log_weight)
        return QL_NO_MEMORY;
    explore(sampler, first, count, log_weight, NULL);
    *pilot = normalise(log_weight, count, 1, log_weight);
    free(log_weight);
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}

/* Moment matching, held back toward the present proposal by as much as the pilot is noisy. */
static void refit(ql_sampler *sampler, const double *weight, const double *deviates, size_t count, double ess) {
    ql_proposal *proposal = &sampler->proposal;
    size_t n = (size_t)sampler->outer_count, width = deviate_count(sampler);
    double mean[QL_QUANTITIES + QL_LINEAR + 1] = {0}, covariance[QL_QUANTITIES][QL_QUANTITIES] = {{0}}, change = 0;
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < width; k++)
            mean[k] += weight[i] * deviates[i * width + k];
    for (size_t i = 0; i < count; i++) {
        double offset[QL_QUANTITIES];
        for (size_t k = 0; k < n; k++) {
            offset[k] = deviates[i * width + k] - mean[k];
            for (size_t j = 0; j <= k; j++)
                covariance[k][j] += weight[i] * offset[k] * offset[j];
        }
    }
    double trust = ess / (ess + (double)(2 * n * n));
    for (size_t k = 0; k < n; k++) {
        proposal->mean[k] += ess / (ess + 10) * (mean[k] - proposal->mean[k]);
        for (size_t j = 0; j <= k; j++) {
            double present = 0;
            for (size_t c = 0; c <= j; c++)
                present += proposal->factor[k][c] * proposal->factor[j][c];
            covariance[k][j] = trust * covariance[k][j] + (1 - trust) * present;
        }
    }
    if (ql_cholesky(covariance[0], n, QL_QUANTITIES)) {
        memcpy(proposal->factor, covariance, sizeof covariance);
        proposal->log_determinant = ql_cholesky_log_determinant(covariance[0], n, QL_QUANTITIES);
    }
    for (size_t k = n; k < width; k++)
        change += ql_square(mean[k] - proposal->shift[k - n]);
    double james_stein = fmax(0, 1 - (double)(width - n) / (ess * change));
    for (size_t k = n; k < width; k++)
        proposal->shift[k - n] += james_stein * (mean[k] - proposal->shift[k - n]);
}

ql_status ql_proposal_adapt(ql_sampler *sampler, size_t count, ql_pilot *pilot) {
    double *log_weight = calloc(count * (2 + deviate_count(sampler)), sizeof *log_weight);
    if (!log_weight)
        return QL_NO_MEMORY;
    double *weight = log_weight + count, *deviates = weight + count;
    ql_proposal best = sampler->proposal;
    *pilot = (ql_pilot){-HUGE_VAL, 0};
    for (int round = 0; round < MAX_ROUNDS && !ql_cancelled(); round++) {
        explore(sampler, (double)count * round, count, log_weight, deviates);
        ql_pilot run = normalise(log_weight, count, 1, weight), tempered = run;
        /* A lucky early pilot must not outrank a later proposal that has learnt from it. */
        if (run.efficiency > 0.6 * pilot->efficiency) {
            best = sampler->proposal;
            *pilot = run;
        }
        if (round > 0 && pilot->efficiency > 0.45 - 0.05 * round)
            break;
        /* Flattened weights still point the way when a few draws hold nearly all of the true ones. */
        for (int halvings = 1; halvings < 8 && tempered.efficiency < 0.04; halvings++)
            tempered = normalise(log_weight, count, ldexp(1, -halvings), weight);
        if (tempered.efficiency > 0)
            refit(sampler, weight, deviates, count, tempered.efficiency * (double)count);
    }
    sampler->proposal = best;
    free(log_weight);
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}
