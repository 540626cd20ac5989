"""Reads OpenStreetMap, as XML or as PBF.

OpenStreetMap has three kinds of object. A node is a point. A way is a line through nodes, and may enclose an area. A
multipolygon is a relation whose member ways are the outer and inner rings of one area.

`multipolygons.py` puts the areas together. osmium would drop an area that crosses itself, or that an extract has cut.
"""

import mmap
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeAlias

import osmium

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.io.files.xml import read_xml_blocks
from roadwave.io.maps.features import (
    DrawnAs,
    Feature,
    OsmWay,
    Parts,
    Ring,
    Role,
    RoleOfType,
    TooManyCornersError,
    check_corner_count,
)
from roadwave.io.maps.formats import Format
from roadwave.io.maps.readers.map_file import MapFile
from roadwave.io.maps.readers.multipolygons import Multipolygon, MultipolygonAssembler
from roadwave.io.maps.readers.selection import FeatureSelector
from roadwave.io.maps.report import NODES_MISSING
from roadwave.io.maps.tags import TYPE_KEYS, is_road_for_cars, type_of

_OsmObject: TypeAlias = Any  # One of osmium's nodes, ways or relations. It is valid only until the next one is read.
_LonLat: TypeAlias = tuple[float, float]

# The groups are the first letter of the object's kind, and its id.
_DELETED_OBJECT = re.compile(rb"""<(n|w|r)(?:ode|ay|elation)\b(?=[^>]*\baction=["']delete)[^>]*\bid=["'](-?\d+)""")
# Overpass ends an answer with this element if the query ran out of time or memory.
_OVERPASS_ERROR = re.compile(r"<remark>\s*(runtime error[^<]*)")
_TAIL_BYTES = 4096


class _OsmSource(NamedTuple):
    """A file that osmium can read, as often as needed."""

    file: osmium.io.File
    deleted: set[tuple[str, int]]
    """The objects that an editor has marked as deleted, such as ("w", 42) for way 42."""
    overpass_error: str = ""

    def exists(self, item: _OsmObject) -> bool:
        if self.deleted and (item.type_str(), item.id) in self.deleted:
            return False
        return bool(item.visible)


class _IncompleteWay(NamedTuple):
    """A way with nodes whose positions were unknown when the way was read."""

    line: Ring
    """The way's points. Its feature and others share this list, so the list is completed in place."""
    nodes: list[_LonLat | int]
    """Each node's position, or its id if the position is unknown."""
    is_obstacle: bool
    """Whether a node that stays missing counts as a fault."""


def read_osm(
    path: Path, file_format: Format, selector: FeatureSelector, wants_way: Callable[[Mapping[str, str]], bool]
) -> MapFile:
    """Each way whose tags satisfy `wants_way` is also kept in the result's `ways`, whatever else becomes of it."""
    file = MapFile(path, file_format)
    with _open_for_osmium(path, file_format) as source:
        reader = _OsmReader(path, source, selector.role_of_type, wants_way, file.report.faults)
        selector.select(reader.read_features(), file)
    if source.overpass_error:
        _report_overpass_error(source.overpass_error, file)
    file.ways = [way for way in reader.wanted_ways if len(way.lon_lat) > 1]
    return file


@contextmanager
def _open_for_osmium(path: Path, file_format: Format) -> Iterator[_OsmSource]:
    if file_format == Format.PBF:
        yield _OsmSource(osmium.io.File(str(path), "pbf"), deleted=set())
        return
    # osmium reads XML only in UTF-8, so it gets a copy.
    with TemporaryDirectory(prefix="roadwave-osm-") as folder:
        copy_path = Path(folder, "map.osm")
        with copy_path.open("w", encoding="utf-8", newline="") as copy:
            copy.writelines(read_xml_blocks(path))
        yield _OsmSource(
            osmium.io.File(str(copy_path), "osm"), _find_deleted_objects(copy_path), _find_overpass_error(copy_path)
        )


