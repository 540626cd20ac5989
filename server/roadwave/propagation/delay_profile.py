"""A link's power by delay, in bins."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats

DEPTH_DB = 30.0
_MIN_BIN_NS = 5.0


class DelayProfile(NamedTuple):
    """Bins from the delay `first_ns` on. They reach to the last path or scatter within DEPTH_DB of the strongest."""

    first_ns: float
    bin_ns: float
    gains_db: Floats

    def starts_ns(self) -> Floats:
        return self.first_ns + self.bin_ns * np.arange(len(self.gains_db))


def delay_profile(paths: Any, max_bins: int) -> DelayProfile | None:
    """`paths` are the server's or the client's. None if there are none, or no power arrives."""
    if paths is None or paths.mean_gain_db == -math.inf:
        return None
    powers, delays_ns, scattered = np.abs(paths.gain) ** 2, paths.delay_s * 1e9, 10 ** (paths.scattered_gain_db / 10)
    start_ns, decay_ns = paths.scattered_delay_s * 1e9, max(paths.scattered_decay_s * 1e9, 1e-6)
    least = max(powers.max(initial=0), scattered) * 10 ** (-DEPTH_DB / 10)
    shown_ns = delays_ns[powers >= least]
    if scattered >= least:
        shown_ns = np.r_[shown_ns, start_ns, start_ns + decay_ns * math.log(scattered / least)]
    first_ns, span_ns = float(shown_ns.min()), float(np.ptp(shown_ns))
    bin_ns = next(ns for n in range(12) for m in (1, 2, 4) if (ns := _MIN_BIN_NS * m * 10**n) * max_bins > span_ns)
    edges_ns = first_ns + bin_ns * np.arange(int(span_ns / bin_ns) + 2)
    still_to_come = scattered * np.exp(-np.maximum(edges_ns - start_ns, 0) / decay_ns)
    binned = np.histogram(delays_ns, edges_ns, weights=powers)[0] - np.diff(still_to_come)
    with np.errstate(divide="ignore"):
        return DelayProfile(first_ns, bin_ns, 10 * np.log10(np.maximum(binned, 0)))


def describe_spreads(delay_spread_s: float, k_factor: float, doppler_spread_hz: float) -> str:
    return f"delay spread {delay_spread_s * 1e9:.1f} ns, K = {k_factor:.3g}, Doppler spread {doppler_spread_hz:.0f} Hz"
