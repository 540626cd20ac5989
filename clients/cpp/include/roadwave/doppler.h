// Rice fading that is continuous in time and frequency, as specified in docs/fading.md.
#pragma once

#include <cstdint>
#include <vector>

#pragma GCC visibility push(default)
namespace roadwave {

struct Doppler {
    struct End {
        std::uint64_t key = 0;
        /// At the packet's time.
        double odometer_m = 0;
    };

    struct Link {
        End a, b;
        double k_factor = 0, delay_spread_s = 0;
    };

    std::uint64_t seed = 0;
    double frequency_hz = 0;

    /// At the carrier.
    float fade_db(const Link& link) const;
    /// The fading at each frequency, as a ratio of powers. Evenly spaced frequencies cost the least.
    void fade(const Link& link, const std::vector<double>& frequencies_hz, std::vector<double>& ratios) const;
};

}  // namespace roadwave
#pragma GCC visibility pop
