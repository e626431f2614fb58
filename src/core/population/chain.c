#include "core/population/chain.h"

#include <stdlib.h>

#include "core/base/threads.h"

enum { START_DRAWS = 64, SWEEPS = 40, FEWEST_STAGES = 3, MOST_STAGES = 10, SAMPLES_PER_DIMENSION = 150 };
/* Fresh draws come from normals of these widths, so that the chains do not stick in the tails. */
enum { SPREADS = 3 };
static const double spread_width[SPREADS] = {1, 1.5, 2.5};
static const double spread_shares[2][SPREADS] = {{0.75, 0.2, 0.05},
                                                 {0.88, 0.1, 0.02}}; /* the second if well_fitted */
enum { LOCAL_EVERY = 8 };                                            /* steps, if well_fitted */

static double uniform(ql_walker *w) { return ql_random_uniform(&w->stream, w->draws++); }
static double normal(ql_walker *w) { return ql_random_normal(&w->stream, w->draws++); }

static void evaluate(const ql_chains *chains, ql_setting *setting, ql_point *point) {
    const ql_population *population = chains->population;
    double *p = setting->parameters, scores[QL_PARAMETERS], log_prior = 0;
    for (int k = 0; k < QL_PARAMETERS; k++)
        p[k] = population->prior[k].mean;
    for (int i = chains->moves_in_log_H0; i < chains->size; i++) {
        int k = chains->free[i];
        scores[k] = point->x[i];
        p[k] = ql_prior_at_score(&population->prior[k], scores[k]);
        log_prior -= scores[k] * scores[k] / 2;
    }
    ql_row_prior_pick(&chains->rows, scores, p);

    double prior = ql_setting_update(population, setting);
    if (prior > 0 && chains->moves_in_log_H0) {
        p[QL_P_H0] = ql_exp(point->x[0] + setting->typical);
        prior = p[QL_P_H0] * ql_prior_density(&population->prior[QL_P_H0], p[QL_P_H0]);
    }
    memcpy(point->parameters, p, sizeof point->parameters);
    point->log_density = prior > 1e-300 ? log_prior + ql_log(prior) +
                                              ql_population_likelihood(population, setting, ql_log(p[QL_P_H0]))
                                        : -HUGE_VAL;
}

/* The density of z that a kind of move would keep if it were always accepted. */
static double log_reference(const ql_chains *chains, ql_move move, const double *z) {
    double square = 0;
    for (int k = 0; k < chains->size; k++)
        square += z[k] * z[k];
    if (move != QL_FRESH)
        return move == QL_PULLED ? -square / 2 : 0;

    double widest = -square / (2 * ql_square(spread_width[SPREADS - 1])), sum = 0;
    for (int k = 0; k < SPREADS; k++)
        sum += spread_shares[chains->well_fitted][k] *
               ql_exp(-square / (2 * ql_square(spread_width[k])) - chains->size * ql_log(spread_width[k]) - widest);
    return widest + ql_log(sum);
}

static double draw_spread(const ql_chains *chains, ql_walker *w) {
    const double *spread_share = spread_shares[chains->well_fitted];
    double choice = uniform(w);
    int k = 0;
    while (k < SPREADS - 1 && choice > spread_share[k])
        choice -= spread_share[k++];
    return spread_width[k];
}

/* A pulled move is Crank and Nicolson's, which stays efficient in many dimensions; a walk is safe if the map is
 * poor. */
static void try_move(const ql_chains *chains, ql_setting *setting, ql_move move, ql_walker *w) {
    double size = chains->step[move], kept = move == QL_WALKED ? 1 : sqrt(1 - size * size);
    if (move == QL_FRESH)
        size = draw_spread(chains, w);
    ql_point next = {0};
    for (int k = 0; k < chains->size; k++)
        next.z[k] = kept * w->at.z[k] + size * normal(w);
    next.log_jacobian = ql_transport_forward(&chains->map, next.z, next.x);
    evaluate(chains, setting, &next);
    w->evaluations++;

    double gain = next.log_density + next.log_jacobian - log_reference(chains, move, next.z) -
                  (w->at.log_density + w->at.log_jacobian - log_reference(chains, move, w->at.z));
    w->tried[move]++;
    if (gain > ql_log(uniform(w))) {
        w->at = next;
        w->accepted[move]++;
    }
}

