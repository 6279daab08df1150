// One xoshiro256+ stream (Blackman and Vigna 2021) per lane.
//
// A stream is a function of the seed and the replicate's number alone, so simulations
// do not depend on the lane count, the batch size or the number of threads.
#pragma once

#include "elementary.hpp"

namespace ex {

// Mixes a whole number into a hash, which only `start_from` may read.
EX_INLINE Lanes absorb(Lanes hash, Lanes value) {
    Words word = bits(hash) + bits(value + ROUNDER);
    return from_bits(word + (word << 19 | word >> 45));
}

class Streams {
  public:
    // Seeds lane i for replicate first_replicate + i, through SplitMix64.
    void start(std::uint64_t seed, Index first_replicate) {
        for (int part = 0; part < 4; ++part) {
            std::uint64_t words[LANES];
            for (int lane = 0; lane < LANES; ++lane) {
                std::uint64_t position = 4 * (first_replicate + lane) + part + 1;
                words[lane] = splitmix<std::uint64_t>(seed + position * 0x9E3779B97F4A7C15);
            }
            std::memcpy(&state[part], words, sizeof words);
        }
    }

    // Seeds each lane from a hash of its sample, for imputation.
    void start_from(Lanes hash) {
        for (std::uint64_t part = 0; part < 4; ++part)
            state[part] = splitmix(bits(hash) + (part + 1) * 0x9E3779B97F4A7C15);
    }

    // Returns a uniform draw on (0, 1), which excludes both ends.
    EX_INLINE Lanes uniform() {
        Words output = state[0] + state[3], shifted = state[1] << 17;
        state[2] ^= state[0];
        state[3] ^= state[1];
        state[1] ^= state[2];
        state[0] ^= state[3];
        state[2] ^= shifted;
        state[3] = state[3] << 45 | state[3] >> 19;
        return from_bits(output >> 12 | bits(Lanes(1.0))) - (1 - 0x1p-53);
    }

    // Draws 2 * pairs standard normals, by the Box-Muller method. The loops are short, so
    // that the processor can overlap their iterations.
    EX_INLINE void normals(Lanes* z, Index pairs) {
        Lanes* angle = z + pairs;
        for (Index i = 0; i < 2 * pairs; ++i) z[i] = uniform();
        for (Index i = 0; i < pairs; ++i) z[i] = logarithm(z[i]);
        for (Index i = 0; i < pairs; ++i) {
            // The sine of half the angle, by its Taylor series, is good to 1e-11.
            Lanes a = (angle[i] - 0.5) * 3.141592653589793, q = a * a, q2 = q * q;
            Lanes low = (1.0 - q * (1. / 6)) + q2 * (1. / 120 - q * (1. / 5040));
            Lanes high = (1. / 362880 - q * (1. / 39916800)) +
                         q2 * (1. / 6227020800 - q * (1. / 1307674368000));
            angle[i] = a * (low + q2 * q2 * high);
        }
        for (Index i = 0; i < pairs; ++i) {
            Lanes square = angle[i] * angle[i], log_u = z[i];
            z[i] = root(-2.0 * log_u) * (1.0 - 2.0 * square);
            angle[i] *= root(8.0 * log_u * (square - 1.0));
        }
    }

  private:
    template <class Word> static Word splitmix(Word z) {
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
        z = (z ^ z >> 27) * 0x94D049BB133111EB;
        return z ^ z >> 31;
    }

    Words state[4];
};

}  // namespace ex
