/* Vectors of doubles and their elementary functions.
 *
 * Only correctly rounded operations are used, so a lane's result has the same bits at every vector width and on
 * every CPU. Neither libm nor libmvec promises that. Errors are a few units in the last place. */
#ifndef QUADLENS_SIMD_H
#define QUADLENS_SIMD_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* Only the kernels go wide, whatever -march says: the other files sum in two lanes. */
#if defined(QL_WIDE) && defined(__AVX512DQ__)
#define QL_LANES 8
#elif defined(QL_WIDE) && defined(__AVX2__)
#define QL_LANES 4
#else
#define QL_LANES 2
#endif

#if QL_LANES > 2
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define QL_INLINE static inline __attribute__((always_inline))
#define QL_PI 3.14159265358979323846

typedef double vreal __attribute__((vector_size(8 * QL_LANES)));
typedef uint64_t vbits __attribute__((vector_size(8 * QL_LANES)));
typedef __typeof__((vreal){0} < (vreal){0}) vmask; /* all ones where true */

QL_INLINE vreal v_all(double x) { return x - (vreal){0}; }
QL_INLINE vreal v_select(vmask mask, vreal yes, vreal no) {
#ifdef __aarch64__
    return vbslq_f64((uint64x2_t)mask, yes, no);
#else
    return (vreal)((mask & (vmask)yes) | (~mask & (vmask)no));
#endif
}
QL_INLINE vreal v_abs(vreal x) { return (vreal)((vbits)x & 0x7fffffffffffffffULL); }

/* Both give b if either is NaN. */
#if QL_LANES == 8
QL_INLINE vreal v_min(vreal a, vreal b) { return _mm512_min_pd(a, b); }
QL_INLINE vreal v_max(vreal a, vreal b) { return _mm512_max_pd(a, b); }
#elif QL_LANES == 4
QL_INLINE vreal v_min(vreal a, vreal b) { return _mm256_min_pd(a, b); }
QL_INLINE vreal v_max(vreal a, vreal b) { return _mm256_max_pd(a, b); }
#else
QL_INLINE vreal v_min(vreal a, vreal b) { return v_select(a < b, a, b); }
QL_INLINE vreal v_max(vreal a, vreal b) { return v_select(a > b, a, b); }
#endif
QL_INLINE vreal v_clamp(vreal x, vreal low, vreal high) { return v_min(v_max(x, low), high); }

#if QL_LANES == 2
/* For x86 processors that lack the instruction. The bits are those that it would give. */
vreal ql_emulated_fma(vreal a, vreal b, vreal c);
#endif

/* a b + c, of vectors or numbers. It is rounded once in a kernel that defines QL_FUSED before any include, and
 * twice elsewhere: ql.solve and the mocks must keep their bytes, and fusing is slow without the instruction. */
#define v_mul_add(a, b, c) v_multiply_add((a) - (vreal){0}, (b) - (vreal){0}, (c) - (vreal){0})
QL_INLINE vreal v_multiply_add(vreal a, vreal b, vreal c) {
#ifndef QL_FUSED
    return a * b + c;
#elif QL_LANES == 8
    return _mm512_fmadd_pd(a, b, c);
#elif QL_LANES == 4
    return _mm256_fmadd_pd(a, b, c);
#elif defined(__aarch64__)
    return vfmaq_f64(c, a, b);
#else
    return ql_emulated_fma(a, b, c);
#endif
}

/* c0 + c1 x + c2 x^2 + c3 x^3, in two halves that do not wait for each other. */
QL_INLINE vreal v_cubic(vreal x, double c0, double c1, double c2, double c3) {
    return v_mul_add(x * x, v_mul_add(x, c3, c2), v_mul_add(x, c1, c0));
}

/* One bit per lane. */
QL_INLINE unsigned v_bits(vmask mask) {
#if QL_LANES == 8
    return _mm512_movepi64_mask((__m512i)mask);
#elif QL_LANES == 4
    return (unsigned)_mm256_movemask_pd((__m256d)mask);
#elif defined(__aarch64__)
    return (unsigned)vaddvq_u64((uint64x2_t)mask & (uint64x2_t){1, 2});
#else
    return (unsigned)((mask[0] & 1) | (mask[1] & 2));
#endif
}

QL_INLINE vreal v_sqrt(vreal x) {
#if QL_LANES == 8
    return _mm512_sqrt_pd(x);
#elif QL_LANES == 4
    return _mm256_sqrt_pd(x);
#elif defined(__aarch64__)
    return vsqrtq_f64(x);
#else
    return (vreal){sqrt(x[0]), sqrt(x[1])};
#endif
}

/* Loads from an array with `left` >= 1 values remaining. Lanes past its end repeat the last value. */
QL_INLINE vreal v_load(const double *from, size_t left) {
    vreal x = {0};
    if (left >= QL_LANES)
        memcpy(&x, from, sizeof x);
    else
        for (size_t lane = 0; lane < QL_LANES; lane++)
            x[lane] = from[lane < left ? lane : left - 1];
    return x;
}

