// Rice fading that is continuous in time and frequency, as specified in docs/fading.md.
#pragma once

#include <cstdint>
#include <vector>

#pragma GCC visibility push(default)
namespace roadwave {

/// Computes a link's fading as the sum of one steady wave and 32 scattered waves.
struct Doppler {
    /// One of a link's two nodes.
    struct End {
        /// The `node_key` of the node's id.
        std::uint64_t key = 0;
        /// The distance that the node has travelled by the time of the packet.
        double odometer_m = 0;
    };

    struct Link {
        /// The two nodes, in either order.
        End a, b;
        /// Rice's K: the power of the steady wave divided by the power of the scattered waves.
        double k_factor = 0;
        /// The RMS delay spread.
        double delay_spread_s = 0;
    };

    /// The run's seed.
    std::uint64_t seed = 0;
    /// The carrier frequency.
    double frequency_hz = 0;

    /// Returns the fading at the carrier frequency.
    float fade_db(const Link& link) const;
    /// Fills `ratios` with the fading at each frequency, as a ratio of powers. Even spacing is the fastest.
    void fade(const Link& link, const std::vector<double>& frequencies_hz, std::vector<double>& ratios) const;
};

}  // namespace roadwave
#pragma GCC visibility pop
