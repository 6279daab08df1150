// The type `Lanes` holds a double for each of EX_LANES samples, with branch-free
// arithmetic.
//
// Lanes never mix, and every operation is a correctly rounded IEEE one, so a sample's
// result does not depend on its neighbours or on the instruction set.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#if EX_LANES >= 4
// GCC 12 wrongly warns about its own AVX-512 header, at every use.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <immintrin.h>
#pragma GCC diagnostic pop
#elif EX_LANES == 2
#include <arm_neon.h>
#endif

#ifdef _MSC_VER
#define EX_INLINE __forceinline
#else
#define EX_INLINE inline __attribute__((always_inline))
#endif

namespace ex {

using Index = std::ptrdiff_t;
constexpr int LANES = EX_LANES;

#if EX_LANES == 1
using Floats = double;
using Words = std::uint64_t;
#else
typedef double Floats __attribute__((vector_size(8 * EX_LANES)));
typedef std::uint64_t Words __attribute__((vector_size(8 * EX_LANES)));
#endif

struct Lanes {
    Floats v;
    Lanes() = default;
    EX_INLINE Lanes(double x) : v(x - Floats{}) {}
#if EX_LANES > 1
    EX_INLINE explicit Lanes(Floats x) : v(x) {}
#endif
};

EX_INLINE Lanes operator+(Lanes a, Lanes b) { return Lanes(a.v + b.v); }
EX_INLINE Lanes operator-(Lanes a, Lanes b) { return Lanes(a.v - b.v); }
EX_INLINE Lanes operator*(Lanes a, Lanes b) { return Lanes(a.v * b.v); }
EX_INLINE Lanes operator/(Lanes a, Lanes b) { return Lanes(a.v / b.v); }
EX_INLINE Lanes operator-(Lanes a) { return Lanes(-a.v); }
EX_INLINE void operator+=(Lanes& a, Lanes b) { a = a + b; }
EX_INLINE void operator-=(Lanes& a, Lanes b) { a = a - b; }
EX_INLINE void operator*=(Lanes& a, Lanes b) { a = a * b; }

EX_INLINE Words bits(Lanes a) {
    Words w;
    std::memcpy(&w, &a.v, sizeof w);
    return w;
}

EX_INLINE Lanes from_bits(Words w) {
    Floats f;
    std::memcpy(&f, &w, sizeof f);
    return Lanes(f);
}

// Returns `yes` in the lanes where a < b, and `no` in the others, as where either is NaN.
EX_INLINE Lanes if_less(Lanes a, Lanes b, Lanes yes, Lanes no) {
    return Lanes(a.v < b.v ? yes.v : no.v);
}

EX_INLINE Lanes if_equal(Lanes a, Lanes b, Lanes yes, Lanes no) {
    return Lanes(a.v == b.v ? yes.v : no.v);
}

EX_INLINE Lanes magnitude(Lanes a) { return from_bits(bits(a) << 1 >> 1); }

// Adding and subtracting this rounds a magnitude below 2^51 to the nearest integer.
constexpr double ROUNDER = 0x1.8p52;
EX_INLINE Lanes nearest(Lanes a) { return (a + ROUNDER) - ROUNDER; }
EX_INLINE double nearest_double(double a) { return (a + ROUNDER) - ROUNDER; }

// Accumulates a maximum that also checks its values, starting from 0. The result is
// positive and finite only if none is negative, infinite or NaN. It then has the exponent
// of the largest.
EX_INLINE Lanes fold_top(Lanes so_far, Lanes a) {
#if EX_LANES == 1
    return from_bits(bits(a) > bits(so_far) ? bits(a) : bits(so_far));
#else
    // Compare 32-bit halves, as AVX2 has no maximum of 64-bit words.
    typedef std::uint32_t Halves __attribute__((vector_size(8 * EX_LANES)));
    Halves x = Halves(bits(a)), y = Halves(bits(so_far));
    return from_bits(Words(x > y ? x : y));
#endif
}

// `smaller` and `larger` are the minimum and the maximum, and return b if either argument
// is NaN. `root` is the square root. `where_less` returns a bit for each lane in which a <
// b.
#if EX_LANES == 8
EX_INLINE Lanes smaller(Lanes a, Lanes b) { return Lanes(_mm512_min_pd(a.v, b.v)); }
EX_INLINE Lanes larger(Lanes a, Lanes b) { return Lanes(_mm512_max_pd(a.v, b.v)); }
EX_INLINE Lanes root(Lanes a) { return Lanes(_mm512_sqrt_pd(a.v)); }
EX_INLINE int where_less(Lanes a, Lanes b) {
    return _mm512_cmp_pd_mask(a.v, b.v, _CMP_LT_OQ);
}
#elif EX_LANES == 4
EX_INLINE Lanes smaller(Lanes a, Lanes b) { return Lanes(_mm256_min_pd(a.v, b.v)); }
EX_INLINE Lanes larger(Lanes a, Lanes b) { return Lanes(_mm256_max_pd(a.v, b.v)); }
EX_INLINE Lanes root(Lanes a) { return Lanes(_mm256_sqrt_pd(a.v)); }
EX_INLINE int where_less(Lanes a, Lanes b) {
    return _mm256_movemask_pd(_mm256_cmp_pd(a.v, b.v, _CMP_LT_OQ));
}
#else
EX_INLINE Lanes smaller(Lanes a, Lanes b) { return if_less(a, b, a, b); }
EX_INLINE Lanes larger(Lanes a, Lanes b) { return if_less(b, a, a, b); }
#if EX_LANES == 2
EX_INLINE Lanes root(Lanes a) { return Lanes(Floats(vsqrtq_f64(float64x2_t(a.v)))); }
EX_INLINE int where_less(Lanes a, Lanes b) {
    return (a.v[0] < b.v[0]) + 2 * (a.v[1] < b.v[1]);
}
#else
EX_INLINE Lanes root(Lanes a) { return std::sqrt(a.v); }
EX_INLINE int where_less(Lanes a, Lanes b) { return a.v < b.v; }
#endif
#endif

EX_INLINE bool any_less(Lanes a, Lanes b) { return where_less(a, b) != 0; }
EX_INLINE bool all_less(Lanes a, Lanes b) { return where_less(a, b) == (1 << LANES) - 1; }

// Returns the power of two that takes a finite a >= 0 into [1/4, 1/2), or as near as a
// subnormal gets. Multiplying by it is exact, and afterwards no sum can overflow.
EX_INLINE Lanes rescaling(Lanes a) {
    Lanes power = from_bits(bits(larger(a, 0x1p-1022)) >> 52 << 52);
    return 0.25 / power;
}

// Returns a sort key for a time in [0, 1) and its event indicator: the time's bits, then
// one bit that puts a failure before a censoring at the same time. The key is a finite
// double.
EX_INLINE Lanes pack(Lanes time, Lanes failed) {
    return from_bits(bits(time) << 1 | (~bits(failed) >> 61 & 1));
}
EX_INLINE Lanes key_time(Lanes key) { return from_bits(bits(key) >> 1); }
EX_INLINE Lanes key_failed(Lanes key) {
    return from_bits(((bits(key) & 1) - 1) & bits(Lanes(1.0)));
}

// Where `wanted`, replaces the last bit of a key's time by the sign of its net exits. The
// keys can then be sorted alone, and `take_sign` gives back 1 or -1.
EX_INLINE Lanes put_sign(Lanes key, Lanes net_exits, Lanes wanted) {
    return from_bits((bits(key) & ~(bits(wanted) >> 60 & 2)) | (bits(net_exits) >> 62 & 2));
}
EX_INLINE Lanes take_sign(Lanes* key, Lanes wanted) {
    Words negative = bits(*key) & (bits(wanted) >> 60 & 2);
    *key = from_bits(bits(*key) ^ negative);
    return from_bits(bits(Lanes(1.0)) | negative << 62);
}

}  // namespace ex
