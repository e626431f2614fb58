/* One draw to a lane, and its weight (equation 19 of docs/derivation.md). Each header holds a step. */
#define QL_FUSED
#include "core/posterior/draw_checks.h"
#include "core/posterior/draw_hubble.h"
#include "core/posterior/draw_planes.h"
#include "core/posterior/draw_proposal.h"

/* Steps 2 and 3. */
static void fit_positions(const ql_sampler *sampler, const vreal *scores, draw *d) {
    set_values(sampler, scores, d);
    build_system(sampler, d);
    condition_on_positions(&sampler->problem, d);
    if (sampler->problem.planes.several)
        correct_for_planes(sampler, d);
}

/* The real priors of the monopole and the multipoles, over those that stood in for them (equation 16). */
static vreal weigh_stand_ins(const ql_sampler *sampler, vreal guess_ratio, draw *d) {
    vreal monopole = d->solution[sampler->inner_count], multipoles = v_all(0), factor = guess_ratio;
    for (int j = 0; j < sampler->inner_count && is_multipole(sampler->inner[j]); j++) {
        multipoles = v_mul_add(d->solution[j], d->solution[j], multipoles);
        factor *= guess_ratio;
    }

    d->allowed &= guess_ratio > 0.0;
    d->log_weight += 0.5 * (monopole * monopole - (guess_ratio * guess_ratio - 1.0) * multipoles);
    return factor;
}

/* Step 5: draws the inner quantities, and weighs by the density of the equations (equation 14). */
static vreal draw_lens(const ql_sampler *sampler, draw *d) {
    const ql_problem *problem = &sampler->problem;
    vreal rate = d->value[QL_Q_H0] * d->rate_per_H0, fitted[QL_MAX_DELAYS] = {0}, factor = v_all(1);
    draw_solution(sampler, rate, d, fitted);
    if (problem->planes.several)
        factor = solve_exactly(sampler, rate, fitted, d);

    int first = lens_rows(problem->image_count);
    for (int r = 0; r < ql_equation_count(problem); r++) {
        d->log_weight -= 0.5 * d->whitened[r] * d->whitened[r];
        factor *= r < first ? d->factor[r][r] : d->factor[r][r] * rate;
    }
    return factor * weigh_stand_ins(sampler, set_lens(sampler, d->solution, d), d);
}

/* The source's prior is one over this area (equation 10). */
static vreal source_area(const ql_problem *problem, const draw *d) {
    if (problem->source_in_plane)
        return v_all(1);
    return problem->image_count == 2 ? QL_PI * d->einstein_radius * d->einstein_radius
                                     : v_caustic_area(&d->lens, d->einstein_radius);
}

/* Steps 1 to 5. The weight is kept as a logarithm and a factor, which is returned. */
static vreal make_model(const ql_sampler *sampler, draw *d, bool weighed) {
    draw_normals(sampler, d);
    draw_from_mixture(sampler, d);
    d->log_weight = v_all(0);
    vreal factor = weighed ? weigh_proposal(sampler, d) : v_all(1);

    fit_positions(sampler, d->deviate, d);
    if (sampler->problem.delay_count > 0)
        factor *= draw_H0(sampler, d);
    factor *= draw_lens(sampler, d);

    vreal strength = v_abs(d->lens.alpha * d->lens.coefficient[QL_TERM_monopole]);
    d->einstein_radius = v_exp(v_log(strength) / (2.0 - d->lens.alpha));
    return factor;
}

static void make_draw(const ql_sampler *sampler, double first, bool thinned, draw *d) {
    const ql_problem *problem = &sampler->problem;
    for (int lane = 0; lane < QL_LANES; lane++)
        d->index[lane] = first + lane;
    vreal factor = make_model(sampler, d, true);

    if (sampler->log_evidence.count > 0)
        d->log_weight -= table_at(&sampler->log_evidence, v_log(2.0 - d->lens.alpha));
    known_images known;
    factor *= check_images(problem, d, &known) / source_area(problem, d);
    d->log_weight += v_log(factor);
    d->allowed &= (factor > 1e-300) & (factor < 1e300) & (v_abs(d->log_weight) < 1e300);

    /* A light draw survives in proportion to its weight, and then weighs 1: no bias, and fewer rows. */
    if (thinned) {
        d->weight = v_exp(v_min(d->log_weight - sampler->log_threshold, v_all(300)));
        d->allowed &= d->thinning < d->weight;
    }
    check_masses(problem, d);
    d->trespass = measure_extra_images(sampler, d, &known);

    d->allowed &= d->trespass >= 0.0;
    d->log_weight = v_select(d->allowed, d->log_weight, v_all(-HUGE_VAL));
    d->trespass = v_select(d->allowed, d->trespass, v_all(0));
}