static void step(const ql_chains *chains, ql_setting *setting, ql_walker *w) {
    size_t every = chains->well_fitted ? LOCAL_EVERY : 1;
    if (w->steps % every == 0)
        try_move(chains, setting, w->steps / every % 2 ? QL_PULLED : QL_WALKED, w);
    try_move(chains, setting, QL_FRESH, w);
    w->steps++;
}

/* Moves along each coordinate in turn, and fits its stride. This finds the posterior however narrow it is. */
static void sweep(const ql_chains *chains, ql_setting *setting, ql_walker *w) {
    for (int k = 0; k < chains->size; k++) {
        ql_point next = w->at;
        next.x[k] += w->stride[k] * normal(w);
        evaluate(chains, setting, &next);
        w->evaluations++;
        bool accepted = next.log_density - w->at.log_density > ql_log(uniform(w));
        w->stride[k] *= accepted ? 1.5 : 0.7;
        if (accepted)
            w->at = next;
    }
}

/* Records the parameters in `out`, or else the chains' own coordinates in `trace`, a row for each chain and step.
 */
typedef struct {
    ql_chains *chains;
    void (*move)(const ql_chains *, ql_setting *, ql_walker *);
    size_t steps;
    double *trace, *const *out;
    atomic_bool starved;
} stretch;

static void advance_chains(void *context, size_t first, size_t count) {
    stretch *job = context;
    size_t size = (size_t)job->chains->size;
    ql_setting *setting = ql_setting_new(job->chains->population);
    if (!setting)
        job->starved = true;

    for (size_t c = first; c < first + count && setting; c++) {
        ql_walker walker = job->chains->walker[c];
        for (size_t row = c; row < job->steps * QL_CHAINS && !ql_cancelled(); row += QL_CHAINS) {
            job->move(job->chains, setting, &walker);
            if (job->trace)
                memcpy(job->trace + row * size, walker.at.x, size * sizeof(double));
            for (int k = 0; k < QL_PARAMETERS && job->out; k++)
                job->out[k][row] = walker.at.parameters[k];
        }
        job->chains->walker[c] = walker;
    }
    free(setting);
}

static ql_status advance(ql_chains *chains, void (*move)(const ql_chains *, ql_setting *, ql_walker *),
                         size_t steps, double *trace, double *const *out) {
    stretch job = {chains, move, steps, trace, out, false};
    ql_share_out(QL_CHAINS, 1, advance_chains, &job);
    return job.starved ? QL_NO_MEMORY : ql_cancelled() ? QL_CANCELLED : QL_OK;
}

ql_status ql_chains_run(ql_chains *chains, size_t steps, double *const *out) {
    return advance(chains, step, steps, NULL, out);
}

/* Where ln H0 starts, less what the other parameters make up for at their medians, and how widely. */
static ql_status locate_H0(const ql_population *population, ql_setting *setting, double *centre, double *width) {
    double H0[START_DRAWS], spread = 0;
    ql_status status = ql_population_grid(population, START_DRAWS, H0);
    if (status != QL_OK)
        return status;
    for (int k = 0; k < QL_PARAMETERS; k++)
        setting->parameters[k] = ql_prior_at_score(&population->prior[k], 0);
    ql_setting_update(population, setting);

    for (int i = 1; i < START_DRAWS; i++)
        spread += ql_square(ql_log(H0[i] / H0[i - 1])) / (2 * START_DRAWS);
    *centre = ql_log(H0[0]) - setting->typical;
    *width = sqrt(spread);
    return QL_OK;
}

/* Each chain starts from its own draw of the priors, so that R-hat can tell whether they have met. */
static ql_status scatter_walkers(ql_chains *chains, ql_setting *setting) {
    double centre = 0, width = 1;
    ql_status status = chains->moves_in_log_H0 ? locate_H0(chains->population, setting, &centre, &width) : QL_OK;
    for (int c = 0; c < QL_CHAINS && status == QL_OK; c++) {
        ql_walker *w = &chains->walker[c];
        w->stream = chains->population->stream;
        w->stream.purpose += 1 + (uint64_t)c;
        w->at.log_density = -HUGE_VAL;
        for (int attempt = 0; attempt < 200 && !isfinite(w->at.log_density); attempt++) {
            for (int k = 0; k < chains->size; k++) {
                w->stride[k] = k == 0 ? width : 1;
                w->at.x[k] = (k == 0 ? centre : 0) + w->stride[k] * normal(w) / (1 + attempt / 10.);
            }
            evaluate(chains, setting, &w->at);
        }
        status = isfinite(w->at.log_density) ? QL_OK : QL_NO_OVERLAP;
    }
    return status;
}

