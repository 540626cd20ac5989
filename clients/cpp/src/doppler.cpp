// The channel coefficient is h = sqrt(K / (1 + K)) + sqrt(1 / (1 + K) / 32) * (sum over n of exp(2πj phase[n])).
// Phases are in turns: one turn is 2π radians. docs/fading.md specifies each wave's phase.

#include "roadwave/doppler.h"

#include <array>
#include <cmath>

#include "hashing.h"

namespace roadwave {
namespace {

constexpr double speed_of_light_m_s = 299'792'458;
/// Keeps the fading finite in dB where the waves cancel.
constexpr double min_power_ratio = 1e-30;

constexpr std::size_t wave_count = 32;
/// The directions and the delays are sampled by strata: each wave picks one entry from its own part of a table.
constexpr std::size_t entries_per_stratum = 32;
constexpr std::size_t table_size = wave_count * entries_per_stratum;
constexpr std::size_t unit_circle_size = 256;

/// Two frequency spacings count as equal if they differ by less than this. The phase error is under 1e-6 turns.
constexpr double spacing_tolerance_hz = 1e-3;

using PerWave = std::array<double, wave_count>;

/// One complex number of magnitude 1 for each wave.
struct Phasors {
    PerWave real, imag;
};

struct LookupTables {
    /// The cosines of evenly spaced angles between a wave and the direction in which a node moves.
    std::array<float, table_size> direction_cosines;
    /// The quantiles of an exponential distribution of delays whose mean is 1.
    std::array<float, table_size> relative_delays;
    /// The cosine and the sine of evenly spaced angles.
    std::array<std::array<double, 2>, unit_circle_size> unit_circle;

    LookupTables() {
        for (std::size_t i = 0; i < table_size; ++i) {
            direction_cosines[i] = static_cast<float>(std::cos((i + 0.25) * (two_pi / 2 / table_size)));
            relative_delays[i] = static_cast<float>(-std::log((i + 0.5) / table_size));
        }
        for (std::size_t i = 0; i < unit_circle_size; ++i) {
            const double angle_rad = two_pi * i / unit_circle_size;
            unit_circle[i] = {std::cos(angle_rad), std::sin(angle_rad)};
        }
    }
};

const LookupTables& lookup_tables() {
    static const LookupTables tables;
    return tables;
}

/// Rounds without a call into the maths library. A double as large as the constant has no bits for a fraction.
double round_to_integer(double x) {
    constexpr double large = 0x1.8p52;
    return (x + large) - large;
}

/// Returns exp(2πj phase) for each wave. It takes the nearest point of a table, and rotates that point by the remaining
/// angle with a Taylor series. The result is as exact as std::cos and std::sin, in a fraction of their time.
Phasors to_phasors(const PerWave& phases_turns) {
    const auto& unit_circle = lookup_tables().unit_circle;
    PerWave remainders_rad;
    Phasors phasors;
    for (std::size_t n = 0; n < wave_count; ++n) {
        const double position = (phases_turns[n] - round_to_integer(phases_turns[n])) * unit_circle_size;
        const double nearest = round_to_integer(position);
        // The cast to an unsigned type wraps a negative position round the circle.
        const auto entry = static_cast<std::uint32_t>(static_cast<std::int32_t>(nearest)) % unit_circle_size;
        remainders_rad[n] = (position - nearest) * (two_pi / unit_circle_size);
        phasors.real[n] = unit_circle[entry][0];
        phasors.imag[n] = unit_circle[entry][1];
    }
    for (std::size_t n = 0; n < wave_count; ++n) {
        const double x = remainders_rad[n];
        const double x2 = x * x;
        const double cos_x = 1 - x2 * (1.0 / 2 - x2 * (1.0 / 24 - x2 * (1.0 / 720)));
        const double sin_x = x - x * x2 * (1.0 / 6 - x2 * (1.0 / 120));
        const double real = phasors.real[n];
        const double imag = phasors.imag[n];
        phasors.real[n] = real * cos_x - imag * sin_x;
        phasors.imag[n] = real * sin_x + imag * cos_x;
    }
    return phasors;
}

/// Multiplies each phasor by the rotation of its wave.
void rotate(Phasors& phasors, const Phasors& rotations) {
    for (std::size_t n = 0; n < wave_count; ++n) {
        const double real = phasors.real[n];
        const double imag = phasors.imag[n];
        phasors.real[n] = real * rotations.real[n] - imag * rotations.imag[n];
        phasors.imag[n] = real * rotations.imag[n] + imag * rotations.real[n];
    }
}

/// Returns the index of one entry in a stratum of a lookup table. The lowest five random bits choose the entry.
std::size_t pick_entry(std::uint64_t stratum, std::uint64_t random_bits) {
    return stratum % wave_count * entries_per_stratum + random_bits % entries_per_stratum;
}

/// The waves of one link at one time.
class Waves {
public:
    Waves(const Doppler& doppler, const Doppler::Link& link)
        : pair_state_(pair_state(doppler.seed, link.a.key, link.b.key)),
          steady_amplitude_(std::sqrt(link.k_factor / (1 + link.k_factor))),
          scattered_amplitude_(std::sqrt(1 / (1 + link.k_factor) / wave_count)) {
        // The ends are ordered by their keys, so that both directions of the link have the same fading.
        const Doppler::End& low_end = link.a.key < link.b.key ? link.a : link.b;
        const Doppler::End& high_end = link.a.key < link.b.key ? link.b : link.a;
        const double wavelengths_per_m = doppler.frequency_hz / speed_of_light_m_s;
        const double low_end_wavelengths = low_end.odometer_m * wavelengths_per_m;
        const double high_end_wavelengths = high_end.odometer_m * wavelengths_per_m;

        const auto& cosines = lookup_tables().direction_cosines;
        for (std::size_t n = 0; n < wave_count; ++n) {
            const std::uint64_t state = mix(pair_state_ ^ n);
            const float low_end_cosine = cosines[pick_entry(n, state)];
            const float high_end_cosine = cosines[pick_entry(13 * n + pair_state_, state >> 5)];
            const double initial_turns = static_cast<std::uint32_t>(state >> 32) * 0x1p-32;
            const double doppler_turns = low_end_cosine * low_end_wavelengths + high_end_cosine * high_end_wavelengths;
            wave_states_[n] = state;
            phases_turns_[n] = doppler_turns + initial_turns;
        }
    }

