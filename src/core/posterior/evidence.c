#include "core/posterior/evidence.h"

#include <stdlib.h>

#include "core/posterior/proposal.h"

#define LEAST_EVIDENCE 0.01 /* relative to that of the central slope */
#define RECENTRING_GAIN 4   /* in chi-squared, over the prior's mean slope */
#define FARTHEST_SCORE 4.5  /* of the slopes whose evidence is tabulated */
#define NODE_SPACING 0.16   /* in ln(slope - 1) */
#define FIRST_DRAW 1e9      /* beyond those of the pilot runs */
/* The last pass is one that looked good enough, so it understates its noise: by about this, as scatter over seeds
 * shows. */
#define VARIANCE_MARGIN 1.5
/* A new pass throws away the last one's draws. If those were many, it does not pay below this share of the variance. */
#define TOLERABLE_SHARE 0.35
enum { EVIDENCE_STREAM = 1, MOST_NODES = 13, FIRST_COUNT = 128, MOST_PASSES = 7 };

/* Slope - 1 at a score of its prior, kept within the range of the table. */
static double tabulated_excess(const ql_prior *slope, double score) {
    return ql_clamp(ql_prior_at_score(slope, ql_clamp(score, -FARTHEST_SCORE, FARTHEST_SCORE)) - 1, 0.05, 1.95);
}

/* Makes `work` a sampler of the positions alone, with this prior on the slope. Returns its best chi-squared. */
static double search_positions(const ql_sampler *sampler, ql_prior slope, ql_sampler *work) {
    ql_problem *problem = &work->problem;
    ql_sampler_copy(work, sampler);
    problem->delay_count = 0;
    problem->stream.purpose += EVIDENCE_STREAM;
    problem->prior[QL_Q_SLOPE] = slope;
    for (int q = QL_Q_KAPPA_EXT; q <= QL_Q_H0; q++)
        problem->prior[q] = ql_prior_fixed(problem->prior[q].mean);

    return ql_proposal_search(work);
}

/* Leaves in `centre` the fit at the central slope: the prior's mean, unless the positions clearly prefer another,
 * as those of a flat galaxy with a shallow slope can. Returns the best chi-squared at any slope. */
static double search_central_slope(const ql_sampler *sampler, ql_sampler *centre, ql_sampler *spare) {
    const ql_prior *slope = &sampler->problem.prior[QL_Q_SLOPE];
    double at_mean = search_positions(sampler, ql_prior_fixed(slope->mean), centre);
    if (slope->kind == QL_FIXED || !(at_mean > RECENTRING_GAIN))
        return at_mean;

    double best = search_positions(sampler, *slope, spare);
    if (!(best < at_mean - RECENTRING_GAIN))
        return fmin(at_mean, best);

    double preferred = 1 + tabulated_excess(slope, spare->modes[ql_score_of(spare, QL_Q_SLOPE)]);
    if (isfinite(search_positions(sampler, ql_prior_fixed(preferred), spare)))
        ql_sampler_copy(centre, spare);
    return best;
}

/* The best fit near each mode of the central proposal, at one slope. */
typedef struct {
    double slope, laplace; /* the second is minus half the lowest chi-squared */
    double relevance;      /* the share of its divisor that is evidence, not LEAST_EVIDENCE, as far as is known */
    ql_mixture mixture;
    double *modes;
} node;

typedef struct {
    const ql_sampler *centre;
    ql_sampler *walker;
    const ql_prior *slope;
    ql_table *table;
    bool adapted; /* whether the central proposal has been refitted to its draws */
    int middle;   /* the node nearest to the central slope */
    node central, nodes[MOST_NODES];
} survey;

static size_t modes_bytes(const ql_sampler *sampler) {
    return ql_mode_mean(sampler, sampler->mixture.count) * sizeof(double);
}

