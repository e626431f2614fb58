/* The Laplace approximation to the scores' posterior, by Levenberg-Marquardt with batched differences. */
#include "core/base/linear_algebra.h"
#include "core/posterior/proposal.h"

#define DIFFERENCE_STEP 1e-4
#define LEAST_GAIN 3e-3  /* in chi-squared, for another step */
#define CLOSE_FIT 0.02   /* the gain that a last step may promise, in a search */
#define ROUGH_FIT 0.5    /* and in following a fit that is known */
#define SAME_VALLEY 0.15 /* the distance in the shape scores at which a start has joined a known fit */
#define FIT_MARGIN                                                                                                 \
    25 /* a much worse fit may still hold all the weight, if the better have the wrong image types                 \
        */
enum { STARTS = 6, MOST_STARTS = 24, MOST_FITS = 3, MOST_STEPS = 60, SEARCH_STREAM = 100 };

typedef struct {
    double chi2, scores[QL_QUANTITIES], monopole;
} fit;

/* Half the gradient of chi-squared, and the Gauss-Newton approximation to half its curvature: the lower
 * triangle of n by n. */
typedef struct {
    double gradient[QL_QUANTITIES], curvature[QL_QUANTITIES * QL_QUANTITIES + QL_LANES];
} quadratic;

/* The point and its differences go through the kernel together, which fills its lanes. */
static void evaluate(const ql_sampler *sampler, fit *at, quadratic *local) {
    int n = sampler->outer_count, rows = ql_equation_count(&sampler->problem);
    double scores[(QL_QUANTITIES + 1) * QL_QUANTITIES], jacobian[QL_MAX_ROWS][QL_QUANTITIES + QL_LANES];
    ql_misfit moved[QL_QUANTITIES + 1];
    for (ptrdiff_t k = 0; k <= n; k++)
        memcpy(scores + k * n, at->scores, (size_t)n * sizeof *scores);
    for (int k = 0; k < n; k++)
        scores[k * n + k] += DIFFERENCE_STEP;
    QL_DISPATCH(ql_posterior_misfit, sampler, scores, (size_t)n + 1, moved);

    const double *residual = moved[n].residual;
    at->monopole = moved[n].monopole;
    at->chi2 = 0;
    for (int k = 0; k < n; k++)
        at->chi2 += ql_square(at->scores[k]);
    for (int r = 0; r < rows; r++)
        at->chi2 += ql_square(residual[r]);

    for (int k = 0; k < n; k++) {
        local->gradient[k] = at->scores[k];
        for (int r = 0; r < rows; r++) {
            jacobian[r][k] = (moved[k].residual[r] - residual[r]) * (1 / DIFFERENCE_STEP);
            local->gradient[k] += jacobian[r][k] * residual[r];
        }
    }

    /* A row of the lower triangle at a time, in whole vectors. What spills over is overwritten, or never read. */
    for (int r = 0; r < rows; r++)
        v_store(jacobian[r] + n, QL_LANES, v_all(0));
    for (ptrdiff_t k = 0; k < n; k++) {
        for (int j = 0; j <= k; j += QL_LANES) {
            vreal sum = v_all(0);
            for (int r = 0; r < rows; r++)
                sum += jacobian[r][k] * v_load(jacobian[r] + j, QL_LANES);
            v_store(local->curvature + k * n + j, QL_LANES, sum);
        }
        local->curvature[k * n + k] += 1;
    }
}

/* Gauss and Newton's step, with damping. Returns what chi-squared should gain, or -1 if there is no such step. */
static double plan_step(const quadratic *local, size_t n, double damping, double *step) {
    double damped[QL_QUANTITIES * QL_QUANTITIES], promise = 0;
    memcpy(damped, local->curvature, n * n * sizeof *damped);
    for (size_t k = 0; k < n; k++) {
        damped[k * n + k] += damping;
        step[k] = -local->gradient[k];
    }
    if (!ql_cholesky(damped, n, n))
        return -1;

    ql_cholesky_solve(damped, n, n, step);
    for (size_t k = 0; k < n; k++)
        promise -= local->gradient[k] * step[k];
    return promise;
}

/* Tries ever shorter steps until one goes downhill. Returns what chi-squared gained. A step that promises less than
 * `least` is the last, and is taken on trust. */
