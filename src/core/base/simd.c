/* A fused multiply-add from plain operations, after Boldo & Melquiond (2008), IEEE Trans. Computers 57, 462. libm
 * does the same where it must, but switches the rounding mode, which is several times slower. */
#include "core/base/simd.h"

/* A result and its rounding error, whose sum is exact. */
typedef struct {
    vreal rounded, error;
} exact;

QL_INLINE exact exact_sum(vreal a, vreal b) {
    vreal sum = a + b, from_b = sum - a;
    return (exact){sum, (a - (sum - from_b)) + (b - from_b)};
}

/* The first 26 bits. */
QL_INLINE vreal upper_half(vreal x) {
    vreal large = x * (0x1p27 + 1);
    return large - (large - x);
}

QL_INLINE exact exact_product(vreal a, vreal b) {
    vreal product = a * b, a_high = upper_half(a), b_high = upper_half(b), a_low = a - a_high, b_low = b - b_high;
    return (exact){product, (((a_high * b_high - product) + a_high * b_low) + a_low * b_high) + a_low * b_low};
}

/* Of the two doubles on either side of an inexact sum, the one whose last bit is set. That bit then breaks the tie
 * in the next rounding. */
QL_INLINE vreal rounded_to_odd(exact x) {
    vbits inexact = (vbits)(x.error != 0.0) & 1, too_large = ((vbits)x.rounded ^ (vbits)x.error) >> 63;
    return (vreal)(((vbits)x.rounded - (inexact & too_large)) | inexact);
}

vreal ql_emulated_fma(vreal a, vreal b, vreal c) {
    exact product = exact_product(a, b), sum = exact_sum(product.rounded, c);
    vreal rest = rounded_to_odd(exact_sum(product.error, sum.error));
    vreal result = v_select(rest == 0.0, sum.rounded, sum.rounded + rest); /* which keeps the sign of a zero */

    /* Overflow leaves an infinity or a NaN. A tiny product loses its error to underflow. */
    vmask safe = (v_abs(result) < 1e300) & ((v_abs(product.rounded) > 1e-270) | (a == 0.0) | (b == 0.0));
    return v_bits(safe) == 3 ? result : (vreal){fma(a[0], b[0], c[0]), fma(a[1], b[1], c[1])};
}
