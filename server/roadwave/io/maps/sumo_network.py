"""Reads a SUMO network: its lanes, and its junctions with the streets that leave them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.sumo_values import number
from roadwave.io.files.xml import read_elements
from roadwave.io.maps.datum_check import frame_as_applied
from roadwave.io.maps.frames import Frame, read_location
from roadwave.io.maps.tags import DEFAULT_LANE_WIDTH_M, TrafficKind

# A street's direction is measured over this length, which is longer than the flare where it meets the junction.
_DIRECTION_LENGTH_M = 30.0
# These are the beginnings of SUMO's names for vehicle classes. "rail" also stands for "rail_urban" and the like.
_RAIL_CLASSES = ("tram", "subway", "rail")
_OFF_ROAD_CLASSES = ("pedestrian", "bicycle", "ship", "cable_car", "aircraft", "drone", *_RAIL_CLASSES)
_U_TURN_DIRECTIONS = ("t", "T")


class Junction(NamedTuple):
    """A place where at least two streets meet."""

    x: float
    y: float
    arms: list[tuple[float, float]]
    """A unit vector along each street, which points away from the junction."""


class SumoEdge(NamedTuple):
    """A road in one direction between two junctions, with one or more lanes."""

    id: str
    junction_ids: tuple[str, str]
    """The junctions at the edge's start and end. An internal edge has the same junction at both."""
    is_internal: bool
    """Whether the edge lies inside a junction."""
    allowed_classes: list[str | None]
    """Each lane's `allow` attribute, or None for a lane that has none."""
    tags: dict[str, str]
    """The edge's <param> elements, in which netconvert may have kept OpenStreetMap's tags."""
    osm_way_ids: set[str]
    """The OpenStreetMap ways that the edge was made of, if netconvert has noted them."""

    def traffic(self) -> TrafficKind:
        if any(map(_is_road, self.allowed_classes)):
            return TrafficKind.ROAD
        classes = [name for allowed in self.allowed_classes for name in (allowed or "").split()]
        if any(name.startswith(_RAIL_CLASSES) for name in classes):
            return TrafficKind.RAIL
        return TrafficKind.OTHER

    def is_subway(self) -> bool:
        return all(allowed == "subway" for allowed in self.allowed_classes)


class SumoNetwork(NamedTuple):
    """A network's lanes. Every array and list but `points` is indexed by the number of a lane."""

    frame: Frame | None
    """The network's <location>, if it has one."""
    bounds: tuple[float, ...]
    """The network's west, south, east and north."""
    lanes: np.ndarray
    """Each lane's middle line, as a LineString without heights."""
    widths_m: Floats
    is_road: Flags
    """Whether road vehicles may use the lane."""
    points: Floats
    """The points of all the lanes, one lane after another, as rows of (x, y, z)."""
    starts: Offsets
    """Lane i has `points[starts[i] : starts[i + 1]]`."""
    edges: list[SumoEdge]
    """The edge that each lane belongs to."""
    predecessors: list[list[int]]
    """The lanes from which each lane is entered. U-turns do not count."""
    speeds_m_s: Floats
    """Each lane's speed limit."""


def read_network(paths: Sequence[Path]) -> SumoNetwork:
    """Reads one network from one or more files. The first file gives the frame."""
    reader = _LaneReader()
    for path in paths:
        reader.read(path, trusts_stated_bounds=len(paths) == 1)
    if not reader.points:
        raise InvalidArgumentError(f"{paths[0]}: the network has no lanes")
    points = np.array(reader.points)
    if not np.isfinite(points).all():
        raise InvalidArgumentError(f"{paths[0]}: a lane has a coordinate that is not a number")
    lane_of_point = np.repeat(np.arange(len(reader.point_counts)), reader.point_counts)
    lanes = np.asarray(shapely.linestrings(points[:, :2], indices=lane_of_point))
    frame = read_location(paths[0])
    return SumoNetwork(
        frame=frame_as_applied(frame, points[:, :2], reader.original_bounds) if frame else None,
        bounds=reader.stated_bounds or tuple(shapely.total_bounds(lanes).tolist()),
        lanes=lanes,
        widths_m=np.array(reader.widths_m),
        is_road=np.array(reader.is_road),
        points=points,
        starts=np.append(0, np.cumsum(reader.point_counts)),
        edges=reader.edges,
        predecessors=reader.predecessors(),
        speeds_m_s=np.array(reader.speeds_m_s),
    )