static void move_walker(const survey *s, double slope, const ql_mixture *mixture, const double *modes) {
    s->walker->problem.prior[QL_Q_SLOPE] = ql_prior_fixed(slope);
    s->walker->mixture = *mixture;
    memcpy(s->walker->modes, modes, modes_bytes(s->walker));
}

static void follow_fits(const survey *s, const node *from, double slope, node *to) {
    double lowest = HUGE_VAL;
    move_walker(s, slope, &from->mixture, from->modes);
    for (int m = 0; m < s->centre->mixture.count; m++)
        lowest = fmin(lowest, ql_mode_descend(s->walker, m));

    *to = (node){slope, -lowest / 2, 1, s->walker->mixture, to->modes};
    memcpy(to->modes, s->walker->modes, modes_bytes(s->walker));
}

/* Follows the best fits from the central slope outwards. */
static void place_nodes(survey *s, ql_sampler *centre) {
    ql_sampler_copy(s->walker, centre);
    follow_fits(s, &(node){.mixture = centre->mixture, .modes = centre->modes},
                centre->problem.prior[QL_Q_SLOPE].mean, &s->central);

    for (int k = s->middle; k < s->table->count; k++)
        follow_fits(s, k == s->middle ? &s->central : &s->nodes[k - 1],
                    1 + ql_exp(s->table->first + k * s->table->step), &s->nodes[k]);
    for (int k = s->middle - 1; k >= 0; k--)
        follow_fits(s, &s->nodes[k + 1], 1 + ql_exp(s->table->first + k * s->table->step), &s->nodes[k]);
}

/* Every node takes the same draws, about its own fits or from the adapted proposal moved as they move, so that the
 * nodes' errors mostly cancel in their ratios. */
static ql_status draw_at(const survey *s, const node *at, size_t count, double *weight, ql_pilot *pilot) {
    move_walker(s, at->slope, s->adapted ? &s->centre->mixture : &at->mixture,
                s->adapted ? s->centre->modes : at->modes);
    for (int m = 0; s->adapted && m < s->centre->mixture.count; m++) {
        size_t mean = ql_mode_mean(s->centre, m);
        for (size_t k = mean; k < mean + (size_t)s->centre->outer_count; k++)
            s->walker->modes[k] += at->modes[k] - s->central.modes[k];
    }
    return ql_proposal_try(s->walker, FIRST_DRAW, count, weight, pilot);
}

/* How far an error in the step from node k - 1 to node k moves the mean slope, in units of its deviation. The floor
 * allows for the interpolation, which spreads a far step's error. */
static double leverage(const survey *s, int k) {
    if (k == 0 || k == s->table->count)
        return 0;
    double score = ((s->nodes[k - 1].slope + s->nodes[k].slope) / 2 - s->slope->mean) / s->slope->sigma;
    double relevance = s->nodes[k > s->middle ? k : k - 1].relevance;
    return fmax(0.02, ql_exp(-score * score / 2) / sqrt(2 * QL_PI)) * fmin(1, 2 * relevance);
}

typedef struct {
    size_t count, least; /* draws for a step at the prior's centre, and for any step */
    double variance;     /* as in ql_position_report */
    double efficiency;   /* at the middle node */
    double draws;        /* in all */
} pass;

static size_t step_count(const survey *s, const pass *p, int k) {
    size_t count = (size_t)fmax((double)p->least, (double)p->count * leverage(s, k) * sqrt(2 * QL_PI));
    return count / 8 * 8; /* whole vectors, on any CPU */
}

static double mean_of(const double *weight, size_t count, double *ess) {
    double total = 0, squares = 0;
    for (size_t i = 0; i < count; i++) {
        total += weight[i];
        squares += weight[i] * weight[i];
    }
    *ess = total > 0 ? total * total / squares : 0;
    return total / (double)count;
}

/* Cuts weights whose mean is 1 off at the square root of their number (Ionides 2008), since the central proposal
 * can be too narrow for a far slope. The bias falls as the noise does, and adjacent nodes share most of it. */
