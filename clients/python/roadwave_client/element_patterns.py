"""The radiation patterns of an array's elements.

A pattern takes the unit vectors of some directions in the array's own frame, in which x is the boresight, y points to
the left and z points up. It returns the field's amplitude, whose square is the gain over an isotropic antenna.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from roadwave.base.arrays import Floats

Cut: TypeAlias = Sequence[Sequence[float]]
"""A cut through a pattern: pairs of an angle in degrees and a gain in dB."""

_MAX_CUT_VALUE = 500.0
_SHORT_DIPOLE_GAIN = 1.5
_HALF_WAVE_DIPOLE_GAIN = 1.643
# Closer to its axis than this, in radians, the formula of a half-wave dipole divides one rounding error by another.
_DIPOLE_AXIS_RAD = 1e-7
_TR38901_PEAK_DBI = 8.0
_TR38901_BEAMWIDTH_DEG = 65.0
_TR38901_MAX_ATTENUATION_DB = 30.0


def _isotropic(x: Floats, y: Floats, z: Floats) -> Floats:
    return np.ones_like(z)


def _short_dipole(x: Floats, y: Floats, z: Floats) -> Floats:
    """The gain is 1.5 sin²θ, at the angle θ from the dipole's axis."""
    return np.asarray(np.sqrt(_SHORT_DIPOLE_GAIN * (x * x + y * y)))


def _half_wave_dipole(x: Floats, y: Floats, z: Floats) -> Floats:
    """The gain is 1.643 (cos(π/2 cos θ) / sin θ)², at the angle θ from the dipole's axis."""
    sin_zenith = np.maximum(np.hypot(x, y), _DIPOLE_AXIS_RAD)
    return np.asarray(np.sqrt(_HALF_WAVE_DIPOLE_GAIN) * np.abs(np.cos(np.pi / 2 * z)) / sin_zenith)


def _tr38901(x: Floats, y: Floats, z: Floats) -> Floats:
    """Table 7.3-1 of 3GPP TR 38.901. Each of its two cuts has the same limit as their sum."""
    azimuth_deg, elevation_deg = _azimuth_and_elevation_deg(x, y, z)
    attenuation_db = 12 * (azimuth_deg**2 + elevation_deg**2) / _TR38901_BEAMWIDTH_DEG**2
    gain_dbi = _TR38901_PEAK_DBI - np.minimum(attenuation_db, _TR38901_MAX_ATTENUATION_DB)
    return np.asarray(10 ** (gain_dbi / 20))


NAMED_PATTERNS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "isotropic": _isotropic,
    "dipole": _short_dipole,
    "half-wave-dipole": _half_wave_dipole,
    "tr38901": _tr38901,
}
_NAMES_IN_SIONNA = {"iso": "isotropic", "hw_dipole": "half-wave-dipole"}


def element_amplitudes(pattern: str | Cut, elevation_pattern: Cut, x: Floats, y: Floats, z: Floats) -> Floats:
    """The amplitudes of a named pattern, or of a user's cuts. The gains of two cuts add in dB."""
    if isinstance(pattern, str) and not elevation_pattern:
        return NAMED_PATTERNS[pattern](x, y, z)
    azimuth_deg, elevation_deg = _azimuth_and_elevation_deg(x, y, z)
    gain_dbi = np.zeros_like(z)
    if not isinstance(pattern, str):
        clockwise_deg, gains_dbi = np.transpose(pattern)
        gain_dbi += np.interp(-azimuth_deg, clockwise_deg, gains_dbi, period=360)
    if elevation_pattern:
        elevations_deg, gains_db = np.transpose(elevation_pattern)
        gain_dbi += np.interp(elevation_deg, elevations_deg, gains_db)
    return np.asarray(10 ** (gain_dbi / 20))


def checked_pattern(pattern: str | Cut) -> str | Cut:
    """Return a pattern's usual name, or its horizontal cut as sorted tuples."""
    if isinstance(pattern, str):
        name = _NAMES_IN_SIONNA.get(pattern, pattern)
        if name not in NAMED_PATTERNS:
            raise ValueError(f"pattern is {pattern!r}; it must be {', '.join(NAMED_PATTERNS)}, or a cut of your own")
        return name
    cut = _checked_cut("pattern", pattern)
    if not cut:
        raise ValueError('pattern is empty. For the same gain in all directions, give "isotropic"')
    _check_has_one_gain_an_angle("pattern", [(angle_deg % 360, gain_db) for angle_deg, gain_db in cut])
    return cut


def checked_elevation_pattern(elevation_pattern: Cut) -> Cut:
    """Return a vertical cut as sorted tuples."""
    cut = _checked_cut("elevation_pattern", elevation_pattern)
    if any(abs(angle_deg) > 90 for angle_deg, _ in cut):
        raise ValueError("the angles of elevation_pattern run from -90, straight down, to 90, straight up")
    _check_has_one_gain_an_angle("elevation_pattern", cut)
    return cut


def _checked_cut(name: str, cut: Cut) -> Cut:
    message = f"{name} must be pairs of an angle in degrees and a gain in dB, each within ±{_MAX_CUT_VALUE:g}"
    try:
        points = np.array(cut, np.float64)
    except (TypeError, ValueError):
        raise ValueError(message) from None
    if points.size > 0 and not (points.shape[1:] == (2,) and (np.abs(points) <= _MAX_CUT_VALUE).all()):
        raise ValueError(message)
    return tuple(sorted(map(tuple, points.reshape(-1, 2).tolist())))


def _check_has_one_gain_an_angle(name: str, cut: Cut) -> None:
    if len(set(map(tuple, cut))) > len({angle_deg for angle_deg, _ in cut}):
        raise ValueError(f"{name} has two gains for one angle")


def _azimuth_and_elevation_deg(x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats]:
    """The azimuth counts anticlockwise from the boresight, and the elevation counts upwards."""
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
