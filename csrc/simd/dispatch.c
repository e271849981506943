/* The choice among instruction sets. This file alone is compiled for the baseline processor. */
#include <string.h>

#include "loops.h"

extern const Loops loops_portable, loops_avx2, loops_avx512;

const Loops *find_loops(const char *name) {
#ifdef OSCSS_X86
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    int avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                 __builtin_cpu_supports("avx512vl");
    if (avx512 && strcmp(name, "avx512") == 0) return &loops_avx512;
    if (avx2 && strcmp(name, "avx2") == 0) return &loops_avx2;
#endif
    return strcmp(name, "portable") == 0 ? &loops_portable : NULL;
}
