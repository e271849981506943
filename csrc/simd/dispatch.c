/* The choice among instruction sets. This file alone is compiled for the baseline processor. */
#include <string.h>

#include "loops.h"

extern const Loops loops_portable, loops_avx2, loops_avx512;

#ifdef OSCSS_X86
#include <cpuid.h>

/* The bits of XCR0 which say that the operating system saves each set's registers. */
enum { SAVES_AVX = 0x06, SAVES_AVX512 = 0xe6 };

/* Whether AVX and FMA can run, with these further features and registers. __builtin_cpu_supports
 * would need the compiler's own library, which Clang does not link on Windows. */
static int can_run(unsigned features, unsigned registers) {
    unsigned a, b, c, d, basics = bit_OSXSAVE | bit_AVX | bit_FMA;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & basics) != basics) return 0;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || (b & features) != features) return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & registers) == registers;
}
#endif

const Loops *find_loops(const char *name) {
#ifdef OSCSS_X86
    unsigned avx512 = bit_AVX2 | bit_AVX512F | bit_AVX512DQ | bit_AVX512VL;
    if (strcmp(name, "avx512") == 0 && can_run(avx512, SAVES_AVX512)) return &loops_avx512;
    if (strcmp(name, "avx2") == 0 && can_run(bit_AVX2, SAVES_AVX)) return &loops_avx2;
#endif
    return strcmp(name, "portable") == 0 ? &loops_portable : NULL;
}
