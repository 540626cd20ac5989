"""Rice fading that is continuous in time and frequency, as specified in docs/fading.md.

A steady part is joined by waves that meet each end from a direction of their own. Their autocorrelation is that of
Akki and Haber, "A Statistical Model of Mobile-to-Mobile Land Communication Channel", and their delays are exponential.
It has no state, and needs no Numba: the Python client finishes packets with this very code.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Floats32, Keys
from roadwave.propagation.fading import mix, pair_state
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S

_WAVES, _STEPS_A_WAVE = 32, 32
_STEPS = _WAVES * _STEPS_A_WAVE
# A quarter step off, so that no wave stands still between two nodes of one speed. Float32 is the same on any machine.
_COSINES = np.cos((np.arange(_STEPS) + 0.25) * (math.pi / _STEPS)).astype(np.float32).astype(np.float64)
_DELAYS = -np.log((np.arange(_STEPS) + 0.5) / _STEPS).astype(np.float32).astype(np.float64)
_NUMBERS = np.arange(_WAVES, dtype=np.uint64)
_MIN_POWER = 1e-30
_PACKETS_AT_ONCE = 1024


class LinkEnds(NamedTuple):
    """One end of each packet: the node's key, and its odometer at the packet's time."""

    keys: Keys
    odometers_m: Floats


def ends_at(keys: Keys, motions: Floats, elapsed_ns: Any) -> LinkEnds:
    """`motions` are rows of the odometer and the speed at the tick."""
    return LinkEnds(keys, motions[:, 0] + motions[:, 1] * (elapsed_ns / 1e9))


def decay_s(k_factor: Any, delay_spread_s: Any) -> Any:
    """The mean delay of the waves that gives a link, with its steady part, this spread."""
    share = 1 / (1 + k_factor)
    return delay_spread_s / np.sqrt(share * (2 - share))


class DopplerFading(NamedTuple):
    seed: int
    frequency_hz: float

    def fades_db(
        self, a: LinkEnds, b: LinkEnds, k_factor: Floats32, delay_spread_s: Floats32, offsets_hz: Floats | float = 0.0
    ) -> Floats:
        """For arrays of one dimension. As with any fading, the values are rounded to float32."""
        gains = self.gains(a, b, k_factor, delay_spread_s, offsets_hz)
        powers = np.maximum(gains.real * gains.real + gains.imag * gains.imag, _MIN_POWER)
        return np.asarray((10 * np.log10(powers)).astype(np.float32), np.float64)

    def gains(
        self, a: LinkEnds, b: LinkEnds, k_factor: Floats32, delay_spread_s: Floats32, offsets_hz: Floats | float = 0.0
    ) -> Any:
        """Complex, with a mean power of 1. The offsets are from the carrier."""
        k, is_low = k_factor.astype(np.float64), a.keys < b.keys
        pairs = pair_state(self.seed, np.minimum(a.keys, b.keys), np.maximum(a.keys, b.keys))
        per_m = self.frequency_hz / SPEED_OF_LIGHT_M_S
        low = np.where(is_low, a.odometers_m, b.odometers_m) * per_m
        high = np.where(is_low, b.odometers_m, a.odometers_m) * per_m
        lags = offsets_hz * decay_s(k, delay_spread_s.astype(np.float64))
        sums = np.empty(len(k), np.complex128)
        for start in range(0, len(k), _PACKETS_AT_ONCE):
            part = slice(start, start + _PACKETS_AT_ONCE)
            sums[part] = _sum_of_waves(pairs[part, None], low[part, None], high[part, None], lags[part, None])
        return np.sqrt(k / (1 + k)) + np.sqrt(1 / (1 + k) / _WAVES) * sums


def _sum_of_waves(pairs: Keys, low: Floats, high: Floats, lags: Floats) -> Any:
    """The odometers are in wavelengths. Each wave has its own share of each end's directions, and of the delays."""
    states = mix(pairs ^ _NUMBERS)

    def step(shares: Keys, shift: int) -> Any:
        return (shares % _WAVES * _STEPS_A_WAVE + (states >> shift) % _STEPS_A_WAVE).view(np.int64)

    turns = _COSINES[step(_NUMBERS, 0)] * low + _COSINES[step(13 * _NUMBERS + pairs, 5)] * high
    turns += (states >> 32) * 2.0**-32
    if lags.any():
        turns -= _DELAYS[step(7 * _NUMBERS + (pairs >> 5), 10)] * lags
    angles_rad = (turns - np.rint(turns)) * math.tau
    return np.cos(angles_rad).sum(axis=1) + 1j * np.sin(angles_rad).sum(axis=1)
