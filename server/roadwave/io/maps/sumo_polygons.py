"""Reads the polygons and points of a SUMO additional file, and Veins' obstacles, which have the same form."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.sumo_values import is_true
from roadwave.io.files.xml import read_elements
from roadwave.io.maps.features import Feature, Form, Ring, Role, check_corners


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
            in_degrees = is_true(attributes.get("geo", "")) or ("lon" in attributes and "x" not in attributes)
            name = attributes.get("type", "").strip()
            role = Role.BUILDING if name in declared else None
            layer = attributes.get("layer", "")
            # polyconvert draws an inner ring white, on top of what it is in.
            is_inner = name == "inner" or (attributes.get("color") == "white" and layer.rstrip("0") == "0.")
            parts, form, place = partial(_parts, attributes), _form(tag, attributes), f"{path}, line {line}"
            waiting = Feature(
                attributes.get("id", ""), name, parts, in_degrees, tags, place, role, form, layer, is_inner
            )
        elif tag == "type" and "db-per-cut" in attributes:
            declared.add(attributes.get("id", ""))
        elif tag == "include" and "href" in attributes:
            yield from read_polygons(path.parent / attributes["href"], (*including, path.resolve()))
    if waiting:
        yield waiting


def _form(tag: str, attributes: dict[str, str]) -> Form:
    if tag == "poi":
        return Form.POINT
    if not is_true(attributes.get("fill", "1")):
        return Form.LINE
    # polyconvert fills whatever is closed, even a row of trees.
    return Form.AREA if "fill" in attributes and "." not in attributes.get("type", "") else Form.WAY


def _parts(attributes: dict[str, str]) -> list[list[Ring]]:
    for x, y in (("x", "y"), ("lon", "lat")):
        if x in attributes and y in attributes and "shape" not in attributes:
            return [[[(float(attributes[x]), float(attributes[y]))]]]
    if "lane" in attributes:
        return []
    check_corners(len(texts := attributes.get("shape", "no shape").split()))
    points = [text.split(",") for text in texts]
    if any(not 2 <= len(point) <= 3 for point in points):
        raise ValueError('its shape is not of the form "x,y x,y ..."')
    return [[[(float(point[0]), float(point[1])) for point in points]]]
