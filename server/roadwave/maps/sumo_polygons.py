"""Reads the polygons and points of a SUMO additional file, and Veins' obstacles, which have the same form."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from roadwave.errors import InvalidArgumentError
from roadwave.maps.features import Feature, Ring, Role
from roadwave.xml_files import read_elements

_TRUE = ("1", "true", "yes", "on", "x", "t")


def read_polygons(path: Path, including: tuple[Path, ...] = ()) -> Iterator[Feature]:
    """A type that Veins' <type> declares is a building, unless the settings say otherwise."""
    if path.resolve() in including:
        raise InvalidArgumentError(f"{path}: it includes itself")
    declared: set[str] = set()
    waiting: Feature | None = None
    tags: dict[str, str] = {}
    for tag, attributes, _, line in read_elements(path):
        if tag == "param":
            tags.setdefault(attributes.get("key", ""), attributes.get("value", ""))
            continue
        if waiting:
            yield waiting
        waiting, tags = None, {}
        if tag in ("poly", "poi"):
            if tag == "poly" and attributes.get("height", "").strip().strip("0.") != "":
                tags["height"] = attributes["height"]
            in_degrees = attributes.get("geo", "").strip().lower() in _TRUE or (
                "lon" in attributes and "x" not in attributes
            )
            name = attributes.get("type", "").strip()
            role = Role.BUILDING if name in declared else None
            parts, is_line = partial(_parts, attributes), attributes.get("fill", "1").strip().lower() not in _TRUE
            waiting = Feature(
                attributes.get("id", ""), name, parts, in_degrees, tags, f"{path}, line {line}", role, is_line
            )
        elif tag == "type" and "db-per-cut" in attributes:
            declared.add(attributes.get("id", ""))
        elif tag == "include" and "href" in attributes:
            yield from read_polygons(path.parent / attributes["href"], (*including, path.resolve()))
    if waiting:
        yield waiting


def _parts(attributes: dict[str, str]) -> list[list[Ring]]:
    for x, y in (("x", "y"), ("lon", "lat")):
        if x in attributes and y in attributes and "shape" not in attributes:
            return [[[(float(attributes[x]), float(attributes[y]))]]]
    if "lane" in attributes:
        return []
    points = [point.split(",") for point in attributes.get("shape", "no shape").split()]
    if any(not 2 <= len(point) <= 3 for point in points):
        raise ValueError('its shape is not of the form "x,y x,y ..."')
    return [[[(float(point[0]), float(point[1])) for point in points]]]
