/* Normal deviates for a sampler's proposal, by Box-Muller in single precision: twice the lanes and half the terms.
 * They are good to 3e-7 and reach 6.6 sigma. As in simd.h, a lane has the same bits on every CPU. */
#ifndef QUADLENS_NORMALS_H
#define QUADLENS_NORMALS_H

#include "core/base/singles.h"

/* sqrt(-2 ln u) for a uniform u, with the logarithm as in v_log. */
QL_INLINE vsingle v_box_muller_radius(vsingle_bits bits) {
    const uint32_t root_half = 0x3f3504f3;
    vsingle_bits moved = (vsingle_bits)(__builtin_convertvector((vsingle_int)(bits >> 1), vsingle) + 0.5F) +
                         (0x3f800000 - root_half);
    vsingle k = __builtin_convertvector((vsingle_int)(moved >> 23) - (127 + 31), vsingle);
    vsingle m = (vsingle)((moved & 0x007fffff) + root_half), s = (m - 1.0F) / (m + 1.0F), z = s * s;
    vsingle square = k * -1.38629436F - s * (4.0F + z * (4.F / 3 + z * (4.F / 5 + z * (4.F / 7))));

    vsingle radius;
    for (int lane = 0; lane < 2 * QL_LANES; lane++)
        radius[lane] = sqrtf(square[lane]);
    return radius;
}

/* Widens the two numbers in each lane, through a fixed point with 27 bits of fraction. */
QL_INLINE void v_widen(vsingle pair, vreal *low, vreal *high) {
    vbits fixed = (vbits)((vsingle_bits) __builtin_convertvector(pair * 0x1p27F, vsingle_int) + 0x80000000U);
    const uint64_t exponent = 0x4180000000000000ULL; /* of 2^25, whose last bit is 2^-27 */
    *low = (vreal)((fixed & 0xffffffffULL) | exponent) - (0x1p25 + 16);
    *high = (vreal)((fixed >> 32) | exponent) - (0x1p25 + 16);
}

/* The first two come from the low halves of the words, and the last two from the high ones. */
QL_INLINE void v_four_normals(vbits for_radius, vbits for_angle, vreal out[4]) {
    vsingle radius = v_box_muller_radius((vsingle_bits)for_radius);

    /* An angle within 45 degrees of the first axis; two more bits swap the axes and reverse the first. */
    vsingle_bits bits = (vsingle_bits)for_angle;
    vsingle x = __builtin_convertvector((vsingle_int)(bits << 2), vsingle) * (float)(QL_PI / 4 * 0x1p-31),
            z = x * x;
    vsingle_bits sine =
        (vsingle_bits)(radius *
                       (x + x * z * (-1.F / 6 + z * (1.F / 120 + z * (-1.F / 5040 + z * (1.F / 362880))))));
    vsingle_bits cosine =
        (vsingle_bits)(radius * (1.0F + z * (-0.5F + z * (1.F / 24 + z * (-1.F / 720 + z * (1.F / 40320))))));
    cosine ^= bits & 0x80000000U;
    vsingle_bits swap = (sine ^ cosine) & (vsingle_bits)((vsingle_int)(bits << 1) >> 31);

    v_widen((vsingle)(cosine ^ swap), &out[0], &out[2]);
    v_widen((vsingle)(sine ^ swap), &out[1], &out[3]);
}

#endif
