// Computes exp, log and asin on lanes, to within a few units in the last place.
//
// Each reduces its argument and evaluates a polynomial. They are written out so that every
// build, on every platform, gives the same bits.
#pragma once

#include <array>

#include "lanes.hpp"

namespace ex {

// This is ln 2 in two parts. The first has trailing zeros, so its integer multiples are
// exact.
constexpr double LN2_HEAD = 0x1.62e42fp-1;
constexpr double LN2_REST = 0x1.df473de6af279p-26;

// The bits of 2^(j/16), less j << 48: adding k << 48 then gives 2^(k/16), for j = k mod 16.
alignas(64) constexpr std::uint64_t SIXTEENTHS[16] = {
    0x3FF0000000000000, 0x3FEFB5586CF9890F, 0x3FEF72B83C7D517B, 0x3FEF387A6E756238,
    0x3FEF06FE0A31B715, 0x3FEEDEA64C123422, 0x3FEEBFDAD5362A27, 0x3FEEAB07DD485429,
    0x3FEEA09E667F3BCD, 0x3FEEA11473EB0187, 0x3FEEACE5422AA0DB, 0x3FEEC49182A3F090,
    0x3FEEE89F995AD3AD, 0x3FEF199BDD85529C, 0x3FEF5818DCFBA487, 0x3FEFA4AFA2A490DA,
};

// Returns the entries of SIXTEENTHS at the last four bits of each index.
EX_INLINE Words sixteenth(Words index) {
#if EX_LANES == 8
    return Words(_mm512_permutex2var_epi64(_mm512_load_si512(SIXTEENTHS), __m512i(index),
                                           _mm512_load_si512(SIXTEENTHS + 8)));
#elif EX_LANES == 4
    // The gather instruction is avoided, as it is several times slower on many processors.
    return Words{SIXTEENTHS[index[0] & 15], SIXTEENTHS[index[1] & 15],
                 SIXTEENTHS[index[2] & 15], SIXTEENTHS[index[3] & 15]};
#elif EX_LANES == 2
    return Words{SIXTEENTHS[index[0] & 15], SIXTEENTHS[index[1] & 15]};
#else
    return SIXTEENTHS[index & 15];
#endif
}

// Computes 1 - exp(-x rate) and exp(-x rate), for x rate >= 0. The first has a relative
// error of 3e-15 even for small x. The second levels off near 1e-304, clear of slow
// subnormal numbers. The change to base 2 adds the error of one more rounding of x.
EX_INLINE void both_tails(Lanes x, Lanes rate, Lanes* cdf, Lanes* survival) {
    Lanes sixteenths = larger(-16160.0, x * (rate * (-16 * 1.4426950408889634)));
    Lanes shifted = ROUNDER + sixteenths, r = sixteenths - (shifted - ROUNDER), r2 = r * r;
    // The Chebyshev fit of (2^(r/16) - 1) / r on [-1/2, 1/2], good to 7e-16.
    Lanes low = 0x1.62e42fefa39f3p-5 + r * 0x1.ebfbdff82c590p-11;
    Lanes middle = 0x1.c6b08d6f2a289p-17 + r * 0x1.3b2ab6fb41213p-23;
    Lanes high = 0x1.5d897e525c216p-30 + r * 0x1.430a1d08ec681p-37;
    Lanes excess = r * (low + r2 * (middle + r2 * high));
    Lanes power = from_bits(sixteenth(bits(shifted)) + (bits(shifted) << 48));
    *cdf = (1.0 - power) - power * excess;
    *survival = power + power * excess;
}

// Returns exp(-x rate). A rate that is fixed over a loop costs nothing.
EX_INLINE Lanes decay(Lanes x, Lanes rate = 1.0) {
    Lanes cdf, survival;
    both_tails(x, rate, &cdf, &survival);
    return survival;
}

// Returns 1 - exp(-x rate).
EX_INLINE Lanes exponential_cdf(Lanes x, Lanes rate) {
    Lanes cdf, survival;
    both_tails(x, rate, &cdf, &survival);
    return cdf;
}

// Returns ln x for x >= 0. It is not finite where x is zero, infinite or NaN.
EX_INLINE Lanes logarithm(Lanes x) {
    constexpr std::uint64_t ROOT_HALF = 0x3FE6A09E667F3BCD, ONE = 0x3FF0000000000000;
    Lanes boost = if_less(x, 0x1p-1022, 0x1p54, 1.0);
    Words word = bits(x * boost) + (ONE - ROOT_HALF);
    Lanes k = from_bits(word >> 52 | bits(Lanes(0x1p52))) -
              if_less(x, 0x1p-1022, 0x1p52 + 1023 + 54, 0x1p52 + 1023);
    Lanes f = from_bits((word << 12 >> 12) + ROOT_HALF) - 1.0;
    // ln(1 + f) = 2 atanh(s), and 2s = f - sf.
    Lanes s = f / (2.0 + f), q = s * s, q2 = q * q, q4 = q2 * q2;
    Lanes low = (2. / 3 + q * (2. / 5)) + q2 * (2. / 7 + q * (2. / 9));
    Lanes middle = (2. / 11 + q * (2. / 13)) + q2 * (2. / 15 + q * (2. / 17));
    Lanes series = q * (low + q4 * (middle + q4 * (2. / 19 + q * (2. / 21))));
    Lanes result = k * LN2_HEAD + (f - (s * (f - series) - k * LN2_REST));
    return if_less(0.0, x, result + (x - x), -HUGE_VAL);
}

// Sums logarithms by taking only one: that of the product, whose powers of two are counted
// apart.
class LogSum {
    // The product is kept near 2^200, so that a subnormal factor leaves it normal.
    static constexpr double START = 0x1p200;
    Lanes product = START, lowest = START, highest = 0.0;
    Words exponents = Words{};
    Index count = 0;

