"""Reads OpenStreetMap XML and PBF."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import osmium

from roadwave.errors import InvalidArgumentError
from roadwave.maps.features import TYPE_KEYS, Feature, Ring, Role, type_of
from roadwave.xml_files import read_xml_blocks

_ROADS = {
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "unclassified",
    "residential",
    "living_street",
    "service",
}


def read_osm(path: Path, is_pbf: bool, role: Callable[[str], Role | None], faults: Counter[str]) -> Iterator[Feature]:
    with TemporaryDirectory(prefix="roadwave-osm-") as folder:
        source = path
        if not is_pbf:
            # osmium reads only UTF-8.
            with (source := Path(folder, "map.osm")).open("w", encoding="utf-8", newline="") as copy:
                copy.writelines(read_xml_blocks(path))
        try:
            yield from _read(osmium.io.File(str(source), "pbf" if is_pbf else "osm"), path, role, faults)
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise InvalidArgumentError(f"{path}: it is damaged or cut short ({error})") from None


def _read(file: Any, path: Path, role: Callable[[str], Role | None], faults: Counter[str]) -> Iterator[Feature]:
    """Ways are taken as they are, since osmium drops an area that crosses itself. It joins only the relations."""
    relations: dict[int, str] = {}
    joined: set[int] = set()
    item: Any
    for item in osmium.FileProcessor(file).with_areas().with_filter(osmium.filter.KeyFilter(*TYPE_KEYS)):
        if item.is_area() and item.from_way():
            continue
        tags = dict(item.tags)
        name = type_of(tags, role)
        is_road = item.is_way() and tags.get("highway", "").removesuffix("_link") in _ROADS
        wanted = role(name) or is_road
        parts: list[list[Ring]] = []
        if item.is_relation():
            relations |= {item.id: name} if role(name) and tags.get("type") == "multipolygon" else {}
            continue
        if item.is_area():
            kind, number = "relation", item.orig_id()
            joined.add(number)
            if wanted:
                parts = [[_ring(outer), *map(_ring, item.inner_rings(outer))] for outer in item.outer_rings()]
        elif item.is_way():
            kind, number = "way", item.id
            parts = [[_ring(item.nodes)]] if wanted else []
            faults["ways with nodes missing"] += bool(role(name)) and len(parts[0][0]) < len(item.nodes)
        else:
            kind, number = "node", item.id
            if role(name) and not item.location.valid():
                raise InvalidArgumentError(f"{path}, node {number}: it is not on the globe. Are lon and lat swapped?")
            parts = [[[(item.lon, item.lat)]]] if wanted else []
        feature_id = str(number) if kind == "way" else f"{kind}/{number}"
        yield Feature(
            feature_id, name, parts.copy, True, tags, f"{path}, {kind} {number}", Role.ROAD if is_road else None
        )
    for number in relations.keys() - joined:
        yield Feature(f"relation/{number}", relations[number], list, True, {}, f"{path}, relation {number}")


def _ring(nodes: Any) -> Ring:
    return [(node.lon, node.lat) for node in nodes if node.location.valid()]
