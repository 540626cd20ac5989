"""A link's power-delay profile, in bins for display, and the names of its large-scale parameters.

The Python client imports this module, so it must import no library of the server but NumPy.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats

LARGE_SCALE_PARAMETERS = ("delay_spread_s", "k_factor", "doppler_spread_hz")
"""The RMS delay spread, the Rician K-factor and the RMS Doppler spread, which the public API calls "spreads"."""

DEPTH_DB = 30.0
"""The dynamic range of a profile: its bins cover the delays at which the power is within this much of the peak."""

_MIN_BIN_NS = 5.0
_MIN_DECAY_NS = 1e-6


class DelayProfile(NamedTuple):
    """The power that arrives in each of a row of equally wide delay bins."""

    first_ns: float
    """The delay at which the first bin starts."""
    bin_ns: float
    """The width of each bin."""
    gains_db: Floats
    """The power in each bin, relative to the transmit power. An empty bin has minus infinity."""

    def starts_ns(self) -> Floats:
        """Return the delay at which each bin starts."""
        return self.first_ns + self.bin_ns * np.arange(len(self.gains_db))


def delay_profile(paths: Any, max_bins: int) -> DelayProfile | None:
    """Sum the power of a link's paths and of its diffuse scattering in at most `max_bins` bins.

    `paths` may be the server's object or the Python client's, which have the same fields. The result is None if
    `paths` is None or no power arrives.
    """
    if paths is None or paths.mean_gain_db == -math.inf:
        return None
    path_powers = np.abs(paths.gain) ** 2
    path_delays_ns = paths.delay_s * 1e9
    # The scattered power that arrives after a delay τ is scattered_power * exp(-(τ - onset) / decay).
    scattered_power = 10 ** (paths.scattered_gain_db / 10)
    onset_ns = paths.scattered_delay_s * 1e9
    decay_ns = max(paths.scattered_decay_s * 1e9, _MIN_DECAY_NS)

    min_power = max(path_powers.max(initial=0), scattered_power) * 10 ** (-DEPTH_DB / 10)
    shown_delays_ns = path_delays_ns[path_powers >= min_power]
    if scattered_power >= min_power:
        scattering_end_ns = onset_ns + decay_ns * math.log(scattered_power / min_power)
        shown_delays_ns = np.r_[shown_delays_ns, onset_ns, scattering_end_ns]

    first_ns = float(shown_delays_ns.min())
    span_ns = float(np.ptp(shown_delays_ns))
    bin_ns = _round_bin_width_ns(span_ns, max_bins)
    edges_ns = first_ns + bin_ns * np.arange(int(span_ns / bin_ns) + 2)

    path_power_in_bins, _ = np.histogram(path_delays_ns, edges_ns, weights=path_powers)
    scattered_after_edges = scattered_power * np.exp(-np.maximum(edges_ns - onset_ns, 0) / decay_ns)
    power_in_bins = path_power_in_bins - np.diff(scattered_after_edges)
    with np.errstate(divide="ignore"):
        return DelayProfile(first_ns, bin_ns, 10 * np.log10(np.maximum(power_in_bins, 0)))


def _round_bin_width_ns(span_ns: float, max_bins: int) -> float:
    """Return the smallest width of the series 5, 10, 20, 50, 100, ... ns at which `max_bins` bins cover the span."""
    widths_ns = (_MIN_BIN_NS * factor * 10.0**decade for decade in range(12) for factor in (1, 2, 4))
    return next(width_ns for width_ns in widths_ns if width_ns * max_bins > span_ns)


def describe_spreads(delay_spread_s: float, k_factor: float, doppler_spread_hz: float) -> str:
    """Return a link's large-scale parameters as one line of text."""
    return f"delay spread {delay_spread_s * 1e9:.1f} ns, K = {k_factor:.3g}, Doppler spread {doppler_spread_hz:.0f} Hz"
