"""The propagation paths of links.

A model that knows its paths returns one PathSet. The impulse responses of `GetPaths`, the rays of an explanation and
the moments behind the spreads all derive from the PathSet.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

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
    SCATTERED = 7  # One of the seeded paths that stand for the scattered power.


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
# A part of a link's scattered power, with the places that it comes from.
SCATTER_CLUSTER = record(
    pair="i8",  # The index of the link among the pairs.
    number="u8",  # It tells the clusters of a link apart, and stays the same as the nodes move.
    share="f8",  # Of the link's mean power.
    length_m="f8",  # The power begins to arrive after this path length.
    first_centre_m="3f8",  # Where the pair's first node sees the cluster. NaN if the power comes from all around.
    second_centre_m="3f8",
    radius_m="f8",  # The scatterers lie within this distance of the centre.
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
    the first node. The shape is (paths, 1, 1) for the polarisation of the settings. For a polarimetric request, the
    channel makes it (paths, 2, 2), as in PolarimetricPaths.
    """
    interactions_m: Floats
    """Rows of x, y and z: the points at which the paths turn. Each path's rows run from the pair's first node."""
    scattered: Records
    """A SCATTERED_POWER record for each pair."""

    @property
    def pair_indices(self) -> Offsets:
        """The pair of each path."""
        return np.arange(len(self.scattered)).repeat(np.diff(self.starts))

    def interactions_of(self, path: Any) -> Floats:
        first = path["first_interaction"]
        return self.interactions_m[first : first + path["interaction_count"]]


class PolarimetricPaths(NamedTuple):
    """Paths in any order. Each array has a row for each path."""

    pair_indices: Offsets
    paths: Records
    """PATH records. Their powers have no meaning here."""
    coefficients: NDArray[np.complex128]
    """As in a PathSet, with the shape (paths, 2, 2).

    At each node, index 0 is the field along θ̂ and index 1 is the field along φ̂. These are the spherical unit vectors of
    the direction in which the path leaves that node.
    """


def directions_of(paths: Records, node: str) -> Floats:
    """A row of x, y and z for each PATH record: the direction in which it leaves its "first" or its "second" node."""
    return np.column_stack([paths[f"{node}_{axis}"] for axis in "xyz"])


def all_around_clusters(shares: Floats, lengths_m: Floats) -> Records:
    """A SCATTER_CLUSTER for each pair, whose power comes from all around at both nodes. Its number is 0."""
    clusters = np.zeros(len(shares), SCATTER_CLUSTER)
    clusters["pair"] = np.arange(len(shares))
    clusters["share"] = shares
    clusters["length_m"] = lengths_m
    clusters["first_centre_m"] = clusters["second_centre_m"] = np.nan
    return clusters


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