static double step_downhill(const ql_sampler *sampler, fit *at, quadratic *local, double least) {
    size_t n = (size_t)sampler->outer_count;
    double damping = 0;
    for (int attempt = 0; attempt < 16; attempt++) {
        fit trial = *at;
        quadratic there;
        double step[QL_QUANTITIES], promise = plan_step(local, n, damping, step);
        damping = 4 * damping + 0.3;
        if (!(promise >= 0))
            continue;
        for (size_t k = 0; k < n; k++)
            trial.scores[k] += step[k];
        if (attempt == 0 && promise < least) {
            *at = trial;
            at->chi2 -= promise;
            return 0;
        }

        evaluate(sampler, &trial, &there);
        if (trial.chi2 <= at->chi2) {
            double gain = at->chi2 - trial.chi2;
            *at = trial;
            memcpy(local->gradient, there.gradient, n * sizeof(double));
            memcpy(local->curvature, there.curvature, n * n * sizeof(double));
            return gain;
        }
    }
    return 0;
}

static bool has_joined(const ql_sampler *sampler, const fit *at, const fit *known, int known_count) {
    for (int f = 0; f < known_count; f++) {
        double distance2 = 0;
        for (int k = 0; k < sampler->outer_count; k++)
            distance2 += ql_is_shape(sampler->outer[k]) ? ql_square(at->scores[k] - known[f].scores[k]) : 0;
        if (distance2 < SAME_VALLEY * SAME_VALLEY && at->chi2 >= known[f].chi2 && at->chi2 < known[f].chi2 + 4)
            return true;
    }
    return false;
}

/* Returns false if it finds nothing, or only one of the known fits again. Leaves the curvature near the end. */
static bool descend_to(const ql_sampler *sampler, fit *at, const fit *known, int known_count, double least,
                       quadratic *local) {
    evaluate(sampler, at, local);
    for (int step = 0; sampler->outer_count > 0 && isfinite(at->chi2) && step < MOST_STEPS; step++) {
        if (has_joined(sampler, at, known, known_count))
            return false;
        if (step_downhill(sampler, at, local, least) <= LEAST_GAIN || ql_cancelled())
            break;
    }
    return isfinite(at->chi2) && !has_joined(sampler, at, known, known_count);
}

static bool descend(const ql_sampler *sampler, fit *at, const fit *known, int known_count) {
    quadratic local;
    memset(local.gradient, 0, sizeof local.gradient); /* the static analyser cannot see that `evaluate` fills it */
    return descend_to(sampler, at, known, known_count, CLOSE_FIT, &local);
}

static void match_curvature(ql_sampler *sampler, int mode, quadratic *local) {
    size_t n = (size_t)sampler->outer_count;
    if (n > 0 && ql_cholesky(local->curvature, n, n)) {
        ql_cholesky_invert(local->curvature, n, n);
        ql_mode_set_covariance(sampler, mode, local->curvature, sampler->outer_count);
    }
}

double ql_mode_descend(ql_sampler *sampler, int mode) {
    fit at;
    quadratic local;
    double *mean = sampler->modes + ql_mode_mean(sampler, mode);
    memcpy(at.scores, mean, (size_t)sampler->outer_count * sizeof *mean);
    descend_to(sampler, &at, NULL, 0, ROUGH_FIT, &local);

    memcpy(mean, at.scores, (size_t)sampler->outer_count * sizeof *mean);
    match_curvature(sampler, mode, &local);
    return at.chi2;
}

/* Descends from fits[0], and from starts around the prior's centre in the shape scores. Sorts the fits, best first,
 * and returns how many there are. */
static int find_fits(const ql_sampler *sampler, fit fits[MOST_STARTS + 1]) {
    ql_stream stream = sampler->problem.stream;
    stream.purpose += SEARCH_STREAM;
    int count = 1, shapes = 0;
    for (int k = 0; k < sampler->outer_count; k++)
        shapes += ql_is_shape(sampler->outer[k]);
    if (!descend(sampler, fits, NULL, 0) || shapes == 0)
        return count;

    int starts = shapes <= 2 ? STARTS : shapes <= 4 ? 2 * STARTS : MOST_STARTS;
    for (int start = 0; start < starts; start++) {
        fit next = fits[0];
        double circle[2];
        ql_sincos((start + 0.3) / starts, &circle[0], &circle[1]);
        for (int k = 0, shape = 0; k < sampler->outer_count; k++)
            if (ql_is_shape(sampler->outer[k]))
                next.scores[k] =
                    shape < 2 ? 1.6 * circle[shape++] : ql_random_normal(&stream, start * QL_QUANTITIES + k);
        if (!descend(sampler, &next, fits, count))
            continue;

        int place = count++;
        for (; place > 0 && fits[place - 1].chi2 > next.chi2; place--)
            fits[place] = fits[place - 1];
        fits[place] = next;
    }
    return count;
}

