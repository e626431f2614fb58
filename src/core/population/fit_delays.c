/* The factor of the delays (equation 1), by maximum likelihood: f(y) times the prior of H0 must explain the samples
 * of y at each slope and sheet. That adds no width, as a kernel or a bin would, and it makes the mean of
 * d ln f / dy over the samples right, which keeps a product of thousands of lenses unbiased. */
#include "core/population/fit.h"
#include "core/population/fit_spline.h"

enum { MOST_ROUNDS = 8 };
#define REACH 9.0  /* in y: samples farther out are dropped */
#define MARGIN 1.5 /* of the grid beyond the samples, which makes the tails fall */
/* Weak normal priors settle what few samples leave open. */
#define TYPICAL_GAIN 1.2
#define GAIN_WIDTH 1.0
#define BEND_WIDTH 0.5
#define CUT_SHARE 0.03 /* of the weight, within 5% of an end of the prior */

static double dot(const ql_fit *fit, const double *a, const double *b) {
    return QL_DISPATCH(ql_strands_dot, a, b, fit->count);
}

/* The start: a straight line by least squares. */
static void regress_on_slope(ql_fit *fit, ql_delay_factor *d) {
    double mean[2], covariance[2][2];
    memcpy(fit->spare, fit->tau, fit->count * sizeof *fit->tau);
    memcpy(fit->spare + fit->count, fit->v, fit->count * sizeof *fit->v);
    ql_fit_moments(fit, fit->weight, 2, mean, covariance[0]);
    memcpy(fit->tau, fit->spare, fit->count * sizeof *fit->tau);

    ql_condition_on(covariance[0], 2, 0);
    d->t_centre = mean[0];
    d->centre = mean[1];
    d->gain = covariance[1][0];
    d->scale = sqrt(fmax(covariance[1][1], 1e-16));
}

/* Runs ql_fit_standardise, and drops the samples out of reach. */
static void standardise(ql_fit *fit, const ql_delay_factor *d, spline_fit *s) {
    QL_DISPATCH(ql_fit_standardise, fit, d);
    QL_DISPATCH(ql_fit_range, fit, fit->y, &s->y_low, &s->y_high);
    if (s->y_low > -REACH && s->y_high < REACH)
        return;

    double kept = 1;
    for (size_t i = 0; i < fit->count; i++) {
        if (fabs(fit->y[i]) < REACH)
            continue;
        kept -= fit->weight[i];
        fit->weight[i] = fit->y[i] = 0;
    }
    for (size_t i = 0; i < fit->count; i++)
        fit->weight[i] /= kept;
    QL_DISPATCH(ql_fit_range, fit, fit->y, &s->y_low, &s->y_high);
}

static void gather_groups(const ql_fit *fit, const ql_delay_factor *d, spline_fit *s) {
    const ql_prior *prior = &fit->samples->H0_prior;
    double first, last, finest = 0.5 * fmin(d->scale, prior->sigma / prior->mean);
    QL_DISPATCH(ql_fit_range, fit, fit->spare, &first, &last);
    s->group_count = (int)ql_clamp(ceil((last - first) / finest), 1, MOST_GROUPS);
    double per_width = s->group_count / fmax(last - first, 1e-9), top = s->group_count - 1;

    memset(s->groups, 0, (size_t)s->group_count * sizeof *s->groups);
    if (s->group_count == 1 && !fit->samples->by_slope) {
        s->groups[0].weight = 1;
        s->groups[0].shift = dot(fit, fit->spare, fit->weight);
        return;
    }

    for (size_t i = 0; i < fit->count; i++) {
        double w = fit->weight[i], shift = fit->spare[i], tau = fit->tau[i], square = tau * tau;
        group *g = &s->groups[s->group_of[i] = (unsigned char)ql_clamp((shift - first) * per_width, 0, top)];
        g->weight += w;
        g->shift += w * shift;
        g->tau += w * tau;
        g->tau2 += w * square;
        g->tau4 += w * square * square;
    }

    for (group *g = s->groups; g < s->groups + s->group_count; g++) {
        double inverse = g->weight > 0 ? 1 / g->weight : 0;
        g->shift *= inverse;
        g->tau *= inverse;
        g->tau2 *= inverse;
        g->tau4 *= inverse;
    }
}

static double log_end(double end) { return end > 0 ? ql_log(fmin(end, 1e300)) : -HUGE_VAL; }

