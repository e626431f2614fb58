/* Fits a lens's whole likelihood: prepares the working columns, then takes each factor in turn. */
#include <stdlib.h>

#include "core/population/fit.h"

static ql_status read_weights(ql_fit *fit) {
    double total = 0, squares = 0;
    for (size_t i = 0; i < fit->samples->count; i++) {
        double weight = fit->weight[i] = fit->samples->weight ? fit->samples->weight[i] : 1;
        total += weight;
        squares += weight * weight;
    }
    if (!(total > 0 && isfinite(squares)))
        return QL_NO_WEIGHT;

    fit->ess = total * total / squares * fit->samples->independence;
    for (size_t i = 0; i < fit->count; i++)
        fit->weight[i] *= 1 / total;
    return QL_OK;
}

/* Replaces a column by its logarithm. False unless every value is positive and finite. */
static bool take_log(const ql_fit *fit, double *column) {
    bool valid = true;
    for (size_t i = 0; i < fit->count; i++)
        valid &= column[i] > 1e-300 && column[i] < 1e300;
    QL_DISPATCH(ql_fit_log, column, fit->count);
    return valid;
}

/* H0 = lambda (1 - kappa_ext) times the power law's. kappa_ext is set apart only where dispersions feel it. */
static ql_status read_columns(ql_fit *fit) {
    const ql_lens_samples *samples = fit->samples;
    bool external = samples->dispersions > 0 && samples->kappa_ext;
    ql_fit_copy(fit, samples->H0, fit->v);
    bool valid = take_log(fit, fit->v);

    if (samples->mass_sheet || external) {
        for (size_t i = 0; i < samples->count; i++)
            fit->spare[i] =
                (samples->mass_sheet ? samples->mass_sheet[i] : 1) * (external ? 1 - samples->kappa_ext[i] : 1);
        ql_fit_copy(fit, fit->spare, fit->offset);
        valid &= take_log(fit, fit->offset);
        for (size_t i = 0; i < fit->count; i++)
            fit->v[i] -= fit->offset[i];
    }

    if (samples->by_slope) {
        ql_fit_copy(fit, samples->alpha, fit->tau);
        for (size_t i = 0; i < fit->count; i++)
            fit->tau[i] = 2 - fit->tau[i];
        valid &= take_log(fit, fit->tau);
    }
    return valid ? QL_OK : QL_NOT_FINITE;
}

static bool is_finite(const ql_likelihood *likelihood) {
    double numbers[sizeof *likelihood / sizeof(double)];
    memcpy(numbers, likelihood, sizeof numbers);
    for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++)
        if (!isfinite(numbers[k]))
            return false;
    return true;
}

ql_status ql_likelihood_fit(const ql_lens_samples *samples, ql_likelihood *out) {
    enum { NAMED_COLUMNS = 6 };
    size_t count = ql_in_whole_strands(samples->count);
    double *memory = malloc((NAMED_COLUMNS + ql_fit_spare_columns(samples)) * count * sizeof *memory);
    if (!memory)
        return QL_NO_MEMORY;
    memset(memory, 0, NAMED_COLUMNS * count * sizeof *memory);
    ql_fit fit = {.samples = samples,
                  .count = count,
                  .weight = memory,
                  .plain = memory + count,
                  .v = memory + 2 * count,
                  .offset = memory + 3 * count,
                  .tau = memory + 4 * count,
                  .y = memory + 5 * count,
                  .spare = memory + NAMED_COLUMNS * count};

    memset(out, 0, sizeof *out);
    ql_status status = read_weights(&fit);
    if (status == QL_OK)
        status = read_columns(&fit);
    if (status == QL_OK)
        status = ql_fit_delays(&fit, &out->delays);
    if (status == QL_OK)
        status = ql_fit_shape(&fit, &out->delays, &out->shape);
    if (status == QL_OK)
        status = ql_fit_radial(&fit, &out->delays, &out->radial);
    free(memory);
    return status == QL_OK && !is_finite(out) ? QL_NOT_FINITE : status;
}
