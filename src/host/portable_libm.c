/* On x86-64, glibc picks its elementary functions by CPU, and the variants round differently. Lua and GSL bind to
 * these definitions instead. They go through the long double functions, of which glibc has one version. */
#include <math.h>

#if defined(__x86_64__) && defined(__GLIBC__)
#define THROUGH_LONG_DOUBLE(name)                                                                                  \
    double name(double x) { return (double)name##l((long double)x); }

THROUGH_LONG_DOUBLE(exp)
THROUGH_LONG_DOUBLE(expm1)
THROUGH_LONG_DOUBLE(log)
THROUGH_LONG_DOUBLE(log1p)
THROUGH_LONG_DOUBLE(log2)
THROUGH_LONG_DOUBLE(log10)
THROUGH_LONG_DOUBLE(sin)
THROUGH_LONG_DOUBLE(cos)
THROUGH_LONG_DOUBLE(tan)
THROUGH_LONG_DOUBLE(asin)
THROUGH_LONG_DOUBLE(acos)
THROUGH_LONG_DOUBLE(atan)
THROUGH_LONG_DOUBLE(sinh)
THROUGH_LONG_DOUBLE(cosh)
THROUGH_LONG_DOUBLE(tanh)

double pow(double x, double y) { return (double)powl((long double)x, (long double)y); }
double atan2(double y, double x) { return (double)atan2l((long double)y, (long double)x); }

void sincos(double x, double *sine, double *cosine) { // NOLINT(readability-inconsistent-declaration-parameter-name)
    *sine = sin(x);
    *cosine = cos(x);
}
#endif
