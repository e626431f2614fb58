/* The likelihood of the lenses that have posteriors, one to a lane. Equations are those of docs/population.md.
 * Constant factors are dropped throughout. */
#include "core/population/member_shape.h"

#define LEAST_EXCESS 0.05 /* of slope - 1 */

/* The population times a measured slope is again normal, times the chance of that measurement. */
QL_INLINE void set_slope(const ql_population *population, const double *p, double move, const double *lens,
                         integrand *f) {
    vreal own = DELAYS(excess_mean), own_variance = DELAYS(excess_variance), variance = own_variance;
    f->excess = own;
    if (population->has_slopes) {
        double mean = p[QL_P_SLOPE_MEAN] - 1, scatter2 = ql_square(p[QL_P_SLOPE_SCATTER]);
        vreal precision = 1.0 / (own_variance + (scatter2 + 1e-6)), miss = mean - own;
        vmask measured = FLAG(slope_measured), assumed = FLAG(slope_assumed), follows = FLAG(slope_follows);
        f->level += v_select(measured, -0.5 * miss * miss * precision, v_all(0));
        f->height *= v_select(measured, precision, v_all(1));

        f->excess = v_select(measured, own + own_variance * precision * miss, v_select(assumed, v_all(mean), own));
        variance =
            v_select(measured, own_variance * precision * scatter2, v_select(assumed, v_all(scatter2), variance));
        f->excess = v_select(follows, v_all(population->reference_slope - 1), f->excess);
        f->v -= OF(slope_follows) * (population->common_gain * move);
    }
    f->excess_width = v_sqrt(variance);
    f->tilt += OF(slope_pull);
}

typedef struct {
    vreal mean[QL_LATENTS], gain[QL_LATENTS], covariance[QL_LATENTS][QL_LATENTS]; /* gain: d mean / d tau */
} latents;

/* Equation 4: conditions the sheets and the anisotropy on one row after another, as a Kalman filter does. */
QL_INLINE void observe_dispersions(const double *lens, vreal ratio, latents *x, integrand *f) {
    for (int k = 0; k < QL_KINEMATIC_ROWS; k++) {
        vreal row[QL_ROW_SIZE], reach[QL_LATENTS] = {0}, variance = v_all(1);
        for (int a = 0; a < QL_ROW_SIZE; a++)
            row[a] = AT(likelihood.radial.row, k * QL_ROW_SIZE + a);
        vreal miss = row[QL_ROW_ONE] + row[QL_EXTERNAL] * ratio, miss_tau = row[QL_ROW_TAU];
        for (int a = 0; a < QL_LATENTS; a++) {
            for (int b = 0; b < QL_LATENTS; b++)
                reach[a] += x->covariance[a][b] * row[b];
            variance += row[a] * reach[a];
            miss += row[a] * x->mean[a];
            miss_tau += row[a] * x->gain[a];
        }

        vreal precision = 1.0 / variance;
        f->level -= 0.5 * precision * miss * miss;
        f->tilt -= precision * miss * miss_tau;
        f->curvature += precision * miss_tau * miss_tau;
        f->height *= precision;
        for (int a = 0; a < QL_LATENTS; a++) {
            vreal gain = reach[a] * precision;
            x->mean[a] -= gain * miss;
            x->gain[a] -= gain * miss_tau;
            for (int b = 0; b < QL_LATENTS; b++)
                x->covariance[a][b] -= gain * reach[b];
        }
    }
}

QL_INLINE void set_sheets(const ql_population *population, const ql_setting *setting, size_t at, const double *lens,
                          integrand *f) {
    const double *p = setting->parameters;
    double seen_shift = p[QL_P_RADIAL_SHIFT] + p[QL_P_RADIAL_RESIDUAL]; /* by the dispersions, but not by H0 */
    vmask shared = FLAG(takes_sheet);
    vreal mean = v_select(shared, v_load(setting->sheet + at, QL_LANES),
                          AT(likelihood.radial.mean, QL_SHEET) + OF(takes_shift) * seen_shift);
    vreal variance =
        v_select(shared, v_load(setting->sheet_variance + at, QL_LANES), AT(likelihood.radial.variance, QL_SHEET));
    vreal gain = v_select(shared, v_all(0), OF(likelihood.radial.sheet_gain));

    if (population->has_kinematics) {
        latents x = {.mean = {mean}, .gain = {gain}, .covariance = {{variance}}};
        for (int a = QL_EXTERNAL; a < QL_LATENTS; a++) {
            x.mean[a] = AT(likelihood.radial.mean, a);
            x.covariance[a][a] = AT(likelihood.radial.variance, a);
        }
        x.mean[QL_INNER] += p[QL_P_INNER_SHIFT];
        vmask taken = FLAG(takes_anisotropy);
        x.mean[QL_ANISOTROPY] = v_select(taken, v_all(setting->anisotropies.mean), x.mean[QL_ANISOTROPY]);
        x.covariance[QL_ANISOTROPY][QL_ANISOTROPY] =
            v_select(taken, v_all(setting->anisotropies.variance), x.covariance[QL_ANISOTROPY][QL_ANISOTROPY]);

        observe_dispersions(lens, v_load(setting->ratio + at, QL_LANES), &x, f);
        mean = x.mean[QL_SHEET] + x.mean[QL_EXTERNAL];
        gain = x.gain[QL_SHEET] + x.gain[QL_EXTERNAL];
        variance = v_max(x.covariance[QL_SHEET][QL_SHEET] + 2.0 * x.covariance[QL_SHEET][QL_EXTERNAL] +
                             x.covariance[QL_EXTERNAL][QL_EXTERNAL],
                         v_all(0));
    }
    f->v -= mean - OF(takes_shift) * p[QL_P_RADIAL_RESIDUAL];
    f->v_tau += gain;
    f->v_eta = v_sqrt(variance);
}

