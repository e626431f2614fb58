/* Step 1: the deviates, from the proposal. */
#ifndef QUADLENS_DRAW_PROPOSAL_H
#define QUADLENS_DRAW_PROPOSAL_H

#include "core/base/normals.h"
#include "core/posterior/draw_state.h"

/* A share of the draws is spread wider, most of all along the ridges, which bounds the weights in the tails. */
#define WIDE_SHARE 0.1
#define RIDGE_SCALE 2.2
#define WIDE_SCALE 1.2

static void draw_normals(const ql_sampler *sampler, draw *d) {
    vbits bits[QL_DEVIATES / 8 + 2][4];
    int blocks = (sampler->deviate_count + 2 + 7) / 8;
    for (int block = 0; block < blocks; block++)
        v_random_bits(&sampler->problem.stream, d->index, (uint64_t)block, bits[block]);

    for (ptrdiff_t block = 0; block < blocks; block++) {
        v_four_normals(bits[block][0], bits[block][1], d->normal + 8 * block);
        v_four_normals(bits[block][2], bits[block][3], d->normal + 8 * block + 4);
    }

    /* The last pair of normals is never used, so the uniforms can have its bits. */
    vbits spare = (bits[blocks - 1][2] & 0xffffffff00000000ULL) | bits[blocks - 1][3] >> 32;
    d->widening = v_uniform(spare);
    d->thinning = v_uniform(spare << 20);
    d->choice = v_uniform(spare << 44);
}

/* Turns the normal numbers into a draw from the mode that each lane's `choice` falls in. */
static void draw_from_mixture(const ql_sampler *sampler, draw *d) {
    vreal along_ridges = v_select(d->widening < WIDE_SHARE, v_all(RIDGE_SCALE), v_all(1));
    vreal across = v_select(d->widening < WIDE_SHARE, v_all(WIDE_SCALE), v_all(1));
    for (int k = 0; k < sampler->outer_count; k++)
        d->normal[k] *= k < sampler->ridge_count ? along_ridges : across;

    double above = 0;
    for (int m = 0; m < sampler->mixture.count; m++) {
        vmask chosen = d->choice >= above;
        above += sampler->mixture.share[m];
        if (m > 0 && !v_bits(chosen & (d->choice < above + 1e-9)))
            continue;
        d->mode = m == 0 ? v_all(0) : v_select(chosen, v_all(m), d->mode);

        const double *mean = sampler->modes + ql_mode_mean(sampler, m);
        const double *row = sampler->modes + ql_mode_row(sampler, m, 0);
        int k = 0;
        for (; k < ql_mixed_count(sampler); row += ++k) {
            vreal x = v_all(mean[k]);
#pragma GCC unroll 4
            for (int j = 0; j <= k; j++)
                x = v_mul_add(row[j], d->normal[j], x);
            d->deviate[k] = m == 0 ? x : v_select(chosen, x, d->deviate[k]);
        }
        for (; k < sampler->deviate_count; k++)
            d->deviate[k] =
                m == 0 ? mean[k] + d->normal[k] : v_select(chosen, mean[k] + d->normal[k], d->deviate[k]);
    }
}

/* Summed in two halves, which do not wait for each other. */
QL_INLINE vreal sum_of_squares(const vreal *x, int count) {
    vreal even = v_all(0), odd = count % 2 ? x[count - 1] * x[count - 1] : v_all(0);
    for (int k = 0; k + 1 < count; k += 2) {
        even = v_mul_add(x[k], x[k], even);
        odd = v_mul_add(x[k + 1], x[k + 1], odd);
    }
    return even + odd;
}

/* The normal numbers that would give this draw in mode m. */
static void undo_mode(const ql_sampler *sampler, const draw *d, int m, vreal *normal) {
    const double *mean = sampler->modes + ql_mode_mean(sampler, m);
    const double *row = sampler->modes + ql_mode_row(sampler, m, 0);
    for (int k = 0; k < sampler->deviate_count; k++)
        normal[k] = d->deviate[k] - mean[k];

    for (int k = 0; k < ql_mixed_count(sampler); row += ++k) {
        vreal x = normal[k];
#pragma GCC unroll 4
        for (int j = 0; j < k; j++)
            x = v_mul_add(-row[j], normal[j], x);
        normal[k] = x * (1 / row[k]);
    }
}

/* Starts the weight with the deviates' prior over their proposal: its logarithm, and the factor that is returned.
 */
static vreal weigh_proposal(const ql_sampler *sampler, draw *d) {
    const ql_mixture *mixture = &sampler->mixture;
    vreal narrow[QL_MAX_MODES], wide[QL_MAX_MODES], peak = v_all(-HUGE_VAL), undone[QL_DEVIATES];
    for (int m = 0; m < mixture->count; m++) {
        if (mixture->count > 1)
            undo_mode(sampler, d, m, undone);
        const vreal *normal = mixture->count > 1 ? undone : d->normal;
        vreal along_ridges = sum_of_squares(normal, sampler->ridge_count);
        vreal across = sum_of_squares(normal + sampler->ridge_count, sampler->outer_count - sampler->ridge_count);
        vreal rest = sum_of_squares(normal + sampler->outer_count, sampler->deviate_count - sampler->outer_count);

        vreal widened = along_ridges * (1 / (RIDGE_SCALE * RIDGE_SCALE)) + across * (1 / (WIDE_SCALE * WIDE_SCALE));
        narrow[m] = -0.5 * (rest + along_ridges + across) - mixture->log_determinant[m];
        wide[m] = -0.5 * (rest + widened) - mixture->log_determinant[m];
        peak = v_max(peak, wide[m]);
    }

    double wide_height = WIDE_SHARE;
    for (int k = 0; k < sampler->outer_count; k++)
        wide_height *= k < sampler->ridge_count ? 1 / RIDGE_SCALE : 1 / WIDE_SCALE;
    vreal density = v_all(0);
    for (int m = 0; m < mixture->count; m++)
        density += mixture->share[m] * ((1 - WIDE_SHARE) * v_exp(narrow[m] - peak) +
                                        wide_height * (mixture->count > 1 ? v_exp(wide[m] - peak) : v_all(1)));

    d->log_weight = -0.5 * sum_of_squares(d->deviate, sampler->deviate_count) - peak;
    return 1.0 / density;
}

#endif
