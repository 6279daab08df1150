// Summaries of a block that take one pass over its rows: totals, smallest gaps and
// extremes.
#pragma once

#include <algorithm>

#include "lanes.hpp"

namespace ex {

struct Survey {
    Lanes total;
    Lanes closest;  // the narrowest gap between adjacent rows, or between 0 and the first
};

// Returns the sum of the rows. It keeps two sums, so that an addition need not wait for the
// one before.
EX_INLINE Lanes total_of(const Lanes* x, Index n) {
    Lanes even = 0.0, odd = 0.0;
    for (Index i = 0; i + 1 < n; i += 2) {
        even += x[i];
        odd += x[i + 1];
    }
    if (n % 2) even += x[n - 1];
    return even + odd;
}

// Returns the smallest difference of adjacent rows, which is negative if they are unsorted.
EX_INLINE Lanes closest_of(const Lanes* x, Index n) {
    Lanes even = HUGE_VAL, odd = HUGE_VAL;
    for (Index i = 1; i + 1 < n; i += 2) {
        odd = smaller(x[i] - x[i - 1], odd);
        even = smaller(x[i + 1] - x[i], even);
    }
    if (n % 2 == 0) odd = smaller(x[n - 1] - x[n - 2], odd);
    return smaller(even, odd);
}

// Finds the total and the smallest gap in one loop, so that their latencies overlap.
EX_INLINE void survey(const Lanes* x, Index n, Survey* found) {
    Lanes even = 0.0, odd = 0.0, previous = 0.0, before = HUGE_VAL, between = HUGE_VAL;
    for (Index i = 0; i + 1 < n; i += 2) {
        even += x[i], before = smaller(x[i] - previous, before);
        odd += x[i + 1], between = smaller(x[i + 1] - x[i], between);
        previous = x[i + 1];
    }
    if (n % 2) even += x[n - 1], before = smaller(x[n - 1] - previous, before);
    *found = {even + odd, smaller(before, between)};
}

// Finds the four lowest of value(0) to value(n - 1), in order, and skips NaN. below(i,
// limit) tells whether value(i) is under the limit in any lane.
template <class Value, class Below>
EX_INLINE void keep_lowest(Value value, Below below, Index n, Lanes* lowest) {
    Lanes a = HUGE_VAL, b = a, c = a, d = a;
    auto insert = [&](Lanes x) {
        d = smaller(larger(c, x), d);
        c = smaller(larger(b, x), c);
        b = smaller(larger(a, x), b);
        a = smaller(x, a);
    };
    // After the first 24 rows for each lane, a new low is rare enough for a branch to pay.
    Index i = 0;
    for (; i < n && i < 24 * LANES; ++i) insert(value(i));
    for (; i < n; ++i)
        if (below(i, d)) insert(value(i));
    lowest[0] = a, lowest[1] = b, lowest[2] = c, lowest[3] = d;
}

EX_INLINE void four_lowest(const Lanes* x, Index n, Lanes* lowest) {
    keep_lowest([&](Index i) { return x[i]; },
                [&](Index i, Lanes limit) { return any_less(x[i], limit); }, n, lowest);
}

EX_INLINE void four_lowest_above(const Lanes* x, Index n, Lanes floor, Lanes* lowest) {
    // With one lane, the choice in the value would be an unpredictable branch.
    auto below = [&](Index i, Lanes limit) {
        return any_less(0.0, smaller(x[i] - floor, limit - x[i]));
    };
    keep_lowest([&](Index i) { return if_less(floor, x[i], x[i], HUGE_VAL); }, below, n,
                lowest);
}

// Copies each lane's finite values above `floor` to `kept`, up to `most` of them, and
// counts them. Returns the rows that they need, in which the other places are infinite.
inline Index values_above(
    const Lanes* x, Index n, Lanes floor, Lanes* kept, Index most, Lanes* count
) {
    constexpr Index STRETCH = 64;
    Index filled[LANES] = {}, longest = 0;
    for (Index first = 0; first < n; first += STRETCH) {
        // Few rows have any, so those are picked out first. Neither loop branches.
        Lanes some[STRETCH];
        Index rows = 0;
        for (Index i = first; i < n && i < first + STRETCH; ++i) {
            some[rows] = x[i];
            rows += any_less(floor, x[i]);
        }
        for (Index i = 0; i < rows; ++i) {
            int above = where_less(floor, some[i]) & where_less(some[i], HUGE_VAL);
            for (int lane = 0; lane < LANES; ++lane) {
                Index row = std::min(filled[lane], most - 1);
                reinterpret_cast<double*>(kept + row)[lane] =
                    reinterpret_cast<const double*>(some + i)[lane];
                filled[lane] += above >> lane & 1;
            }
        }
    }
    for (int lane = 0; lane < LANES; ++lane) {
        filled[lane] = std::min(filled[lane], most);
        reinterpret_cast<double*>(count)[lane] = filled[lane];
        longest = std::max(longest, filled[lane]);
    }
    for (Index i = 0; i < longest; ++i) kept[i] = if_less(i, *count, kept[i], HUGE_VAL);
    return longest;
}

}  // namespace ex
