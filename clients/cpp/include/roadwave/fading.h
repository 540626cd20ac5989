// The counter-based generator behind each packet's fading, as specified in docs/fading.md.
#pragma once

#include <cstdint>
#include <string_view>

#pragma GCC visibility push(default)
namespace roadwave {

std::uint64_t node_key(std::string_view id);

struct Fading {
    std::uint64_t seed = 0;
    std::int64_t block_ns = 1'000'000;

    /// The standard normal draw of an unordered pair of nodes at a time.
    float draw(std::uint64_t key_a, std::uint64_t key_b, std::int64_t t_ns) const;
    /// Their Nakagami fading at that time.
    float nakagami_db(std::uint64_t key_a, std::uint64_t key_b, std::int64_t t_ns, double m) const;
};

}  // namespace roadwave
#pragma GCC visibility pop
