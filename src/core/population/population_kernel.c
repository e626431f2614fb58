/* The likelihood of the lenses that have posteriors, one to a lane. Equations are those of docs/population.md.
 * Constant factors are dropped throughout. */
#include "core/population/member_shape.h"

#define LEAST_EXCESS 0.05 /* of slope - 1 */

QL_INLINE bool varies_in_sheet(const ql_population *population) {
    return population->has_sheet_scatter || population->has_own_sheets || population->has_kinematics;
}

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
    f->v_eta = varies_in_sheet(population) ? v_sqrt(variance) : v_all(0);
}

/* The peak of the integrand, and two axes of its normal approximation. Only the first changes y. */
typedef struct {
    vreal xi, eta, axis[2][2], area;
    vreal miss, variance; /* as in ql_setting */
    vreal excess, tau;    /* where tau was last made linear */
    vreal per_scale;
} peak;

/* One step of Gauss and Newton, with tau linear in xi about the last estimate. Divisions and roots take most of its
 * time, so those that would give 1 are left out. */
QL_INLINE void approach_peak(const ql_population *population, const double *lens, const integrand *f, bool last,
                             peak *at) {
    vreal tau = v_all(0), rate = v_all(0), scale = DELAYS(scale), bend = DELAYS(bend);
    if (population->has_own_slopes) {
        at->excess = v_max(f->excess + f->excess_width * at->xi, v_all(LEAST_EXCESS));
        at->tau = tau = v_log(at->excess) - DELAYS(t_centre);
        vreal narrowing = QL_NARROWING(DELAYS(narrowing) * tau), inverse = 1.0 / (narrowing * at->excess);
        rate = f->excess_width * narrowing * inverse;
        scale *= at->excess * inverse;
    }

    /* In units of ln H0, the miss from y's mean is gap - along xi - v_eta eta. */
    vreal noise = f->y_variance * scale * scale, along = rate * (f->v_tau + 2.0 * bend * tau) + 1e-12;
    vreal gap = f->v - tau * (f->v_tau + bend * tau) - scale * f->y_mean + along * at->xi;
    bool curved = population->has_kinematics;
    vreal xi_variance = curved ? 1.0 / (1.0 + f->curvature * rate * rate) : v_all(1);
    vreal xi_mean = xi_variance * rate * (f->tilt - f->curvature * (tau - rate * at->xi));
    vreal spread = along * along * xi_variance + f->v_eta * f->v_eta, precision = 1.0 / (noise + spread);

    at->miss = gap - along * xi_mean;
    at->xi = xi_mean + xi_variance * along * precision * at->miss;
    at->eta = f->v_eta * precision * at->miss;
    if (!last)
        return;

    vreal first = v_sqrt(noise * precision), second = curved ? v_sqrt(xi_variance) : v_all(1);
    at->area = at->axis[0][0] = first * second;
    at->axis[0][1] = at->axis[1][0] = at->axis[1][1] = v_all(0);
    at->variance = noise + spread;
    at->per_scale = 1.0 / DELAYS(scale);
    if (!varies_in_sheet(population))
        return;

    vreal inverse = 1.0 / v_sqrt(spread);
    at->axis[0][0] = first * inverse * xi_variance * along;
    at->axis[0][1] = first * inverse * f->v_eta;
    at->axis[1][0] = -second * inverse * f->v_eta;
    at->axis[1][1] = second * inverse * along;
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

/* The products of two rules, along the peak's axes. */
enum { MOST_NODES = 10 };
typedef struct {
    int count;
    double along[MOST_NODES][2], weight[MOST_NODES];
} product_rule;

static product_rule choose_rule(const ql_population *population) {
    bool by_slope = population->has_own_slopes, by_sheet = varies_in_sheet(population);
    bool rough = population->member_count >= MANY_LENSES && !population->has_widths &&
                 population->slope_response * population->prior[QL_P_SLOPE_MEAN].sigma >= FLOOR_FOR_THREE;
    const rule *first = !by_slope && !by_sheet ? &one_node : rough ? &three_nodes : &five_nodes;
    const rule *second = by_slope && by_sheet ? &two_nodes : &one_node;

    product_rule nodes = {0};
    for (int i = 0; i < first->count; i++)
        for (int j = 0; j < second->count; j++, nodes.count++) {
            nodes.along[nodes.count][0] = first->node[i];
            nodes.along[nodes.count][1] = second->node[j];
            nodes.weight[nodes.count] = first->weight[i] * second->weight[j];
        }
    return nodes;
}

/* A node adds factor times exp(exponent) to the integral, once f(y) has joined the exponent. */
typedef struct {
    vreal y, exponent, factor;
} node;

QL_INLINE node place_node(const ql_population *population, const double *lens, const integrand *f, const peak *at,
                          const double along[2], double weight) {
    vreal xi = at->xi + along[0] * at->axis[0][0] + along[1] * at->axis[1][0];
    vreal eta = at->eta + along[0] * at->axis[0][1] + along[1] * at->axis[1][1];
    vreal tau = v_all(0);
    if (population->has_own_slopes) { /* ln x = 2 artanh((x - 1) / (x + 1)), to 1e-5 within a factor of 2 */
        vreal excess = v_max(f->excess + f->excess_width * xi, v_all(LEAST_EXCESS));
        vreal s = (excess - at->excess) / (excess + at->excess);
        tau = at->tau + s * v_cubic(s * s, 2, 2. / 3, 2. / 5, 2. / 7);
    }

    vreal narrowing = QL_NARROWING(DELAYS(narrowing) * tau);
    vreal v = (f->v - f->v_eta * eta) - tau * (f->v_tau + DELAYS(bend) * tau);

    /* The normal density of xi and eta, over the one that the rule stands for. */
    vreal squares = xi * xi + eta * eta - (ql_square(along[0]) + ql_square(along[1]));
    vreal exponent = tau * (f->tilt - 0.5 * f->curvature * tau) - 0.5 * squares;
    return (node){v * (narrowing * at->per_scale), exponent, weight * narrowing};
}

/* ln f, and what other widths of the shape make of it. */
QL_INLINE vreal log_density_at(const ql_population *population, const double *lens, const vreal *spline,
                               const integrand *f, vreal y) {
    vreal value = v_spline(spline, y);
    if (!population->has_widths)
        return value;

    vreal near = v_clamp(y, v_all(-QL_SHAPE_REACH), v_all(QL_SHAPE_REACH)), u = QL_LINEAR_H0(near, DELAYS(scale));
    vreal curving = f->u_cubic * v_clamp(u, v_all(-SKEW_REACH), v_all(SKEW_REACH)) - 0.5 * f->u_curvature;
    return v_min(value + u * (f->u_tilt + curving * u), v_max(value, f->f_peak) + f->most_gain);
}

/* Returns the highest exponent. */
QL_INLINE vreal add_densities(const ql_population *population, const double *lens, const integrand *f, int count,
                              node *nodes) {
    vreal spline[QL_SPLINE_SIZE], highest = v_all(-HUGE_VAL);
#pragma GCC unroll 16
    for (int k = 0; k < QL_SPLINE_SIZE; k++)
        spline[k] = AT(likelihood.delays.spline, k);
    for (int n = 0; n < count; n++) {
        nodes[n].exponent += log_density_at(population, lens, spline, f, nodes[n].y);
        highest = v_max(highest, nodes[n].exponent);
    }
    return highest;
}

QL_INLINE vreal sum_nodes(const node *nodes, int count, vreal highest) {
    vreal sum = v_all(0);
    for (int n = 0; n < count; n++)
        sum += nodes[n].factor * v_rough_exp(nodes[n].exponent - highest);
    return sum;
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
enum { BATCH = 4 };

void QL_KERNEL(ql_members_likelihood)(const ql_population *population, ql_setting *setting, double log_H0) {
    double move = ql_slope_move(population, setting->parameters);
    const product_rule chosen = choose_rule(population);
    for (size_t first = 0; first < population->member_count; first += (size_t)BATCH * QL_LANES) {
        const double *lens[BATCH];
        integrand f[BATCH];
        peak top[BATCH];
        node nodes[BATCH][MOST_NODES];
        vreal sum[BATCH], highest[BATCH];
        size_t count = 0;
        for (size_t at = first; count < BATCH && at < population->member_count; at += QL_LANES, count++) {
            lens[count] = population->members + ql_block_start(population, at) + at % QL_BLOCK;
            set_integrand(population, setting, at, log_H0, move, lens[count], &f[count]);
            top[count].xi = top[count].tau = top[count].excess = v_all(0);
        }

        for (size_t k = 0; k < count && population->has_own_slopes; k++)
            approach_peak(population, lens[k], &f[k], false, &top[k]);
        for (size_t k = 0; k < count; k++)
            approach_peak(population, lens[k], &f[k], true, &top[k]);

        for (size_t k = 0; k < count; k++)
            for (int n = 0; n < chosen.count; n++)
                nodes[k][n] = place_node(population, lens[k], &f[k], &top[k], chosen.along[n], chosen.weight[n]);
        for (size_t k = 0; k < count; k++)
            highest[k] = add_densities(population, lens[k], &f[k], chosen.count, nodes[k]);
        for (size_t k = 0; k < count; k++)
            sum[k] = top[k].area * sum_nodes(nodes[k], chosen.count, highest[k]);

        for (size_t k = 0, at = first; k < count; k++, at += QL_LANES) {
            vreal log_factor = 0.5 * v_log(sum[k] * sum[k] * f[k].height);
            v_store(setting->each + at, QL_LANES, f[k].level + highest[k] + log_factor);
            v_store(setting->miss + at, QL_LANES, top[k].miss);
            v_store(setting->variance + at, QL_LANES, top[k].variance);
        }
    }
}
