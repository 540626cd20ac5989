"""Reads the polygons and points of a SUMO additional file, and Veins' obstacles, which have the same form."""

from collections.abc import Iterator, Set
from functools import partial
from pathlib import Path

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.sumo_values import is_true
from roadwave.io.files.xml import read_elements
from roadwave.io.maps.features import DrawnAs, Feature, Parts, Role, check_corner_count
from roadwave.io.maps.formats import Format
from roadwave.io.maps.readers.map_file import MapFile
from roadwave.io.maps.readers.polyconvert import PolyconvertOutput
from roadwave.io.maps.readers.polygon_header import PolygonHeader
from roadwave.io.maps.readers.selection import FeatureSelector
from roadwave.io.maps.sumo_network import SumoNetwork


def read_polygon_file(path: Path, file_format: Format, selector: FeatureSelector, *, with_courtyards: bool) -> MapFile:
    """`with_courtyards` is the setting `map.courtyards`. Veins' obstacles have no holes, and no frame of their own."""
    is_veins = file_format == Format.VEINS
    with_holes = with_courtyards and not is_veins
    header = PolygonHeader(path)
    file = MapFile(path, file_format, header=None if is_veins else header)

    output = PolyconvertOutput(header, selector.role_of_type)
    selector.select(output.with_full_types(_read_features(path)), file)
    file.features = output.reassemble(file.features, file.report, with_holes=with_holes)
    file.has_unmarked_holes = with_holes and not output.marks_inner_rings
    file.report.warnings += output.warn_of_lost_information()
    return file


def from_veins_frame(points_m: Floats, margin_m: float, network: SumoNetwork | None) -> Floats:
    """Converts Veins' metres to SUMO's.

    In Veins, x runs east and y runs south from the network's north-west corner, and a margin is added to both. Without
    a network that corner is unknown, so the points stay as they are.
    """
    if network is None:
        return points_m
    west, _, _, north = network.bounds
    return np.asarray((points_m - margin_m) * (1, -1) + (west, north))


def _read_features(path: Path, including_paths: tuple[Path, ...] = ()) -> Iterator[Feature]:
    """`including_paths` are the files whose <include> elements have led to this file."""
    if path.resolve() in including_paths:
        raise InvalidArgumentError(f"{path}: it includes itself")
    veins_types: set[str] = set()
    # A feature's <param> elements follow it. So the feature is held back, and they are added to its tags.
    held_back: Feature | None = None
    tags: dict[str, str] = {}
    for tag, attributes, _, line in read_elements(path):
        if tag == "param":
            tags.setdefault(attributes.get("key", ""), attributes.get("value", ""))
            continue
        if held_back:
            yield held_back
        held_back = None
        tags = {}
        if tag in ("poly", "poi"):
            # SUMO writes an unknown height as zero.
            if tag == "poly" and attributes.get("height", "").strip().strip("0."):
                tags["height"] = attributes["height"]
            held_back = _new_feature(tag, attributes, tags, f"{path}, line {line}", veins_types)
        elif tag == "type" and "db-per-cut" in attributes:
            veins_types.add(attributes.get("id", ""))
        elif tag == "include" and "href" in attributes:
            yield from _read_features(path.parent / attributes["href"], (*including_paths, path.resolve()))
    if held_back:
        yield held_back


def _new_feature(
    tag: str, attributes: dict[str, str], tags: dict[str, str], origin: str, veins_types: Set[str]
) -> Feature:
    """A type that Veins' <type> has declared is a building, unless the settings say otherwise."""
    feature_type = attributes.get("type", "").strip()
    layer = attributes.get("layer", "")
    has_only_degrees = "lon" in attributes and "x" not in attributes
    # polyconvert draws an inner ring white and on layer 0, on top of the area that it is a hole in.
    is_drawn_as_hole = attributes.get("color") == "white" and layer.rstrip("0") == "0."
    return Feature(
        id=attributes.get("id", ""),
        type=feature_type,
        parse_parts=partial(_parse_parts, attributes),
        in_degrees=is_true(attributes.get("geo", "")) or has_only_degrees,
        tags=tags,
        origin=origin,
        default_role=Role.BUILDING if feature_type in veins_types else None,
        drawn_as=_drawn_as(tag, attributes),
        layer=layer,
        is_inner_ring=feature_type == "inner" or is_drawn_as_hole,
    )


def _drawn_as(tag: str, attributes: dict[str, str]) -> DrawnAs:
    if tag == "poi":
        return DrawnAs.POINT
    if "fill" not in attributes:
        return DrawnAs.LINE_OR_AREA
    if not is_true(attributes["fill"]):
        return DrawnAs.LINE
    # polyconvert fills whatever is closed, even a row of trees. So with a KEY.VALUE type, `fill` says nothing.
    has_osm_type = "." in attributes.get("type", "")
    return DrawnAs.LINE_OR_AREA if has_osm_type else DrawnAs.AREA


def _parse_parts(attributes: dict[str, str]) -> Parts:
    if "shape" not in attributes:
        for x_name, y_name in (("x", "y"), ("lon", "lat")):
            if x_name in attributes and y_name in attributes:
                point = float(attributes[x_name]), float(attributes[y_name])
                return [[[point]]]
    if "lane" in attributes:
        # This point is given only by its position on a lane.
        return []
    # A missing shape fails the same check as a malformed one.
    point_texts = attributes.get("shape", "no shape").split()
    check_corner_count(len(point_texts))
    points = [text.split(",") for text in point_texts]
    if any(not 2 <= len(coordinates) <= 3 for coordinates in points):
        raise ValueError('its shape is not of the form "x,y x,y ..."')
    ring = [(float(coordinates[0]), float(coordinates[1])) for coordinates in points]
    return [[ring]]
