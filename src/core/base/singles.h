/* Vectors in single precision, which hold twice as many lanes. They propose and screen draws, but solve no
 * equation. */
#ifndef QUADLENS_SINGLES_H
#define QUADLENS_SINGLES_H

#include "core/base/simd.h"

enum { QL_SINGLE_LANES = 2 * QL_LANES };

typedef float vsingle __attribute__((vector_size(8 * QL_LANES)));
typedef float vsingle_half __attribute__((vector_size(4 * QL_LANES)));  /* as many lanes as a vreal */
typedef int32_t vsingle_int __attribute__((vector_size(8 * QL_LANES))); /* also what a comparison gives */
typedef uint32_t vsingle_bits __attribute__((vector_size(8 * QL_LANES)));

QL_INLINE vsingle s_all(float x) { return x - (vsingle){0}; }
QL_INLINE vsingle s_abs(vsingle x) { return (vsingle)((vsingle_bits)x & 0x7fffffffU); }
QL_INLINE vsingle s_times_sign(vsingle x, vsingle of) {
    return (vsingle)((vsingle_bits)x ^ ((vsingle_bits)of & 0x80000000U));
}

/* `yes` where a > b, and `no` elsewhere, also where either is NaN. */
QL_INLINE vsingle s_if_above(vsingle a, vsingle b, vsingle yes, vsingle no) {
#if QL_LANES == 8
    return _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_GT_OQ), no, yes);
#else
    vsingle_bits above = (vsingle_bits)(a > b);
    return (vsingle)((above & (vsingle_bits)yes) | (~above & (vsingle_bits)no));
#endif
}

QL_INLINE vsingle s_min(vsingle a, vsingle b) {
#if QL_LANES == 8
    return _mm512_min_ps(a, b);
#elif QL_LANES == 4
    return _mm256_min_ps(a, b);
#else
    return s_if_above(b, a, a, b);
#endif
}

/* One bit per lane, set where a > b. */
QL_INLINE unsigned s_bits_above(vsingle a, vsingle b) {
#if QL_LANES == 8
    return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
#elif QL_LANES == 4
    return (unsigned)_mm256_movemask_ps((__m256)(a > b));
#else
    vsingle_bits bits = (vsingle_bits)(a > b) & (vsingle_bits){1, 2, 4, 8};
    return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

/* x less the nearest whole number, for |x| < 2^22. */
QL_INLINE vsingle s_fraction(vsingle x) { return x - ((x + 0x1.8p23F) - 0x1.8p23F); }

/* Taylor's series in the angle from the nearer of +90 and -90 degrees. The first term left out is below 4e-6. */
QL_INLINE void s_sincos(vsingle turns, vsingle *sine, vsingle *cosine) {
    vsingle fraction = s_fraction(turns), x = (0.25F - s_abs(fraction)) * (float)(2 * QL_PI), z = x * x;
    *cosine = x * (1.F + z * (-1.F / 6 + z * (1.F / 120 + z * (-1.F / 5040 + z * (1.F / 362880)))));
    *sine = s_times_sign(
        1.F + z * (-1.F / 2 + z * (1.F / 24 + z * (-1.F / 720 + z * (1.F / 40320 + z * (-1.F / 3628800))))),
        fraction);
}

#endif
