// What one pass over the rows of a block finds.
#pragma once

#include "lanes.hpp"

namespace ex {

struct Survey {
    Lanes total;
    bool tied;  // some lane has the same value in two adjacent rows
};

// Two sums, so that each addition need not wait for the one before.
EX_INLINE Lanes total_of(const Lanes* x, Index n) {
    Lanes even = 0.0, odd = 0.0;
    for (Index i = 0; i + 1 < n; i += 2) {
        even += x[i];
        odd += x[i + 1];
    }
    if (n % 2) even += x[n - 1];
    return even + odd;
}

EX_INLINE bool any_tied(const Lanes* x, Index n) {
    decltype(x->v == x->v) tied = {};
#ifdef __GNUC__
#pragma GCC unroll 32
#endif
    for (Index i = 1; i < n; ++i) tied |= x[i].v == x[i - 1].v;
    return any_less(0.0, Lanes(tied ? Lanes(1.0).v : Lanes(0.0).v));
}

EX_INLINE void survey(const Lanes* x, Index n, Survey* found) {
    *found = {total_of(x, n), any_tied(x, n)};
}

}  // namespace ex