/* Midpoints over the range of y that the samples reach, and beyond them if the prior typically allows. */
static void lay_grid(const ql_fit *fit, const ql_delay_factor *d, spline_fit *s) {
    const ql_prior *prior = &fit->samples->H0_prior;
    double low = s->y_low, high = s->y_high, shift = dot(fit, fit->spare, fit->weight);
    s->low = ql_clamp((log_end(prior->low) - shift) / d->scale, low - MARGIN, low);
    high = ql_clamp((log_end(prior->high) - shift) / d->scale, high, high + MARGIN);
    s->step = (high - s->low) / NODES;

    for (int n = 0; n < NODES; n++) {
        double y = s->y[n] = s->low + (n + 0.5) * s->step, powers[TERMS + 1] = {y, y * y};
        for (int k = 0; k < QL_KNOTS; k++)
            powers[QL_SPLINE_CUBIC + k] = y > ql_knot[k] ? (y - ql_knot[k]) * ql_square(y - ql_knot[k]) : 0;
        to_terms(powers, &s->term[0][n], NODES);
    }
}

/* The prior's density in ln H0, times the share of each cell that lies within its ends. */
static void weigh_by_prior(const ql_prior *prior, const ql_delay_factor *d, const spline_fit *s, group *g) {
    double scale = d->scale / QL_NARROWING(d->narrowing * g->tau), cell = scale * s->step;
    double first = g->shift + scale * s->low;
    double low = (log_end(prior->low) - first) / cell, high = (log_end(prior->high) - first) / cell;
    double H0[NODES] = {ql_exp(first + cell / 2)}, growth = ql_exp(cell);
    for (int known = 1; known < NODES; known *= 2) {
        for (int n = 0; n < known; n++)
            H0[known + n] = H0[n] * growth;
        growth *= growth;
    }

    for (int n = 0; n < NODES; n++) {
        double inside = n >= low && n + 1 <= high ? 1 : ql_clamp(high - n, 0, 1) - ql_clamp(low - n, 0, 1);
        if (prior->kind != QL_UNIFORM && inside > 0)
            inside *= ql_prior_density(prior, ql_clamp(H0[n], prior->low, prior->high));
        g->prior[n] = (inside + 1e-100) * H0[n];
    }
}

typedef struct {
    double mean[MOST_GROUPS], variance[MOST_GROUPS];
} expectations;

/* What each group expects of a function of y. */
static expectations expect_in_groups(const spline_fit *s, const double *function) {
    expectations e = {0};
    double first[NODES], second[NODES];
    node_product(s->f, function, first);
    node_product(first, function, second);
    for (int k = 0; k < s->group_count; k++) {
        const group *g = &s->groups[k];
        e.mean[k] = node_dot(g->prior, first) / g->evidence;
        e.variance[k] = node_dot(g->prior, second) / g->evidence - e.mean[k] * e.mean[k];
    }
    return e;
}

/* One step of Fisher scoring for the gain, the bend and the narrowing. False if they are already good enough. */
static bool improve_geometry(const ql_fit *fit, const spline_fit *s, bool flexible, ql_delay_factor *d) {
    enum { GAIN, BEND, NARROWING, MOVES };
    double score[MOVES] = {0}, information[MOVES] = {0}, tau2 = 0, *pull = fit->spare + fit->count;
    for (const group *g = s->groups; g < s->groups + s->group_count; g++)
        tau2 += g->weight * g->tau2;

    double node_pull[NODES], node_spread[NODES], narrow[MOST_GROUPS];
    QL_DISPATCH(ql_fit_spline_pull, d->spline, s->y, NODES, node_pull);
    node_product(node_pull, s->y, node_spread);
    expectations of_pull = expect_in_groups(s, node_pull), of_spread = expect_in_groups(s, node_spread);

    /* The bend is moved about the mean of tau^2, or it would trade with the spline's own centre. */
    for (int k = 0; k < s->group_count; k++) {
        const group *g = &s->groups[k];
        narrow[k] = QL_NARROWING(d->narrowing * g->tau) / d->scale;
        double variance = g->weight * narrow[k] * narrow[k] * of_pull.variance[k];
        information[GAIN] += variance * g->tau2;
        information[BEND] += variance * (g->tau4 - 2 * tau2 * g->tau2 + tau2 * tau2);
        information[NARROWING] += g->weight * g->tau2 * of_spread.variance[k];
        score[NARROWING] += g->weight * g->tau * of_spread.mean[k];
    }

    QL_DISPATCH(ql_fit_spline_pull, d->spline, fit->y, fit->count, pull);
    for (size_t i = 0; i < fit->count; i++) {
        int k = s->group_of[i];
        double w = fit->weight[i], tau = fit->tau[i], miss = w * narrow[k] * (pull[i] - of_pull.mean[k]);
        score[GAIN] += tau * miss;
        score[BEND] += (tau * tau - tau2) * miss;
        score[NARROWING] -= w * tau * pull[i] * fit->y[i];
    }

    const double now[MOVES] = {d->gain - TYPICAL_GAIN, d->bend, d->narrowing};
    const double width[MOVES] = {GAIN_WIDTH, BEND_WIDTH, BEND_WIDTH};
    double move[MOVES] = {0}, promise = 0;
    for (int m = 0; m < (flexible ? MOVES : GAIN + 1); m++) {
        double precision = fit->ess * information[m] + 1 / ql_square(width[m]);
        move[m] = ql_clamp((fit->ess * score[m] - now[m] / ql_square(width[m])) / precision, -1, 1);
        promise += precision * move[m] * move[m];
    }
    if (!(promise > 1))
        return false;
    d->gain += move[GAIN];
    d->bend += move[BEND];
    d->centre -= move[BEND] * tau2;
    d->narrowing += move[NARROWING];
    return true;
}

