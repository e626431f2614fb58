#include "core/posterior/sampler.h"

static size_t mode_size(int deviates) { return (size_t)deviates + ql_triangle(deviates); }

size_t ql_sampler_size(const ql_problem *problem) {
    int deviates = 1 + QL_MAX_DELAYS + 1; /* the monopole, the delays' noise and H0 */
    for (int q = 0; q < QL_QUANTITIES; q++)
        deviates += problem->prior[q].kind != QL_FIXED;
    return sizeof(ql_sampler) + QL_MAX_MODES * mode_size(deviates) * sizeof(double);
}

/* A neighbour in another plane moves the rays, so its Einstein radius is not linear. */
static bool is_linear(const ql_problem *problem, int q) {
    return q < QL_Q_NEIGHBOUR || (q < QL_LINEAR && problem->planes.nearness[q - QL_Q_NEIGHBOUR] == 1);
}

/* Adds the quantities that lie along ridges, or the others. */
static void sort_quantities(ql_sampler *sampler, bool ridges) {
    const ql_problem *problem = &sampler->problem;
    for (int q = 0; q < QL_QUANTITIES; q++) {
        ql_prior_kind kind = problem->prior[q].kind;
        if (kind == QL_FIXED || (q == QL_Q_H0 && problem->delay_count > 0))
            continue;

        bool inner = kind == QL_NORMAL && is_linear(problem, q);
        if (inner && ridges)
            sampler->inner[sampler->inner_count++] = q;
        else if (!inner && ridges == (ql_is_shape(q) || q <= QL_Q_SLOPE))
            sampler->outer[sampler->outer_count++] = q;
    }
}

/* Whether other quantities set a term's value, or add to it. */
static bool is_steered(const ql_problem *problem, int t) {
    if (ql_terms[t].family == QL_SHEAR)
        return problem->has_polar_shear;
    return ql_is_tied(problem, t) || (t <= QL_TERM_m2_sin && (problem->tied || problem->has_ellipse));
}

static void assign_roles(ql_sampler *sampler) {
    const ql_problem *problem = &sampler->problem;
    int quadrupoles = 0;
    sampler->role_count = 0;
    for (int t = 0; t < QL_Q_NEIGHBOUR; t++) {
        const ql_prior *prior = &problem->prior[t];
        bool inner = prior->kind == QL_NORMAL, outer = !inner && prior->kind != QL_FIXED;
        bool has_mean = outer || prior->mean != 0 || is_steered(problem, t);
        double unit = inner ? fmax(prior->sigma, 1e-100) : 1; /* so that it has an inverse */
        quadrupoles += inner && t <= QL_TERM_m2_sin;
        if (inner || has_mean)
            sampler->role[sampler->role_count++] =
                (ql_term_role){t, inner, has_mean, ql_is_tied(problem, t) ? quadrupoles : 0, unit, 1 / unit};
    }
}

void ql_sampler_reset(ql_sampler *sampler) {
    const ql_problem *problem = &sampler->problem;
    sampler->outer_count = sampler->inner_count = 0;
    sort_quantities(sampler, true);
    sampler->ridge_count = sampler->outer_count;
    sort_quantities(sampler, false);
    assign_roles(sampler);

    int timed = problem->delay_count > 0 ? problem->delay_count + 1 : 0;
    sampler->deviate_count = sampler->outer_count + sampler->inner_count + 1 + timed;
    sampler->mode_size = mode_size(sampler->deviate_count);
    sampler->mixture = (ql_mixture){0};
}

int ql_score_of(const ql_sampler *sampler, int quantity) {
    for (int k = 0; k < sampler->outer_count; k++)
        if (sampler->outer[k] == quantity)
            return k;
    return -1;
}
