"""An antenna's pattern, as a file or the settings give it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats

# The gain of a half-wave dipole, which is the reference of dBd.
DIPOLE_GAIN_DBI = 2.15
MAX_GAIN_DB = 500


class Pattern(NamedTuple):
    """The gain in a direction is the sum of the two cuts, and is at least `min_gain_dbi`."""

    azimuth_cut: Sequence[Sequence[float]] = ()
    """Pairs of an angle in degrees, clockwise from the boresight, and a gain in dBi."""
    elevation_cut: Sequence[Sequence[float]] = ()
    """Pairs of an elevation in degrees, positive upwards, and the dB that are added to the gain."""
    min_gain_dbi: float = -math.inf
    tilt_deg: float = 0.0
    """The electrical downtilt that the elevation cut already has."""
    is_normalised: bool = False
    """Whether the gains count from the antenna's peak gain, which the file does not state."""
    peak_gain_dbi: float | None = None
    """The peak gain in the file's header."""
    frequencies_hz: Sequence[float] = ()
    """The frequency in the file's header, or the ends of its band."""


def gaps_deg(angles_deg: Floats) -> Floats:
    """The angles between neighbouring samples of a cut, all the way round the circle."""
    distinct_deg = np.unique(angles_deg % 360)
    return np.diff(distinct_deg, append=distinct_deg[0] + 360)
