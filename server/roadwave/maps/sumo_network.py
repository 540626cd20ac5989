"""Reads the junctions of a SUMO network, with the streets that leave them."""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import shapely

from roadwave.errors import InvalidArgumentError
from roadwave.xml_files import read_elements

# A street's bearing is taken over this much of it, which passes over the flare at its mouth.
_BEARING_M = 30.0
_OFF_ROAD = ("pedestrian", "bicycle", "ship", "tram", "subway", "cable_car", "rail")


class Junction(NamedTuple):
    """`arms` are the unit vectors of its streets, pointing away."""

    x: float
    y: float
    arms: list[tuple[float, float]]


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
            raise InvalidArgumentError(f"{path}, line {line}: this <{tag}> is not as netconvert writes it") from None
    return [Junction(*centre, list(arms[name].values())) for name, centre in centres.items() if len(arms[name]) > 1]


def _is_road(lane: dict[str, str]) -> bool:
    return "allow" not in lane or not all(name.startswith(_OFF_ROAD) for name in lane["allow"].split())
