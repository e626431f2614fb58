/* Each *_kernel.c is compiled once per instruction set. The widest that the CPU has is chosen at run time. */
#ifndef QUADLENS_DISPATCH_H
#define QUADLENS_DISPATCH_H

#include <stdbool.h>

typedef enum { QL_BASELINE, QL_AVX2, QL_AVX512 } ql_instruction_set;

ql_instruction_set ql_best_instruction_set(void);
const char *ql_instruction_set_name(void);
/* Whether AVX-512 is in use, on a processor that is not AMD's. */
bool ql_avx512_slows_the_clock(void);

#define QL_PASTE_(name, suffix) name##_##suffix
#define QL_PASTE(name, suffix) QL_PASTE_(name, suffix)

/* In a kernel file: the name of the variant being compiled. */
#ifndef QL_VARIANT
#define QL_VARIANT baseline
#endif
#define QL_KERNEL(name) QL_PASTE(name, QL_VARIANT)

#if defined(__x86_64__)
#define QL_DECLARE_KERNEL(type, name, ...)                                                                         \
    type name##_baseline(__VA_ARGS__);                                                                             \
    type name##_avx2(__VA_ARGS__);                                                                                 \
    type name##_avx512(__VA_ARGS__)
#define QL_DISPATCH(name, ...)                                                                                     \
    ((__typeof__(name##_baseline) *[]){name##_baseline, name##_avx2,                                               \
                                       name##_avx512}[ql_best_instruction_set()](__VA_ARGS__))
#else
#define QL_DECLARE_KERNEL(type, name, ...) type name##_baseline(__VA_ARGS__)
#define QL_DISPATCH(name, ...) name##_baseline(__VA_ARGS__)
#endif

#endif
