// Prefetches memory ahead of its use.
#pragma once

#include <cstddef>
#include <cstdint>

namespace ex {

#if defined(__GNUC__) || defined(__clang__)
// Unless it is inlined at once, GCC finds that it has no effect and drops the calls.
__attribute__((always_inline))
inline void prefetch(const void* base, std::ptrdiff_t offset) {
    // Use integer arithmetic, because the address may lie past the end of the array.
    __builtin_prefetch(
        reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(base) + offset));
}
#else
inline void prefetch(const void*, std::ptrdiff_t) {}
#endif

// A range of memory that will be needed soon. Prefetching it all at once would stall the
// processor, so a long computation asks for eight cache lines at each of its steps.
struct Upcoming {
    std::uintptr_t next, end;

    void request_some() {
        if (next >= end) return;
#if defined(__GNUC__) || defined(__clang__)
        for (int line = 0; line < 8; ++line)
            __builtin_prefetch(reinterpret_cast<const void*>(next + 64 * line), 0, 2);
#endif
        next += 512;
    }
};

}  // namespace ex