class _LaneReader:
    """Collects the lanes of network files in lists, which become the fields of a `SumoNetwork`."""

    def __init__(self) -> None:
        self.stated_bounds: tuple[float, ...] = ()
        self.original_bounds: Floats = np.zeros(0)
        self.points: list[list[float]] = []
        self.point_counts: list[int] = []
        self.widths_m: list[float] = []
        self.is_road: list[bool] = []
        self.speeds_m_s: list[float] = []
        self.edges: list[SumoEdge] = []
        self._lane_numbers: dict[str, int] = {}
        self._connections: list[tuple[str, str]] = []

    def read(self, path: Path, *, trusts_stated_bounds: bool) -> None:
        edge = _new_edge({})
        for tag, attributes, depth, line in read_elements(path):
            try:
                if tag == "lane":
                    self._add_lane(attributes, edge)
                elif tag == "param":
                    _add_parameter(attributes, edge)
                elif tag == "connection" and attributes.get("dir") not in _U_TURN_DIRECTIONS:
                    self._connections.append(_connected_lane_ids(attributes))
                elif tag == "location" and "convBoundary" in attributes and trusts_stated_bounds:
                    west, south, east, north = map(float, attributes["convBoundary"].split(","))
                    self.stated_bounds = west, south, east, north
                    self.original_bounds = np.array([*map(number, attributes.get("origBoundary", "").split(","))])
                elif depth == 1:
                    # Any other element gets a blank edge, so that its parameters do not go to the previous edge.
                    edge = _new_edge(attributes if tag == "edge" else {})
            except (KeyError, ValueError):
                raise _malformed(path, line, tag) from None

    def predecessors(self) -> list[list[int]]:
        predecessors: list[list[int]] = [[] for _ in self.edges]
        for from_id, to_id in self._connections:
            if from_id in self._lane_numbers and to_id in self._lane_numbers:
                predecessors[self._lane_numbers[to_id]].append(self._lane_numbers[from_id])
        return predecessors

    def _add_lane(self, attributes: dict[str, str], edge: SumoEdge) -> None:
        point_texts = attributes["shape"].split()
        if len(point_texts) < 2:
            return
        # A point may lack its z.
        self.points += [[*map(float, text.split(",")), 0.0, 0.0][:3] for text in point_texts]
        self._lane_numbers[attributes.get("id", "")] = len(self.edges)
        self.point_counts.append(len(point_texts))
        self.widths_m.append(float(attributes.get("width", DEFAULT_LANE_WIDTH_M)))
        self.is_road.append(_is_road(attributes.get("allow")))
        self.speeds_m_s.append(float(attributes.get("speed", 0)))
        self.edges.append(edge)
        edge.allowed_classes.append(attributes.get("allow"))


def _new_edge(attributes: dict[str, str]) -> SumoEdge:
    edge_id = attributes.get("id", "")
    # An internal edge has no `from` and `to`. Its id has the form ":JUNCTION_NUMBER".
    own_junction = edge_id[1:].rpartition("_")[0]
    junction_ids = attributes.get("from", own_junction), attributes.get("to", own_junction)
    is_internal = edge_id.startswith(":")
    return SumoEdge(edge_id, junction_ids, is_internal, allowed_classes=[], tags={}, osm_way_ids=set())


def _add_parameter(attributes: dict[str, str], edge: SumoEdge) -> None:
    key = attributes.get("key", "")
    value = attributes.get("value", "")
    if key == "origId":
        edge.osm_way_ids.update(value.split())
    else:
        edge.tags[key] = value


def _connected_lane_ids(attributes: dict[str, str]) -> tuple[str, str]:
    """Returns the lane that a <connection> leaves, and the next lane, which may be an internal one."""
    from_id = f"{attributes.get('from')}_{attributes.get('fromLane')}"
    to_id = f"{attributes.get('to')}_{attributes.get('toLane')}"
    return from_id, attributes.get("via", to_id)


def read_junctions(path: Path) -> list[Junction]:
    """Reads the junctions that have roads to at least two other junctions."""
    centres: dict[str, tuple[float, float]] = {}
    # The direction from a junction towards each of its neighbours. Both directions of a street give one arm.
    arms: defaultdict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
    edge: dict[str, str] = {}
    for tag, attributes, _, line in read_elements(path):
        try:
            if tag == "edge":
                edge = attributes
            elif tag == "junction" and attributes.get("type") != "internal":
                centres[attributes["id"]] = float(attributes["x"]), float(attributes["y"])
            elif tag == "lane" and "from" in edge and _is_road(attributes.get("allow")):
                points = [[*map(float, text.split(","))][:2] for text in attributes["shape"].split()]
                lane = shapely.LineString(points)
                if direction := _initial_direction(lane):
                    arms[edge["from"]][edge["to"]] = direction
                if direction := _initial_direction(lane.reverse()):
                    arms[edge["to"]][edge["from"]] = direction
                # An edge's first road lane is enough.
                edge = {}
        except (KeyError, ValueError, shapely.GEOSException):
            raise _malformed(path, line, tag) from None
    return [Junction(x, y, list(arms[name].values())) for name, (x, y) in centres.items() if len(arms[name]) > 1]


def _initial_direction(lane: shapely.LineString) -> tuple[float, float] | None:
    """Returns the unit vector in which a lane sets out, or None if the lane has no length."""
    x0, y0 = lane.coords[0][:2]
    x1, y1 = lane.interpolate(_DIRECTION_LENGTH_M).coords[0][:2]
    length_m = math.hypot(x1 - x0, y1 - y0)
    if not length_m:
        return None
    return (x1 - x0) / length_m, (y1 - y0) / length_m


def _is_road(allowed_classes: str | None) -> bool:
    """Whether a lane with this `allow` attribute is open to any road vehicle."""
    if allowed_classes is None:
        return True
    return not all(name.startswith(_OFF_ROAD_CLASSES) for name in allowed_classes.split())


def _malformed(path: Path, line: int, tag: str) -> InvalidArgumentError:
    return InvalidArgumentError(f"{path}, line {line}: this <{tag}> is not as netconvert writes it")
