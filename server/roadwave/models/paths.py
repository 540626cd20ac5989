"""The propagation paths of links.

A model that knows its paths returns one PathSet. The impulse responses of `GetPaths`, the rays of an explanation and
the moments behind the spreads all derive from the PathSet.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from roadwave.base.arrays import Floats, Offsets, Records, record
from roadwave.compiled.kernels import entry, kernel


class PathKind(IntEnum):
    DIRECT = 0
    WALL = 1  # Reflected by one wall or more.
    CORNER = 2  # Diffracted at the vertical edge of a building.
    ROOF = 3  # Diffracted at one edge of a roof.
    ROOFS = 4  # Diffracted over all the roofs between the antennas.
    GROUND = 5  # Reflected by the ground.
    VEHICLE = 6  # Reflected by the side of a vehicle.


# One path between the two nodes of a pair. Powers are ratios of received power to transmitted power, not decibels.
PATH = record(
    power="f8",  # As the model found it. The channel's later corrections, such as offsets, are not in it.
    incoherent_power="f8",  # The same, if the path and its ground ray are added as powers and not as fields.
    length_m="f8",
    range_rate_m_s="f8",  # How fast the path grows longer. The Doppler shift is -range_rate_m_s / λ.
    first_x="f8",  # The unit vector along which the path leaves the pair's first node.
    first_y="f8",
    first_z="f8",
    second_x="f8",  # The unit vector along which the path leaves the pair's second node.
    second_y="f8",
    second_z="f8",
    first_interaction="i8",  # The first of the path's rows in `PathSet.interactions_m`.
    interaction_count="i4",
    kind="u1",  # A PathKind.
)
# The power of a link that comes by no listed path.
SCATTERED_POWER = record(
    power="f8",  # On the scale of a PATH's power.
    share="f8",  # Of the link's mean power.
    excess_length_m="f8",  # The power begins to arrive after the distance plus this length.
)
# Sums over a link's paths, from which its K-factor and its spreads follow. With w = incoherent_power,
# e = length_m - distance_m and r = range_rate_m_s:
PATH_MOMENTS = record(
    power="f8",  # Σ power
    max_power="f8",  # The power of the strongest path.
    weight="f8",  # Σ w
    excess_length_m="f8",  # Σ w e
    excess_length_m2="f8",  # Σ w e²
    range_rate_m_s="f8",  # Σ w r
    range_rate_m2_s2="f8",  # Σ w r²
    scattered_power="f8",  # As in SCATTERED_POWER.
    scattered_excess_length_m="f8",
)
PathMoments: TypeAlias = Any  # One PATH_MOMENTS record.


@dataclass(frozen=True)
class PathSet:
    """The paths of some pairs of nodes. Pair i has the paths from `starts[i]` up to `starts[i + 1]`."""

    starts: Offsets
    paths: Records
    """PATH records."""
    coefficients: NDArray[np.complex128]
    """Each path's complex amplitude, relative to the square root of its link's mean power.

    The phase leaves out the delay. The axes are the path, the polarisation at the second node, and the polarisation at
    the first node. The present models trace only the polarisation of the settings, so the shape is (paths, 1, 1). A
    polarimetric model would give (paths, 2, 2).
    """
    interactions_m: Floats
    """Rows of x, y and z: the points at which the paths turn. Each path's rows run from the pair's first node."""
    scattered: Records
    """A SCATTERED_POWER record for each pair."""

    def interactions_of(self, path: Any) -> Floats:
        first = path["first_interaction"]
        return self.interactions_m[first : first + path["interaction_count"]]


def moments_of(starts: Offsets, paths: Records, scattered: Records, distances_m: Floats) -> Records:
    """A PATH_MOMENTS record for each pair. The first three arguments are those of a PathSet."""
    moments = np.zeros(len(scattered), PATH_MOMENTS)
    moments["scattered_power"] = scattered["power"]
    moments["scattered_excess_length_m"] = scattered["excess_length_m"]
    _sum_moments(starts, paths, np.ascontiguousarray(distances_m), moments)
    return moments


@kernel
def add_to_moments(
    moments: PathMoments, power: float, incoherent_power: float, excess_length_m: float, range_rate_m_s: float
) -> None:
    """Adds one path. A table's kernel calls this for each path that it finds, and so need not list its paths."""
    # Choice: as in a ray tracer, a path and its ground ray weigh as powers, so that the spreads have no dips.
    weight = incoherent_power
    moments.power += power
    moments.max_power = max(moments.max_power, power)
    moments.weight += weight
    moments.excess_length_m += weight * excess_length_m
    moments.excess_length_m2 += weight * excess_length_m * excess_length_m
    moments.range_rate_m_s += weight * range_rate_m_s
    moments.range_rate_m2_s2 += weight * range_rate_m_s * range_rate_m_s


@entry
def _sum_moments(starts: Offsets, paths: Records, distances_m: Floats, moments: Records) -> None:
    for pair in range(len(moments)):
        for path in paths[starts[pair] : starts[pair + 1]]:
            excess_length_m = path.length_m - distances_m[pair]
            add_to_moments(moments[pair], path.power, path.incoherent_power, excess_length_m, path.range_rate_m_s)
