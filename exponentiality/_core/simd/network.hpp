// Sorting networks, which sort each lane separately with no branch on the data.
//
// Short samples use Batcher's odd-even merge sort, and longer ones merge sorted runs by his
// bitonic method (Knuth, The Art of Computer Programming, volume 3, section 5.3.4).
#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "lanes.hpp"
#include "prefetch.hpp"
#include "survey.hpp"

namespace ex {

// Samples longer than MAX_NETWORK_SIZE are sorted in runs of RUN rows. Larger networks
// would not stay in registers.
constexpr int RUN = 16;
constexpr int MAX_NETWORK_SIZE = 32;

// This is one comparator. A NaN may be swapped but is never lost, so every lane keeps its
// values.
EX_INLINE void order(Lanes& a, Lanes& b) {
    Lanes low = smaller(a, b);
    b = larger(b, a);
    a = low;
}

struct Wires {
    int size = 0, at[MAX_NETWORK_SIZE] = {};
    constexpr void add(int wire) { at[size++] = wire; }
    constexpr Wires alternate(int first) const {
        Wires chosen;
        for (int i = first; i < size; i += 2) chosen.add(at[i]);
        return chosen;
    }
};

// Builds a network at compile time. Its comparators are listed depth first, so that few
// rows are in use at a time.
struct Network {
    int size = 0, low[192] = {}, high[192] = {};
    Wires result;  // from the smallest value to the largest

    constexpr void add(int a, int b) {
        low[size] = a;
        high[size++] = b;
    }

    constexpr Wires merge(const Wires& a, const Wires& b) {
        if (!a.size || !b.size) return a.size ? a : b;
        if (a.size + b.size == 2) {
            add(a.at[0], b.at[0]);
            return Wires{2, {a.at[0], b.at[0]}};
        }
        Wires even = merge(a.alternate(0), b.alternate(0));
        Wires odd = merge(a.alternate(1), b.alternate(1)), merged{1, {even.at[0]}};
        for (int i = 0; merged.size < a.size + b.size; ++i) {
            if (i < odd.size) merged.add(odd.at[i]);
            if (i + 1 < even.size) merged.add(even.at[i + 1]);
            if (i < odd.size && i + 1 < even.size) add(odd.at[i], even.at[i + 1]);
        }
        return merged;
    }

