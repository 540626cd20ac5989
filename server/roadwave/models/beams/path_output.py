"""Hands over the paths that the kernels find: as a list for a PathSet, or as moments for a table's spreads."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadwave.base.arrays import Floats, Indices, Offsets, Records, concatenate_rows, copy_records, record
from roadwave.base.cancellation import raise_if_cancelled
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.interaction_points import find_interaction_points, set_point, vector_between
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.settings import MAX_REFLECTIONS
from roadwave.models.beams.source_points import SourcePoint, length_to_antenna_m
from roadwave.models.beams.traced_paths import PathBuffer, TracedPath
from roadwave.models.interface import LinkRequest
from roadwave.models.paths import PATH, PATH_MOMENTS, SCATTERED_POWER, PathKind, PathSet, add_to_moments, moments_of

_MAX_INTERACTIONS_A_PATH = MAX_REFLECTIONS + 2

# What the polarisation of a listed path depends on, beside its points.
PATH_DETAILS = record(
    edge_interaction="i4",  # Which of the path's interactions is at its edge, counted from the pair's first node.
    ground_ray_amplitude="f4",  # As in TRACED_PATH.
    length_to_edge_m="f8",  # From the pair's first node.
)


class PathList(NamedTuple):
    """Paths in the order in which one thread finds them. The first four arrays have a row for each path."""

    paths: Records
    amplitudes: NDArray[np.complex128]
    """The square root of each path's power, with the path's phase."""
    pair_indices: Indices
    details: Records
    """PATH_DETAILS records."""
    interactions_m: Floats
    surfaces: Indices
    """For each interaction at a building, the index of its wall or its corner in the triangulation."""
    used: Offsets
    """The number of paths so far, and the number of interactions."""


class PathOutput(NamedTuple):
    """What the kernels need to hand over paths. If neither paths nor spreads are wanted, the arrays are empty."""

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
        details=np.empty(capacity, PATH_DETAILS),
        interactions_m=np.empty((capacity * _MAX_INTERACTIONS_A_PATH, 3)),
        surfaces=np.empty(capacity * _MAX_INTERACTIONS_A_PATH, np.int32),
        used=np.zeros(2, np.int64),
    )


NO_PATH_LIST = make_path_list(0)
NO_PATH_OUTPUT = PathOutput(np.zeros((0, 3)), np.zeros(0, PATH_MOMENTS))


def _copy_used_rows(path_list: PathList) -> PathList:
    path_count, interaction_count = path_list.used.tolist()
    return PathList(
        paths=copy_records(path_list.paths[:path_count]),
        amplitudes=path_list.amplitudes[:path_count].copy(),
        pair_indices=path_list.pair_indices[:path_count].copy(),
        details=path_list.details[:path_count].copy(),
        interactions_m=path_list.interactions_m[:interaction_count].copy(),
        surfaces=path_list.surfaces[:interaction_count].copy(),
        used=path_list.used.copy(),
    )


class PathCollector:
    """Gathers the path lists of one request from all threads."""

    def __init__(self, request: LinkRequest) -> None:
        self.wants_paths = request.paths or request.explanation
        self.lists: list[PathList] = []
        self._check_path_count = request.check_path_count

    def new_list(self, buffer_capacity: int) -> PathList:
        """An empty list for one call of a pass.

        The first pass stops as soon as a full PathBuffer might not fit. So the list has room for two full buffers.
        """
        return make_path_list(2 * buffer_capacity) if self.wants_paths else NO_PATH_LIST

    def collect(self, path_list: PathList) -> None:
        """Keeps the paths of a list. Raises if the request is cancelled or has too many paths."""
        path_count = path_list.used[0]
        if path_count:
            self.lists.append(_copy_used_rows(path_list))
            self._check_path_count(sum(len(collected.paths) for collected in self.lists))
            raise_if_cancelled()


def join_path_lists(lists: Sequence[PathList]) -> PathList:
    """One list, whose paths are sorted by pair."""
    interaction_count = 0
    for path_list in lists:
        path_list.paths["first_interaction"] += interaction_count
        interaction_count += len(path_list.interactions_m)
    columns = zip(NO_PATH_LIST, *lists, strict=True)
    joined = PathList(*map(concatenate_rows, columns))
    order = np.argsort(joined.pair_indices, kind="stable")
    return joined._replace(
        paths=joined.paths.take(order),
        amplitudes=joined.amplitudes[order],
        pair_indices=joined.pair_indices[order],
        details=joined.details.take(order),
    )


def build_path_set(joined: PathList, output: PathOutput, distances_m: Floats) -> tuple[PathSet, Records]:
    """Returns the PathSet and its moments. The paths must be sorted by pair."""
    paths = joined.paths
    counts = np.bincount(joined.pair_indices, minlength=len(distances_m))
    starts = np.r_[0, np.cumsum(counts)]

    scattered = np.zeros(len(distances_m), SCATTERED_POWER)
    scattered["power"] = output.moments["scattered_power"]
    scattered["excess_length_m"] = output.moments["scattered_excess_length_m"]
    moments = moments_of(starts, paths, scattered, distances_m)

    # The paths and the scattered power add up as powers, to the link's mean power.
    mean_powers = np.maximum(moments["power"] + scattered["power"], np.finfo(float).tiny)
    scattered["share"] = scattered["power"] / mean_powers
    coefficients = joined.amplitudes / np.sqrt(mean_powers).repeat(counts)
    return PathSet(starts, paths, coefficients.reshape(-1, 1, 1), joined.interactions_m, scattered), moments


@kernel
def lacks_room(path_list: PathList, path_count: int) -> bool:
    """Whether paths are being listed, and this many more would not fit."""
    return len(path_list.paths) > 0 and bool(path_list.used[0] + path_count > len(path_list.paths))


@kernel
def _direction(points: Floats, start: int, end: int) -> tuple[float, float, float]:
    x, y, z = vector_between(points, start, end)
    length_m = max(math.sqrt(x * x + y * y + z * z), 1e-12)
    return x / length_m, y / length_m, z / length_m


@kernel
def _speed_along(velocities_m_s: Floats, node: int, direction: tuple[float, float, float]) -> float:
    x, y, z = direction
    return float(velocities_m_s[node, 0] * x + velocities_m_s[node, 1] * y + velocities_m_s[node, 2] * z)


@kernel
def _append_path(
    path: TracedPath,
    accumulator: LinkAccumulator,
    points: Floats,
    end: int,
    length_m: float,
    range_rate_m_s: float,
    path_list: PathList,
) -> None:
    """`points` run from the high antenna to the low antenna, which is row `end`."""
    row, first_interaction = path_list.used[0], path_list.used[1]
    path_list.used[0] += 1
    path_list.used[1] += end - 1

    phasor = np.complex128(path.phasor)
    unit_phasor = phasor * (1 / abs(phasor)) if phasor != 0 else complex(1.0)
    path_list.amplitudes[row] = math.sqrt(path.power) * unit_phasor
    path_list.pair_indices[row] = accumulator.pair

    listed = path_list.paths[row]
    listed.kind = path.kind
    listed.power = path.power
    listed.incoherent_power = path.power / path.interference_factor
    listed.length_m = length_m
    listed.range_rate_m_s = range_rate_m_s
    listed.first_interaction = first_interaction
    listed.interaction_count = end - 1

    # A listed path runs from the pair's first node, which is the node with the smaller index.
    high_is_first = accumulator.high_node < accumulator.low_node
    first_point, second_point = (0, end) if high_is_first else (end, 0)
    step = 1 if high_is_first else -1
    listed.first_x, listed.first_y, listed.first_z = _direction(points, first_point, first_point + step)
    listed.second_x, listed.second_y, listed.second_z = _direction(points, second_point, second_point - step)
    for i in range(end - 1):
        for axis in range(3):
            path_list.interactions_m[first_interaction + i, axis] = points[first_point + step * (i + 1), axis]


@kernel
def _append_details(
    path: TracedPath, walls: Indices, high_is_first: bool, points: Floats, end: int, path_list: PathList
) -> None:
    """Call this before `_append_path`, which counts the path. `walls` is the path's row of the buffer's wall lists."""
    details, first_interaction = path_list.details[path_list.used[0]], path_list.used[1]
    details.ground_ray_amplitude = path.ground_ray_amplitude
    details.edge_interaction = -1
    details.length_to_edge_m = 0.0
    has_edge = path.kind == PathKind.CORNER.value or path.kind == PathKind.ROOF.value
    if not (has_edge or path.kind == PathKind.WALL.value):
        return

    edge_point = path.order_before_edge + 1
    for point in range(1, end):
        number = point - 1 if high_is_first else end - 1 - point
        if point == edge_point:
            details.edge_interaction = number
            path_list.surfaces[first_interaction + number] = path.obstacle
        else:
            path_list.surfaces[first_interaction + number] = walls[point - 1 - (point > edge_point)]
    if has_edge:
        for point in range(edge_point) if high_is_first else range(edge_point, end):
            x, y, z = vector_between(points, point, point + 1)
            details.length_to_edge_m += math.sqrt(x * x + y * y + z * z)


@subroutine
def output_paths(
    walls: Records,
    node_boxes: Records,
    high: SourcePoint,
    low: SourcePoint,
    accumulator: LinkAccumulator,
    distance_m: float,
    buffer: PathBuffer,
    points: Floats,
    output: PathOutput,
    path_list: PathList,
) -> None:
    """Hands over the paths of one link that `accumulate_paths` has just added.

    A path was traced between the source points. Its length here also has the way from each antenna to its source point.
    """
    high_box, low_box = node_boxes[accumulator.high_node], node_boxes[accumulator.low_node]
    indoor_length_m = length_to_antenna_m(high, high_box) + length_to_antenna_m(low, low_box)
    row = accumulator.last_path + 0
    while row >= 0:
        path = buffer.paths[row]
        if path.power > 0:
            end = find_interaction_points(walls, buffer, row, high, low, points).end
            length_m = path.length_m + indoor_length_m
            joins_antennas = path.kind == PathKind.DIRECT.value and accumulator.direct_path_joins_antennas
            if joins_antennas and indoor_length_m > 0:
                length_m = path.length_m
                set_point(points, 0, high_box.antenna_x, high_box.antenna_y, high_box.antenna_z_m)
                set_point(points, end, low_box.antenna_x, low_box.antenna_y, low_box.antenna_z_m)
            high_speed_m_s = _speed_along(output.velocities_m_s, accumulator.high_node + 0, _direction(points, 0, 1))
            low_speed_m_s = _speed_along(
                output.velocities_m_s, accumulator.low_node + 0, _direction(points, end, end - 1)
            )
            range_rate_m_s = -(high_speed_m_s + low_speed_m_s)
            if path.kind == PathKind.VEHICLE.value:
                # The vehicle lengthens each leg by its own speed away from that leg's antenna.
                for antenna_row in (0, end):
                    away = _direction(points, antenna_row, 1)
                    range_rate_m_s += _speed_along(output.velocities_m_s, path.obstacle + 0, away)
            if len(path_list.paths):
                high_is_first = accumulator.high_node < accumulator.low_node
                _append_details(path, buffer.wall_lists[row], high_is_first, points, end, path_list)
                _append_path(path, accumulator, points, end, length_m, range_rate_m_s, path_list)
            else:
                moments = output.moments[accumulator.pair]
                incoherent_power = path.power / path.interference_factor
                add_to_moments(moments, path.power, incoherent_power, length_m - distance_m, range_rate_m_s)
        row = path.next + 0
