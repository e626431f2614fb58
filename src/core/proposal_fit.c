/* The Laplace approximation to the outer scores' posterior, by Levenberg-Marquardt with batched differences. */
#include "core/linear_algebra.h"
#include "core/proposal.h"

void ql_proposal_reset(ql_sampler *sampler) {
    sampler->outer_count = sampler->inner_count = 0;
    for (int q = 0; q < QL_QUANTITIES; q++) {
        ql_prior_kind kind = sampler->problem.prior[q].kind;
        if (q < QL_LINEAR && kind == QL_NORMAL)
            sampler->inner[sampler->inner_count++] = q;
        else if (kind != QL_FIXED)
            sampler->outer[sampler->outer_count++] = q;
    }
    memset(&sampler->proposal, 0, sizeof sampler->proposal);
    for (int k = 0; k < QL_DEVIATES; k++)
        sampler->proposal.factor[k][k] = 1;
}

static double chi2_at(const ql_sampler *sampler, const double *scores, ql_misfit *misfit) {
    QL_DISPATCH(ql_posterior_misfit, sampler, scores, 1, misfit);
    double chi2 = 0;
    for (int k = 0; k < sampler->outer_count; k++)
        chi2 += scores[k] * scores[k];
    for (int r = 0; r < QL_RESIDUALS; r++)
        chi2 += ql_square(misfit->residual[r]);
    return chi2;
}

/* Half the gradient of chi-squared, and the Gauss-Newton approximation to half its curvature. */
static void linearise(const ql_sampler *sampler, const ql_misfit *centre, double *gradient,
                      double curvature[QL_QUANTITIES][QL_QUANTITIES]) {
    const double step = 1e-4, *mean = sampler->proposal.mean;
    int n = sampler->outer_count;
    double scores[QL_QUANTITIES * QL_QUANTITIES] = {0}, jacobian[QL_QUANTITIES][QL_RESIDUALS];
    ql_misfit moved[QL_QUANTITIES];
    for (int k = 0; k < n; k++)
        for (int j = 0; j < n; j++)
            scores[k * n + j] = mean[j] + (j == k ? step : 0);
    QL_DISPATCH(ql_posterior_misfit, sampler, scores, (size_t)n, moved);
    for (int k = 0; k < n; k++) {
        gradient[k] = mean[k];
        for (int r = 0; r < QL_RESIDUALS; r++) {
            jacobian[k][r] = (moved[k].residual[r] - centre->residual[r]) / step;
            gradient[k] += jacobian[k][r] * centre->residual[r];
        }
        for (int j = 0; j <= k; j++) {
            double sum = j == k;
            for (int r = 0; r < QL_RESIDUALS; r++)
                sum += jacobian[k][r] * jacobian[j][r];
            curvature[k][j] = curvature[j][k] = sum;
        }
    }
}

/* Tries ever shorter steps until one goes downhill. Returns the new chi-squared. */
static double step_downhill(ql_sampler *sampler, double chi2, const double *gradient,
                            double curvature[QL_QUANTITIES][QL_QUANTITIES], ql_misfit *best) {
    size_t n = (size_t)sampler->outer_count;
    double damping = 0;
    for (int attempt = 0; attempt < 16; attempt++, damping = 4 * damping + 0.3) {
        double damped[QL_QUANTITIES][QL_QUANTITIES], trial[QL_QUANTITIES] = {0};
        for (size_t k = 0; k < n; k++) {
            memcpy(damped[k], curvature[k], n * sizeof(double));
            damped[k][k] += damping;
            trial[k] = -gradient[k];
        }
        if (!ql_cholesky(damped[0], n, QL_QUANTITIES))
            continue;
        ql_cholesky_solve(damped[0], n, QL_QUANTITIES, trial);
        for (size_t k = 0; k < n; k++)
            trial[k] += sampler->proposal.mean[k];
        ql_misfit misfit;
        double lower = chi2_at(sampler, trial, &misfit);
        if (lower <= chi2) {
            memcpy(sampler->proposal.mean, trial, n * sizeof(double));
            *best = misfit;
            return lower;
        }
    }
    return chi2;
}

double ql_proposal_descend(ql_sampler *sampler, ql_misfit *best) {
    ql_proposal *proposal = &sampler->proposal;
    size_t n = (size_t)sampler->outer_count;
    double chi2 = chi2_at(sampler, proposal->mean, best), gain = HUGE_VAL;
    if (n == 0 || !isfinite(chi2))
        return chi2;
    double gradient[QL_QUANTITIES], curvature[QL_QUANTITIES][QL_QUANTITIES];
    for (int iteration = 0;; iteration++) {
        linearise(sampler, best, gradient, curvature);
        if (gain < 1e-3 || iteration == 60)
            break;
        gain = chi2 - step_downhill(sampler, chi2, gradient, curvature, best);
        chi2 -= gain;
    }
    if (ql_cholesky(curvature[0], n, QL_QUANTITIES)) {
        ql_cholesky_invert(curvature[0], n, QL_QUANTITIES);
        if (ql_cholesky(curvature[0], n, QL_QUANTITIES)) {
            for (size_t k = 0; k < n; k++)
                memcpy(proposal->factor[k], curvature[k], (k + 1) * sizeof(double));
            proposal->log_determinant = ql_cholesky_log_determinant(proposal->factor[0], n, QL_DEVIATES);
        }
    }
    return chi2;
}

/* Angles and strengths can put the best fit far from the prior's centre; positions and the slope cannot. */
static void pick_start(ql_sampler *sampler) {
    ql_stream stream = sampler->problem.stream;
    stream.purpose += 100;
    double lowest = HUGE_VAL;
    for (int attempt = 0, drawn = 0; attempt < 200; attempt++) {
        double scores[QL_QUANTITIES] = {0};
        for (int k = 0; k < sampler->outer_count; k++)
            if (sampler->outer[k] < QL_Q_THIRD_ORDER || sampler->outer[k] >= QL_Q_AXIS_RATIO)
                scores[k] = ql_random_normal(&stream, drawn++);
        if (drawn == 0)
            return;
        ql_misfit misfit;
        double chi2 = chi2_at(sampler, scores, &misfit);
        if (chi2 < lowest) {
            lowest = chi2;
            memcpy(sampler->proposal.mean, scores, sizeof scores);
        }
    }
}

/* A direction with no preference may start anywhere. Centring it on the fit keeps the fit clear of the seam. */
static void recentre_free_angles(ql_sampler *sampler) {
    for (int k = 0; k < sampler->outer_count; k++) {
        int q = sampler->outer[k];
        ql_prior *prior = &sampler->problem.prior[q];
        if ((q == QL_Q_ELLIPSE_ANGLE || q == QL_Q_SHEAR_ANGLE) && prior->kind == QL_UNIFORM &&
            prior->high - prior->low == 180) {
            prior->mean = round(ql_prior_at_score(prior, sampler->proposal.mean[k]));
            prior->low = prior->mean - 90;
            prior->high = prior->mean + 90;
            sampler->proposal.mean[k] = 0;
        }
    }
}

double ql_proposal_search(ql_sampler *sampler, ql_misfit *best) {
    ql_proposal_reset(sampler);
    pick_start(sampler);
    for (int round = 0; round < 2; round++) {
        recentre_free_angles(sampler);
        if (!isfinite(ql_proposal_descend(sampler, best)))
            return (double)NAN;
        sampler->monopole = ql_clamp(best->monopole, 0.1, 3);
    }
    return ql_proposal_descend(sampler, best);
}
