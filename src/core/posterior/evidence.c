#include "core/posterior/evidence.h"

#include <stdlib.h>

#include "core/base/threads.h"
#include "core/posterior/proposal.h"

#define LEAST_EVIDENCE 0.01 /* relative to that of the central slope */
#define RECENTRING_GAIN 4   /* in chi-squared, over the prior's mean slope */
#define FARTHEST_SCORE 4.5  /* of the slopes whose evidence is tabulated */
#define NODE_SPACING 0.16   /* in ln(slope - 1) */
#define FIRST_DRAW 1e9      /* beyond those of the pilot runs */
/* The last pass is one that looked good enough, so it understates its noise: by about this, as scatter over seeds
 * shows. */
#define VARIANCE_MARGIN 1.5
/* A new pass throws away the last one's draws. If those were many, it does not pay below this share of the
 * variance. */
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

/* The positions at one slope. */
typedef struct {
    ql_sampler *fit;  /* with that slope, and a mode at the best fit near each of the central proposal's */
    double laplace;   /* minus half the lowest chi-squared */
    double relevance; /* the share of its divisor that is evidence, not LEAST_EVIDENCE, as far as is known */

    /* Its latest draws. */
    size_t count;
    double *weight;
    ql_pilot pilot;
    ql_status status;
} node;

typedef struct {
    ql_sampler *centre;
    const ql_prior *slope;
    ql_table *table;
    int middle; /* the node nearest to the central slope */
    node central, nodes[MOST_NODES];
} survey;

static double slope_of(const node *at) { return at->fit->problem.prior[QL_Q_SLOPE].mean; }

static void follow_fits(const ql_sampler *from, double slope, node *to) {
    double lowest = HUGE_VAL;
    ql_sampler_copy(to->fit, from);
    to->fit->problem.prior[QL_Q_SLOPE] = ql_prior_fixed(slope);
    for (int m = 0; m < from->mixture.count; m++)
        lowest = fmin(lowest, ql_mode_descend(to->fit, m));
    to->relevance = 1;
    to->laplace = -lowest / 2;
}

/* Side 0 goes down from the central slope, and side 1 up. */
static void follow_sides(void *context, size_t first, size_t sides) {
    survey *s = context;
    for (int side = (int)first; side < (int)(first + sides); side++) {
        const node *from = &s->central;
        for (int k = s->middle - 1 + side; k >= 0 && k < s->table->count; k += side ? 1 : -1) {
            follow_fits(from->fit, 1 + ql_exp(s->table->first + k * s->table->step), &s->nodes[k]);
            from = &s->nodes[k];
        }
    }
}

static void place_nodes(survey *s) {
    follow_fits(s->centre, s->centre->problem.prior[QL_Q_SLOPE].mean, &s->central);
    ql_share_out(2, 1, follow_sides, s);
}

/* Gives every node the adapted central proposal, moved as the best fits move. */
static void adopt_proposal(const survey *s) {
    const ql_sampler *centre = s->centre;
    for (const node *at = s->nodes; at < s->nodes + s->table->count; at++) {
        at->fit->mixture = centre->mixture;
        for (size_t k = 0; k < ql_mode_mean(centre, centre->mixture.count); k++) {
            bool is_score = k % centre->mode_size < (size_t)centre->outer_count;
            at->fit->modes[k] = centre->modes[k] + (is_score ? at->fit->modes[k] - s->central.fit->modes[k] : 0);
        }
    }
}

/* How far an error in the step from node k - 1 to node k moves the mean slope, in units of its deviation. The floor
 * allows for the interpolation, which spreads a far step's error. */
