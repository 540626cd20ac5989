"""The buffer in which paths wait until they are added to their links."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Indices, Offsets, Records, record
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.ground_ray import TwoRayFactor
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.settings import MAX_REFLECTIONS

# One path from the high end of a link to its low end, together with its ground ray.
TRACED_PATH = record(
    kind="i4",  # A PathKind.
    next="i4",  # The row of the link's next path in the buffer, or -1.
    order="i4",  # The number of walls that reflect the path.
    order_before_edge="i4",  # How many of those walls come before the diffracting edge. Without an edge, all do.
    # What turns the path at the point in `edge_x` to `edge_z`: the node of a `vehicle` path, the corner of a `corner`
    # path, or the wall of a `roof` path.
    obstacle="i4",
    is_tested="?",  # Whether the power already includes the loss by obstacles on this very path.
    interference_factor="f4",  # As in TwoRayFactor. It is 1 without a ground ray.
    ground_ray_amplitude="f4",  # The part of its field that obstacles have left to the ground ray. 0 without that ray.
    power="f8",  # With the ground ray, if the path has one.
    power_without_ground_ray="f8",  # The power that is left if something blocks the ground ray alone.
    phasor="c8",  # A number with the path's phase, not counting the delay. Its magnitude has no meaning.
    phasor_without_ground_ray="c8",
    length_m="f8",  # In three dimensions.
    edge_x="f8",  # The point at which the path is diffracted. For a `roofs` path, this is the first such point.
    edge_y="f8",
    edge_z="f8",
    last_edge_x="f8",  # The last point at which a `roofs` path is diffracted.
    last_edge_y="f8",
    last_edge_z="f8",
)
TracedPath: TypeAlias = Any  # One TRACED_PATH record.

# A link has at most this many `corner` and `roof` paths, and as many `vehicle` paths. Every buffer has room.
MAX_DIFFRACTED_PATHS = 4096
# Rounding must not let a path and its ground ray cancel exactly.
_MIN_INTERFERENCE_FACTOR = 1e-15


class PathBuffer(NamedTuple):
    """In the first pass it holds the paths of one source point's links, and in the second pass those of one link."""

    paths: Records
    """TRACED_PATH records. The paths of a link form a linked list, which starts at its accumulator's `last_path`."""
    wall_lists: Indices
    """A row for each path: the walls that reflect the path, from the high end on."""
    used: Offsets
    """A single number: how many rows are in use."""


def make_path_buffer(capacity: int) -> PathBuffer:
    return PathBuffer(
        paths=np.empty(capacity, TRACED_PATH),
        wall_lists=np.empty((capacity, MAX_REFLECTIONS), np.int32),
        used=np.zeros(1, np.int64),
    )


@kernel
def add_path(buffer: PathBuffer, accumulator: LinkAccumulator, kind: int, power: float, length_m: float) -> TracedPath:
    """Gives a link a new path, as yet without walls and without a ground ray. The buffer must have room."""
    row = buffer.used[0]
    buffer.used[0] = row + 1
    path = buffer.paths[row]
    path.kind = kind
    path.order = path.order_before_edge = 0
    path.is_tested = False
    path.power = path.power_without_ground_ray = power
    path.phasor = path.phasor_without_ground_ray = 1
    path.interference_factor = 1
    path.ground_ray_amplitude = 0
    path.length_m = length_m
    path.next = accumulator.last_path
    accumulator.last_path = row
    return path


@kernel
def append_wall(buffer: PathBuffer, path: TracedPath, wall_index: int) -> None:
    """Gives the buffer's newest path one more reflection."""
    buffer.wall_lists[buffer.used[0] - 1, path.order] = wall_index
    path.order += 1


@kernel
def add_ground_ray(path: TracedPath, factor: TwoRayFactor) -> None:
    """Call this before `shift_phase`."""
    path.power = path.power_without_ground_ray * factor.gain
    path.phasor = factor.phasor
    path.ground_ray_amplitude = 1
    path.interference_factor = factor.interference_factor


@kernel
def weaken_ground_ray(path: TracedPath, amplitude: float) -> None:
    """Multiplies the field of the ground ray alone by `amplitude`, which is from 0 to 1."""
    if amplitude == 1 or path.power_without_ground_ray == 0:
        return
    path.ground_ray_amplitude *= amplitude
    incoherent_power = path.power / path.interference_factor
    cross_term = amplitude * (path.power - incoherent_power)
    ground_ray_power = amplitude * amplitude * (incoherent_power - path.power_without_ground_ray)
    incoherent_power = path.power_without_ground_ray + ground_ray_power
    path.interference_factor = max(1 + cross_term / incoherent_power, _MIN_INTERFERENCE_FACTOR)
    path.power = incoherent_power * path.interference_factor
    path.phasor = amplitude * path.phasor + (1 - amplitude) * path.phasor_without_ground_ray


@kernel
def weaken_path(path: TracedPath, gain: float) -> None:
    """Scales the path and its ground ray alike."""
    path.power *= gain
    path.power_without_ground_ray *= gain


@kernel
def shift_phase(path: TracedPath, phasor: complex) -> None:
    """Adds the phase of `phasor` to the path and to its ground ray."""
    path.phasor = path.phasor * phasor
    path.phasor_without_ground_ray = path.phasor_without_ground_ray * phasor
