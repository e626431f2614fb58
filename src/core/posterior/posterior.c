#include "core/posterior/posterior.h"

#include "core/base/linear_algebra.h"
#include "core/posterior/proposal.h"

enum { PILOT_STREAM = 2 };

/* The prior of z_lens is cut just short of the observer and of the source, where the delays vanish and diverge. */
static ql_status tabulate_closeness(ql_sampler *sampler) {
    const ql_problem *problem = &sampler->problem;
    const ql_prior *z_lens = &problem->prior[QL_Q_Z_LENS];
    if (z_lens->kind == QL_FIXED)
        return QL_OK;

    ql_table *table = &sampler->closeness;
    table->count = QL_TABLE_SIZE;
    table->first = fmin(z_lens->mean, fmax(z_lens->low, 1e-3 * problem->z_source));
    table->step =
        (fmax(z_lens->mean, fmin(z_lens->high, 0.999 * problem->z_source)) - table->first) / (table->count - 1);
    for (int k = 0; k < table->count; k++) {
        double z = table->first + k * table->step;
        ql_distances distances;
        ql_status status = ql_cosmology_distances(&problem->cosmology, z, problem->z_source, &distances);
        if (status != QL_OK)
            return status;
        table->value[k] = z * problem->tau100 / distances.tau100;
    }
    return QL_OK;
}

/* What needs no fitting. */
static ql_status set_up(ql_sampler *sampler) {
    ql_problem *problem = &sampler->problem;
    ql_sampler_reset(sampler);
    if (sampler->inner_count + 1 < 2 * (problem->image_count - 1)) /* with the monopole, one for each equation */
        return QL_TOO_RIGID;

    /* A delay that is not there has a row of its own, which then counts for nothing. */
    for (int k = problem->delay_count; k < QL_MAX_DELAYS; k++)
        problem->covariance[k][k] = 1;
    memcpy(sampler->noise_factor, problem->covariance, sizeof sampler->noise_factor);
    if (!ql_cholesky(sampler->noise_factor[0], QL_MAX_DELAYS, QL_MAX_DELAYS))
        return QL_NOT_FINITE;

    sampler->monopole = 1;
    sampler->column_count = ql_problem_columns(problem, sampler->column);
    ql_ring_lay(problem, &sampler->own_ring);
    sampler->ring = &sampler->own_ring;
    return tabulate_closeness(sampler);
}

ql_status ql_posterior_prepare(ql_sampler *sampler, double ess, ql_fit_report *report) {
    ql_status status = set_up(sampler);
    if (status == QL_OK)
        status = ql_evidence_tabulate(sampler, ess, &report->positions, &report->chi2);
    if (status != QL_OK)
        return status;

    ql_pilot pilot;
    sampler->problem.stream.purpose += PILOT_STREAM;
    status = ql_proposal_adapt(sampler, (size_t)ql_clamp(ess / 6, 192, 4096), &pilot);
    sampler->problem.stream.purpose -= PILOT_STREAM;
    if (status != QL_OK)
        return status;

    /* sum w^2 / sum w is the weight of a typical effective sample. */
    report->efficiency = pilot.efficiency;
    sampler->log_threshold =
        pilot.efficiency > 0 ? pilot.log_mean + ql_log(0.5 / pilot.efficiency) : -report->chi2 / 2 - 30;
    return QL_OK;
}

static const int brief_columns[] = {QL_C_WEIGHT, QL_C_DRAW,      QL_C_ALPHA,
                                    QL_Q_H0,     QL_Q_KAPPA_EXT, QL_C_EINSTEIN_RADIUS};
enum { BRIEF_COLUMNS = sizeof brief_columns / sizeof *brief_columns };

void ql_posterior_store_briefly(ql_sampler *sampler) {
    memcpy(sampler->column, brief_columns, sizeof brief_columns);
    sampler->column_count = BRIEF_COLUMNS;
    if (sampler->problem.prior[QL_Q_Z_LENS].kind != QL_FIXED)
        sampler->column[sampler->column_count++] = QL_Q_Z_LENS;
}

/* It is followed by the range of each score's prior, which the search may have turned, and then by the modes. */
typedef struct {
    double monopole, count, coupled, share[QL_MAX_MODES];
} packed_head;
enum { HEAD = sizeof(packed_head) / sizeof(double) };

size_t ql_posterior_pack(const ql_sampler *sampler, double *out) {
    size_t ranges = 2 * (size_t)sampler->outer_count, modes = ql_mode_mean(sampler, sampler->mixture.count);
    if (!out)
        return HEAD + ranges + modes;

    packed_head head = {sampler->monopole, sampler->mixture.count, sampler->mixture.coupled, {0}};
    memcpy(head.share, sampler->mixture.share, sizeof head.share);
    memcpy(out, &head, sizeof head);
    for (ptrdiff_t k = 0; k < sampler->outer_count; k++) {
        out[HEAD + 2 * k] = sampler->problem.prior[sampler->outer[k]].low;
        out[HEAD + 2 * k + 1] = sampler->problem.prior[sampler->outer[k]].high;
    }
    memcpy(out + HEAD + ranges, sampler->modes, modes * sizeof *out);
    return HEAD + ranges + modes;
}

static void keep_columns_left_out(ql_sampler *sampler) {
    int count = 0;
    for (int c = 0; c < sampler->column_count; c++) {
        bool brief = sampler->column[c] == QL_Q_Z_LENS;
        for (int k = 0; k < BRIEF_COLUMNS; k++)
            brief |= sampler->column[c] == brief_columns[k];
        if (!brief)
            sampler->column[count++] = sampler->column[c];
    }
    sampler->column_count = count;
}

ql_status ql_posterior_unpack(ql_sampler *sampler, const double *packed, size_t size) {
    packed_head head;
    ql_status status = size < HEAD ? QL_NOT_FINITE : set_up(sampler);
    if (status != QL_OK)
        return status;
    memcpy(&head, packed, sizeof head);
    sampler->monopole = head.monopole;
    sampler->mixture.count = (int)ql_clamp(head.count, 1, QL_MAX_MODES);
    sampler->mixture.coupled = head.coupled != 0;
    memcpy(sampler->mixture.share, head.share, sizeof head.share);
    if (size != ql_posterior_pack(sampler, NULL))
        return QL_NOT_FINITE;

    for (ptrdiff_t k = 0; k < sampler->outer_count; k++) {
        sampler->problem.prior[sampler->outer[k]].low = packed[HEAD + 2 * k];
        sampler->problem.prior[sampler->outer[k]].high = packed[HEAD + 2 * k + 1];
    }
    size_t first = HEAD + 2 * (size_t)sampler->outer_count;
    memcpy(sampler->modes, packed + first, (size - first) * sizeof *packed);
    keep_columns_left_out(sampler);
    return QL_OK;
}