static ql_status fit_map(ql_chains *chains, const double *trace, size_t rows, double ess) {
    double least[QL_PARAMETERS] = {0};
    for (int k = 0; k < chains->size; k++)
        for (int c = 0; c < QL_CHAINS; c++)
            least[k] += chains->walker[c].stride[k] / QL_CHAINS / sqrt(10 + ess);
    ql_status status = ql_transport_fit(&chains->map, trace, rows, ess, least);

    for (ql_walker *w = chains->walker; w < chains->walker + QL_CHAINS && status == QL_OK; w++)
        w->at.log_jacobian = ql_transport_inverse(&chains->map, w->at.x, w->at.z);
    return status;
}

/* Fits the local moves' sizes to their acceptance. Returns roughly how many independent samples the moves made. */
static double tune_steps(ql_chains *chains) {
    double tried[QL_MOVES] = {0}, accepted[QL_MOVES] = {0}, ess = 0;
    for (ql_walker *w = chains->walker; w < chains->walker + QL_CHAINS; w++)
        for (int move = 0; move < QL_MOVES; move++) {
            tried[move] += w->tried[move];
            accepted[move] += w->accepted[move];
            w->tried[move] = w->accepted[move] = 0;
        }

    for (int move = 0; move < QL_MOVES; move++) {
        ess += accepted[move] * fmin(ql_square(chains->step[move]), 1) / (move == QL_FRESH ? 1.5 : 4);
        if (move != QL_FRESH)
            chains->step[move] =
                ql_clamp(chains->step[move] * ql_clamp(accepted[move] / tried[move] / 0.3, 0.3, 1.6), 0.01,
                         move == QL_PULLED ? 0.9 : 2);
    }
    chains->well_fitted = accepted[QL_FRESH] > 0.65 * tried[QL_FRESH];
    return ess;
}

static void choose_coordinates(ql_chains *chains) {
    for (int column = 0; column < chains->rows.columns; column++)
        chains->by_row[chains->rows.parameter[column]] = true;
    for (int k = 0; k < QL_PARAMETERS; k++)
        if (chains->population->prior[k].kind != QL_FIXED || chains->by_row[k])
            chains->free[chains->size++] = k;

    chains->moves_in_log_H0 = chains->free[0] == QL_P_H0 && !chains->by_row[QL_P_H0];
    chains->map.size = chains->size;
    chains->step[QL_FRESH] = 1;
    chains->step[QL_PULLED] = 0.5;
    chains->step[QL_WALKED] = 1 / sqrt(chains->size);
}

/* Each stage is half as long again as the last, and the map is refitted to the last two, until they hold enough. */
static ql_status adapt(ql_chains *chains, size_t steps, double *trace) {
    size_t size = (size_t)chains->size, width = QL_CHAINS * size, earlier = 0;
    ql_status status = advance(chains, sweep, SWEEPS, trace, NULL);
    if (status == QL_OK)
        status = fit_map(chains, trace + SWEEPS / 2 * width, SWEEPS / 2UL * QL_CHAINS, SWEEPS / 4.);

    double earlier_ess = 0;
    for (int stage = 1; stage <= MOST_STAGES && status == QL_OK; stage++, steps += steps / 2) {
        status = advance(chains, step, steps, trace + earlier * width, NULL);
        double ess = tune_steps(chains);
        if (status == QL_OK)
            status = fit_map(chains, trace, (earlier + steps) * QL_CHAINS, 1 + ess + earlier_ess);
        if (stage >= FEWEST_STAGES &&
            (chains->well_fitted || ess + earlier_ess > SAMPLES_PER_DIMENSION * chains->size))
            break;

        memmove(trace, trace + earlier * width, steps * width * sizeof *trace);
        earlier = steps;
        earlier_ess = ess;
    }
    return status;
}

ql_status ql_chains_warm_up(ql_chains *chains) {
    choose_coordinates(chains);
    size_t size = (size_t)chains->size, first_steps = 20 + 6 * size;
    size_t longest = (size_t)((double)first_steps * ql_pow(1.5, MOST_STAGES - 1)) + 1;
    double *trace = malloc(2 * longest * QL_CHAINS * size * sizeof *trace);
    ql_setting *setting = ql_setting_new(chains->population);

    ql_status status = trace && setting ? scatter_walkers(chains, setting) : QL_NO_MEMORY;
    if (status == QL_OK)
        status = adapt(chains, first_steps, trace);
    free(setting);
    free(trace);
    return status;
}
