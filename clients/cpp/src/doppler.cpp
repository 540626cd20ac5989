#include "roadwave/doppler.h"

#include <array>
#include <cmath>

#include "hashing.h"

namespace roadwave {
namespace {

constexpr double speed_of_light_m_s = 299'792'458, least_power = 1e-30;
constexpr std::size_t waves = 32, steps_a_wave = 32, steps = waves * steps_a_wave, steps_a_turn = 256;
/// Spacings that differ by less are one, and shift a phase by under a millionth of a turn.
constexpr double same_spacing_hz = 1e-3;

using Values = std::array<double, waves>;

struct Phasors {
    Values real, imag;
};

struct Tables {
    std::array<float, steps> cosines, delays;
    std::array<std::array<double, 2>, steps_a_turn> circle;

    Tables() {
        for (std::size_t i = 0; i < steps; ++i) {
            cosines[i] = static_cast<float>(std::cos((i + 0.25) * (two_pi / 2 / steps)));
            delays[i] = static_cast<float>(-std::log((i + 0.5) / steps));
        }
        for (std::size_t i = 0; i < steps_a_turn; ++i) {
            circle[i] = {std::cos(two_pi * i / steps_a_turn), std::sin(two_pi * i / steps_a_turn)};
        }
    }
};

const Tables& tables() {
    static const Tables made;
    return made;
}

/// exp(2πj turns), from a table and a series: as exact as the library's, in a fraction of its time.
Phasors phasors_of(const Values& turns) {
    // Adding this rounds a number to a whole one.
    constexpr double rounder = 0x1.8p52;
    const auto& circle = tables().circle;
    Values rests_rad;
    Phasors result;
    for (std::size_t n = 0; n < waves; ++n) {
        const double place = (turns[n] - ((turns[n] + rounder) - rounder)) * steps_a_turn;
        const double nearest = (place + rounder) - rounder;
        const auto& point = circle[static_cast<std::uint32_t>(static_cast<std::int32_t>(nearest)) % steps_a_turn];
        rests_rad[n] = (place - nearest) * (two_pi / steps_a_turn);
        result.real[n] = point[0];
        result.imag[n] = point[1];
    }
    for (std::size_t n = 0; n < waves; ++n) {
        const double x = rests_rad[n], xx = x * x, real = result.real[n], imag = result.imag[n];
        const double cos = 1 - xx * (1.0 / 2 - xx * (1.0 / 24 - xx * (1.0 / 720)));
        const double sin = x - x * xx * (1.0 / 6 - xx * (1.0 / 120));
        result.real[n] = real * cos - imag * sin;
        result.imag[n] = real * sin + imag * cos;
    }
    return result;
}

/// A link's waves at one time.
class Waves {
public:
    Waves(const Doppler& doppler, const Doppler::Link& link)
        : pair_(pair_state(doppler.seed, link.a.key, link.b.key)),
          steady_(std::sqrt(link.k_factor / (1 + link.k_factor))),
          each_(std::sqrt(1 / (1 + link.k_factor) / waves)) {
        const auto& cosines = tables().cosines;
        const double per_m = doppler.frequency_hz / speed_of_light_m_s;
        const double low = (link.a.key < link.b.key ? link.a : link.b).odometer_m * per_m;
        const double high = (link.a.key < link.b.key ? link.b : link.a).odometer_m * per_m;
        for (std::size_t n = 0; n < waves; ++n) {
            states_[n] = mix(pair_ ^ n);
            turns_[n] = cosines[step(n, n, 0)] * low + cosines[step(n, 13 * n + pair_, 5)] * high;
            turns_[n] += static_cast<std::uint32_t>(states_[n] >> 32) * 0x1p-32;
        }
    }

    Phasors at_carrier() const { return phasors_of(turns_); }

    /// What turns each wave on by a change in frequency. `lag` is that times the waves' mean delay.
    Phasors shift(double lag) const {
        Values turns;
        for (std::size_t n = 0; n < waves; ++n) turns[n] = -tables().delays[step(n, 7 * n + (pair_ >> 5), 10)] * lag;
        return phasors_of(turns);
    }

    double power(const Phasors& phasors) const {
        // In four parts, so that no addition waits for the one before.
        std::array<double, 4> reals{}, imags{};
        for (std::size_t n = 0; n < waves; n += 4) {
            for (std::size_t k = 0; k < 4; ++k) {
                reals[k] += phasors.real[n + k];
                imags[k] += phasors.imag[n + k];
            }
        }
        const double real = steady_ + each_ * ((reals[0] + reals[1]) + (reals[2] + reals[3]));
        const double imag = each_ * ((imags[0] + imags[1]) + (imags[2] + imags[3]));
        return std::max(real * real + imag * imag, least_power);
    }

private:
    std::size_t step(std::size_t n, std::uint64_t share, int bits) const {
        return share % waves * steps_a_wave + (states_[n] >> bits) % steps_a_wave;
    }

    const std::uint64_t pair_;
    const double steady_, each_;
    std::array<std::uint64_t, waves> states_;
    Values turns_;
};

void turn(Phasors& phasors, const Phasors& by) {
    for (std::size_t n = 0; n < waves; ++n) {
        const double real = phasors.real[n], imag = phasors.imag[n];
        phasors.real[n] = real * by.real[n] - imag * by.imag[n];
        phasors.imag[n] = real * by.imag[n] + imag * by.real[n];
    }
}

}  // namespace

float Doppler::fade_db(const Link& link) const {
    const Waves all(*this, link);
    return static_cast<float>(10 * std::log10(all.power(all.at_carrier())));
}

void Doppler::fade(const Link& link, const std::vector<double>& frequencies_hz, std::vector<double>& ratios) const {
    const Waves all(*this, link);
    const double share = 1 / (1 + link.k_factor), decay_s = link.delay_spread_s / std::sqrt(share * (2 - share));
    Phasors phasors = all.at_carrier(), shift{};
    double last_hz = frequency_hz, spacing_hz = NAN;
    ratios.clear();
    for (const double hz : frequencies_hz) {
        if (!(std::abs(hz - last_hz - spacing_hz) < same_spacing_hz)) {
            spacing_hz = hz - last_hz;
            shift = all.shift(spacing_hz * decay_s);
        }
        turn(phasors, shift);
        ratios.push_back(all.power(phasors));
        last_hz = hz;
    }
}

}  // namespace roadwave