    Phasors phasors_at_carrier() const { return to_phasors(phases_turns_); }

    /// Returns the rotation of each wave that a step in frequency causes.
    /// `mean_lag_turns` is the step in frequency times the mean delay of the scattered waves.
    Phasors rotations_for(double mean_lag_turns) const {
        const auto& delays = lookup_tables().relative_delays;
        PerWave rotations_turns;
        for (std::size_t n = 0; n < wave_count; ++n) {
            const float relative_delay = delays[pick_entry(7 * n + (pair_state_ >> 5), wave_states_[n] >> 10)];
            rotations_turns[n] = -relative_delay * mean_lag_turns;
        }
        return to_phasors(rotations_turns);
    }

    /// Returns |h|² for the scattered waves' phasors.
    double power_ratio(const Phasors& phasors) const {
        // With four partial sums, an addition need not wait for the previous addition.
        std::array<double, 4> real_sums{}, imag_sums{};
        for (std::size_t n = 0; n < wave_count; n += 4) {
            for (std::size_t k = 0; k < 4; ++k) {
                real_sums[k] += phasors.real[n + k];
                imag_sums[k] += phasors.imag[n + k];
            }
        }
        const double real_sum = (real_sums[0] + real_sums[1]) + (real_sums[2] + real_sums[3]);
        const double imag_sum = (imag_sums[0] + imag_sums[1]) + (imag_sums[2] + imag_sums[3]);
        const double real = steady_amplitude_ + scattered_amplitude_ * real_sum;
        const double imag = scattered_amplitude_ * imag_sum;
        return std::max(real * real + imag * imag, min_power_ratio);
    }

private:
    const std::uint64_t pair_state_;
    const double steady_amplitude_;
    /// The amplitude of each of the scattered waves.
    const double scattered_amplitude_;
    /// The random bits of each wave.
    std::array<std::uint64_t, wave_count> wave_states_;
    /// The phase of each wave at the carrier frequency.
    PerWave phases_turns_;
};

/// Returns the mean delay of the scattered waves that gives the link its delay spread. The steady wave has no delay.
double mean_scattered_delay_s(const Doppler::Link& link) {
    const double scattered_share = 1 / (1 + link.k_factor);
    return link.delay_spread_s / std::sqrt(scattered_share * (2 - scattered_share));
}

}  // namespace

float Doppler::fade_db(const Link& link) const {
    const Waves waves(*this, link);
    return static_cast<float>(10 * std::log10(waves.power_ratio(waves.phasors_at_carrier())));
}

/// The phasors are rotated from each frequency to the next. The rotations are reused while the spacing stays the same.
void Doppler::fade(const Link& link, const std::vector<double>& frequencies_hz, std::vector<double>& ratios) const {
    const Waves waves(*this, link);
    const double mean_delay_s = mean_scattered_delay_s(link);
    Phasors phasors = waves.phasors_at_carrier();
    Phasors rotations{};
    double previous_hz = frequency_hz;
    double spacing_hz = NAN;  // No spacing equals NaN, so the first frequency always computes its rotations.
    ratios.clear();
    for (const double next_hz : frequencies_hz) {
        const bool is_same_spacing = std::abs(next_hz - previous_hz - spacing_hz) < spacing_tolerance_hz;
        if (!is_same_spacing) {
            spacing_hz = next_hz - previous_hz;
            rotations = waves.rotations_for(spacing_hz * mean_delay_s);
        }
        rotate(phasors, rotations);
        ratios.push_back(waves.power_ratio(phasors));
        previous_hz = next_hz;
    }
}

}  // namespace roadwave