static void truncate_weights(double *weight, size_t count) {
    double most = sqrt((double)count);
    for (size_t i = 0; i < count; i++)
        weight[i] = weight[i] > most ? most : weight[i];
}

/* Builds the table up from the ratios of adjacent nodes. `influence` gathers each draw's part in the error of the
 * mean slope, whose variance is the sum of their squares. */
static ql_status measure_steps(const survey *s, pass *p, double *weight[2], double *influence) {
    ql_pilot pilot[2] = {0};
    p->draws = 0;
    for (int k = 0; k < s->table->count; k++) {
        size_t count = step_count(s, p, k), next = step_count(s, p, k + 1);
        size_t drawn = count > next ? count : next;
        int now = k % 2, before = !now;
        ql_status status = draw_at(s, &s->nodes[k], drawn, weight[now], &pilot[now]);
        if (status != QL_OK)
            return status;
        truncate_weights(weight[now], drawn);
        p->draws += (double)drawn;
        p->efficiency = k == s->middle ? pilot[now].efficiency : p->efficiency;
        if (k == 0) {
            s->table->value[0] = 0;
            continue;
        }

        /* Where hardly any model is allowed the estimate is noise, and the best fits stand in. */
        double ess[2], mean[2] = {mean_of(weight[0], count, &ess[0]), mean_of(weight[1], count, &ess[1])};
        double rise = s->nodes[k].laplace - s->nodes[k - 1].laplace;
        if (ess[0] >= 5 && ess[1] >= 5) {
            rise = pilot[now].log_mean - pilot[before].log_mean + ql_log(mean[now] / mean[before]);
            double scale = leverage(s, k) / (double)count;
            for (size_t i = 0; i < count; i++)
                influence[i] += scale * (weight[now][i] / mean[now] - weight[before][i] / mean[before]);
        }
        s->table->value[k] = s->table->value[k - 1] + (isfinite(rise) ? rise : 0);
    }
    return QL_OK;
}

static ql_status make_pass(survey *s, pass *p) {
    size_t room = (p->count > p->least ? p->count : p->least) + 1;
    double *memory = calloc(3 * room, sizeof *memory);
    if (!memory)
        return QL_NO_MEMORY;
    ql_status status = measure_steps(s, p, (double *[]){memory + room, memory + 2 * room}, memory);

    p->variance = 0;
    for (size_t i = 0; i < room; i++)
        p->variance += VARIANCE_MARGIN * memory[i] * memory[i];
    free(memory);

    for (int k = 0; k < s->table->count; k++)
        s->nodes[k].relevance = 1 / (1 + LEAST_EVIDENCE * ql_exp(s->table->value[s->middle] - s->table->value[k]));
    return status;
}

/* The share of the posterior's variance to leave to the table, so that the two together take the fewest draws. */
static double best_share(const pass *p) {
    double cost = sqrt(p->variance * p->draws * p->efficiency);
    return ql_clamp(cost / (1 + cost), 0.04, 0.5);
}

/* A first pass with few draws often suffices. If not, it tells how many are needed. */
static ql_status fill_table(survey *s, ql_sampler *centre, double ess, double *variance) {
    pass p = {.count = s->table->count > 4 ? FIRST_COUNT : FIRST_COUNT / 2};
    p.least = p.count / 4;
    place_nodes(s, centre);
    ql_status status = make_pass(s, &p);

    if (status == QL_OK && p.efficiency < (p.variance * ess > 1 ? 0.6 : 0.3)) {
        ql_pilot pilot;
        status = ql_proposal_adapt(centre, 512, &pilot);
        s->adapted = true;
        p.count = (size_t)(FIRST_COUNT / fmax(pilot.efficiency, 0.02));
        p.least = p.count / 4;
        place_nodes(s, centre);
        status = status == QL_OK ? make_pass(s, &p) : status;
    }

    /* More draws, until the table leaves room for the posterior's own noise. A lens that no model fits gets few. */
    double most = fmin(4e6, (p.efficiency > 1e-3 ? 30 : 4) * (ess + 100));
    for (int passes = 1; status == QL_OK && passes < MOST_PASSES && (double)p.count < floor(most); passes++) {
        double excess = p.variance * ess / best_share(&p);
        if (excess < (passes == 1 ? 1 : 1.5) || (p.variance * ess < TOLERABLE_SHARE && p.draws > ess / 4))
            break;
        p.count = (size_t)fmin(most, (double)p.count * ql_clamp(1.2 * excess, 2, fmax(16, ess / 200)));
        status = make_pass(s, &p);
    }
    *variance = p.variance;
    return status;
}

