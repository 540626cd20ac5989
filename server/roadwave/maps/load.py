"""Turns map files into obstacles, and says what it made of them."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from roadwave.arrays import Floats
from roadwave.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.maps import repair
from roadwave.maps.features import Feature, Ring, Role, height_m, is_underground, length_m, role_finder
from roadwave.maps.formats import Format, format_of
from roadwave.maps.frames import first_location, read_location
from roadwave.maps.geojson import read_geojson
from roadwave.maps.map import Map
from roadwave.maps.placement import Placement
from roadwave.maps.report import Report, check_against_roads, nothing_found
from roadwave.maps.rings import closed_loops, join_rings
from roadwave.maps.settings import MapSettings
from roadwave.maps.sumo_network import Network, read_network
from roadwave.maps.sumo_polygons import read_polygons
from roadwave.scene.nodes import MAX_COORDINATE_M
from roadwave.scene.obstacles import Obstacles, Outline

log = logging.getLogger(__name__)

MAX_CORNERS_A_SHAPE = 200_000
MAX_CORNERS = 16_000_000
# OpenStreetMap has a line for a whole road, where a network has one for each lane.
_OSM_ROAD_M = 6.4
_LARGEST_BUILDING_M2 = 1e8


class _Wanted(NamedTuple):
    feature: Feature
    role: Role
    parts: list[list[Ring]]


def load_map(
    paths: Sequence[Path], settings: MapSettings, *, named_by_user: bool, networks: Sequence[Path] = ()
) -> Map:
    """A file that was `named_by_user` as a map must hold an obstacle; a scenario's additional files need not.

    A SUMO network among the `paths` counts if there are no `networks`.
    """
    formats = {path: format_of(path) for path in paths}
    networks = networks or [path for path in formats if formats[path] == Format.NETWORK]
    network = read_network(networks) if networks else None
    loader = _Loader(
        settings, network, Placement(network, first_location(p for p in formats if formats[p] == Format.POLYGONS))
    )
    for path, file_format in formats.items():
        if file_format != Format.NETWORK:
            loader.add(path, file_format, named_by_user)
    obstacles, report = Obstacles(*loader.finish()), loader.report

    if not obstacles.buildings:
        cause = "name a map with --map."
        if report.fates:
            ignored = report.types("ignored")
            cause = nothing_found(ignored, "a building") if ignored else "`roadwave inspect` tells what it has."
        if report.faults["ways with nodes missing"]:
            cause = "its ways lack their nodes. Download it again with them."
        report.warnings.append(f"The map has no buildings, so no link will be NLOSb: {cause}")
    report.warnings += check_against_roads(obstacles, network) if network else []
    log.info("Map: %s.", report.summary(obstacles))
    if not network and (frame := loader.placement.frame) and frame.projection:
        log.info("Its frame is %s, offset by %.2f, %.2f.", frame.projection, *frame.offset_m)
    for warning in report.warnings:
        log.warning(warning)
    return Map(obstacles, loader.placement, network, report, networks)


class _Loader:
    def __init__(self, settings: MapSettings, network: Network | None, placement: Placement) -> None:
        self._settings, self._network, self.placement = settings, network, placement
        self._role = role_finder(settings)
        self._buildings: list[Outline] = []
        self._foliage: list[Outline] = []
        self._roads: list[shapely.Geometry] = []
        self._corners = 0
        self.report = Report()

    def add(self, path: Path, file_format: Format, must_obstruct: bool) -> None:
        types: Counter[str] = Counter()
        wanted = self._join_pieces(list(self._choose(self._features(path, file_format), types)))
        if must_obstruct and all(item.role == Role.ROAD for item in wanted):
            raise InvalidArgumentError(f"{path}: {nothing_found(types, 'a building or foliage')}")
        found: dict[Role, list[Outline]] = {role: [] for role in Role}
        rings = self._place(path, file_format, wanted)
        for feature, role, parts in wanted:
            placed = [[next(rings) for _ in part] for part in parts]
            if role == Role.ROAD:
                self._roads += [shapely.LineString(line) for (line,) in placed if len(line) > 1]
            elif outline := self._outline(feature, role, placed):
                found[role].append(outline)
        faults = self.report.faults
        buildings, woods = (repair.without_duplicates(found[role], faults) for role in (Role.BUILDING, Role.FOLIAGE))
        if file_format == Format.POLYGONS and self._settings.courtyards:
            buildings, woods = (
                repair.with_holes(buildings, faults, "courtyards"),
                repair.with_holes(woods, faults, "clearings", same_type=True),
            )
        self._buildings = repair.merged(self._buildings, buildings, faults)
        self._foliage += woods + found[Role.TREE_ROW] + found[Role.TREE]

    def finish(self) -> tuple[list[Outline], list[Outline]]:
        faults = self.report.faults
        foliage = repair.without_duplicates(self._foliage, faults)
        if self._settings.clear_roads:
            roads, widths_m = np.array(self._roads, object), np.full(len(self._roads), _OSM_ROAD_M)
            if self._network:
                roads, widths_m = self._network.lanes, self._network.widths_m
            foliage = repair.without_roads(foliage, roads, widths_m / 2 + self._settings.road_margin_m, faults)
        return self._buildings, foliage

    def _features(self, path: Path, file_format: Format) -> Iterator[Feature]:
        if file_format in (Format.OSM, Format.PBF):
            from roadwave.maps.osm import read_osm

            return read_osm(path, file_format == Format.PBF, self._role, self.report.faults)
        return read_geojson(path, self._role) if file_format == Format.GEOJSON else read_polygons(path)

    def _choose(self, features: Iterator[Feature], types: Counter[str]) -> Iterator[_Wanted]:
        for feature in features:
            types[feature.type] += 1
            role = self._role(feature.type) or feature.role
            if role is None or (role == Role.ROAD and self._network):
                self.report.fates[feature.type, "ignored"] += 1
            elif is_underground(feature.tags):
                self.report.fates[feature.type, "underground"] += 1
            else:
                self.report.fates.update([(feature.type, "road")] * (role == Role.ROAD))
                yield _Wanted(feature, role, self._parse(feature))

    def _join_pieces(self, wanted: list[_Wanted]) -> list[_Wanted]:
        """polyconvert writes each member of a multipolygon as a line of its own."""
        whole, pieces = [], dict[tuple[str, bool], list[_Wanted]]()
        for item in wanted:
            may_be_piece = item.feature.is_line and item.role in (Role.FOLIAGE, Role.BUILDING) and item.parts
            line = item.parts[0][0] if may_be_piece else []
            if line and line[0] != line[-1]:
                pieces.setdefault((item.feature.type, item.feature.in_degrees), []).append(item)
            else:
                whole.append(item)
        for (name, _), group in pieces.items():
            by_end = {item.parts[0][0][end]: item for item in group for end in (0, -1)}
            lines = [item.parts[0][0] for item in group]
            if group[0].role == Role.BUILDING:
                # A house is small enough to be closed on its own.
                rings, loose = closed_loops(lines)
                whole += [group[i] for i in loose]
            else:
                rings, loose = join_rings(lines, self.report.faults), []
            whole += [by_end.get(ring[0], group[0])._replace(parts=[[ring]]) for ring in rings]
            self.report.fates[name, "joined to another, or a fragment"] += len(group) - len(rings) - len(loose)
        return whole

    def _parse(self, feature: Feature) -> list[list[Ring]]:
        try:
            parts = feature.parts()
        except ValueError as error:
            raise feature.error(
                str(error).replace("could not convert string to float", "this is no coordinate")
            ) from None
        corners = sum(len(ring) for part in parts for ring in part)
        self._corners += corners
        if corners > MAX_CORNERS_A_SHAPE or self._corners > MAX_CORNERS:
            limit = (
                f"{MAX_CORNERS_A_SHAPE:,} corners a shape"
                if corners > MAX_CORNERS_A_SHAPE
                else f"{MAX_CORNERS:,} corners"
            )
            raise ResourceExhaustedError(str(feature.error(f"it takes the map past the limit of {limit}")))
        return parts

    def _place(self, path: Path, file_format: Format, wanted: list[_Wanted]) -> Iterator[Floats]:
        """Every ring in the run's frame, in order."""
        rings = [(number, ring) for number, item in enumerate(wanted) for part in item.parts for ring in part]
        sizes = [len(ring) for _, ring in rings]
        points = np.fromiter(chain.from_iterable(chain.from_iterable(ring for _, ring in rings)), float).reshape(-1, 2)
        owners = np.repeat(np.array([number for number, _ in rings], np.int64), sizes)
        for i in np.flatnonzero(~(np.abs(points) <= MAX_COORDINATE_M).all(axis=1))[:1].tolist():
            raise wanted[owners[i]].feature.error(f"a coordinate is not a number within ±{MAX_COORDINATE_M:g} m")
        degrees = np.array([item.feature.in_degrees for item in wanted], np.bool_)[owners]
        metres = points[~degrees]
        if len(metres) > 2 and (np.abs(metres) <= 180).all() and 0 < np.ptp(metres, axis=0).max() < 0.9:
            raise wanted[owners[~degrees][0]].feature.error(
                'the shapes span under a metre. If they are degrees, add geo="1"'
            )
        if file_format == Format.VEINS:
            points[~degrees] = self.placement.from_veins(metres, self._settings.veins_margin_m, self._network)
        elif file_format == Format.POLYGONS:
            points[~degrees] = self.placement.from_metres(metres, read_location(path))
        if len(metres):
            self.placement.accept_metres(str(path))
            self.placement.settle_on(points[~degrees])
        points[degrees] = self.placement.from_degrees(
            points[degrees], lambda i: wanted[owners[degrees][i]].feature.place
        )
        stops = np.cumsum(sizes).tolist()
        return (points[stop - size : stop] for size, stop in zip(sizes, stops, strict=True))

    def _outline(self, feature: Feature, role: Role, parts: list[list[Floats]]) -> Outline | None:
        if role in (Role.TREE, Role.TREE_ROW):
            given_m = length_m(feature.tags.get("diameter_crown") or feature.tags.get("width", ""))
            shape = repair.strip_of(parts, min(given_m or self._settings.tree_width_m, 100))
        else:
            shape = repair.area_of(parts, self.report.faults)
        if shape and role == Role.BUILDING and feature.in_degrees and shape.area > _LARGEST_BUILDING_M2:
            raise feature.error(f"read as degrees, it covers {shape.area / 1e6:,.0f} km². Is it in metres?")
        self.report.faults["incomplete shapes dropped"] += not parts
        self.report.fates[feature.type, "dropped" if shape is None else role.value] += 1
        if (top_m := height_m(feature.tags, self._settings.level_height_m)) is None:
            self.report.faults["unreadable heights taken as unknown"] += 1
        return None if shape is None else Outline(feature.id, shape, top_m or math.inf, feature.type)
