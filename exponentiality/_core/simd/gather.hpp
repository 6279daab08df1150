// Copies one sample into each lane, from memory of any layout and alignment.
#pragma once

#include "lanes.hpp"
#include "prefetch.hpp"

namespace ex {

#if EX_LANES >= 4
// Loads rows i to i + 3 of every lane. Loading half vectors does most of the transpose.
EX_INLINE void transpose_four(Lanes* block, const char* const* source, Index i) {
    auto at = [&](int lane) { return reinterpret_cast<const double*>(source[lane]) + i; };
#if EX_LANES == 8
    auto join = [&](int a, int b) {
        return _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(at(a))),
                                  _mm256_loadu_pd(at(b)), 1);
    };
    __m512d a = join(0, 2), b = join(1, 3), c = join(4, 6), d = join(5, 7);
    __m512d even_low = _mm512_unpacklo_pd(a, b), odd_low = _mm512_unpackhi_pd(a, b);
    __m512d even_high = _mm512_unpacklo_pd(c, d), odd_high = _mm512_unpackhi_pd(c, d);
    block[i] = Lanes(_mm512_shuffle_f64x2(even_low, even_high, 0x88));
    block[i + 1] = Lanes(_mm512_shuffle_f64x2(odd_low, odd_high, 0x88));
    block[i + 2] = Lanes(_mm512_shuffle_f64x2(even_low, even_high, 0xDD));
    block[i + 3] = Lanes(_mm512_shuffle_f64x2(odd_low, odd_high, 0xDD));
#else
    for (int j = 0; j < 4; j += 2) {
        auto join = [&](int a, int b) {
            return _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(at(a) + j)),
                                        _mm_loadu_pd(at(b) + j), 1);
        };
        __m256d a = join(0, 2), b = join(1, 3);
        block[i + j] = Lanes(_mm256_unpacklo_pd(a, b));
        block[i + j + 1] = Lanes(_mm256_unpackhi_pd(a, b));
    }
#endif
}
#endif

EX_INLINE void copy_row(Lanes* block, const char* const* source, Index step, Index i) {
    for (int lane = 0; lane < LANES; ++lane)
        std::memcpy(reinterpret_cast<double*>(block + i) + lane, source[lane] + i * step, 8);
}

// Does the work of `gather` for adjacent elements that are already in cache. Their number
// must be a multiple of four.
EX_INLINE void transpose(Lanes* block, const char* const* source, Index n) {
#if EX_LANES >= 4
    for (Index i = 0; i < n; i += 4) transpose_four(block, source, i);
#else
    for (Index i = 0; i < n; ++i) copy_row(block, source, 8, i);
#endif
}

// Copies element i of each source to block[i], for i < n. `step` is in bytes.
EX_INLINE void gather(Lanes* block, const char* const* source, Index step, Index n) {
    bool side_by_side = true;
    for (int lane = 1; lane < LANES; ++lane)
        side_by_side &= source[lane] - source[0] == 8 * lane;
    if (side_by_side) {
        for (Index i = 0; i < n; ++i) {
            prefetch(source[0] + i * step, 128);
            std::memcpy(&block[i].v, source[0] + i * step, sizeof(Floats));
        }
        return;
    }
    Index i = 0;
#if EX_LANES >= 4
    if (step == 8) {
        Index next_block = LANES * (source[1] - source[0]);
        Index ahead = n <= 32 ? 2 * next_block : next_block;
        for (; i + 4 <= n; i += 4) {
            for (int line = 0; line < LANES / 2; ++line)
                prefetch(source[0], ahead + 8 * LANES * i + 64 * line);
            transpose_four(block, source, i);
        }
    }
#endif
    for (; i < n; ++i) copy_row(block, source, step, i);
}

// Does the work of `gather` for one-byte flags, which become 1 or 0.
EX_INLINE void gather_flags(Lanes* block, const char* const* source, Index step, Index n) {
    auto as_number = [](Words byte) {
        return if_equal(from_bits(byte | bits(Lanes(1.0))), 1.0, 0.0, 1.0);
    };
    std::uint64_t each[LANES];
    Words held;
    Index i = 0;
    // Load eight flags at a time, where they are adjacent and the machine is little-endian.
    const std::uint64_t one = 1;
    for (; step == 1 && *reinterpret_cast<const char*>(&one) && i + 8 <= n; i += 8) {
        for (int lane = 0; lane < LANES; ++lane) std::memcpy(each + lane, source[lane] + i, 8);
        std::memcpy(&held, each, sizeof held);
        for (int j = 0; j < 8; ++j) block[i + j] = as_number(held >> 8 * j & 255);
    }
    for (; i < n; ++i) {
        for (int lane = 0; lane < LANES; ++lane) each[lane] = source[lane][i * step] != 0;
        std::memcpy(&held, each, sizeof held);
        block[i] = as_number(held);
    }
}

}  // namespace ex
