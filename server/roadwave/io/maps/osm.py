"""Reads OpenStreetMap XML and PBF."""

import mmap
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import osmium

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.io.files.xml import read_xml_blocks
from roadwave.io.maps.features import Feature, Form, Ring, Role, RoleOf, TooManyCornersError, check_corners
from roadwave.io.maps.rings import join_rings, nest
from roadwave.io.maps.tags import TYPE_KEYS, is_road, type_of

_DELETED = re.compile(rb"""<(n|w|r)(?:ode|ay|elation)\b(?=[^>]*\baction=["']delete)[^>]*\bid=["'](-?\d+)""")

Place = tuple[float, float]


class Lines(NamedTuple):
    """The ways whose tags it `wants` are added to `found`, as id, degrees and tags, whatever else becomes of them."""

    wants: Callable[[Mapping[str, str]], bool]
    found: list[tuple[str, Ring, Mapping[str, str]]]


def read_osm(path: Path, is_pbf: bool, role: RoleOf, faults: Counter[str], routes: Lines) -> Iterator[Feature]:
    with TemporaryDirectory(prefix="roadwave-osm-") as folder:
        source, deleted = path, set[tuple[str, int]]()
        if not is_pbf:
            # osmium reads only UTF-8.
            with (source := Path(folder, "map.osm")).open("w", encoding="utf-8", newline="") as copy:
                copy.writelines(read_xml_blocks(path))
            deleted = _deleted_in(source)

        def exists(item: Any) -> bool:
            return item.visible and not (deleted and (item.type_str(), item.id) in deleted)

        try:
            yield from _read(
                osmium.io.File(str(source), "pbf" if is_pbf else "osm"), path, role, exists, faults, routes
            )
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise InvalidArgumentError(f"{path}: it is damaged or cut short ({error})") from None


def _deleted_in(path: Path) -> set[tuple[str, int]]:
    """An editor such as JOSM keeps what was deleted in the file, with a mark that osmium passes over."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        found = _DELETED.findall(text) if text.find(b"action=") >= 0 else []
    return {(kind.decode(), int(number)) for kind, number in found}


def _read(
    file: Any, path: Path, role: RoleOf, exists: Callable[[Any], bool], faults: Counter[str], routes: Lines
) -> Iterator[Feature]:
    """Areas are put together here, since osmium drops one that crosses itself or that an extract has cut into."""
    typed_nodes = osmium.filter.KeyFilter(*TYPE_KEYS)
    typed_nodes.enable_for(osmium.osm.NODE)
    items: Any = osmium.FileProcessor(file, osmium.osm.RELATION).with_filter(osmium.filter.KeyFilter(*TYPE_KEYS))
    relations = [
        (item.id, dict(item.tags), [(m.ref, m.role == "inner") for m in item.members if m.type == "w"])
        for item in filter(exists, items)
        if item.tags.get("type") == "multipolygon"
    ]
    members = {way for _, tags, ways in relations if role(type_of(tags, role)) for way, _ in ways}
    lines: dict[int, Ring] = {}
    unfinished: list[Feature] = []
    gapped: list[tuple[Ring, list[int | Place], bool]] = []
    items = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY).with_locations()
    for item in filter(exists, items.with_filter(typed_nodes)):
        tags = dict(item.tags)
        name, kind = type_of(tags, role), "way" if item.is_way() else "node"
        for_cars, is_route = kind == "way" and is_road(tags), kind == "way" and routes.wants(tags)
        is_area = bool(role(name)) or item.id in members
        line: Ring = []
        if kind == "node" and role(name):
            if not item.location.valid():
                raise InvalidArgumentError(f"{path}, node {item.id}: it is not on the globe. Are lon and lat swapped?")
            line = [(item.lon, item.lat)]
        elif kind == "way" and (is_area or for_cars or is_route):
            try:
                check_corners(len(item.nodes))
            except TooManyCornersError as error:
                raise ResourceExhaustedError(f"{path}, way {item.id}: {error}") from None
            line = [(node.lon, node.lat) for node in item.nodes if node.location.valid()]
            if len(line) < len(item.nodes):
                gapped.append(
                    (
                        line,
                        [(n.lon, n.lat) if n.location.valid() else n.ref for n in item.nodes],
                        is_area and not for_cars,
                    )
                )
            lines |= {item.id: line} if item.id in members else {}
            routes.found.extend([(str(item.id), line, tags)] * is_route)
        if name:
            feature_id, place = str(item.id) if kind == "way" else f"node/{item.id}", f"{path}, {kind} {item.id}"
            form = Form.WAY if kind == "way" else Form.POINT
            feature = Feature(feature_id, name, [[line]].copy, True, tags, place, Role.ROAD if for_cars else None, form)
            if gapped and gapped[-1][0] is line:
                unfinished.append(feature)
            else:
                yield feature
    found = _places_of(file, {node for _, nodes, _ in gapped for node in nodes if isinstance(node, int)})
    for line, nodes, matters in gapped:
        line[:] = filter(None, (found.get(node) if isinstance(node, int) else node for node in nodes))
        faults["ways with nodes missing"] += len(line) < len(nodes) and matters
    yield from unfinished
    for number, tags, ways in relations:
        outers, inners = (
            join_rings([lines[way] for way, is_inner in ways if is_inner == side and way in lines], faults)
            if role(type_of(tags, role))
            else []
            for side in (False, True)
        )
        parts = nest(outers, inners)
        yield Feature(f"relation/{number}", type_of(tags, role), parts.copy, True, tags, f"{path}, relation {number}")


def _places_of(file: Any, ids: set[int]) -> dict[int, Place]:
    """osmium's index lacks the nodes that follow their way, as from Overpass, and the negative ids of an editor."""
    if not ids:
        return {}
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    if min(ids) >= 0:
        nodes = nodes.with_filter(osmium.filter.IdFilter(ids))
    return {node.id: (node.lon, node.lat) for node in nodes if node.id in ids and node.location.valid()}
