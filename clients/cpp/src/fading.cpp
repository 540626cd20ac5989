#include "roadwave/fading.h"

#include <cmath>

#include "hashing.h"

namespace roadwave {
namespace {

double uniform(std::uint64_t state) { return static_cast<double>((state >> 11) + 1) * 0x1p-53; }

/// The Box-Muller transform.
double normal(std::uint64_t state) {
    const double radius = std::sqrt(-2 * std::log(uniform(state)));
    return radius * std::cos(static_cast<double>(mix(state) >> 11) * (0x1p-53 * two_pi));
}

std::uint64_t state_of(const Fading& fading, std::uint64_t key_a, std::uint64_t key_b, std::int64_t t_ns) {
    const std::int64_t block = t_ns / fading.block_ns - (t_ns % fading.block_ns < 0);
    return mix(pair_state(fading.seed, key_a, key_b) ^ static_cast<std::uint64_t>(block));
}

}  // namespace

std::uint64_t node_key(std::string_view id) {
    std::uint64_t key = 0xCBF29CE484222325;  // FNV-1a
    for (const unsigned char byte : id) key = (key ^ byte) * 0x100000001B3;
    return key;
}

float Fading::draw(std::uint64_t key_a, std::uint64_t key_b, std::int64_t t_ns) const {
    return static_cast<float>(normal(state_of(*this, key_a, key_b, t_ns)));
}

/// Marsaglia and Tsang's method.
float Fading::nakagami_db(std::uint64_t key_a, std::uint64_t key_b, std::int64_t t_ns, double m) const {
    const double d = m + (m < 1) - 1.0 / 3;
    for (std::uint64_t state = state_of(*this, key_a, key_b, t_ns);;) {
        const double z = normal(state), root = 1 + z / std::sqrt(9 * d), v = root * root * root;
        const std::uint64_t third = mix(mix(state));
        state = mix(third);
        if (v > 0 && std::log(uniform(third)) < z * z / 2 + d - d * v + d * std::log(v)) {
            return static_cast<float>(10 * std::log10(d * v * (m < 1 ? std::pow(uniform(state), 1 / m) : 1) / m));
        }
    }
}

}  // namespace roadwave
