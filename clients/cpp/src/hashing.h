// The hash function from which all fading is drawn. docs/fading.md specifies it.
#pragma once

#include <algorithm>
#include <cstdint>

namespace roadwave {

constexpr double two_pi = 6.283185307179586;

/// Performs one step of the SplitMix64 generator.
inline std::uint64_t mix(std::uint64_t z) {
    z += 0x9E3779B97F4A7C15;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
    return z ^ (z >> 31);
}

/// Returns the generator's state for a pair of nodes. The order of the two keys does not matter.
inline std::uint64_t pair_state(std::uint64_t seed, std::uint64_t key_a, std::uint64_t key_b) {
    const std::uint64_t low_key = std::min(key_a, key_b);
    const std::uint64_t high_key = std::max(key_a, key_b);
    return mix(mix(mix(seed) ^ low_key) ^ high_key);
}

}  // namespace roadwave