/* The prior of H0 favours the slopes and sheets that put H0 where it has weight. Dividing by each group's evidence
 * undoes that; the floor keeps a few far samples from taking over. */
static void undo_prior(ql_fit *fit, const spline_fit *s) {
    double typical = 0, total = 0;
    for (const group *g = s->groups; g < s->groups + s->group_count; g++)
        typical += g->weight * g->evidence;

    for (size_t i = 0; i < fit->count; i++) {
        const group *g = &s->groups[s->group_of[i]];
        double evidence = g->evidence * (1 + fit->spare[i] - g->shift);
        total += fit->plain[i] = fit->weight[i] / (evidence > 0.02 * typical ? evidence : 0.02 * typical);
    }
    for (size_t i = 0; i < fit->count; i++)
        fit->plain[i] *= 1 / total;
}

static void measure_f(const spline_fit *s, ql_delay_factor *d) {
    double total = 0;
    for (int n = 0; n < NODES; n++)
        total += s->f[n];
    d->y_mean = node_dot(s->f, s->y) / total;
    d->y_variance = node_dot(s->f, s->term[QL_SPLINE_QUADRATIC]) / total - ql_square(d->y_mean);
    d->y_variance += ql_square(s->step) / 12;
}

static void measure_slope(const ql_fit *fit, ql_delay_factor *d) {
    d->excess_mean = 1;
    if (!fit->samples->by_slope)
        return;
    ql_fit_copy(fit, fit->samples->alpha, fit->spare);
    ql_fit_moments(fit, fit->plain, 1, &d->excess_mean, &d->excess_variance);
    d->excess_mean = 2 - d->excess_mean;
}

static double ess_without_prior(const ql_fit *fit) {
    const ql_lens_samples *samples = fit->samples;
    if (samples->H0_prior.kind == QL_UNIFORM)
        return fit->ess;

    memset(fit->spare, 0, fit->count * sizeof *fit->spare);
    double total = 0;
    for (size_t i = 0; i < samples->count; i++) {
        double density = ql_prior_density(&samples->H0_prior, samples->H0[i]);
        total += fit->spare[i] = density > 0 ? fit->weight[i] / density : 0;
    }
    return total > 0 ? samples->independence * total * total / dot(fit, fit->spare, fit->spare) : 0;
}

/* `flexible` says whether the bend and the narrowing may move. */
static ql_status fit_factor(ql_fit *fit, ql_delay_factor *out, bool flexible) {
    spline_fit s = {.group_of = (unsigned char *)(fit->spare + 2 * fit->count),
                    .coefficient = {[QL_SPLINE_QUADRATIC] = -0.5}};
    regress_on_slope(fit, out);
    bool has_geometry = out->gain != 0;

    for (int round = 1; !ql_cancelled(); round++) {
        standardise(fit, out, &s);
        gather_groups(fit, out, &s);
        lay_grid(fit, out, &s);
        for (int k = 0; k < s.group_count; k++)
            if (s.groups[k].weight > 0)
                weigh_by_prior(&fit->samples->H0_prior, out, &s, &s.groups[k]);

        double sums[TERMS + 1];
        QL_DISPATCH(ql_fit_spline_sums, fit->y, fit->weight, fit->count, sums);
        to_terms(sums, s.observed, 1);
        ql_status status = ql_fit_spline(&s, fit->ess, out->spline);
        if (status != QL_OK)
            return status;

        if (!has_geometry || round == MOST_ROUNDS || !improve_geometry(fit, &s, flexible, out)) {
            if (fit->samples->by_slope)
                undo_prior(fit, &s);
            measure_f(&s, out);
            measure_slope(fit, out);
            out->ess = ess_without_prior(fit);
            return QL_OK;
        }
    }
    return QL_CANCELLED;
}

/* Whether an end of the prior of H0 cuts through the samples. */
static bool is_cut(const ql_fit *fit) {
    const ql_lens_samples *samples = fit->samples;
    double low = 1.05 * samples->H0_prior.low, high = samples->H0_prior.high / 1.05, at_ends = 0;
    for (size_t i = 0; i < samples->count; i++)
        at_ends += samples->H0[i] < low || samples->H0[i] > high ? fit->weight[i] : 0;
    return at_ends > CUT_SHARE;
}

/* A cut also makes the samples narrower at one end of the slope. The bend and the narrowing would chase that
 * without end, so they then stay at zero. */
ql_status ql_fit_delays(ql_fit *fit, ql_delay_factor *out) { return fit_factor(fit, out, !is_cut(fit)); }
