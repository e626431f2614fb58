/* The lens equations along a ray, one ray to a lane. With p = alpha - 1 and G = r^p they read
 *   radial:      a r - along = B G          a = 1 + gamma C, B = alpha F, along = rs cos(theta - theta_s)
 *   tangential:  across = s r + F' G        s = gamma S,                  across = rs sin(theta - theta_s) */
#include "core/lens/search.h"

typedef struct {
    vreal a, s, along, across, B, B_slope;
    v_angular F;
} ray_terms;

static void cast_ray(const ql_lensing *lensing, vreal angle, ray_terms *out) {
    const ql_model *model = &lensing->model;
    vreal sine, cosine;
    v_sincos(angle, &sine, &cosine);
    out->F = v_shape_at(&model->shape, cosine, sine);

    v_direction direction;
    v_direction_set(&direction, cosine, sine);
    v_radius unit = {.r = v_all(1), .power[QL_SHEAR] = v_all(1)};
    out->a = v_all(1);
    out->s = v_all(0);
#pragma GCC unroll 32
    for (int t = 0; t < QL_TERMS; t++) {
        if (ql_terms[t].family != QL_SHEAR)
            continue;
        vreal coefficient = model->value[t] * v_term_gain(&ql_terms[t], v_all(0));
        v_potential shear =
            v_harmonic(QL_SHEAR, v_all(0), &unit, v_term_angular(&ql_terms[t], coefficient, &direction));
        out->a -= shear.x;
        out->s += shear.y;
    }

    out->along = lensing->source_x * cosine + lensing->source_y * sine;
    out->across = lensing->source_x * sine - lensing->source_y * cosine;
    out->B = model->alpha * out->F.value;
    out->B_slope = model->alpha * out->F.slope;
}

/* Solves the radial equation for ln r. With the positive terms gathered on each side its logarithm is convex, so
 * Newton's method converges monotonically from these starts, on the outer branch or on the inner one. */
static vreal solve_log_radius(const ray_terms *ray, double p, vmask inner) {
    vmask behind = ray->along < 0.0;
    vreal offset = v_abs(ray->along), u = v_log(ray->B / ray->a) * (1 / (1 - p)),
          side = v_select(inner, v_all(-1), v_all(1));
    if (v_bits(inner))
        u = v_select(inner, v_log(offset / ray->B + 1e-300) * (1 / p), u);
    vreal scale = 1.0 / v_select(behind, ray->B, ray->a), factor = scale * v_select(behind, ray->a, ray->B);
    vreal power = v_select(behind, v_all(1), v_all(p)), lone_power = v_select(behind, v_all(p), v_all(1));
    vmask moving = behind | ~inner;
    for (int iteration = 0; iteration < 100 && v_bits(moving); iteration++) {
        vreal term = factor * v_exp(power * u), sum = term + scale * offset, share = term / sum;
        vreal excess = v_log(sum) - lone_power * u, rate = power * share - lone_power;
        /* Rounding can put a ray just past the point where the two branches meet. */
        moving &= ~behind | (rate * side > 0.0);
        /* Halley's correction, once it is small enough not to overshoot. */
        vreal bend = 0.5 * excess * power * power * share * (1.0 - share);
        vmask close = v_abs(bend) < 0.1 * rate * rate;
        vreal step = v_select(moving, excess * rate / (rate * rate - v_select(close, bend, v_all(0))), v_all(0));
        u -= step;
        moving &= (v_abs(step) > 1e-5 * v_abs(rate)) & (v_abs(excess) > 1e-15);
    }
    return u;
}

/* A point of a curve, as it is worked out. */
typedef struct {
    ray_terms ray;
    vreal speed, r, G; /* the speed is in radians for each unit of the parameter */
    vmask inner, ended, solved;
} curve_point;

/* A move from r and G to r (1 + h) and G (1 + h)^p solves the radial equation if
 *   h = newton + share ((1 + h)^p - 1 - p h). */
typedef struct {
    vreal newton, share, h;
} radial_move;

enum { BINOMIAL_TERMS = 9 }; /* of (1 + h)^p; exact to rounding while |h| < SHORT_MOVE */
#define SHORT_MOVE 0.015