static double leverage(const survey *s, int k) {
    if (k == 0 || k == s->table->count)
        return 0;
    double score = ((slope_of(&s->nodes[k - 1]) + slope_of(&s->nodes[k])) / 2 - s->slope->mean) / s->slope->sigma;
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

/* Every node takes the same draws, so that their errors mostly cancel in their ratios. */
static void draw_at_nodes(void *nodes, size_t first, size_t count) {
    for (node *at = (node *)nodes + first; count > 0; count--, at++) {
        at->status = ql_proposal_try(at->fit, FIRST_DRAW, at->count, at->weight, &at->pilot);
        truncate_weights(at->weight, at->count);
    }
}

/* Builds the table up from the ratios of adjacent nodes. `influence` gathers each draw's part in the error of the
 * mean slope, whose variance is the sum of their squares. */
static void measure_steps(const survey *s, const pass *p, double *influence) {
    s->table->value[0] = 0;
    for (int k = 1; k < s->table->count; k++) {
        const node *before = &s->nodes[k - 1], *now = &s->nodes[k];
        size_t count = step_count(s, p, k);
        double ess[2], mean[2] = {mean_of(before->weight, count, &ess[0]), mean_of(now->weight, count, &ess[1])};

        /* Where hardly any model is allowed the estimate is noise, and the best fits stand in. */
        double rise = now->laplace - before->laplace;
        if (ess[0] >= 5 && ess[1] >= 5) {
            rise = now->pilot.log_mean - before->pilot.log_mean + ql_log(mean[1] / mean[0]);
            double scale = leverage(s, k) / (double)count;
            for (size_t i = 0; i < count; i++)
                influence[i] += scale * (now->weight[i] / mean[1] - before->weight[i] / mean[0]);
        }
        s->table->value[k] = s->table->value[k - 1] + (isfinite(rise) ? rise : 0);
    }
}

static ql_status make_pass(survey *s, pass *p) {
    size_t nodes = (size_t)s->table->count, room = (p->count > p->least ? p->count : p->least) + 1, draws = 0;
    for (int k = 0; k < s->table->count; k++) {
        size_t below = step_count(s, p, k), above = step_count(s, p, k + 1);
        draws += s->nodes[k].count = below > above ? below : above;
    }
    double *influence = calloc(room + draws, sizeof *influence);
    if (!influence)
        return QL_NO_MEMORY;
    for (size_t k = 0, used = room; k < nodes; used += s->nodes[k++].count)
        s->nodes[k].weight = influence + used;

    /* Threads share the nodes, unless each node has enough draws to share. */
    ql_share_out(nodes, p->count > 16UL * QL_CHUNK ? nodes : 1, draw_at_nodes, s->nodes);
    ql_status status = QL_OK;
    for (size_t k = 0; k < nodes; k++)
        status = status == QL_OK ? s->nodes[k].status : status;
    if (status == QL_OK)
        measure_steps(s, p, influence);

    p->draws = (double)draws;
    p->efficiency = s->nodes[s->middle].pilot.efficiency;
    p->variance = 0;
    for (size_t i = 0; i < room; i++)
        p->variance += VARIANCE_MARGIN * influence[i] * influence[i];
    free(influence);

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
static ql_status fill_table(survey *s, double ess, double *variance) {
    pass p = {.count = s->table->count > 4 ? FIRST_COUNT : FIRST_COUNT / 2};
    p.least = p.count / 4;
    place_nodes(s);
    ql_status status = make_pass(s, &p);

    if (status == QL_OK && p.efficiency < (p.variance * ess > 1 ? 0.6 : 0.3)) {
        ql_pilot pilot;
        status = ql_proposal_adapt(s->centre, 512, &pilot);
        p.count = (size_t)(FIRST_COUNT / fmax(pilot.efficiency, 0.02));
        p.least = p.count / 4;
        place_nodes(s);
        adopt_proposal(s);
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

static ql_status tabulate(ql_sampler *sampler, ql_sampler *centre, double ess, double *variance) {
    ql_table *table = &sampler->log_evidence;
    survey s = {.centre = centre, .slope = &sampler->problem.prior[QL_Q_SLOPE], .table = table};
    table->first = ql_log(tabulated_excess(s.slope, -FARTHEST_SCORE));
    double span = ql_log(tabulated_excess(s.slope, FARTHEST_SCORE)) - table->first;
    if (span < 1e-6)
        return QL_OK;

    table->count = (int)ql_clamp(ceil(span / NODE_SPACING) + 1, 4, MOST_NODES);
    table->step = span / (table->count - 1);
    double central = ql_log(fmax(centre->problem.prior[QL_Q_SLOPE].mean - 1, 0.05));
    s.middle = (int)ql_clamp(round((central - table->first) / table->step), 0, table->count - 1);

    size_t size = ql_sampler_size(&centre->problem);
    char *fits = malloc((size_t)(table->count + 1) * size);
    if (!fits)
        return QL_NO_MEMORY;
    s.central.fit = (void *)fits;
    for (int k = 0; k < table->count; k++)
        s.nodes[k].fit = (void *)(fits + (size_t)(k + 1) * size);
    ql_status status = fill_table(&s, ess, variance);
    free(fits);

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

/* The positions alone, and the whole problem, are searched side by side. */
typedef struct {
    ql_sampler *sampler, *original, *centre, *spare;
    double position_chi2, chi2;
} searches;

static void search_each(void *context, size_t first, size_t count) {
    searches *job = context;
    if (first == 0)
        job->position_chi2 = search_central_slope(job->original, job->centre, job->spare);
    if (first + count > 1)
        job->chi2 = ql_proposal_search(job->sampler);
}

ql_status ql_evidence_tabulate(ql_sampler *sampler, double ess, ql_position_report *report, double *chi2) {
    size_t size = ql_sampler_size(&sampler->problem);
    searches job = {sampler, malloc(size), malloc(size), malloc(size), (double)NAN, (double)NAN};
    ql_status status = job.original && job.centre && job.spare ? QL_OK : QL_NO_MEMORY;
    sampler->log_evidence.count = 0;

    if (status == QL_OK) {
        ql_sampler_copy(job.original, sampler);
        ql_share_out(2, 1, search_each, &job);
        status = isfinite(job.position_chi2) && isfinite(job.chi2) ? QL_OK : QL_TOO_RIGID;
    }
    *report = (ql_position_report){.chi2 = job.position_chi2};
    *chi2 = job.chi2;

    if (status == QL_OK) {
        report_fermat(sampler, job.centre, report);
        status = tabulate(sampler, job.centre, ess, &report->variance);
    }
    free(job.original);
    free(job.centre);
    free(job.spare);
    return status;
}
