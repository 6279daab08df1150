// Detects the vector instructions that both the processor and the operating system support.
#pragma once

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace ex {

// Returns 2 for AVX-512 (F and DQ), 1 for AVX2, and otherwise 0. The masks on `saved` ask
// whether the operating system saves those registers.
inline int x86_level() {
#if defined(__x86_64__)
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return 0;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 0;
    if ((saved & 0x06) != 0x06 || !(b & bit_AVX2)) return 0;
    return (saved & 0xE0) == 0xE0 && (b & bit_AVX512F) && (b & bit_AVX512DQ) ? 2 : 1;
#else
    return 0;
#endif
}

}  // namespace ex