/* The peak of the integrand, and two axes of its normal approximation. Only the first changes y. */
typedef struct {
    vreal xi, eta, axis[2][2], area;
    vreal miss, width; /* as in ql_setting */
    vreal excess, tau; /* where tau was last made linear */
} peak;

/* One step of Gauss and Newton, with tau linear in xi about the last estimate. */
QL_INLINE void approach_peak(const double *lens, const integrand *f, bool by_slope, bool last, peak *at) {
    vreal tau = v_all(0), rate = v_all(0), narrowing = DELAYS(narrowing), bend = DELAYS(bend);
    if (by_slope) {
        at->excess = v_max(f->excess + f->excess_width * at->xi, v_all(LEAST_EXCESS));
        at->tau = tau = v_log(at->excess) - DELAYS(t_centre);
        rate = f->excess_width / at->excess;
    }

    /* In units of ln H0, the miss from y's mean is gap - along xi - v_eta eta. */
    vreal scale = DELAYS(scale) / QL_NARROWING(narrowing * tau), noise = f->y_variance * scale * scale;
    vreal along = rate * (f->v_tau + 2.0 * bend * tau) + 1e-12;
    vreal gap = f->v - tau * (f->v_tau + bend * tau) - scale * f->y_mean + along * at->xi;
    vreal xi_variance = 1.0 / (1.0 + f->curvature * rate * rate);
    vreal xi_mean = xi_variance * rate * (f->tilt - f->curvature * (tau - rate * at->xi));
    vreal spread = along * along * xi_variance + f->v_eta * f->v_eta, precision = 1.0 / (noise + spread);

    at->miss = gap - along * xi_mean;
    at->xi = xi_mean + xi_variance * along * precision * at->miss;
    at->eta = f->v_eta * precision * at->miss;
    if (!last)
        return;

    vreal inverse = 1.0 / v_sqrt(spread), first = v_sqrt(noise * precision), second = v_sqrt(xi_variance);
    at->axis[0][0] = first * inverse * xi_variance * along;
    at->axis[0][1] = first * inverse * f->v_eta;
    at->axis[1][0] = -second * inverse * f->v_eta;
    at->axis[1][1] = second * inverse * along;
    at->area = first * second;
    at->width = v_sqrt(noise + spread);
}

/* Gauss-Hermite rules. Three nodes are off by under 0.1% in H0, so they serve where many lenses take long, and
 * the mean slope's prior leaves H0 an error far above that. */
#define FLOOR_FOR_THREE 0.01
enum { MANY_LENSES = 200 };
typedef struct {
    int count;
    double node[5], weight[5];
} rule;
static const rule one_node = {1, {0}, {1}}, two_nodes = {2, {-1, 1}, {0.5, 0.5}};
static const rule three_nodes = {3, {0, -1.7320508075688772, 1.7320508075688772}, {2. / 3, 1. / 6, 1. / 6}};
static const rule five_nodes = {
    5,
    {0, -1.3556261799742659, 1.3556261799742659, -2.8569700138728056, 2.8569700138728056},
    {8. / 15, 0.2220759220056126, 0.2220759220056126, 0.0112574113277207, 0.0112574113277207}};

/* The logarithm of the integrand over the normal density of xi and eta, and in `factor` its dy/dv. */
QL_INLINE vreal integrand_at(const ql_population *population, const double *lens, const vreal *spline,
                             const integrand *f, const peak *at, vreal xi, vreal eta, vreal *factor) {
    vreal tau = v_all(0), scale = DELAYS(scale);
    if (population->has_own_slopes) { /* ln x = 2 artanh((x - 1) / (x + 1)), to 1e-5 within a factor of 2 */
        vreal excess = v_max(f->excess + f->excess_width * xi, v_all(LEAST_EXCESS));
        vreal s = (excess - at->excess) / (excess + at->excess), z = s * s;
        tau = at->tau + s * ((2.0 + z * (2. / 3)) + z * z * (2. / 5 + z * (2. / 7)));
    }
    *factor = QL_NARROWING(DELAYS(narrowing) * tau);
    vreal y = (f->v - tau * (f->v_tau + DELAYS(bend) * tau) - f->v_eta * eta) * (*factor * (1.0 / scale));
    vreal value = v_spline(spline, y);

    if (population->has_widths) {
        vreal near = v_clamp(y, v_all(-QL_SHAPE_REACH), v_all(QL_SHAPE_REACH)), u = QL_LINEAR_H0(near, scale);
        vreal curving = f->u_cubic * v_clamp(u, v_all(-SKEW_REACH), v_all(SKEW_REACH)) - 0.5 * f->u_curvature;
        value = v_min(value + u * (f->u_tilt + curving * u), v_max(value, f->f_peak) + f->most_gain);
    }
    return value + tau * (f->tilt - 0.5 * f->curvature * tau);
}

