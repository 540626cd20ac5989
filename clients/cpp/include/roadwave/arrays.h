// Antenna arrays and the channel matrices between them. docs/arrays.md gives their conventions.
#pragma once

#include <complex>

#include "roadwave/types.h"

#pragma GCC visibility push(default)
namespace roadwave {

/// One point of a cut through a radiation pattern.
struct PatternPoint {
    double angle_deg = 0, gain_db = 0;
};

/// A rectangular grid of equal antenna elements, which turns with its node. The elements are numbered down each column.
struct PlanarArray {
    std::uint32_t rows = 1, columns = 1;
    double vertical_spacing_wavelengths = 0.5, horizontal_spacing_wavelengths = 0.5;
    /// "isotropic", "dipole", "half-wave-dipole" or "tr38901". An empty name means isotropic, or the two cuts.
    std::string pattern_name = {};
    /// A horizontal cut in dBi, clockwise from the boresight, and a vertical cut that is added to it.
    std::vector<PatternPoint> pattern = {}, elevation_pattern = {};
    /// The slant of each polarisation from the vertical. With two slants, each place has two elements.
    std::vector<double> slants_deg = {0};
    /// Turns the array clockwise from the boresight of its node's antenna.
    double rotation_deg = 0;
    /// Leans the turned array forwards.
    double downtilt_deg = 0;
};

struct MatrixQuery {
    /// The array of every transmitter, and of every receiver. Unset means each node's own array from the settings.
    std::optional<PlanarArray> tx_array = {}, rx_array = {};
    /// Each frequency minus the carrier.
    std::vector<double> offsets_hz = {0};
    /// Whether a link's delays count from its first path, and not from the transmission.
    bool normalize_delays = false;
    /// The carrier. Zero means the run's own carrier.
    double frequency_hz = 0;
};

/// The complex amplitudes between the elements of one link's two arrays.
struct ChannelMatrix {
    std::size_t rx_element_count = 0, tx_element_count = 0, frequency_count = 0;
    /// The axes are receive element, transmit element and frequency. The last axis varies fastest.
    std::vector<std::complex<double>> values;

    /// `frequency` is an index into the query's `offsets_hz`. Throws if an index is too large.
    std::complex<double> at(std::size_t rx_element, std::size_t tx_element, std::size_t frequency = 0) const {
        if (rx_element >= rx_element_count || tx_element >= tx_element_count || frequency >= frequency_count) {
            throw Error(Status::out_of_range, "an index lies outside the channel matrix");
        }
        return values[(rx_element * tx_element_count + tx_element) * frequency_count + frequency];
    }
};

}  // namespace roadwave
#pragma GCC visibility pop