/* Finds h to the third order in `newton`, by reverting the binomial series. */
QL_INLINE radial_move estimate_move(const ray_terms *ray, const double *binomial, vreal r, vreal G) {
    vreal pull = ray->B * G, inverse_rate = 1.0 / (ray->a * r - binomial[1] * pull), share = pull * inverse_rate;
    vreal newton = (ray->along + pull - ray->a * r) * inverse_rate, bend = binomial[2] * share;
    return (radial_move){newton, share,
                         newton + newton * newton * (bend + newton * (binomial[3] * share + 2.0 * bend * bend))};
}

/* Corrects the estimate by Newton's method and makes the move. Gives the lanes in which it was short enough to be
 * exact, and was on the right branch. */
QL_INLINE vmask make_move(radial_move move, const double *binomial, vmask inner, vreal *r, vreal *G) {
    const double *b = binomial;
    vreal h = move.h, h2 = h * h;
    vreal rest = h2 * (((b[2] + b[3] * h) + h2 * (b[4] + b[5] * h)) + h2 * h2 * ((b[6] + b[7] * h) + h2 * b[8]));
    vreal rest_slope = h * (2 * b[2] + 3 * b[3] * h) + h2 * h * (4 * b[4] + 5 * b[5] * h);
    vreal correction = (move.newton - h + move.share * rest) / (1.0 - move.share * rest_slope);

    *r += *r * (h + correction);
    *G += *G * (b[1] * h + rest + (b[1] + rest_slope) * correction);
    return ((move.share < 0.0) == inner) & (v_abs(move.newton) * (1.0 + v_abs(b[1] * move.share)) < SHORT_MOVE);
}

/* Most of the outer branch is near the Einstein ring, and most of the inner one near the centre. The inner branch
 * ends at the centre. It is continued there with r = 0, so that the curve stays closed. */
QL_INLINE void guess_radius(curve_point *at, const double *binomial) {
    at->ended = at->solved = at->inner & (at->ray.along >= 0.0);
    at->r = at->G = v_all(0);
    if (v_bits(at->inner))
        at->G = -at->ray.along / at->ray.B;
    if (v_bits(~at->inner))
        at->r = v_select(at->inner, at->r, 1.0 + estimate_move(&at->ray, binomial, v_all(1), v_all(1)).h);
}

/* The outer branch takes G from r, and the inner one r from G, which has the more digits there. */
QL_INLINE void improve_radius(curve_point *at, const double *binomial) {
    vreal p = v_all(binomial[1]), known = v_clamp(v_select(at->inner, at->G, at->r), v_all(1e-100), v_all(1e100));
    vreal other = v_exp(v_select(at->inner, v_all(1 / binomial[1]), p) * v_log(known));
    vreal r = v_select(at->inner, other, known), G = v_select(at->inner, known, other);
    vmask exact = make_move(estimate_move(&at->ray, binomial, r, G), binomial, at->inner, &r, &G);

    at->r = v_select(at->solved, at->r, r);
    at->G = v_select(at->solved, at->G, G);
    at->solved |= exact;
}

/* One move from a good guess solves most points. The rest get a second, and then the method that cannot fail. Each
 * stage runs over all the points, so that the processor can overlap them. */
static void solve_radii(curve_point *points, const curve_point *end, double p) {
    double binomial[BINOMIAL_TERMS] = {1};
#pragma GCC unroll 8
    for (int k = 1; k < BINOMIAL_TERMS; k++)
        binomial[k] = binomial[k - 1] * ((p - (k - 1)) * (1. / k));

    for (curve_point *at = points; at < end; at++)
        guess_radius(at, binomial);
    for (int move = 0; move < 2; move++)
        for (curve_point *at = points; at < end; at++)
            if (v_bits(~at->solved))
                improve_radius(at, binomial);

    for (curve_point *at = points; at < end; at++)
        if (v_bits(~at->solved)) {
            vreal u = solve_log_radius(&at->ray, p, at->inner);
            at->r = v_select(at->solved, at->r, v_exp(u));
            at->G = v_select(at->solved, at->G, v_exp(p * u));
        }
}

