#include "core/samples/statistics.h"

#include "core/base/simd.h"

/* Each block is summed in two lanes and then added to the totals, which is faster and rounds less than one long
 * sum. */
enum { BLOCK = 4096 };

typedef struct {
    vreal total, squares, part, min, max;
} sums;

QL_INLINE void add_pair(sums *s, vreal x, vreal w) {
    s->total += w;
    s->squares += w * w;
    s->part += w * x; /* NaN if x is not finite, whatever its weight */
    s->min = v_select((w > 0.0) & (x < s->min), x, s->min);
    s->max = v_select((w > 0.0) & (x > s->max), x, s->max);
}

QL_INLINE vreal pair_at(const double *values, size_t i) { return values ? v_load(values + i, 2) : v_all(1); }

/* The weights are given apart, so that samples without any have loops of their own. */
QL_INLINE ql_status moments(const ql_weighted *samples, const double *weights, ql_moments *out) {
    /* An odd sample at the end is paired with a copy that has no weight. */
    const size_t count = samples->count, paired = count - count % 2;
    const vreal odd = v_all(paired < count ? samples->value[paired] : 0);
    const vreal odd_weight = {paired < count ? ql_weight_at(samples, paired) : 0, 0};

    sums s = {.min = v_all(HUGE_VAL), .max = v_all(-HUGE_VAL)};
    vreal sum = {0}, spread = {0};
    for (size_t block = 0; block < count; block += BLOCK) {
        s.part = v_all(0);
        for (size_t i = block; i < paired && i < block + BLOCK; i += 2)
            add_pair(&s, v_load(samples->value + i, 2), pair_at(weights, i));
        if (paired < count && paired < block + BLOCK)
            add_pair(&s, odd, odd_weight);
        sum += s.part;
        if (ql_cancelled())
            return QL_CANCELLED;
    }

    double weight = s.total[0] + s.total[1], squares = s.squares[0] + s.squares[1];
    double low = fmin(s.min[0], s.min[1]), high = fmax(s.max[0], s.max[1]);
    if (!isfinite(sum[0] + sum[1]))
        return QL_NOT_FINITE;
    if (!(squares > 0))
        return QL_NO_WEIGHT;
    double mean = low == high ? low : (sum[0] + sum[1]) / weight;

    for (size_t block = 0; block < paired; block += BLOCK) {
        for (size_t i = block; i < paired && i < block + BLOCK; i += 2) {
            vreal offset = v_load(samples->value + i, 2) - mean;
            spread += pair_at(weights, i) * offset * offset;
        }
        if (ql_cancelled())
            return QL_CANCELLED;
    }
    if (paired < count)
        spread += odd_weight * (odd - mean) * (odd - mean);
    *out = (ql_moments){mean, sqrt((spread[0] + spread[1]) / weight), low, high, weight, weight * weight / squares};
    return QL_OK;
}

ql_status ql_statistics_moments(const ql_weighted *samples, ql_moments *out) {
    return samples->weight ? moments(samples, samples->weight, out) : moments(samples, NULL, out);
}

/* An integer that sorts as the double does. */
static uint64_t sort_key(double x) {
    uint64_t bits;
    x += 0.0; /* -0 becomes +0 */
    memcpy(&bits, &x, sizeof bits);
    return bits ^ (-(bits >> 63) | 1ULL << 63);
}

enum { BUCKETS = 512 };
typedef struct {
    double weight, min, max;
} bucket;

