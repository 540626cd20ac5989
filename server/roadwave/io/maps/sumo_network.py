"""Reads a SUMO network: its lanes, and its junctions with the streets that leave them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.xml import read_elements
from roadwave.io.maps.frames import Frame, read_location

# A street's bearing is taken over this much of it, which passes over the flare at its mouth.
_BEARING_M = 30.0
_LANE_M = 3.2
_RAILS = ("tram", "subway", "rail")
_OFF_ROAD = ("pedestrian", "bicycle", "ship", "cable_car", *_RAILS)


class Junction(NamedTuple):
    """`arms` are the unit vectors of its streets, pointing away."""

    x: float
    y: float
    arms: list[tuple[float, float]]


class Use(IntEnum):
    """What an edge is for. Only roads and rails lie on the ground for sure, and cross on different levels."""

    OTHER = 0
    RAIL = 1
    ROAD = 2


class Edge(NamedTuple):
    """An internal edge has its junction at both `ends`. `tags` are its parameters.

    `allowed` has each lane's `allow`, if any, and `ways` the ids in OpenStreetMap that netconvert has noted.
    """

    id: str
    ends: tuple[str, str]
    is_internal: bool
    allowed: list[dict[str, str]]
    tags: dict[str, str]
    ways: set[str]

    def use(self) -> Use:
        if any(map(_is_road, self.allowed)):
            return Use.ROAD
        return (
            Use.RAIL
            if any(name.startswith(_RAILS) for lane in self.allowed for name in lane["allow"].split())
            else Use.OTHER
        )

    def is_subway(self) -> bool:
        return all(lane.get("allow") == "subway" for lane in self.allowed)


class Network(NamedTuple):
    """Lane i is the line `lanes[i]` of `edges[i]`, through the `points` (x, y, z) from `starts[i]` to the next start.

    It is entered from the lanes `before[i]`, not counting U-turns.
    """

    frame: Frame | None
    bounds: tuple[float, ...]
    lanes: np.ndarray
    widths_m: Floats
    is_road: Flags
    points: Floats
    starts: Offsets
    edges: list[Edge]
    before: list[list[int]]
    speeds_m_s: Floats


def read_network(paths: Sequence[Path]) -> Network:
    points: list[list[float]] = []
    sizes, widths_m, is_road, edges, connections, speeds_m_s = list[int](), [], [], [], [], []
    numbers: dict[str, int] = {}
    bounds: tuple[float, ...] = ()
    for path in paths:
        edge = _edge({})
        for tag, attributes, depth, line in read_elements(path):
            try:
                if tag == "location" and "convBoundary" in attributes and len(paths) == 1:
                    bounds = tuple(np.array(attributes["convBoundary"].split(","), float).reshape(4).tolist())
                elif tag == "lane" and len(shape := attributes["shape"].split()) > 1:
                    points += [[*map(float, point.split(",")), 0.0, 0.0][:3] for point in shape]
                    numbers[attributes.get("id", "")] = len(sizes)
                    sizes.append(len(shape))
                    widths_m.append(float(attributes.get("width", _LANE_M)))
                    is_road.append(_is_road(attributes))
                    speeds_m_s.append(float(attributes.get("speed", 0)))
                    edges.append(edge)
                    edge.allowed.append({"allow": attributes["allow"]} if "allow" in attributes else {})
                elif tag == "param":
                    edge.tags[attributes.get("key", "")] = attributes.get("value", "")
                    edge.ways.update(edge.tags.pop("origId", "").split())
                elif tag == "connection" and attributes.get("dir") not in ("t", "T"):
                    connections.append(_connection(attributes))
                elif depth == 1:
                    edge = _edge(attributes if tag == "edge" else {})
            except (KeyError, ValueError):
                raise _malformed(path, line, tag) from None
    if not points:
        raise InvalidArgumentError(f"{paths[0]}: the network has no lanes")
    xyz, before = np.array(points), [list[int]() for _ in sizes]
    if not np.isfinite(xyz).all():
        raise InvalidArgumentError(f"{paths[0]}: a lane has a coordinate that is not a number")
    for earlier, later in connections:
        if earlier in numbers and later in numbers:
            before[numbers[later]].append(numbers[earlier])
    lanes = np.asarray(shapely.linestrings(xyz[:, :2], indices=np.repeat(np.arange(len(sizes)), sizes)))
    bounds, starts = bounds or tuple(shapely.total_bounds(lanes).tolist()), np.append(0, np.cumsum(sizes))
    return Network(
        read_location(paths[0]),
        bounds,
        lanes,
        np.array(widths_m),
        np.array(is_road),
        xyz,
        starts,
        edges,
        before,
        np.array(speeds_m_s),
    )


def _edge(attributes: dict[str, str]) -> Edge:
    name = attributes.get("id", "")
    junction = name[1:].rpartition("_")[0]
    ends = attributes.get("from", junction), attributes.get("to", junction)
    return Edge(name, ends, name.startswith(":"), [], {}, set())


def _connection(attributes: dict[str, str]) -> tuple[str, str]:
    earlier, later = (f"{attributes.get(end)}_{attributes.get(end + 'Lane')}" for end in ("from", "to"))
    return earlier, attributes.get("via", later)


def _malformed(path: Path, line: int, tag: str) -> InvalidArgumentError:
    return InvalidArgumentError(f"{path}, line {line}: this <{tag}> is not as netconvert writes it")


def read_junctions(path: Path) -> list[Junction]:
    centres: dict[str, tuple[float, float]] = {}
    arms: defaultdict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
    edge: dict[str, str] = {}
    for tag, attributes, _, line in read_elements(path):
        try:
            if tag == "edge":
                edge = attributes
            elif tag == "junction" and attributes.get("type") != "internal":
                centres[attributes["id"]] = float(attributes["x"]), float(attributes["y"])
            elif tag == "lane" and "from" in edge and _is_road(attributes):
                lane = shapely.LineString([[*map(float, p.split(","))][:2] for p in attributes["shape"].split()])
                for near, far, way in (("from", "to", lane), ("to", "from", lane.reverse())):
                    (x0, y0), (x1, y1) = way.coords[0][:2], way.interpolate(_BEARING_M).coords[0][:2]
                    if length_m := math.hypot(x1 - x0, y1 - y0):
                        arms[edge[near]][edge[far]] = (x1 - x0) / length_m, (y1 - y0) / length_m
                edge = {}
        except (KeyError, ValueError, shapely.GEOSException):
            raise _malformed(path, line, tag) from None
    return [Junction(*centre, list(arms[name].values())) for name, centre in centres.items() if len(arms[name]) > 1]


def _is_road(lane: dict[str, str]) -> bool:
    return "allow" not in lane or not all(name.startswith(_OFF_ROAD) for name in lane["allow"].split())