void QL_KERNEL(ql_posterior_explore)(const ql_sampler *sampler, double first, size_t count, double *log_weight,
                                     double *trespass, double *deviates) {
    draw d;
    start_draws(sampler, &d);
    for (size_t at = 0; at < count; at += QL_LANES) {
        make_draw(sampler, first + (double)at, false, &d);
        v_store(log_weight + at, count - at, d.log_weight);
        v_store(trespass + at, count - at, d.trespass);

        for (size_t lane = 0; deviates && lane < QL_LANES && at + lane < count; lane++) {
            for (int k = 0; k < sampler->deviate_count; k++)
                *deviates++ = d.deviate[k][lane];
            *deviates++ = d.mode[lane] + (d.widening[lane] < WIDE_SHARE ? 0.5 : 0);
        }
    }
}

/* In the problem's units. */
QL_INLINE vreal column_of(const draw *d, int place, vreal weight) {
    if (place < QL_LINEAR)
        return is_multipole(place) ? d->drawn[place] * (2.0 - d->lens.alpha) : d->drawn[place];
    if (place < QL_QUANTITIES)
        return d->value[place];
    if (place >= QL_C_SOURCE)
        return d->value[QL_Q_GALAXY + place - QL_C_SOURCE] + d->source[place - QL_C_SOURCE];
    if (place == QL_C_DRAW)
        return d->index;
    return place == QL_C_WEIGHT ? weight : place == QL_C_ALPHA ? d->lens.alpha : d->einstein_radius;
}

size_t QL_KERNEL(ql_posterior_sample)(const ql_sampler *sampler, double first, size_t count, double *columns,
                                      unsigned char *rows) {
    draw d;
    size_t kept = 0;
    start_draws(sampler, &d);
    for (size_t at = 0; at < count; at += QL_LANES) {
        make_draw(sampler, first + (double)at, true, &d);
        unsigned survivors = v_bits(d.allowed & (d.trespass == 0.0));
        for (size_t lane = 0; lane < QL_LANES && at + lane < count; lane++) {
            rows[kept] = (unsigned char)(at + lane);
            kept += survivors >> lane & 1;
        }

        for (int c = 0; c < sampler->column_count; c++)
            v_store(columns + (size_t)c * QL_CHUNK_STRIDE + at, QL_LANES,
                    column_of(&d, sampler->column[c], v_max(d.weight, v_all(1))));
    }
    return kept;
}

void QL_KERNEL(ql_posterior_repeat)(const ql_sampler *sampler, const double *draws, size_t count, double *columns) {
    draw d;
    start_draws(sampler, &d);
    for (size_t at = 0; at < count; at += QL_LANES) {
        vreal direction[2];
        d.index = v_load(draws + at, count - at);
        make_model(sampler, &d, false);
        set_source(&d, ray_of_image(&d, 0, direction));

        for (int c = 0; c < sampler->column_count; c++)
            v_store(columns + (size_t)c * QL_CHUNK_STRIDE + at, QL_LANES,
                    column_of(&d, sampler->column[c], v_all(1)));
    }
}

static void report_misfit(const ql_sampler *sampler, const draw *d, size_t lane, ql_misfit *misfit) {
    const ql_problem *problem = &sampler->problem;
    *misfit =
        (ql_misfit){.monopole = sampler->monopole * (1 + MONOPOLE_WIDTH * d->solution[sampler->inner_count][lane])};
    for (int r = 0; r < ql_equation_count(problem); r++)
        misfit->residual[r] = d->whitened[r][lane];
    for (int k = 0; k < problem->delay_count; k++) {
        misfit->fermat[k] = d->fermat[k][lane];
        misfit->fermat_variance[k] = d->fermat_covariance[k][k][lane];
    }
}

void QL_KERNEL(ql_posterior_misfit)(const ql_sampler *sampler, const double *scores, size_t count, ql_misfit *out) {
    draw d;
    start_draws(sampler, &d);
    for (size_t at = 0; at < count; at += QL_LANES) {
        for (int k = 0; k < sampler->outer_count; k++)
            for (size_t lane = 0; lane < QL_LANES; lane++)
                d.deviate[k][lane] =
                    scores[(at + lane < count ? at + lane : at) * (size_t)sampler->outer_count + (size_t)k];

        fit_positions(sampler, d.deviate, &d);
        if (sampler->problem.delay_count > 0)
            fit_H0(&sampler->problem, &d);
        set_best_solution(sampler, &d);
        for (size_t lane = 0; lane < QL_LANES && at + lane < count; lane++)
            report_misfit(sampler, &d, lane, &out[at + lane]);
    }
}