static ql_status fill_buckets(const ql_weighted *samples, double low, double high, int count, bucket *buckets) {
    const ql_weighted own = *samples; /* which no store can change */
    uint64_t origin = sort_key(low), span = sort_key(high) - origin;
    int shift = 0;
    while (span >> shift >= (uint64_t)count)
        shift++;
    for (int b = 0; b < count; b++)
        buckets[b] = (bucket){0, HUGE_VAL, -HUGE_VAL};

    for (size_t block = 0; block < own.count; block += BLOCK) {
        size_t end = own.count - block < BLOCK ? own.count : block + BLOCK;
        for (size_t i = block; i < end; i++) {
            double x = own.value[i];
            uint64_t offset = sort_key(x) - origin;
            if (offset > span || ql_weight_at(&own, i) <= 0)
                continue;
            bucket *into = &buckets[offset >> shift];
            into->weight += ql_weight_at(&own, i);
            into->min = x < into->min ? x : into->min;
            into->max = x > into->max ? x : into->max;
        }
        if (ql_cancelled())
            return QL_CANCELLED;
    }
    return QL_OK;
}

/* Narrows down on the answer by radix: linear time, with no copy of the samples. `coarse` spans them all. */
static ql_status find_quantile(const ql_weighted *samples, const ql_moments *moments, const bucket *coarse,
                               double p, double *out) {
    double low = moments->min, high = moments->max, wanted = p * moments->weight, slack = 1e-13 * moments->weight;
    if (p <= 0 || p >= 1)
        low = high = p <= 0 ? low : high;

    bucket fine[BUCKETS];
    for (const bucket *buckets = coarse; low < high; buckets = fine) {
        int count = buckets == fine && samples->count < BLOCK ? BUCKETS / 8 : BUCKETS;
        if (buckets == fine && fill_buckets(samples, low, high, count, fine) != QL_OK)
            return QL_CANCELLED;
        double top = high;
        for (int b = 0; b < count; b++) {
            if (buckets[b].weight == 0)
                continue;
            if (low != buckets[b].min && fabs(wanted) <= slack) {
                *out = high + (buckets[b].min - high) / 2;
                return QL_OK;
            }
            low = buckets[b].min;
            high = buckets[b].max;
            if (wanted < buckets[b].weight - slack || high == top)
                break;
            wanted -= buckets[b].weight;
        }
    }
    *out = low;
    return QL_OK;
}

ql_status ql_statistics_quantiles(const ql_weighted *samples, const double *p, size_t count, double *out) {
    ql_moments moments;
    bucket coarse[BUCKETS];
    ql_status status = ql_statistics_moments(samples, &moments);
    if (status == QL_OK)
        status = fill_buckets(samples, moments.min, moments.max, BUCKETS, coarse);

    for (size_t k = 0; k < count && status == QL_OK; k++)
        status = find_quantile(samples, &moments, coarse, p[k], &out[k]);
    return status;
}

ql_status ql_statistics_cdf(const ql_weighted *samples, double x, double *out) {
    double total = 0, below = 0;
    for (size_t i = 0; i < samples->count; i++) {
        if (ql_cancelled_at(i))
            return QL_CANCELLED;
        if (isnan(samples->value[i]))
            return QL_NOT_FINITE;
        total += ql_weight_at(samples, i);
        below += samples->value[i] <= x ? ql_weight_at(samples, i) : 0;
    }
    if (!(total > 0))
        return QL_NO_WEIGHT;
    *out = below / total;
    return QL_OK;
}

ql_status ql_statistics_unwrap(const ql_weighted *angles, double period, double *out) {
    double x = 0, y = 0, total = 0;
    for (size_t i = 0; i < angles->count; i++) {
        double sine, cosine, w = ql_weight_at(angles, i);
        if (ql_cancelled_at(i))
            return QL_CANCELLED;
        ql_sincos(angles->value[i] / period, &sine, &cosine);
        x += w * cosine;
        y += w * sine;
        total += w;
    }
    double turns = sqrt(x * x + y * y) > 0.1 * total ? atan2(y, x) / (2 * QL_PI) : 0.5;
    double seam = period * (turns - floor(turns) - 0.5);
    for (size_t i = 0; i < angles->count; i++)
        out[i] = angles->value[i] - period * floor((angles->value[i] - seam) / period);
    return QL_OK;
}
