"""Hands over the paths that the kernels find: as a list for a PathSet, or as moments for a table's spreads."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadwave.base.arrays import Floats, Indices, Offsets, Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.settings import MAX_REFLECTIONS
from roadwave.models.beams.state import Trail
from roadwave.models.beams.turns import trace_turns
from roadwave.models.paths import PATH, PATH_MOMENTS, SCATTERED_POWER, PathSet, add_to_moments, moments_of

_MAX_INTERACTIONS_A_PATH = MAX_REFLECTIONS + 2


class PathList(NamedTuple):
    """Paths in the order in which one thread finds them. The first three arrays have a row for each path."""

    paths: Records
    amplitudes: NDArray[np.complex128]
    """The square root of each path's power, with the path's phase."""
    pair_indices: Indices
    interactions_m: Floats
    used: Offsets
    """The number of paths so far, and the number of interactions."""


class PathOutput(NamedTuple):
    """What the kernels need in order to hand over paths. If neither paths nor spreads are wanted, the arrays are empty."""

    velocities_m_s: Floats
    """A row for each node."""
    moments: Records
    """A PATH_MOMENTS record for each pair. While the paths are being listed, only its scattered power is filled in."""


def make_path_list(capacity: int) -> PathList:
    """Memory pages that are never touched cost nothing."""
    return PathList(
        paths=np.empty(capacity, PATH),
        amplitudes=np.empty(capacity, np.complex128),
        pair_indices=np.empty(capacity, np.int32),
        interactions_m=np.empty((capacity * _MAX_INTERACTIONS_A_PATH, 3)),
        used=np.zeros(2, np.int64),
    )


NO_PATH_LIST = make_path_list(0)
NO_PATH_OUTPUT = PathOutput(np.zeros((0, 3)), np.zeros(0, PATH_MOMENTS))


def take_paths(path_list: PathList) -> PathList:
    """Returns a copy of the rows that are in use."""
    path_count, interaction_count = path_list.used.tolist()
    return PathList(
        paths=path_list.paths[:path_count].copy(),
        amplitudes=path_list.amplitudes[:path_count].copy(),
        pair_indices=path_list.pair_indices[:path_count].copy(),
        interactions_m=path_list.interactions_m[:interaction_count].copy(),
        used=path_list.used.copy(),
    )


def build_path_set(lists: Sequence[PathList], output: PathOutput, distances_m: Floats) -> tuple[PathSet, Records]:
    """Sorts the listed paths by pair. Returns the PathSet and its moments."""
    interaction_count = 0
    for path_list in lists:
        path_list.paths["first_interaction"] += interaction_count
        interaction_count += len(path_list.interactions_m)
    columns = zip(NO_PATH_LIST, *lists, strict=True)
    joined = PathList(*(np.concatenate(arrays, dtype=arrays[0].dtype) for arrays in columns))
    order = np.argsort(joined.pair_indices, kind="stable")
    paths = joined.paths.take(order)
    counts = np.bincount(joined.pair_indices, minlength=len(distances_m))
    starts = np.r_[0, np.cumsum(counts)]

    scattered = np.zeros(len(distances_m), SCATTERED_POWER)
    scattered["power"] = output.moments["scattered_power"]
    scattered["excess_length_m"] = output.moments["scattered_excess_length_m"]
    moments = moments_of(starts, paths, scattered, distances_m)

    # The paths and the scattered power add up as powers, to the link's mean power.
    mean_powers = np.maximum(moments["power"] + scattered["power"], np.finfo(float).tiny)
    scattered["share"] = scattered["power"] / mean_powers
    coefficients = joined.amplitudes[order] / np.sqrt(mean_powers).repeat(counts)
    return PathSet(starts, paths, coefficients.reshape(-1, 1, 1), joined.interactions_m, scattered), moments


@kernel
def lacks_room(path_list: PathList, path_count: int) -> bool:
    """Whether paths are being listed, and this many more would not fit."""
    return len(path_list.paths) > 0 and bool(path_list.used[0] + path_count > len(path_list.paths))


@kernel
def _direction(points: Floats, start: int, end: int) -> tuple[float, float, float]:
    x, y, z = points[end, 0] - points[start, 0], points[end, 1] - points[start, 1], points[end, 2] - points[start, 2]
    length_m = max(math.sqrt(x * x + y * y + z * z), 1e-12)
    return x / length_m, y / length_m, z / length_m


@kernel
def _speed_along(velocities_m_s: Floats, node: int, direction: tuple[float, float, float]) -> float:
    x, y, z = direction
    return float(velocities_m_s[node, 0] * x + velocities_m_s[node, 1] * y + velocities_m_s[node, 2] * z)


@kernel
def _append_path(path: Any, tally: Any, points: Floats, end: int, range_rate_m_s: float, path_list: PathList) -> None:
    """`points` run from the high antenna to the low antenna, which is row `end`."""
    row, first_interaction = path_list.used[0], path_list.used[1]
    path_list.used[0] += 1
    path_list.used[1] += end - 1

    phase = np.complex128(path.phase)
    unit_phase = phase * (1 / abs(phase)) if phase != 0 else complex(1.0)
    path_list.amplitudes[row] = math.sqrt(path.power) * unit_phase
    path_list.pair_indices[row] = tally.pair

    listed = path_list.paths[row]
    listed.kind = path.kind
    listed.power = path.power
    listed.incoherent_power = path.power / path.swing
    listed.length_m = path.length_m
    listed.range_rate_m_s = range_rate_m_s
    listed.first_interaction = first_interaction
    listed.interaction_count = end - 1

    first_point, second_point, step = (0, end, 1) if tally.high < tally.low else (end, 0, -1)
    listed.first_x, listed.first_y, listed.first_z = _direction(points, first_point, first_point + step)
    listed.second_x, listed.second_y, listed.second_z = _direction(points, second_point, second_point - step)
    for i in range(end - 1):
        for axis in range(3):
            path_list.interactions_m[first_interaction + i, axis] = points[first_point + step * (i + 1), axis]


@subroutine
def output_paths(
    walls: Records,
    ends: Any,
    tally: Any,
    distance_m: float,
    trail: Trail,
    points: Floats,
    output: PathOutput,
    path_list: PathList,
) -> None:
    """Hands over the paths of one link that `add_paths` has just added."""
    row = tally.paths + 0
    while row >= 0:
        path = trail.paths[row]
        if path.power > 0:
            end = trace_turns(walls, trail.routes, row, path, ends[0], ends[1], points)[1]
            high_speed_m_s = _speed_along(output.velocities_m_s, tally.high + 0, _direction(points, 0, 1))
            low_speed_m_s = _speed_along(output.velocities_m_s, tally.low + 0, _direction(points, end, end - 1))
            range_rate_m_s = -(high_speed_m_s + low_speed_m_s)
            if len(path_list.paths):
                _append_path(path, tally, points, end, range_rate_m_s, path_list)
            else:
                moments = output.moments[tally.pair]
                add_to_moments(moments, path.power, path.power / path.swing, path.length_m - distance_m, range_rate_m_s)
        row = path.next + 0