QL_INLINE void v_store(double *to, size_t left, vreal x) {
    if (left >= QL_LANES)
        memcpy(to, &x, sizeof x);
    else
        for (size_t lane = 0; lane < left; lane++)
            to[lane] = x[lane];
}

/* Adding 1.5 * 2^52 rounds to an integer and leaves that integer in the low bits. */
#define QL_ROUNDER 0x1.8p52
#define QL_LN2_HIGH 0x1.62e42feep-1
#define QL_LN2_LOW 0x1.a39ef35793c76p-33

/* Gives 0 below -708 and saturates above 709. */
QL_INLINE vreal v_exp(vreal argument) {
    vreal x = v_min(v_all(709), argument);
    vreal shifted = v_mul_add(x, 1.4426950408889634, QL_ROUNDER), k = shifted - QL_ROUNDER;
    vreal r = v_mul_add(k, -QL_LN2_LOW, v_mul_add(k, -QL_LN2_HIGH, x)), r2 = r * r, r4 = r2 * r2;
    vreal low = v_cubic(r, 1. / 2, 1. / 6, 1. / 24, 1. / 120);
    vreal middle = v_cubic(r, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880);
    vreal high = v_cubic(r, 1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800);
    vreal taylor = 1.0 + v_mul_add(r2, v_mul_add(r4, v_mul_add(r4, high, middle), low), r);
    return v_select(argument < -708.0, v_all(0), taylor * (vreal)(((vbits)shifted + 1023) << 52));
}

/* For positive normal numbers: ln m = 2 artanh((m - 1) / (m + 1)), with m within a factor sqrt 2 of 1. */
QL_INLINE vreal v_log(vreal x) {
    const uint64_t root_half = 0x3fe6a09e667f3bcdULL;
    vbits moved = (vbits)x + (0x3ff0000000000000ULL - root_half);
    vreal k = (vreal)((moved >> 52) | 0x4330000000000000ULL) - (0x1p52 + 1023);
    vreal m = (vreal)((moved & 0x000fffffffffffffULL) + root_half);
    vreal s = (m - 1.0) / (m + 1.0), z = s * s, z2 = z * z, z4 = z2 * z2;
    vreal low = v_cubic(z, 2. / 3, 2. / 5, 2. / 7, 2. / 9), middle = v_cubic(z, 2. / 11, 2. / 13, 2. / 15, 2. / 17);
    vreal series = v_mul_add(z4, v_mul_add(z4, v_mul_add(z, 2. / 21, 2. / 19), middle), low);
    return v_mul_add(k, QL_LN2_HIGH, v_mul_add(2.0, s, v_mul_add(s * z, series, k * QL_LN2_LOW)));
}

/* The angle is in turns, which makes the range reduction exact. */
QL_INLINE void v_sincos(vreal turns, vreal *sine, vreal *cosine) {
    vreal shifted = turns * 4.0 + QL_ROUNDER;
    vreal r = (turns - (shifted - QL_ROUNDER) * 0.25) * (2 * QL_PI), z = r * r, z2 = z * z, z4 = z2 * z2;
    vreal odd = ((-1. / 6 + z * (1. / 120)) + z2 * (-1. / 5040 + z * (1. / 362880))) +
                z4 * ((-1. / 39916800 + z * (1. / 6227020800)) + z2 * (-1. / 1307674368000));
    vreal even =
        ((-1. / 2 + z * (1. / 24)) + z2 * (-1. / 720 + z * (1. / 40320))) +
        z4 * ((-1. / 3628800 + z * (1. / 479001600)) + z2 * (-1. / 87178291200 + z * (1. / 20922789888000)));
    vreal s = r + r * z * odd, c = 1.0 + z * even;
    vbits quadrant = (vbits)shifted;
    vmask swap = (vmask)(-(quadrant & 1));
    *sine = (vreal)((vbits)v_select(swap, c, s) ^ ((quadrant & 2) << 62));
    *cosine = (vreal)((vbits)v_select(swap, s, c) ^ (((quadrant + 1) & 2) << 62));
}

static inline double ql_exp(double x) { return v_exp(v_all(x))[0]; }
static inline double ql_log(double x) { return v_log(v_all(x))[0]; }
static inline double ql_pow(double base, double exponent) { return ql_exp(exponent * ql_log(base)); }
static inline double ql_square(double x) { return x * x; }
/* NaN gives `low`, so the result is safe to use as an index. */
static inline double ql_clamp(double x, double low, double high) { return x > high ? high : x >= low ? x : low; }
static inline void ql_sincos(double turns, double *sine, double *cosine) {
    vreal s, c;
    v_sincos(v_all(turns), &s, &c);
    *sine = s[0];
    *cosine = c[0];
}

#endif
