/* The first look for extra images, in 16 directions. It only sorts models into clear, refused and doubtful ones, so
 * single precision serves, with its rounding counted in each value's error. A lane then holds two directions, a
 * quarter turn apart: pair k has points k and k + 4 of the 16, and pair k + 4 the two opposite. */
#ifndef QUADLENS_DRAW_GLANCE_H
#define QUADLENS_DRAW_GLANCE_H

#include "core/base/singles.h"
#include "core/posterior/draw_ring.h"

#define GLANCE_ROUNDING 2e-6F /* of T, which is a sum of terms below 1 */

typedef struct {
    vsingle residual, error, divisor; /* as in ring_value */
    vsingle_int found;
} pair_value;

QL_INLINE vbits low_half(vreal x) {
    typedef uint32_t narrow_bits __attribute__((vector_size(4 * QL_LANES)));
    return __builtin_convertvector((narrow_bits) __builtin_convertvector(x, vsingle_half), vbits);
}

QL_INLINE vsingle pair_of(vreal first, vreal second) { return (vsingle)(low_half(first) | low_half(second) << 32); }
QL_INLINE vsingle pair_where(vsingle_int mask, vsingle x) { return (vsingle)(mask & (vsingle_int)x); }

/* The second number of one pair, and the first of another. */
QL_INLINE vsingle pair_between(vsingle a, vsingle b) { return (vsingle)((vbits)a >> 32 | (vbits)b << 32); }

QL_INLINE vsingle pair_in_every_lane(const float pair[2]) {
    uint64_t bits;
    memcpy(&bits, pair, sizeof bits);
    return (vsingle)(bits + (vbits){0});
}

/* To 3e-7, for x within 80 of zero. */
QL_INLINE vsingle pair_exp(vsingle x) {
    vsingle shifted = x * 1.44269504F + 0x1.8p23F, r = x - (shifted - 0x1.8p23F) * 0.693147181F, r2 = r * r;
    vsingle taylor =
        (1.0F + r) + r2 * ((0.5F + r * (1.F / 6)) + r2 * ((1.F / 24 + r * (1.F / 120)) + r2 * (1.F / 720)));
    return (vsingle)((vsingle_bits)taylor + ((vsingle_bits)shifted << 23));
}

/* A galaxy with no neighbours. */
typedef struct {
    vsingle alpha, coefficient[QL_TERMS], source[2], chord[QL_MAX_IMAGES / 2][3];
} pair_model;

/* Each family's function of the angle, and its derivative, with the even and the odd orders apart. */
typedef struct {
    vsingle value[QL_FAMILIES][2], slope[QL_FAMILIES][2];
} pair_series;

/* value_on_ring, without refinements. The derivatives are those of equation 2. */
QL_INLINE pair_value glance_at(const ql_glance *glance, const pair_model *model, const pair_series *series, int k,
                               float side) {
    int pair = side > 0 ? k : k + QL_GLANCE_PAIRS / 2;
    vsingle r = pair_in_every_lane(glance->radius[pair]), nothing = -(vsingle){0};
    vsingle radial = nothing, tangential = nothing, xx = nothing, yx = nothing;
    const vsingle power[QL_FAMILIES] = {
        pair_exp((model->alpha - 2.0F) * pair_in_every_lane(glance->log_radius[pair])), nothing + 1.0F, r};
#pragma GCC unroll 4
    for (int family = 0; family < QL_FAMILIES; family++) {
        vsingle n = family == QL_GALAXY ? model->alpha : nothing + (family == QL_SHEAR ? 2.0F : 3.0F);
        vsingle value = n * (power[family] * (series->value[family][0] + side * series->value[family][1]));
        vsingle slope = power[family] * (series->slope[family][0] + side * series->slope[family][1]);
        radial += value;
        tangential += slope;
        xx += (n - 1.0F) * value;
        yx += (n - 1.0F) * slope;
    }

    vsingle cosine = side * pair_in_every_lane(glance->direction[k][QL_COS]);
    vsingle sine = side * pair_in_every_lane(glance->direction[k][QL_SIN]);
    vsingle along = model->source[0] * cosine + model->source[1] * sine;
    vsingle across = model->source[0] * sine - model->source[1] * cosine;
    vsingle step = (along + r * (radial - 1.0F)) / (r * (1.0F - xx));
    pair_value out = {.residual = across - r * (tangential + step * yx),
                      .error = GLANCE_ROUNDING + 0.5F * step * step * r * (s_abs(yx) + s_abs(tangential)),
                      .divisor = nothing + 1.0F,
                      .found = (s_abs(step) < (float)LONGEST_STEP) & (xx < 1.0F)};
    for (int c = 0; c < QL_MAX_IMAGES / 2; c++)
        out.divisor *= model->chord[c][0] + model->chord[c][1] * cosine + model->chord[c][2] * sine;
    return out;
}