/* A direction with no preference may start anywhere. Centring it on the fit keeps the fit clear of the seam. */
static bool recentre_free_angles(ql_sampler *sampler, double *scores) {
    bool any = false;
    for (int k = 0; k < sampler->outer_count; k++) {
        int q = sampler->outer[k];
        ql_prior *prior = &sampler->problem.prior[q];
        bool is_angle = q == QL_Q_ELLIPSE_ANGLE || q == QL_Q_SHEAR_ANGLE ||
                        (q >= QL_Q_DETAIL && (q - QL_Q_DETAIL) % QL_DETAILS == QL_ANGLE);
        if (is_angle && prior->kind == QL_UNIFORM && prior->high - prior->low == 180) {
            prior->mean = round(ql_prior_at_score(prior, scores[k]));
            prior->low = prior->mean - 90;
            prior->high = prior->mean + 90;
            scores[k] = 0;
            any = true;
        }
    }
    return any;
}

static bool is_covered(const ql_sampler *sampler, const double *scores) {
    for (int m = 0; m < sampler->mixture.count; m++) {
        double normal[QL_QUANTITIES], distance2 = 0;
        for (int k = 0; k < sampler->outer_count; k++) {
            const double *row = sampler->modes + ql_mode_row(sampler, m, k);
            normal[k] = scores[k] - sampler->modes[ql_mode_mean(sampler, m) + (size_t)k];
            for (int j = 0; j < k; j++)
                normal[k] -= row[j] * normal[j];
            normal[k] /= row[k];
            distance2 += normal[k] * normal[k];
        }
        if (distance2 < 2)
            return true;
    }
    return false;
}

void ql_mode_set_covariance(ql_sampler *sampler, int mode, double *covariance, int size) {
    size_t n = (size_t)size;
    if (!ql_cholesky(covariance, n, n))
        return;
    for (size_t k = 0; k < n; k++)
        memcpy(sampler->modes + ql_mode_row(sampler, mode, (int)k), covariance + k * n, (k + 1) * sizeof(double));
    sampler->mixture.log_determinant[mode] = ql_cholesky_log_determinant(covariance, n, n);
}

static void add_mode(ql_sampler *sampler, const fit *at, double share) {
    size_t n = (size_t)sampler->outer_count;
    int mode = sampler->mixture.count++;
    double *mean = sampler->modes + ql_mode_mean(sampler, mode);
    memset(mean, 0, sampler->mode_size * sizeof *mean);
    memcpy(mean, at->scores, n * sizeof *mean);
    for (int k = 0; k < sampler->deviate_count; k++)
        sampler->modes[ql_mode_row(sampler, mode, k) + (size_t)k] = 1;
    sampler->mixture.share[mode] = share;

    fit same = *at;
    quadratic local;
    evaluate(sampler, &same, &local);
    match_curvature(sampler, mode, &local);
}

double ql_proposal_search(ql_sampler *sampler) {
    fit fits[MOST_STARTS + 1];
    fits[0] = (fit){0};
    ql_sampler_reset(sampler);
    if (!descend(sampler, fits, NULL, 0))
        return (double)NAN;

    sampler->monopole = ql_clamp(fits[0].monopole, 0.1, 3);
    int count = find_fits(sampler, fits);
    if (recentre_free_angles(sampler, fits[0].scores))
        count = find_fits(sampler, fits);

    ql_mixture *mixture = &sampler->mixture;
    double total = 0;
    for (int f = 0; f < count && mixture->count < MOST_FITS && fits[f].chi2 < fits[0].chi2 + FIT_MARGIN; f++) {
        if (is_covered(sampler, fits[f].scores))
            continue;
        add_mode(sampler, &fits[f], 0.1 + ql_exp((fits[0].chi2 - fits[f].chi2) / 2));
        total += mixture->share[mixture->count - 1];
    }
    for (int m = 0; m < mixture->count; m++)
        mixture->share[m] /= total;

    return fits[0].chi2;
}