/* Returns the integral over exp(*highest). */
QL_INLINE vreal integrate(const ql_population *population, const double *lens, const integrand *f, const peak *at,
                          vreal *highest) {
    bool by_slope = population->has_own_slopes;
    bool by_sheet = population->has_sheet_scatter || population->has_own_sheets || population->has_kinematics;
    bool rough = population->member_count >= MANY_LENSES && !population->has_widths &&
                 population->slope_response * population->prior[QL_P_SLOPE_MEAN].sigma >= FLOOR_FOR_THREE;
    const rule *first = !by_slope && !by_sheet ? &one_node : rough ? &three_nodes : &five_nodes;
    const rule *second = by_slope && by_sheet ? &two_nodes : &one_node;
    vreal spline[QL_SPLINE_SIZE], exponent[10], factor[10], top = v_all(-HUGE_VAL), sum = v_all(0);
    for (int k = 0; k < QL_SPLINE_SIZE; k++)
        spline[k] = AT(likelihood.delays.spline, k);

    int count = 0;
    for (int i = 0; i < first->count; i++)
        for (int j = 0; j < second->count; j++, count++) {
            double a = first->node[i], b = second->node[j];
            vreal xi = at->xi + a * at->axis[0][0] + b * at->axis[1][0];
            vreal eta = at->eta + a * at->axis[0][1] + b * at->axis[1][1];
            exponent[count] = integrand_at(population, lens, spline, f, at, xi, eta, &factor[count]) +
                              0.5 * (a * a + b * b - xi * xi - eta * eta);
            factor[count] *= first->weight[i] * second->weight[j];
            top = v_max(top, exponent[count]);
        }

    for (int n = 0; n < count; n++)
        sum += factor[n] * v_rough_exp(exponent[n] - top);
    *highest = top;
    return sum * at->area;
}

QL_INLINE void set_integrand(const ql_population *population, const ql_setting *setting, size_t at, double log_H0,
                             double move, const double *lens, integrand *f) {
    f->v = log_H0 + v_load(setting->offset + at, QL_LANES) - DELAYS(centre);
    f->v_tau = DELAYS(gain);
    f->height = v_all(1);
    f->level = f->tilt = f->curvature = v_all(0);
    f->y_mean = DELAYS(y_mean);
    f->y_variance = DELAYS(y_variance);

    set_slope(population, setting->parameters, move, lens, f);
    set_sheets(population, setting, at, lens, f);
    if (population->has_widths)
        set_widths(population, setting->parameters, lens, f);
}

/* Each stage is a long chain of dependent steps. Taking it for several vectors in turn lets the CPU overlap them.
 */
enum { BATCH = 8 };

void QL_KERNEL(ql_members_likelihood)(const ql_population *population, ql_setting *setting, double log_H0) {
    double move = ql_slope_move(population, setting->parameters);
    bool by_slope = population->has_own_slopes;
    for (size_t first = 0; first < population->member_count; first += (size_t)BATCH * QL_LANES) {
        const double *lens[BATCH];
        integrand f[BATCH];
        peak top[BATCH];
        vreal sum[BATCH], highest[BATCH];
        size_t count = 0;
        for (size_t at = first; count < BATCH && at < population->member_count; at += QL_LANES, count++) {
            lens[count] = population->members + at / QL_BLOCK * QL_BLOCK * QL_MEMBER_FIELDS + at % QL_BLOCK;
            set_integrand(population, setting, at, log_H0, move, lens[count], &f[count]);
            top[count].xi = top[count].tau = top[count].excess = v_all(0);
        }

        for (size_t k = 0; k < count && by_slope; k++)
            approach_peak(lens[k], &f[k], true, false, &top[k]);
        for (size_t k = 0; k < count; k++)
            approach_peak(lens[k], &f[k], by_slope, true, &top[k]);
        for (size_t k = 0; k < count; k++)
            sum[k] = integrate(population, lens[k], &f[k], &top[k], &highest[k]);

        for (size_t k = 0, at = first; k < count; k++, at += QL_LANES) {
            v_store(setting->each + at, QL_LANES, f[k].level + highest[k] + v_log(sum[k] * v_sqrt(f[k].height)));
            v_store(setting->miss + at, QL_LANES, top[k].miss);
            v_store(setting->width + at, QL_LANES, top[k].width);
        }
    }
}