  public:
    EX_INLINE void add(Lanes x) {
        Lanes next = product * x;
        lowest = smaller(next, lowest), highest = fold_top(highest, next);
        exponents += bits(next) >> 52;
        product = from_bits((bits(next) & 0xFFFFFFFFFFFFF) | bits(Lanes(START)));
        ++count;
    }

    // Returns the sum, or NaN if any term was zero, negative, NaN, or beyond 1e247.
    EX_INLINE Lanes total() const {
        Lanes k = from_bits(exponents | bits(Lanes(0x1p52))) - (0x1p52 + 1223.0 * count);
        Lanes sum = k * LN2_HEAD + (logarithm(product * (1 / START)) + k * LN2_REST);
        return if_less(0.0, lowest, if_less(highest, HUGE_VAL, sum, NAN), NAN);
    }
};

// Returns asin x for x in [0, 1].
EX_INLINE Lanes arcsine(Lanes x) {
    // Past 1/2, use asin x = pi/2 - 2 asin(sqrt((1 - x) / 2)).
    Lanes q = if_less(0.5, x, 0.5 - 0.5 * x, x * x), s = if_less(0.5, x, root(q), x);
    // Sum Taylor's series, whose terms each fall by more than 4, in four independent
    // chains.
    constexpr auto terms = [] {
        std::array<double, 24> c{};
        double binomial = 1;
        for (int k = 1; k <= 24; ++k)
            binomial *= (k - 0.5) / k, c[k - 1] = binomial / (2 * k + 1);
        return c;
    }();
    Lanes q2 = q * q, q4 = q2 * q2, sum[] = {terms[20], terms[21], terms[22], terms[23]};
    for (int k = 16; k >= 0; k -= 4)
        for (int j = 0; j < 4; ++j) sum[j] = sum[j] * q4 + terms[k + j];
    Lanes angle = s + s * q * ((sum[0] + q * sum[1]) + q2 * (sum[2] + q * sum[3]));
    return if_less(0.5, x, 1.5707963267948966 - 2.0 * angle, angle);
}

}  // namespace ex