def _find_overpass_error(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        found = _OVERPASS_ERROR.search(file.read().decode(errors="replace"))
    return found[1].strip(" \n.") if found else ""


def _report_overpass_error(error: str, file: MapFile) -> None:
    message = f"{file.path}: it is incomplete, since Overpass stopped with a {error}. Download it again"
    if not file.features:
        raise InvalidArgumentError(message)
    file.report.warnings.append(f"{message}.")


def _find_deleted_objects(path: Path) -> set[tuple[str, int]]:
    """An editor such as JOSM keeps deleted objects in the file, with a mark that osmium ignores."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        has_marks = text.find(b"action=") >= 0
        found = _DELETED_OBJECT.findall(text) if has_marks else []
    return {(kind.decode(), int(object_id)) for kind, object_id in found}


class _OsmReader:
    """Reads one file in up to three passes: the relations, then the nodes and ways, then any nodes still missing."""

    def __init__(
        self,
        path: Path,
        source: _OsmSource,
        role_of_type: RoleOfType,
        wants_way: Callable[[Mapping[str, str]], bool],
        faults: Counter[str],
    ) -> None:
        self._path = path
        self._source = source
        self._role_of_type = role_of_type
        self._wants_way = wants_way
        self._faults = faults
        self.wanted_ways: list[OsmWay] = []
        # The ways of the multipolygons that are obstacles, and of the other multipolygons whose shape may be needed.
        self._member_ids: set[int] = set()
        self._possible_member_ids: set[int] = set()
        self._assembler = MultipolygonAssembler(role_of_type, faults)
        self._incomplete_ways: list[_IncompleteWay] = []
        self._incomplete_features: list[Feature] = []

    def read_features(self) -> Iterator[Feature]:
        try:
            multipolygons = self._read_multipolygons()
            self._note_members(multipolygons)
            yield from self._read_nodes_and_ways()
            self._complete_ways()
            yield from self._incomplete_features
            yield from self._assembler.assemble(multipolygons)
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise InvalidArgumentError(f"{self._path}: it is damaged or cut short ({error})") from None

    def _read_multipolygons(self) -> list[Multipolygon]:
        """A relation of the type `building` counts too, if it has the tags that its outline should have."""
        relations: Any = osmium.FileProcessor(self._source.file, osmium.osm.RELATION)
        relations = relations.with_filter(osmium.filter.TagFilter(("type", "multipolygon"), ("type", "building")))
        multipolygons = []
        for relation in filter(self._source.exists, relations):
            tags = dict(relation.tags)
            ways = [(member.ref, member.role) for member in relation.members if member.type == "w"]
            if tags["type"] == "building":
                ways = [(way_id, member_role) for way_id, member_role in ways if member_role == "outline"]
                if not (ways and "building" in tags):
                    continue
            outer_ids = [way_id for way_id, member_role in ways if member_role != "inner"]
            inner_ids = [way_id for way_id, member_role in ways if member_role == "inner"]
            origin = f"{self._path}, relation {relation.id}"
            feature = _osm_feature(f"relation/{relation.id}", type_of(tags, self._role_of_type), [], tags, origin)
            multipolygons.append(Multipolygon(feature, outer_ids, inner_ids))
        return multipolygons

    def _note_members(self, multipolygons: list[Multipolygon]) -> None:
        for feature, outer_way_ids, inner_way_ids in multipolygons:
            if self._role_of_type(feature.type):
                self._member_ids.update(outer_way_ids, inner_way_ids)
            elif not feature.type or "building" in feature.tags:
                self._possible_member_ids.update(outer_way_ids, inner_way_ids)

    def _read_nodes_and_ways(self) -> Iterator[Feature]:
        only_nodes_with_a_type = osmium.filter.KeyFilter(*TYPE_KEYS)
        only_nodes_with_a_type.enable_for(osmium.osm.NODE)
        items: Any = osmium.FileProcessor(self._source.file, osmium.osm.NODE | osmium.osm.WAY)
        items = items.with_locations().with_filter(only_nodes_with_a_type)
        for item in filter(self._source.exists, items):
            feature = self._read_way(item) if item.is_way() else self._read_node(item)
            if feature:
                yield feature

    def _read_node(self, node: _OsmObject) -> Feature:
        tags = dict(node.tags)
        feature_type = type_of(tags, self._role_of_type)
        origin = f"{self._path}, node {node.id}"
        point: Ring = []
        if self._role_of_type(feature_type):
            if not node.location.valid():
                raise InvalidArgumentError(f"{origin}: it is not on the globe. Are lon and lat swapped?")
            point.append((node.lon, node.lat))
        return _osm_feature(f"node/{node.id}", feature_type, [[point]], tags, origin, drawn_as=DrawnAs.POINT)

    def _read_way(self, way: _OsmObject) -> Feature | None:
        """Returns None if the way is nothing by itself, or if its feature must wait for nodes or for a relation."""
        way_id = way.id
        tags = dict(way.tags)
        feature_type = type_of(tags, self._role_of_type)
        role = self._role_of_type(feature_type)
        is_road = is_road_for_cars(tags)
        is_wanted = self._wants_way(tags)
        is_obstacle = way_id in self._member_ids or role is not None
        is_member = way_id in self._member_ids or way_id in self._possible_member_ids

        line: Ring = []
        is_complete = True
        # An ignored building is read too, because its outline tells which parts are its own.
        if is_obstacle or is_member or is_road or is_wanted or "building" in tags:
            line, is_complete = self._read_line(way, is_obstacle=is_obstacle and not is_road)
        if is_member:
            self._assembler.lines[way_id] = line
        if is_wanted:
            self.wanted_ways.append(OsmWay(str(way_id), line, tags))
        # A way that has only a height is counted as ignored, so that it can be reported.
        if not feature_type and (is_member or not ("height" in tags or "building:levels" in tags)):
            return None

        origin = f"{self._path}, way {way_id}"
        default_role = Role.ROAD if is_road else None
        feature = _osm_feature(str(way_id), feature_type, [[line]], tags, origin, default_role=default_role)
        if is_member and role and role.is_area:
            self._assembler.way_features[way_id] = feature
            return None
        if is_complete:
            return feature
        self._incomplete_features.append(feature)
        return None

    def _read_line(self, way: _OsmObject, *, is_obstacle: bool) -> tuple[Ring, bool]:
        """Returns the points that osmium knows, and whether those are all. If not, the way is noted for completion."""
        node_count = len(way.nodes)
        try:
            check_corner_count(node_count)
        except TooManyCornersError as error:
            raise ResourceExhaustedError(f"{self._path}, way {way.id}: {error}") from None
        line = [(node.lon, node.lat) for node in way.nodes if node.location.valid()]
        is_complete = len(line) == node_count
        if not is_complete:
            nodes = [(node.lon, node.lat) if node.location.valid() else node.ref for node in way.nodes]
            self._incomplete_ways.append(_IncompleteWay(line, nodes, is_obstacle))
        return line, is_complete

    def _complete_ways(self) -> None:
        """osmium's index lacks the nodes that follow their way, as from Overpass, and an editor's negative ids."""
        missing_ids = {node for way in self._incomplete_ways for node in way.nodes if isinstance(node, int)}
        positions = self._read_node_positions(missing_ids)
        for way in self._incomplete_ways:
            points = (positions.get(node) if isinstance(node, int) else node for node in way.nodes)
            way.line[:] = [point for point in points if point is not None]
            is_still_incomplete = len(way.line) < len(way.nodes)
            self._faults[NODES_MISSING] += int(is_still_incomplete and way.is_obstacle)

    def _read_node_positions(self, ids: set[int]) -> dict[int, _LonLat]:
        if not ids:
            return {}
        nodes: Any = osmium.FileProcessor(self._source.file, osmium.osm.NODE)
        # osmium's own filter is faster, but it takes no negative ids.
        if min(ids) >= 0:
            nodes = nodes.with_filter(osmium.filter.IdFilter(ids))
        return {node.id: (node.lon, node.lat) for node in nodes if node.id in ids and node.location.valid()}


def _osm_feature(
    feature_id: str,
    feature_type: str,
    parts: Parts,
    tags: dict[str, str],
    origin: str,
    *,
    default_role: Role | None = None,
    drawn_as: DrawnAs = DrawnAs.LINE_OR_AREA,
) -> Feature:
    """osmium has parsed the coordinates already, so the feature only hands them over."""
    parse_parts = parts.copy
    in_degrees = True
    return Feature(feature_id, feature_type, parse_parts, in_degrees, tags, origin, default_role, drawn_as)
