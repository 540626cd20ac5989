// A link's propagation paths. docs/paths.md gives their conventions, which are those of Sionna RT.
#pragma once

#include <array>
#include <complex>

#include "roadwave/types.h"

#pragma GCC visibility push(default)
namespace roadwave {

/// The link from the node `tx` to the node `rx`.
struct NodePair {
    std::string tx, rx;
};

/// The direction from an antenna along a path.
struct PathDirection {
    /// The angle from straight up.
    double zenith_rad = 0;
    /// The angle anticlockwise from east.
    double azimuth_rad = 0;
};

/// How an antenna is turned, as in 3GPP TR 38.901. Rz(alpha) Ry(beta) Rx(gamma) turns the x axis into the boresight.
struct AntennaOrientation {
    double alpha_rad = 0, beta_rad = 0, gamma_rad = 0;
};

/// Complex amplitudes, indexed by the field's component at the receiver and then by its component at the transmitter.
/// Component 0 is along the unit vector of the path's zenith angle, and component 1 is along that of its azimuth.
using PolarimetricGain = std::array<std::array<std::complex<double>, 2>, 2>;

struct PropagationPath {
    /// The complex amplitude. It includes the antennas, but not the phase that is due to the delay.
    std::complex<double> gain;
    /// The amplitudes for both polarisations. They are zero unless the query is polarimetric.
    PolarimetricGain polarimetric_gain = {};
    /// What the path has met, such as "direct", "ground" or "wall".
    std::string kind;
    /// The time since the transmission.
    double delay_s = 0;
    /// The Doppler shift, which is positive while the path gets shorter.
    double doppler_hz = 0;
    PathDirection departure, arrival;
};

/// The paths of one link at one tick.
struct LinkPaths {
    /// The earliest path comes first.
    std::vector<PropagationPath> paths;
    /// The link's mean received power minus the transmit power.
    double mean_gain_db = 0;
    /// The part of the mean gain that belongs to no path.
    double scattered_gain_db = 0;
    /// The delay from which the scattered power arrives, and the time in which that power falls by a factor of e.
    double scattered_delay_s = 0, scattered_decay_s = 0;
    /// The carrier at which the server computed the paths.
    double frequency_hz = 0;
    /// The time from which the phase of a Doppler shift counts. Only a polarimetric query sets it.
    std::int64_t tick_t_ns = 0;
    /// Only a polarimetric query sets the orientations.
    AntennaOrientation tx_orientation, rx_orientation;
};

struct PathQuery {
    /// Asks for all of a link's power as paths with both polarisations, as antenna arrays need them.
    bool polarimetric = false;
    /// The carrier. Zero means the run's own carrier.
    double frequency_hz = 0;
};

}  // namespace roadwave
#pragma GCC visibility pop
