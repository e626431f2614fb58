#include "core/base/dispatch.h"

#include <stdatomic.h>

#if defined(__x86_64__) && __has_include(<sys/platform/x86.h>)
#include <sys/platform/x86.h>
/* glibc's view honours GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX2, so tests can stand in for an older CPU. */
#define HAS(glibc_name, compiler_name) CPU_FEATURE_ACTIVE(glibc_name)
#elif defined(__x86_64__)
#define HAS(glibc_name, compiler_name) __builtin_cpu_supports(compiler_name)
#else
#define HAS(glibc_name, compiler_name) 0
#endif

/* glibc 2.36's header shifts a signed 1 into bit 31. */
__attribute__((no_sanitize("shift"))) static ql_instruction_set detect(void) {
    if (!HAS(AVX2, "avx2") || !HAS(FMA, "fma"))
        return QL_BASELINE;
    return HAS(AVX512F, "avx512f") && HAS(AVX512DQ, "avx512dq") ? QL_AVX512 : QL_AVX2;
}

ql_instruction_set ql_best_instruction_set(void) {
    static atomic_int known = -1;
    if (known < 0)
        known = (int)detect();
    return (ql_instruction_set)known;
}

bool ql_avx512_slows_the_clock(void) {
    return !HAS(SSE4A, "sse4a") && ql_best_instruction_set() == QL_AVX512; /* only AMD's have SSE4a */
}

const char *ql_instruction_set_name(void) {
#ifdef __aarch64__
    return "NEON"; /* every such CPU has it, so it is the baseline there */
#else
    static const char *const names[] = {"baseline", "AVX2", "AVX-512"};
    return names[ql_best_instruction_set()];
#endif
}
