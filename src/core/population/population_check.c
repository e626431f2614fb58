/* Each lens against the rest: H0 without it, and its tension with what the others predict. */
#include <gsl/gsl_cdf.h>
#include <stdlib.h>

#include "core/population/population.h"

/* A lens's likelihood is scanned in ln H0, at this many nodes that are STEP of its widths apart. */
enum { NODES = 25, MIDDLE = NODES / 2 };
#define STEP 0.5

typedef struct {
    double centre, width, log_density[NODES];
    double below[NODES], above[NODES]; /* shares of the likelihood */
    double score[NODES];               /* normal scores of those shares, or NaN until they are needed */
    double cut[2];                     /* those below and above the range of the lens's own prior */
} profile;

typedef struct {
    double reference, latest, weight, squares, H0, H0_squared; /* latest: the weight of the sample at hand */
    double tension_weight, below[2], above[2];                 /* without and with the cut to the lens's H0 prior */
    profile likelihood;
} tally;

static double score_at_node(profile *p, int n) {
    if (isnan(p->score[n])) {
        double tail = gsl_cdf_ugaussian_Qinv(fmax(fmin(p->below[n], p->above[n]), 1e-300));
        p->score[n] = p->below[n] < p->above[n] ? -tail : tail;
    }
    return p->score[n];
}

/* The normal score of the share below ln H0 = v. It is linear between the nodes and beyond, as a normal's is. */
static double score_at(profile *p, double v) {
    double place = ql_clamp((v - p->centre) / (STEP * p->width) + MIDDLE, -1e3, 1e3);
    int n = (int)ql_clamp(place, 0, NODES - 2);
    double first = score_at_node(p, n), rise = score_at_node(p, n + 1) - first;
    bool inside = place >= 0 && place <= NODES - 1;
    return ql_clamp(first + (place - n) * (inside ? rise : fmax(rise, STEP / 4)), -37, 37);
}

/* Integrates with the logarithm linear between the nodes, and with a normal's tail beyond each end. */
static void accumulate(profile *p, const ql_lens_setting *lens) {
    double peak = -HUGE_VAL, density[NODES], cell[NODES];
    for (int n = 0; n < NODES; n++)
        peak = fmax(peak, p->log_density[n]);
    for (int n = 0; n < NODES; n++)
        density[n] = ql_exp(p->log_density[n] - peak);

    p->below[0] = density[0] / (MIDDLE * STEP * STEP);
    p->above[NODES - 1] = density[NODES - 1] / (MIDDLE * STEP * STEP);
    for (int n = 1; n < NODES; n++) {
        double rise = p->log_density[n] - p->log_density[n - 1];
        cell[n] = fabs(rise) > 1e-6 ? (density[n] - density[n - 1]) / rise : density[n];
        p->below[n] = p->below[n - 1] + cell[n];
    }
    for (int n = NODES - 1; n > 0; n--)
        p->above[n - 1] = p->above[n] + cell[n];

    double total = p->below[0] + p->above[0];
    for (int n = 0; n < NODES; n++) {
        p->below[n] /= total;
        p->above[n] /= total;
        p->score[n] = (double)NAN;
    }
    p->cut[0] = isfinite(lens->v_low) ? gsl_cdf_ugaussian_P(score_at(p, lens->v_low)) : 0;
    p->cut[1] = isfinite(lens->v_high) ? gsl_cdf_ugaussian_Q(score_at(p, lens->v_high)) : 0;
}

/* Scans all lenses at once, by moving each one's offset. That spoils the setting. */
static void scan(const ql_population *population, ql_setting *setting, double log_H0, tally *tallies) {
    for (size_t j = 0; j < population->count; j++) {
        profile *p = &tallies[j].likelihood;
        p->centre = log_H0 - setting->miss[j];
        p->width = fmax(sqrt(setting->variance[j]), 1e-12);
        setting->offset[j] -= setting->miss[j] + MIDDLE * STEP * p->width;
    }

    for (int n = 0; n < NODES; n++) {
        ql_population_likelihood(population, setting, log_H0);
        for (size_t j = 0; j < population->count; j++) {
            tallies[j].likelihood.log_density[n] = setting->each[j];
            setting->offset[j] += STEP * tallies[j].likelihood.width;
        }
    }
    for (size_t j = 0; j < population->count; j++)
        accumulate(&tallies[j].likelihood, &population->lens[j]);
}

/* Adds the shares of the lens's likelihood that lie below and above the predicted ln H0. */
static void add_tails(tally *t, double log_H0, double weight) {
    double z = score_at(&t->likelihood, log_H0), tail = gsl_cdf_ugaussian_Q(fabs(z));
    double below = z < 0 ? tail : 1 - tail, above = z < 0 ? 1 - tail : tail;
    t->tension_weight += weight;
    t->below[0] += weight * below;
    t->above[0] += weight * above;

    below = fmax(0, below - t->likelihood.cut[0]);
    above = fmax(0, above - t->likelihood.cut[1]);
    t->below[1] += weight * below / (below + above + 1e-300);
    t->above[1] += weight * above / (below + above + 1e-300);
}

