#include "roadwave/fading.h"

#include <cmath>

#include "hashing.h"

namespace roadwave {
namespace {

/// Turns the top 53 bits of a state into a uniform value in (0, 1].
double uniform(std::uint64_t state) { return static_cast<double>((state >> 11) + 1) * 0x1p-53; }

/// Turns a state and the next state into a standard normal value, by the Box-Muller transform.
double standard_normal(std::uint64_t state) {
    const double radius = std::sqrt(-2 * std::log(uniform(state)));
    const double angle_rad = static_cast<double>(mix(state) >> 11) * (0x1p-53 * two_pi);
    return radius * std::cos(angle_rad);
}

/// Returns the generator's state for a pair of nodes in the block that contains `t_ns`.
std::uint64_t block_state(const Fading& fading, std::uint64_t key_a, std::uint64_t key_b, std::int64_t t_ns) {
    std::int64_t block = t_ns / fading.block_ns;
    // C++ rounds the quotient towards zero, but the block's number must be rounded down.
    if (t_ns % fading.block_ns < 0) --block;
    return mix(pair_state(fading.seed, key_a, key_b) ^ static_cast<std::uint64_t>(block));
}

/// Draws from the gamma distribution of scale 1, by Marsaglia and Tsang's rejection method. The names d, z, v and u
/// are those of docs/fading.md.
double standard_gamma(std::uint64_t state, double shape) {
    // The method needs a shape of at least 1. For a smaller shape: Gamma(shape) = Gamma(shape + 1) * U^(1 / shape).
    const bool is_small_shape = shape < 1;
    const double d = (is_small_shape ? shape + 1 : shape) - 1.0 / 3;
    while (true) {
        // Each attempt uses three states: two for z, and one for u.
        const double z = standard_normal(state);
        const std::uint64_t u_state = mix(mix(state));
        state = mix(u_state);

        const double cube_root_of_v = 1 + z / std::sqrt(9 * d);
        const double v = cube_root_of_v * cube_root_of_v * cube_root_of_v;
        const bool is_accepted = v > 0 && std::log(uniform(u_state)) < z * z / 2 + d - d * v + d * std::log(v);
        if (is_accepted) return is_small_shape ? d * v * std::pow(uniform(state), 1 / shape) : d * v;
    }
}

}  // namespace

/// The key is the 64-bit FNV-1a hash of the id.
std::uint64_t node_key(std::string_view id) {
    std::uint64_t key = 0xCBF29CE484222325;
    for (const unsigned char byte : id) key = (key ^ byte) * 0x100000001B3;
    return key;
}

float Fading::draw(std::uint64_t key_a, std::uint64_t key_b, std::int64_t t_ns) const {
    return static_cast<float>(standard_normal(block_state(*this, key_a, key_b, t_ns)));
}

/// Under Nakagami fading, the power has a gamma distribution with shape m and mean 1.
float Fading::nakagami_db(std::uint64_t key_a, std::uint64_t key_b, std::int64_t t_ns, double m) const {
    const double power = standard_gamma(block_state(*this, key_a, key_b, t_ns), m) / m;
    return static_cast<float>(10 * std::log10(power));
}

}  // namespace roadwave