static void glance_alone(const ql_glance *glance, const ring_model *from, pair_value *values) {
    pair_model model;
    model.alpha = pair_of(from->lens->alpha, from->lens->alpha);
    for (int t = 0; t < QL_TERMS; t++)
        model.coefficient[t] = pair_of(from->lens->coefficient[t], from->lens->coefficient[t]);
    for (int axis = 0; axis < 2; axis++)
        model.source[axis] = pair_of(from->source[axis], from->source[axis]);
    for (int c = 0; c < QL_MAX_IMAGES / 2; c++)
        for (int j = 0; j < 3; j++) {
            vreal part = c < from->known->count ? from->known->chord[c][j] : v_all(j == 0);
            model.chord[c][j] = pair_of(part, part);
        }

    for (int k = 0; k < QL_GLANCE_PAIRS / 2; k++) {
        pair_series series;
        for (int family = 0; family < QL_FAMILIES; family++)
            for (int odd = 0; odd < 2; odd++)
                series.value[family][odd] = series.slope[family][odd] = -(vsingle){0};
#pragma GCC unroll 32
        for (int t = 0; t < QL_TERMS; t++) {
            int family = (int)ql_terms[t].family, odd = ql_terms[t].order % 2;
            series.value[family][odd] += model.coefficient[t] * pair_in_every_lane(glance->value[k][t]);
            series.slope[family][odd] += model.coefficient[t] * pair_in_every_lane(glance->slope[k][t]);
        }
        values[k] = glance_at(glance, &model, &series, k, 1);
        values[k + QL_GLANCE_PAIRS / 2] = glance_at(glance, &model, &series, k, -1);
    }
}

/* Neighbours take the full equations. */
static void glance_in_company(const ql_ring *ring, const ring_model *model, pair_value *values) {
    for (int k = 0; k < QL_GLANCE_PAIRS / 2; k++) {
        ring_value at[2][2];
        for (int place = 0; place < 2; place++)
            look_both_ways(ring, model, ql_glance_point(k, place), false, &at[0][place], &at[1][place]);

        for (int side = 0; side < 2; side++) {
            const ring_value *first = &at[side][0], *second = &at[side][1];
            values[k + side * QL_GLANCE_PAIRS / 2] = (pair_value){
                pair_of(first->residual, second->residual), pair_of(first->error, second->error) + GLANCE_ROUNDING,
                pair_of(first->divisor, second->divisor),
                (vsingle_int)((vbits)first->found >> 32 | (vbits)second->found << 32)};
        }
    }
}

/* The values one point further round (step 1) or back (step -1) than those of pair k. */
QL_INLINE vsingle beside(const vsingle *values, int k, int step) {
    enum { HALF = QL_GLANCE_PAIRS / 2 };
    int first = k / HALF * HALF, other = HALF - first;
    if (k + step == first + HALF)
        return pair_between(values[first], values[other]);
    return k + step < first ? pair_between(values[other + HALF - 1], values[first + HALF - 1]) : values[k + step];
}

/* The share of T that clearly has the wrong sign. */
static vreal share_that_is_wrong(const pair_value *values) {
    vsingle wrong = {0}, amplitude = {0};
    for (const pair_value *at = values; at < values + QL_GLANCE_PAIRS; at++) {
        vsingle excess = s_abs(at->residual) - 4.0F * at->error;
        vsingle_int sure = at->found & (at->error < 1e-4F) & (excess > 0.0F);
        wrong += pair_where(sure & ((at->residual < 0.0F) ^ (at->divisor < 0.0F)), excess);
        amplitude += pair_where(at->found, s_abs(at->residual));
    }

    vreal share;
    for (int lane = 0; lane < QL_LANES; lane++)
        share[lane] = (double)((wrong[2 * lane] + wrong[2 * lane + 1]) /
                               (amplitude[2 * lane] + amplitude[2 * lane + 1] + 1e-30F));
    return share;
}

/* Whether D cannot dip to zero between the points. The galaxy's terms give it orders up to 6, which between 16
 * points dip by less than a third of their second difference. */
static vmask is_clear(const pair_value *values) {
    vsingle D[QL_GLANCE_PAIRS], least[QL_GLANCE_PAIRS];
    vsingle_int clear = values[0].found;
    for (int k = 0; k < QL_GLANCE_PAIRS; k++) {
        vsingle inverse = 1.0F / values[k].divisor;
        D[k] = values[k].residual * inverse;
        least[k] = D[k] - values[k].error * s_abs(inverse);
        clear &= values[k].found;
    }

#pragma GCC unroll 8
    for (int k = 0; k < QL_GLANCE_PAIRS; k++) {
        vsingle dip = 0.4F * s_abs(beside(D, k, -1) - 2.0F * D[k] + beside(D, k, 1));
        clear &= (beside(least, k, -1) > dip) & (least[k] > dip) & (beside(least, k, 1) > dip);
    }
    return (vmask)((vbits)clear & ((vbits)clear >> 32 | (vbits)clear << 32));
}

/* How far each model is from having no extra images: 0 if it has none. */
static vreal measure_extra_images(const ql_sampler *sampler, const draw *d, const known_images *known) {
    pair_value values[QL_GLANCE_PAIRS];
    const ring_model model = {&d->lens, d->source, known};
    if (sampler->problem.planes.neighbour_count == 0)
        glance_alone(&sampler->ring->glance, &model, values);
    else
        glance_in_company(sampler->ring, &model, values);

    vmask doubt = d->allowed & ~is_clear(values);
    if (!v_bits(doubt))
        return v_all(0);

    vreal wrong = v_select(doubt, share_that_is_wrong(values), v_all(0));
    for (unsigned left = v_bits(doubt & ~(wrong > 0.0)); left; left &= left - 1)
        wrong[__builtin_ctz(left)] = follow_lane(sampler, d, known, __builtin_ctz(left));
    return wrong;
}

#endif
