// One xoshiro256+ stream (Blackman and Vigna 2021) per lane.
//
// A stream is a function of the seed and the replicate's number alone, so simulations
// do not depend on the lane count, the batch size or the number of threads.
#pragma once

#include "lanes.hpp"

namespace ex {

class Streams {
  public:
    void start(std::uint64_t seed, Index first_replicate) {
        for (int part = 0; part < 4; ++part) {
            std::uint64_t words[LANES];
            for (int lane = 0; lane < LANES; ++lane) {
                std::uint64_t position = 4 * (first_replicate + lane) + part + 1;
                words[lane] = splitmix(seed + position * 0x9E3779B97F4A7C15);
            }
            std::memcpy(&state[part], words, sizeof words);
        }
    }

    // Uniform on (0, 1), ends excluded.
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

  private:
    static std::uint64_t splitmix(std::uint64_t z) {
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
        z = (z ^ z >> 27) * 0x94D049BB133111EB;
        return z ^ z >> 31;
    }

    Words state[4];
};

}  // namespace ex
