"""Tells what a trace's x and y are."""

import logging
from collections.abc import Callable, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import Protocol

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.mobility.traces.recording import Recording
from roadwave.io.mobility.traces.timesteps import Timestep, TraceFile

log = logging.getLogger(__name__)

# A node that moves covers about its speed in metres, and a 100,000th of that in degrees.
_DEGREES_A_METRE = 1e-3
_ON_LANE_M = 2.0
_SAMPLES = 2000


class Frame(Protocol):
    """The run's frame. Its methods raise if positions cannot be brought into it; `place` says where they are from."""

    @property
    def is_unprojected(self) -> bool:
        """Whether a network shows that there is no projection."""

    @property
    def offset_m(self) -> tuple[float, float] | None:
        """What netconvert added to every position. None if there is a map, and it does not say."""

    def from_degrees(self, lon_lat: Floats, place: Callable[[int], str]) -> Floats: ...

    def accept_metres(self, place: str) -> None: ...

    def off_lanes_m(self, points_m: Floats) -> float: ...


class Coordinates(Enum):
    METRES = auto()
    DEGREES = auto()
    # From `fcd-output.utm`, and from `fcd-output.geo` if the network has no projection.
    METRES_LESS_OFFSET = auto()


def coordinates_of(
    file: TraceFile, recording: Recording, sample: Sequence[Timestep], frame: Frame, degrees: bool | None
) -> Coordinates:
    """SUMO's options decide where the trace lists them, and else the `sample`. `degrees` is the user's word."""
    elements = [element for step in sample for element in step.elements]
    if not elements:
        return Coordinates.DEGREES if degrees else Coordinates.METRES
    points, stated = file.points(elements), recording.is_on("fcd-output.geo")
    guessed = degrees
    if guessed is None and (stated or not recording.options):
        guessed = _moves_in_degrees(file, sample) if (np.median(np.abs(points), axis=0) <= 180).all() else False
        if guessed is None and not (frame.is_unprojected and (stated or not file.is_xml)):
            # SUMO writes metres with two decimals, and degrees with six.
            guessed = stated or any(len(e.attributes[a].strip().partition(".")[2]) >= 5 for e in elements for a in "xy")
    if guessed:
        return Coordinates.DEGREES
    if option := next(filter(recording.is_on, ("fcd-output.geo", "fcd-output.utm")), None):
        if frame.offset_m is not None:
            return Coordinates.METRES_LESS_OFFSET
        if degrees is None:
            raise InvalidArgumentError(
                f"{file.path}: with {option}, SUMO wrote metres less the network's offset. Add the network with --map, "
                "or set trace.degrees=false to take them as they stand"
            )
    if not recording.options and frame.offset_m and any(frame.offset_m):
        is_vehicle = np.array([element.tag == "vehicle" for element in elements])
        if roads_show_offset(points[is_vehicle] if is_vehicle.any() else points, frame):
            log.info(f"{file.path} lacks the network's offset, as with fcd-output.utm. It is added.")
            return Coordinates.METRES_LESS_OFFSET
    return Coordinates.METRES


def roads_show_offset(points_m: Floats, frame: Frame) -> bool:
    """Whether the points lie on the roads once the offset is added, and not without."""
    points_m = points_m[:: len(points_m) // _SAMPLES + 1]
    as_written_m, shifted_m = (frame.off_lanes_m(points_m + by_m) for by_m in (0, frame.offset_m or 0))
    return shifted_m < min(_ON_LANE_M, as_written_m - _ON_LANE_M / 2)


def _moves_in_degrees(file: TraceFile, sample: Sequence[Timestep]) -> bool | None:
    """None if nothing moves, or no speed is given."""
    ratios: list[float] = []
    for before, now in pairwise(sample):
        earlier = dict(zip(before.ids(), before.elements, strict=True))
        pairs = [(earlier[i], element) for i, element in zip(now.ids(), now.elements, strict=True) if i in earlier]
        if pairs := [pair for pair in pairs if "speed" in pair[1].attributes]:
            old, new = map(list, zip(*pairs, strict=True))
            moved = np.hypot(*(file.points(new) - file.points(old)).T)
            driven_m = np.abs(file.numbers(new, "speed")) * (now.t_ns - before.t_ns) / 1e9
            moving = (moved > 0) & (driven_m > 0)
            ratios += (moved[moving] / driven_m[moving]).tolist()
    return bool(np.median(ratios) < _DEGREES_A_METRE) if ratios else None
