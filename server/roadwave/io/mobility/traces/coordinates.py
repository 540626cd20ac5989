"""Finds out what a trace's x and y are: metres, degrees, or metres without the network's offset."""

import logging
from collections.abc import Callable, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import Protocol

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.xml import Element
from roadwave.io.mobility.traces.recording import Recording
from roadwave.io.mobility.traces.timesteps import Timestep, TraceFile

log = logging.getLogger(__name__)

# For each metre that a node drives, its position changes by about 1 in a trace in metres, and by about 1e-5 in a trace
# in degrees. This threshold lies between the two.
_MAX_DEGREES_PER_METRE = 1e-3
# SUMO writes metres with two decimals, and degrees with six.
_MIN_DECIMALS_OF_DEGREES = 5
# Points count as being on the roads if they are within this distance of the lanes.
_ON_LANE_M = 2.0
_MAX_POINTS_TO_MATCH = 2000


class MapPlacement(Protocol):
    """What a trace needs from the run's map, to bring its positions into the map's frame."""

    @property
    def is_unprojected(self) -> bool:
        """Whether the map has a network, and that network has no geographic projection."""

    @property
    def offset_m(self) -> tuple[float, float] | None:
        """The offset that netconvert added to every position. None if there is a map that does not state it."""

    def from_degrees(self, lon_lat: Floats, place: Callable[[int], str], /) -> Floats:
        """Project the points, or raise if that cannot be done. `place(i)` names the source of point i in an error."""

    def check_metres_allowed(self, place: str, /) -> None:
        """Raise if positions in metres do not fit the map's frame. `place` names their source in the error."""

    def mean_distance_to_lanes_m(self, points_m: Floats, /) -> float:
        """Return the mean distance from the points to the network's nearest lane."""


class Coordinates(Enum):
    """What a trace's x and y are."""

    METRES = auto()
    """Metres in the network's frame."""
    DEGREES = auto()
    """Longitude and latitude."""
    METRES_WITHOUT_OFFSET = auto()
    """Metres to which the network's offset must be added.

    SUMO writes these with `fcd-output.utm`, and also with `fcd-output.geo` if the network has no projection.
    """


def coordinates_of(
    file: TraceFile, recording: Recording, sample: Sequence[Timestep], placement: MapPlacement, degrees: bool | None
) -> Coordinates:
    """Decide by SUMO's options if the trace lists them, and otherwise by a `sample` of the trace's first steps.

    `degrees` is the user's setting `trace.degrees`. If it is set, it overrules any guess about degrees.
    """
    elements = [element for step in sample for element in step.elements]
    if not elements:
        return Coordinates.DEGREES if degrees else Coordinates.METRES
    if degrees or (degrees is None and _looks_like_degrees(file, recording, sample, elements, placement)):
        return Coordinates.DEGREES

    option_without_offset = next(filter(recording.is_on, ("fcd-output.geo", "fcd-output.utm")), None)
    if option_without_offset:
        if placement.offset_m is not None:
            return Coordinates.METRES_WITHOUT_OFFSET
        if degrees is None:
            raise InvalidArgumentError(
                f"{file.path}: with {option_without_offset}, SUMO wrote metres less the network's offset. "
                "Add the network with --map, or set trace.degrees=false to take them as they stand"
            )

    network_has_offset = placement.offset_m is not None and any(placement.offset_m)
    if not recording.options and network_has_offset:
        vehicles = [element for element in elements if element.tag == "vehicle"]
        if lacks_offset(file.points(vehicles or elements), placement):
            log.info(f"{file.path} lacks the network's offset, as with fcd-output.utm. It is added.")
            return Coordinates.METRES_WITHOUT_OFFSET
    return Coordinates.METRES


def lacks_offset(points_m: Floats, placement: MapPlacement) -> bool:
    """Whether the points lie on the roads once the network's offset is added, and clearly less so without it."""
    stride = len(points_m) // _MAX_POINTS_TO_MATCH + 1
    points_m = points_m[::stride]
    distance_as_written_m = placement.mean_distance_to_lanes_m(points_m)
    distance_with_offset_m = placement.mean_distance_to_lanes_m(points_m + (placement.offset_m or 0))
    return distance_with_offset_m < min(_ON_LANE_M, distance_as_written_m - _ON_LANE_M / 2)


def _looks_like_degrees(
    file: TraceFile, recording: Recording, sample: Sequence[Timestep], elements: list[Element], placement: MapPlacement
) -> bool:
    """Weigh the evidence, from the strongest to the weakest. `elements` are all the nodes of the `sample`."""
    has_geo_option = recording.is_on("fcd-output.geo")
    if recording.options and not has_geo_option:
        return False
    if (np.median(np.abs(file.points(elements)), axis=0) > 180).any():
        return False
    change_per_metre = _position_change_per_metre(file, sample)
    if change_per_metre is not None:
        return change_per_metre < _MAX_DEGREES_PER_METRE
    # For a network without a projection, SUMO writes metres even with `fcd-output.geo`.
    if placement.is_unprojected and (has_geo_option or not file.is_xml):
        return False
    return has_geo_option or any(_max_decimals(element) >= _MIN_DECIMALS_OF_DEGREES for element in elements)


def _max_decimals(element: Element) -> int:
    return max(len(element.attributes[axis].strip().partition(".")[2]) for axis in ("x", "y"))


def _position_change_per_metre(file: TraceFile, sample: Sequence[Timestep]) -> float | None:
    """Return the median of (change in position) / (speed * time). None if nothing moves, or no speed is given."""
    ratios: list[float] = []
    for earlier_step, later_step in pairwise(sample):
        earlier, later = _same_nodes_with_speed(earlier_step, later_step)
        if not later:
            continue
        position_changes = np.hypot(*(file.points(later) - file.points(earlier)).T)
        driven_m = np.abs(file.numbers(later, "speed")) * (later_step.t_ns - earlier_step.t_ns) / 1e9
        is_moving = (position_changes > 0) & (driven_m > 0)
        ratios += (position_changes[is_moving] / driven_m[is_moving]).tolist()
    return float(np.median(ratios)) if ratios else None


def _same_nodes_with_speed(earlier_step: Timestep, later_step: Timestep) -> tuple[list[Element], list[Element]]:
    """Return the earlier and the later elements of the nodes that are in both steps, and have a speed in the later."""
    earlier_by_id = dict(zip(earlier_step.ids(), earlier_step.elements, strict=True))
    earlier, later = [], []
    for node_id, element in zip(later_step.ids(), later_step.elements, strict=True):
        if node_id in earlier_by_id and "speed" in element.attributes:
            earlier.append(earlier_by_id[node_id])
            later.append(element)
    return earlier, later
