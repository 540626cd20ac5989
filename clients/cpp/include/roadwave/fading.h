// The counter-based random generator for each packet's fading, as specified in docs/fading.md.
#pragma once

#include <cstdint>
#include <string_view>

#pragma GCC visibility push(default)
namespace roadwave {

/// Returns the hash of a node's id, which stands for the node in the generator.
std::uint64_t node_key(std::string_view id);

/// Block fading: each unordered pair of nodes gets one independent random value for each block of time.
struct Fading {
    /// The run's seed.
    std::uint64_t seed = 0;
    /// The length of a block.
    std::int64_t block_ns = 1'000'000;

    /// Returns the standard normal value of a pair of nodes at time `t_ns`.
    float draw(std::uint64_t key_a, std::uint64_t key_b, std::int64_t t_ns) const;
    /// Returns the Nakagami fading of a pair of nodes at time `t_ns`, for the shape parameter `m`.
    float nakagami_db(std::uint64_t key_a, std::uint64_t key_b, std::int64_t t_ns, double m) const;
};

}  // namespace roadwave
#pragma GCC visibility pop
