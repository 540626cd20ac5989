// The hash behind both kinds of fading.
#pragma once

#include <algorithm>
#include <cstdint>

namespace roadwave {

constexpr double two_pi = 6.283185307179586;

/// One step of SplitMix64.
inline std::uint64_t mix(std::uint64_t z) {
    z += 0x9E3779B97F4A7C15;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
    z = (z ^ z >> 27) * 0x94D049BB133111EB;
    return z ^ z >> 31;
}

inline std::uint64_t pair_state(std::uint64_t seed, std::uint64_t key_a, std::uint64_t key_b) {
    return mix(mix(mix(seed) ^ std::min(key_a, key_b)) ^ std::max(key_a, key_b));
}

}  // namespace roadwave
