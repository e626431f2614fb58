#include "core/posterior/radial.h"

#include <stdlib.h>

#include "core/base/threads.h"
#include "core/dynamics/free_profile.h"

#define GOOD_ENOUGH 0.6 /* an efficiency that further pilot runs would hardly repay */
#define THINNING 0.25   /* of the weight of a typical effective sample */

enum { PILOT_ROWS = 256, PILOT_STREAM = 1, MOST_STEERING = 6, MOST_ROUNDS = 3, MOST_TRIES = 64 };

/* Two tries for each row tell the weights' scatter within a row, which more tries would lessen, from the rest. */
typedef struct {
    double weight[2 * PILOT_ROWS], deviate[2 * PILOT_ROWS][QL_MAX_SCORES];
    double log_peak, mean, square, product; /* means of w, w^2 and w1 w2, with the largest w as 1 */
    double rows_efficiency;                 /* before this stage */
} pilot;

/* Roughly, the time of one evaluation over that of a row of the power law. */
static double cost_of_a_profile(const ql_radial *radial) {
    const ql_profiles *p = &radial->profiles;
    int to_make = p->options.kind == QL_MASS_SHEET ? 10 : 80; /* in passes over the nodes */
    return p->nodes * (to_make + p->options.aperture_count * p->size.count * p->orbits.count) / 20000.0;
}

/* Returns the share of the rows' effective samples that one try leaves. */
static double run_pilot(const ql_radial *radial, const ql_radial_rows *rows, int round, pilot *p) {
    for (ptrdiff_t half = 0; half < 2; half++)
        QL_DISPATCH(ql_radial_explore, radial, rows, PILOT_ROWS, 2 * round + (int)half,
                    p->weight + half * PILOT_ROWS, p->deviate + half * PILOT_ROWS);

    p->log_peak = -HUGE_VAL;
    for (int i = 0; i < 2 * PILOT_ROWS; i++)
        p->log_peak = fmax(p->log_peak, p->weight[i]);

    p->mean = 0;
    for (int i = 0; i < 2 * PILOT_ROWS; i++) {
        p->weight[i] = p->log_peak > -1e29 ? ql_exp(p->weight[i] - p->log_peak) : 0;
        p->mean += p->weight[i] / (2 * PILOT_ROWS);
    }
    p->square = ql_dot(p->weight, p->weight, 2 * PILOT_ROWS) / (2 * PILOT_ROWS);
    p->product = ql_dot(p->weight, p->weight + PILOT_ROWS, PILOT_ROWS) / PILOT_ROWS;
    return p->mean > 0 ? p->mean * p->mean / p->square / p->rows_efficiency : 0;
}

/* Takes the number of steps that gives the most effective samples for their cost. */
static double choose_steering(ql_radial *radial, const ql_radial_rows *rows, pilot *p) {
    static const int choices[] = {1, 0, 2, MOST_STEERING};
    ql_radial_proposal *proposal = &radial->proposal;
    double best = -1, efficiency = 0;
    int chosen = 0;
    if (proposal->stiff == 0)
        return run_pilot(radial, rows, 0, p);

    for (size_t c = 0; c < sizeof choices / sizeof *choices; c++) {
        proposal->steps = choices[c];
        efficiency = run_pilot(radial, rows, 0, p);
        if (efficiency > GOOD_ENOUGH)
            return efficiency;
        if (efficiency / (1 + cost_of_a_profile(radial) * choices[c]) > best) {
            best = efficiency / (1 + cost_of_a_profile(radial) * choices[c]);
            chosen = choices[c];
        }
    }
    proposal->steps = chosen;
    return run_pilot(radial, rows, 0, p);
}

/* Moves the proposal toward the pilot's weighted draws, as far as their number warrants. */
static void adapt(ql_radial *radial, const pilot *p) {
    ql_radial_proposal *proposal = &radial->proposal;
    double total = 2 * PILOT_ROWS * p->mean, ess = total * p->mean / p->square;
    double trust = ess / (ess + 2 * radial->profiles.score_count);

    for (int j = 0; j < radial->profiles.score_count; j++) {
        double mean = 0, square = 0;
        for (int i = 0; i < 2 * PILOT_ROWS; i++) {
            mean += p->weight[i] * p->deviate[i][j] / total;
            square += p->weight[i] * ql_square(p->deviate[i][j]) / total;
        }

        proposal->offset[j] += trust * mean * (j < proposal->stiff ? proposal->width[j] : 1);
        proposal->width[j] *= sqrt(1 + trust * fmax(square - mean * mean - 1, -0.3));
    }
}

/* With n tries, the weights' mean square is product + (square - product) / n. Returns the efficiency. */
static double choose_tries(ql_radial *radial, const pilot *p) {
    ql_radial_proposal *proposal = &radial->proposal;
    proposal->tries = MOST_TRIES / 8;
    if (p->mean == 0)
        return 0;

    double between = fmax(p->product, p->mean * p->mean), within = fmax(p->square - between, 0);
    double best = sqrt(within / between / (cost_of_a_profile(radial) * (proposal->steps + 2)));
    proposal->tries = (int)ql_clamp(best, 1, MOST_TRIES);

    double square = between + within / proposal->tries;
    radial->log_threshold = p->log_peak + ql_log(THINNING * square / p->mean);
    return fmin(1, p->mean * p->mean / square / p->rows_efficiency);
}

ql_status ql_radial_tune(ql_radial *radial, const ql_radial_rows *rows, double before, double *efficiency) {
    pilot *p = malloc(sizeof *p);
    if (!p)
        return QL_NO_MEMORY;

    p->rows_efficiency = before;
    radial->stream.purpose += PILOT_STREAM;
    double of_one_try = choose_steering(radial, rows, p);
    for (int round = 1; round <= MOST_ROUNDS && of_one_try > 0 && of_one_try < GOOD_ENOUGH; round++) {
        adapt(radial, p);
        of_one_try = run_pilot(radial, rows, round, p);
    }
    radial->stream.purpose -= PILOT_STREAM;

    *efficiency = choose_tries(radial, p);
    free(p);
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}

ql_status ql_radial_start(ql_radial *radial, const ql_jeans_tables *tables, const ql_response *responses) {
    ql_status status = ql_profiles_tabulate(&radial->profiles, tables, responses);
    if (status == QL_OK && radial->profiles.options.kind == QL_FREE_PROFILE)
        ql_free_profile_prior(&radial->profiles, &tables->grid);

    for (int j = 0; j < radial->profiles.score_count; j++)
        radial->proposal.axis[j][j] = 1;
    radial->proposal.tries = 1;
    radial->log_threshold = -1;
    return status;
}

typedef struct {
    const ql_radial *radial;
    const ql_radial_rows *rows;
    double first, *const *out;
} drawing;

static void draw_rows(void *context, size_t from, size_t size) {
    const drawing *job = context;
    QL_DISPATCH(ql_radial_sample, job->radial, job->rows, job->first, from, from + size, job->out);
}

ql_status ql_radial_draw(const ql_radial *radial, const ql_radial_rows *rows, double first, double *const *out) {
    ql_share_out(rows->count, 128, draw_rows, &(drawing){radial, rows, first, out});
    return ql_cancelled() ? QL_CANCELLED : QL_OK;
}