static ql_status tabulate(ql_sampler *sampler, ql_sampler *centre, ql_sampler *walker, double ess,
                          double *variance) {
    ql_table *table = &sampler->log_evidence;
    survey s = {.centre = centre, .walker = walker, .slope = &sampler->problem.prior[QL_Q_SLOPE], .table = table};
    table->first = ql_log(tabulated_excess(s.slope, -FARTHEST_SCORE));
    double span = ql_log(tabulated_excess(s.slope, FARTHEST_SCORE)) - table->first;
    if (span < 1e-6)
        return QL_OK;

    table->count = (int)ql_clamp(ceil(span / NODE_SPACING) + 1, 4, MOST_NODES);
    table->step = span / (table->count - 1);
    double central = ql_log(fmax(centre->problem.prior[QL_Q_SLOPE].mean - 1, 0.05));
    s.middle = (int)ql_clamp(round((central - table->first) / table->step), 0, table->count - 1);

    size_t room = ql_mode_mean(centre, QL_MAX_MODES);
    s.central.modes = malloc((size_t)(table->count + 1) * room * sizeof(double));
    if (!s.central.modes)
        return QL_NO_MEMORY;
    for (int k = 0; k < table->count; k++)
        s.nodes[k].modes = s.central.modes + (size_t)(k + 1) * room;
    ql_status status = fill_table(&s, centre, ess, variance);
    free(s.central.modes);

    /* Where the positions all but exclude a slope, dividing in full would force absurd galaxies into the posterior.
     */
    double at_middle = table->value[s.middle];
    for (int k = 0; k < table->count; k++)
        table->value[k] = ql_log(ql_exp(table->value[k] - at_middle) + LEAST_EVIDENCE);
    return status;
}

/* What the best fit to the positions says of the delays. */
static void report_fermat(const ql_sampler *sampler, ql_sampler *centre, ql_position_report *report) {
    ql_misfit misfit;
    centre->problem.delay_count = sampler->problem.delay_count;
    QL_DISPATCH(ql_posterior_misfit, centre, centre->modes, 1, &misfit);
    centre->problem.delay_count = 0;

    memcpy(report->fermat, misfit.fermat, sizeof report->fermat);
    memcpy(report->fermat_variance, misfit.fermat_variance, sizeof report->fermat_variance);
}

ql_status ql_evidence_tabulate(ql_sampler *sampler, double ess, ql_position_report *report) {
    size_t size = ql_sampler_size(&sampler->problem);
    ql_sampler *centre = malloc(size), *spare = malloc(size);
    ql_status status = centre && spare ? QL_OK : QL_NO_MEMORY;
    *report = (ql_position_report){0};
    sampler->log_evidence.count = 0;

    if (status == QL_OK) {
        report->chi2 = search_central_slope(sampler, centre, spare);
        status = isfinite(report->chi2) ? QL_OK : QL_TOO_RIGID;
    }
    if (status == QL_OK) {
        report_fermat(sampler, centre, report);
        status = tabulate(sampler, centre, spare, ess, &report->variance);
    }
    free(centre);
    free(spare);
    return status;
}