    constexpr Wires sort(int first, int n) {
        if (n == 1) return Wires{1, {first}};
        Wires lower = sort(first, n / 2), upper = sort(first + n / 2, n - n / 2);
        return merge(lower, upper);
    }
};

constexpr Network merge_sort(int n) {
    Network network;
    network.result = network.sort(0, n);
    return network;
}

// Returns the last steps of a bitonic merge, which stay inside one run.
constexpr Network bitonic_finish(int n) {
    Network network;
    for (int d = n / 2; d > 0; d /= 2)
        for (int i = 0; i < n; ++i)
            if (!(i & d)) network.add(i, i + d);
    for (int i = 0; i < n; ++i) network.result.add(i);
    return network;
}

template <int N> inline constexpr Network SORT = merge_sort(N);
template <int N> inline constexpr Network FINISH = bitonic_finish(N);

// Only AVX-512 has the registers for two runs at once.
constexpr bool holds_two_runs(Index size, Index n) {
    return LANES == 8 && size == 2 * RUN && n >= size;
}

// Runs a network fully unrolled on a local copy, so that the rows stay in registers.
template <const Network& network, std::size_t... Row, std::size_t... Step>
EX_INLINE void unrolled(Lanes* x, std::index_sequence<Row...>,
                        std::index_sequence<Step...>) {
    Lanes held[] = {x[Row]...};
    (order(held[network.low[Step]], held[network.high[Step]]), ...);
    ((x[Row] = held[network.result.at[Row]]), ...);
}

template <const Network& network> EX_INLINE void apply(Lanes* x) {
    unrolled<network>(x, std::make_index_sequence<network.result.size>{},
                      std::make_index_sequence<network.size>{});
}

template <int N> void sort_and_survey(Lanes* x, Survey* found) {
    apply<SORT<N>>(x);
    if (found) survey(x, N, found);
}

template <std::size_t... N> constexpr auto networks(std::index_sequence<N...>) {
    return std::array<void (*)(Lanes*, Survey*), sizeof...(N)>{sort_and_survey<N + 1>...};
}

// Sorts x[0..n) for n from 1 to MAX_NETWORK_SIZE, and surveys it if `found` is given.
// A lane with a NaN is only shuffled.
inline void short_sort(Lanes* x, Index n, Survey* found) {
    static constexpr auto from_one = networks(std::make_index_sequence<MAX_NETWORK_SIZE>{});
    from_one[n - 1](x, found);
}

// The next two work on `size` rows, a power of two, of which the first n exist. The rest
// count as infinite: no comparator moves them, so none is run on them. Recursion keeps
// the rows in cache.
inline void sort_bitonic(Lanes* x, Index size, Index n, Upcoming* soon) {
    if (size == RUN) return soon->request_some(), apply<FINISH<RUN>>(x);
    if (holds_two_runs(size, n)) return soon->request_some(), apply<FINISH<2 * RUN>>(x);
    Index part = size / 2;
    if (n >= size && size >= 4 * RUN) {
        // Two steps at once halve the loads and stores.
        part = size / 4;
        for (Lanes* row = x; row < x + part; ++row) {
            Lanes a = row[0], b = row[part], c = row[2 * part], d = row[3 * part];
            order(a, c), order(b, d), order(a, b), order(c, d);
            row[0] = a, row[part] = b, row[2 * part] = c, row[3 * part] = d;
        }
    } else {
        for (Index i = part; i < size && i < n; ++i) order(x[i - part], x[i]);
    }
    for (Index i = 0; i < size && i < n; i += part) sort_bitonic(x + i, part, n - i, soon);
}

inline void sort_runs(Lanes* x, Index size, Index n, Upcoming* soon) {
    if (size == RUN) return soon->request_some(), sort_and_survey<RUN>(x, nullptr);
    if (holds_two_runs(size, n))
        return soon->request_some(), sort_and_survey<2 * RUN>(x, nullptr);
    Index half = size / 2, part = half;
    sort_runs(x, half, n, soon);
    if (n <= half) return;
    sort_runs(x + half, half, n - half, soon);
    if (n >= size && size >= 4 * RUN) {
        part = size / 4;
        for (Index i = 0; i < part; ++i) {
            Lanes *low = x + i, *high = x + size - 1 - i;
            Lanes a = low[0], b = low[part], c = high[-part], d = high[0];
            order(a, d), order(b, c), order(a, b), order(c, d);
            low[0] = a, low[part] = b, high[-part] = c, high[0] = d;
        }
    } else {
        for (Index i = half; i < size && i < n; ++i) order(x[size - 1 - i], x[i]);
    }
    for (Index i = 0; i < size && i < n; i += part) sort_bitonic(x + i, part, n - i, soon);
}

// Sorts x[0..n), which holds no NaN. Rows up to the next multiple of RUN are overwritten.
inline void network_sort(Lanes* x, Index n, Upcoming soon = {}) {
    if (n <= MAX_NETWORK_SIZE) {
        if (n > 1) short_sort(x, n, nullptr);
        return;
    }
    while (n % RUN) x[n++] = HUGE_VAL;
    Index size = RUN;
    while (size < n) size *= 2;
    sort_runs(x, size, n, &soon);
}

// Sorts the keys, and moves each row of `values` with its key. No other row is touched.
// This is Batcher's merge exchange (Knuth, algorithm 5.2.2M).
inline void sort_pairs(Lanes* key, Lanes* values, Index n) {
    Index top = 1;
    while (2 * top < n) top *= 2;
    for (Index p = top; p > 0; p /= 2) {
        for (Index q = top, r = 0, d = p;; d = q - p, q /= 2, r = p) {
            for (Index run = r; run < n - d; run += 2 * p) {
                for (Index i = run, end = std::min(run + p, n - d); i < end; ++i) {
                    Lanes a = key[i], b = key[i + d], x = values[i], y = values[i + d];
                    Words swap = bits(if_less(b, a, from_bits(bits(x) ^ bits(y)), 0.0));
                    key[i] = smaller(a, b), key[i + d] = larger(b, a);
                    values[i] = from_bits(bits(x) ^ swap);
                    values[i + d] = from_bits(bits(y) ^ swap);
                }
            }
            if (q == p) break;
        }
    }
}

}  // namespace ex