typedef struct {
    double mean, variance;
} moments;

static moments moments_of(const double *values, size_t count, size_t stride) {
    double used = 0, sum = 0, squares = 0;
    for (size_t i = 0; i < count; i += stride) {
        used++;
        sum += values[i] - values[0];
        squares += ql_square(values[i] - values[0]);
    }
    return (moments){values[0] + sum / used, fmax(squares / used - ql_square(sum / used), 1e-300)};
}

/* Only some samples were reweighted. The change that it made to them is applied to all, which cancels their noise.
 */
static ql_lens_check conclude(const tally *t, double used, moments all, moments some) {
    double shift = t->H0 / t->weight, variance = fmax(0, t->H0_squared / t->weight - shift * shift);
    ql_lens_check check = {.mean = all.mean + shift,
                           .std = sqrt(variance * (all.variance / some.variance)),
                           .efficiency = t->weight * t->weight / t->squares / used};

    /* The likelihood is unknown beyond the lens's prior, so the milder of the two readings counts. */
    double tail = fmax(fmin(t->below[0], t->above[0]), fmin(t->below[1], t->above[1])) / t->tension_weight;
    check.tension = gsl_cdf_ugaussian_Qinv(ql_clamp(tail, 1e-300, 0.5)) * (t->above[0] > t->below[0] ? 1 : -1);
    return check;
}

static bool only_H0_varies(const double *const *samples, size_t count) {
    for (int k = QL_P_H0 + 1; k < QL_PARAMETERS; k++)
        for (size_t i = 1; i < count; i++)
            if (samples[k][i] != samples[k][0])
                return false;
    return true;
}

/* Counts a sample for each lens, with that lens's likelihood divided out if it was included. Spoils `each`. */
static void reweigh(double *each, size_t count, bool included, double H0, tally *tallies) {
    for (size_t j = 0; j < count; j++)
        each[j] = included ? ql_clamp(tallies[j].reference - each[j], -200, 200) : 0;
    for (size_t j = 0; j < count; j += QL_LANES)
        v_store(each + j, count - j, v_exp(v_load(each + j, count - j)));

    for (tally *t = tallies; t < tallies + count; t++) {
        t->latest = *each++;
        t->weight += t->latest;
        t->squares += t->latest * t->latest;
        t->H0 += t->latest * H0;
        t->H0_squared += t->latest * H0 * H0;
    }
}

/* Odd, so that it visits each of the interleaved chains. */
static size_t stride_for(size_t count, double wanted) { return (size_t)((double)count / wanted) | 1; }

ql_status ql_population_check(const ql_population *population, const double *const *samples, size_t sample_count,
                              bool included, ql_lens_check *out) {
    /* Among many lenses each matters little and the prediction is sharp, so a few samples are enough. */
    double lenses = (double)population->count;
    bool one_scan = only_H0_varies(samples, sample_count);
    size_t stride = stride_for(sample_count, ql_clamp(1e5 / lenses, 200, one_scan ? 1e4 : 2000)), used = 0;
    size_t tension_stride = stride_for(sample_count / stride, fmax(8, (one_scan ? 4e4 : 400) / lenses));
    moments some = moments_of(samples[QL_P_H0], sample_count, stride);

    tally *tallies = calloc(population->count, sizeof *tallies);
    ql_setting *setting = ql_setting_new(population);
    ql_status status = tallies && setting ? QL_OK : QL_NO_MEMORY;
    for (size_t i = 0; i < sample_count && status == QL_OK; i += stride, used++) {
        for (int k = 0; k < QL_PARAMETERS; k++)
            setting->parameters[k] = samples[k][i];
        if (ql_cancelled() || !ql_setting_update(population, setting)) {
            status = ql_cancelled() ? QL_CANCELLED : QL_NO_EXPANSION;
            break;
        }
        double H0 = samples[QL_P_H0][i] - some.mean, log_H0 = ql_log(samples[QL_P_H0][i]);
        ql_population_likelihood(population, setting, log_H0);

        for (size_t j = 0; j < population->count && used == 0; j++)
            tallies[j].reference = setting->each[j];
        reweigh(setting->each, population->count, included, H0, tallies);

        if (used % tension_stride != 0)
            continue;
        if (used == 0 || !one_scan)
            scan(population, setting, log_H0, tallies);
        for (size_t j = 0; j < population->count; j++)
            add_tails(&tallies[j], log_H0, tallies[j].latest);
    }

    moments all = moments_of(samples[QL_P_H0], sample_count, 1);
    for (size_t j = 0; j < population->count && status == QL_OK; j++)
        out[j] = conclude(&tallies[j], (double)used, all, some);
    free(tallies);
    free(setting);
    return status;
}