/* How many vectors at the end look the opposite way to those at the start, as on the root finder's grid. */
static size_t opposite_vectors(const double *angle, size_t count) {
    if (count % (2UL * QL_LANES) != 0)
        return 0;
    for (size_t at = 0; at < count / 2; at += QL_LANES)
        if (v_bits(v_load(angle + count / 2 + at, QL_LANES) + 0.5 != v_load(angle + at, QL_LANES)))
            return 0;
    return count / 2 / QL_LANES;
}

static void cast_rays(const ql_curve *curve, const double *parameter, size_t count, curve_point *points,
                      ql_curve_points *out) {
    bool loop = curve->half_width > 0;
    size_t mirrored = !loop && curve->lensing->model.shape.step == 2 ? opposite_vectors(parameter, count) : 0;
    for (size_t k = 0, first = 0; first < count; k++, first += QL_LANES) {
        curve_point *at = &points[k];
        vreal angle = v_load(parameter + first, count - first);
        v_store(out->parameter + first, QL_LANES, angle);
        at->inner = v_all(curve->inner) > 0.0;
        at->speed = v_all(2 * QL_PI);
        if (loop) {
            vreal sine, cosine;
            v_sincos(angle, &sine, &cosine);
            angle = curve->middle + curve->half_width * sine;
            at->inner = cosine < 0.0;
            at->speed *= 2 * QL_PI * curve->half_width * cosine;
        }
        v_store(out->angle + first, QL_LANES, angle);

        /* With even harmonics alone, only the source tells opposite rays apart. */
        if (mirrored > 0 && k >= mirrored) {
            at->ray = points[k - mirrored].ray;
            at->ray.along = -at->ray.along;
            at->ray.across = -at->ray.across;
        } else {
            cast_ray(curve->lensing, angle, &at->ray);
        }
    }
}

void QL_KERNEL(ql_images_trace)(const ql_curve *curve, const double *parameter, size_t count, double *value,
                                double *slope, ql_curve_points *out) {
    double p = curve->lensing->model.alpha - 1;
    curve_point points[QL_ROOT_BATCH / QL_LANES];
    cast_rays(curve, parameter, count, points, out);
    if (p != 0)
        solve_radii(points, points + (count + QL_LANES - 1) / QL_LANES, p);

    for (size_t k = 0, first = 0; first < count; k++, first += QL_LANES) {
        const curve_point *at = &points[k];
        const ray_terms *ray = &at->ray;
        vreal r = p == 0 ? (ray->along + ray->B) / ray->a : at->r, G = p == 0 ? v_all(1) : at->G, shown = r;
        vreal drift = 2.0 * ray->s * r - ray->across + ray->B_slope * G;
        vreal log_slope = drift / (ray->a * r - p * ray->B * G), r_slope = r * log_slope,
              G_slope = p * G * log_slope;
        if (p == 0) {
            r_slope = drift / ray->a;
            G_slope = v_all(0);
        } else if (v_bits(~(r > 1e-100))) {
            r_slope = v_select(r > 0.0, r_slope, v_all(0));
            G_slope = v_select(r > 0.0, G_slope, -drift / ray->B);
            shown = v_select(at->ended, v_all(0), v_max(r, v_all(1e-100)));
        }

        v_store(value + first, count - first, ray->across - ray->s * r - ray->F.slope * G);
        v_store(slope + first, count - first,
                at->speed * (ray->along - 2.0 * (ray->a - 1.0) * r - ray->s * r_slope - ray->F.curvature * G -
                             ray->F.slope * G_slope));
        v_store(out->radius + first, QL_LANES, shown);
        v_store(out->growth + first, QL_LANES, at->speed * log_slope);
    }
}

void QL_KERNEL(ql_images_reach)(const ql_lensing *lensing, const double *angle, size_t count, double *value,
                                double *slope) {
    double p = lensing->model.alpha - 1, exponent = p / (1 - p);
    for (size_t at = 0; at < count; at += QL_LANES) {
        ray_terms ray;
        cast_ray(lensing, v_load(angle + at, count - at), &ray);
        /* The greatest value of B r^p - a r over all radii. */
        vreal peak = (1 - p) * ray.B * v_exp(exponent * v_log(p * ray.B / ray.a));
        v_store(value + at, count - at, ray.along + peak);
        v_store(slope + at, count - at,
                2 * QL_PI *
                    (peak * (ray.B_slope / ray.B * (1 + exponent) + 2 * exponent * ray.s / ray.a) - ray.across));
    }
}
