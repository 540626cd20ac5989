"""Turns map files into obstacles, and says what it made of them."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import shapely

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.io.maps import hints, repair
from roadwave.io.maps.features import Feature, Form, Ring, Role, Shape, TooManyCornersError, check_corners, role_finder
from roadwave.io.maps.formats import Format, format_of
from roadwave.io.maps.frames import Frame, read_location
from roadwave.io.maps.geojson import read_geojson
from roadwave.io.maps.gis import read_gis
from roadwave.io.maps.heights.loading import Sources, with_heights
from roadwave.io.maps.heights.tagging import Way
from roadwave.io.maps.map import Map
from roadwave.io.maps.outlines import Placed, outline_of
from roadwave.io.maps.placement import Placement
from roadwave.io.maps.polyconvert import Conversion
from roadwave.io.maps.report import Report, check_against_roads, describe_terrain
from roadwave.io.maps.settings import MapSettings
from roadwave.io.maps.sumo_network import Network, read_network
from roadwave.io.maps.sumo_polygons import read_polygons
from roadwave.io.maps.tags import carries, is_likely_underground, is_passage, is_underground, level_of, lies_low
from roadwave.scene.nodes import MAX_COORDINATE_M
from roadwave.scene.obstacles import Obstacles, Outline

log = logging.getLogger(__name__)

MAX_CORNERS = 16_000_000
# OpenStreetMap has a line for a whole road, where a network has one for each lane.
_OSM_ROAD_M = 6.4
_NO_COORDINATE = f"a coordinate is not a number within ±{MAX_COORDINATE_M:g} m"
_MIN_SHIFT_M = 0.05
_HOLES = {Role.BUILDING: "courtyards", Role.FOLIAGE: "clearings"}


def load_map(
    paths: Sequence[Path],
    settings: MapSettings,
    *,
    named_by_user: bool,
    networks: Sequence[Path] = (),
    recorded: Sequence[Path] = (),
) -> Map:
    """A file that was `named_by_user` as a map must hold an obstacle, and is moved into the frame.

    A scenario's own need not, and stand where SUMO has them. A network among `paths` counts if there are no `networks`.
    Without either, those that a trace was `recorded` on give the heights and the tracks, and nothing else.
    """
    formats = {path: format_of(path) for path in paths}
    is_scenarios_own = bool(networks) and not named_by_user
    networks = networks or [path for path in formats if formats[path] == Format.NETWORK]
    network = read_network(networks) if networks else None
    stated = (_own_frame(path) for path in formats if formats[path] == Format.POLYGONS)
    placement = Placement(network, next((frame for frame in stated if frame and frame.projection), None))
    with_lanes = network or (_recorded_network(recorded) if settings.heights else None)
    wants = is_passage if with_lanes is None else lambda tags: bool(carries(tags))
    loader = _Loader(settings, network, placement, is_scenarios_own, wants if settings.heights else lambda _: False)
    for path, file_format in formats.items():
        if file_format not in (Format.NETWORK, Format.RASTER):
            loader.add(path, file_format, named_by_user)
    rasters, report = [path for path in formats if formats[path] == Format.RASTER], loader.report
    if settings.heights:
        sources = Sources(
            rasters, placement if with_lanes is network else Placement(with_lanes, None), with_lanes, loader.ways
        )
        obstacles, roads = with_heights(*loader.finish(), sources, report)
    else:
        obstacles, roads = Obstacles(*loader.finish()), None
        report.warnings += [f"{path} is passed over, since map.heights is off." for path in rasters]

    if not obstacles.buildings:
        cause = "name a map with --map."
        if loader.ignored_shapes or loader.ignored_points:
            cause = hints.nothing_found(loader.ignored_shapes, loader.ignored_points, "a building")
        elif report.fates:
            cause = "`roadwave inspect` tells what it has."
        if report.faults["ways with nodes missing"]:
            cause = "its ways lack their nodes. Download it again with them."
        outcome = "only its relief makes links NLOSb" if obstacles.terrain else "no link will be NLOSb"
        report.warnings.append(f"The map has no buildings, so {outcome}: {cause}")
    report.warnings += hints.overlooked(
        loader.ignored_shapes, loader.ignored_points, settings.ignored_types, bool(obstacles.buildings)
    )
    report.warnings += report.doubts()
    report.warnings += check_against_roads(obstacles, network) if network else []
    log.info("Map: %s.", report.summary(obstacles))
    if obstacles.terrain:
        log.info("Heights: %s.", describe_terrain(obstacles.terrain))
    if not network and (frame := loader.placement.frame) and frame.projection:
        log.info("Its frame is %s, offset by %.2f, %.2f.", frame.projection, *frame.offset_m)
    for warning in report.warnings:
        log.warning(warning)
    return Map(obstacles, loader.placement, network, report, networks, roads)


def _recorded_network(paths: Sequence[Path]) -> Network | None:
    try:
        return read_network(paths) if paths else None
    except InvalidArgumentError as error:
        log.warning(f"The network that the trace was recorded on cannot be read for its heights: {error}")
        return None


def _own_frame(path: Path) -> Frame | None:
    """The frame that a polygon file was made for."""
    if frame := read_location(path):
        x, y = np.subtract(frame.offset_m, Conversion(path).intended_shift_m()).round(6).tolist()
        return Frame(frame.projection, (x, y))
    return None


class _Loader:
    def __init__(
        self,
        settings: MapSettings,
        network: Network | None,
        placement: Placement,
        is_scenarios_own: bool,
        wants_way: Callable[[Mapping[str, str]], bool],
    ) -> None:
        self._wants_way = wants_way
        self.ways: list[Way] = []
        self._settings, self._network, self.placement = settings, network, placement
        self._role, self._is_scenarios_own = role_finder(settings), is_scenarios_own
        self._buildings: list[Outline] = []
        self._foliage: list[Outline] = []
        self._roads: list[shapely.Geometry] = []
        self._corners = 0
        self.ignored_shapes: Counter[str] = Counter()
        self.ignored_points: Counter[str] = Counter()
        self.report = Report()

    def add(self, path: Path, file_format: Format, must_obstruct: bool) -> None:
        lines: list[tuple[str, Ring, Mapping[str, str]]] = []
        features, others, points = self._features(path, file_format, lines), Counter[str](), Counter[str]()
        conversion = Conversion(path) if file_format in (Format.POLYGONS, Format.VEINS) else None
        with_holes = file_format == Format.POLYGONS and self._settings.courtyards
        shapes = list(
            self._choose(conversion.features(features, self._role) if conversion else features, others, points)
        )
        if conversion:
            shapes = conversion.assemble(shapes, self.report, with_holes)
            self.report.warnings += conversion.warnings()
        lines = [line for line in lines if len(line[1]) > 1]
        tells_levels = any(any(level_of(tags)) for _, _, tags in lines)
        if must_obstruct and not tells_levels and all(shape.role == Role.ROAD for shape in shapes):
            raise InvalidArgumentError(f"{path}: {hints.nothing_found(others, points, 'a building or foliage')}")

        # Outlines of one kind may be each other's holes.
        found = defaultdict[tuple[Role, str], list[Outline]](list)
        rings = self._place(path, file_format, shapes)
        for feature, role, parts in shapes:
            placed = [[next(rings) for _ in part] for part in parts]
            if role == Role.ROAD:
                self._roads += [shapely.LineString(line) for (line,) in placed if len(line) > 1]
            elif outline := outline_of(Placed(feature, role, placed), self._settings, self.report):
                found[role, conversion.kind_of(feature, role) if conversion else ""].append(outline)
        if lines:
            points_m = self.placement.from_degrees(np.vstack([line for _, line, _ in lines]), lambda _: str(path))
            placed_m = np.split(points_m, np.cumsum([len(line) for _, line, _ in lines])[:-1])
            self.ways += [Way(name, line_m, tags) for (name, _, tags), line_m in zip(lines, placed_m, strict=True)]
        faults, buildings = self.report.faults, []
        for (role, _), outlines in found.items():
            if with_holes and conversion and not conversion.marks_inner_rings and role in _HOLES:
                outlines = repair.with_holes(repair.without_duplicates(outlines, faults), faults, _HOLES[role])
            buildings += outlines * (role == Role.BUILDING)
            self._foliage += outlines * (role != Role.BUILDING)
        self._buildings = repair.merged(self._buildings, repair.without_duplicates(buildings, faults), faults)

    def finish(self) -> tuple[list[Outline], list[Outline]]:
        faults = self.report.faults
        foliage = repair.without_duplicates(self._foliage, faults)
        if self._settings.clear_roads:
            roads, widths_m = np.array(self._roads, object), np.full(len(self._roads), _OSM_ROAD_M)
            if self._network:
                roads, widths_m = self._network.lanes, self._network.widths_m
            foliage = repair.without_roads(foliage, roads, widths_m / 2 + self._settings.road_margin_m, faults)
        if (default_m := self._settings.default_height_m) is None:
            return self._buildings, foliage
        faults["buildings given the default height"] += sum(math.isinf(b.height_m) for b in self._buildings)
        return [
            replace(b, height_m=b.bottom_m + default_m if b.bottom_m >= default_m else default_m)
            if math.isinf(b.height_m)
            else b
            for b in self._buildings
        ], foliage

    def _features(
        self, path: Path, file_format: Format, lines: list[tuple[str, Ring, Mapping[str, str]]]
    ) -> Iterator[Feature]:
        if file_format in (Format.OSM, Format.PBF):
            from roadwave.io.maps.osm import Lines, read_osm

            return read_osm(
                path, file_format == Format.PBF, self._role, self.report.faults, Lines(self._wants_way, lines)
            )
        if file_format == Format.GIS:
            return read_gis(path, self._role)
        return read_geojson(path, self._role) if file_format == Format.GEOJSON else read_polygons(path)

    def _choose(self, features: Iterator[Feature], others: Counter[str], points: Counter[str]) -> Iterator[Shape]:
        """`others` and `points` count this file's features that are no obstacles."""
        for feature in features:
            role, is_point = self._role(feature.type) or feature.role, feature.form == Form.POINT
            if role is None or (role == Role.ROAD and self._network):
                self.report.fates[feature.type, "ignored"] += 1
                (self.ignored_points if is_point else self.ignored_shapes)[feature.type] += 1
            elif is_underground(feature.tags, role):
                self.report.fates[feature.type, "underground"] += 1
            elif (is_low := lies_low(feature.tags, role)) and is_likely_underground(feature.tags):
                self.report.fates[feature.type, "underground"] += 1
                self.report.doubt(
                    "Buildings that only their layer or a tunnel tag puts underground are left out", feature
                )
            else:
                if role == Role.BUILDING and is_low:
                    self.report.doubt("Buildings with layer=-1 are taken to stand above ground", feature)
                self.report.fates.update([(feature.type, "road")] * (role == Role.ROAD))
                yield Shape(feature, role, self._parse(feature))
            (points if is_point else others)[feature.type] += 1

    def _parse(self, feature: Feature) -> list[list[Ring]]:
        try:
            parts = feature.parts()
            check_corners(corners := sum(len(ring) for part in parts for ring in part))
        except TooManyCornersError as error:
            raise ResourceExhaustedError(str(feature.error(str(error)))) from None
        except ValueError as error:
            raise feature.error(
                str(error).replace("could not convert string to float", "this is no coordinate")
            ) from None
        if not math.isfinite(sum(sum(map(sum, ring)) for part in parts for ring in part)):
            raise feature.error(_NO_COORDINATE)
        self._corners += corners
        if self._corners > MAX_CORNERS:
            cause = f"it takes the map past the limit of {MAX_CORNERS:,} corners"
            raise ResourceExhaustedError(str(feature.error(cause)))
        return parts

    def _place(self, path: Path, file_format: Format, shapes: list[Shape]) -> Iterator[Floats]:
        """Every ring in the run's frame, in order."""
        rings = [(number, ring) for number, shape in enumerate(shapes) for part in shape.parts for ring in part]
        sizes = [len(ring) for _, ring in rings]
        points = np.fromiter(chain.from_iterable(chain.from_iterable(ring for _, ring in rings)), float).reshape(-1, 2)
        owners = np.repeat(np.array([number for number, _ in rings], np.int64), sizes)
        for i in np.flatnonzero(np.abs(points).max(axis=1) > MAX_COORDINATE_M)[:1].tolist():
            raise shapes[owners[i]].feature.error(_NO_COORDINATE)
        degrees = np.array([shape.feature.in_degrees for shape in shapes], np.bool_)[owners]
        metres = points[~degrees]
        if _look_like_degrees(metres):
            raise shapes[owners[~degrees][0]].feature.error(
                'the shapes span under a metre. If they are degrees, add geo="1"'
            )
        if file_format == Format.VEINS:
            points[~degrees] = self.placement.from_veins(metres, self._settings.veins_margin_m, self._network)
        elif file_format == Format.POLYGONS and len(metres):
            points[~degrees] = self._from_own_frame(path, metres)
        if len(metres):
            self.placement.accept_metres(str(path))
            self.placement.settle_on(points[~degrees])
        points[degrees] = self.placement.from_degrees(
            points[degrees], lambda i: shapes[owners[degrees][i]].feature.place
        )
        stops = np.cumsum(sizes).tolist()
        return (points[stop - size : stop] for size, stop in zip(sizes, stops, strict=True))

    def _from_own_frame(self, path: Path, points_m: Floats) -> Floats:
        moved_m = self.placement.from_metres(points_m, _own_frame(path))
        east_m, north_m = np.median(moved_m - points_m, axis=0)
        if math.hypot(east_m, north_m) >= _MIN_SHIFT_M:
            shift = f"{math.hypot(east_m, north_m):,.2f} m (x {east_m:+,.2f} m, y {north_m:+,.2f} m)"
            self.report.warnings.append(
                f"{path}: its <location> is {shift} off the network's. Its shapes stand where SUMO has them; "
                "to move them, give the file with --map."
                if self._is_scenarios_own
                else f"{path}: its shapes were moved by {shift}, from its own <location> into the run's frame."
            )
        return points_m if self._is_scenarios_own else moved_m


def _look_like_degrees(points_m: Floats) -> bool:
    """Judged by the middle half of the points, so that a wrong one does not hide it."""
    if len(points_m) < 3:
        return False
    low, high = np.quantile(points_m, [0.25, 0.75], axis=0, method="nearest")
    near = (np.abs(points_m - (low + high) / 2) < 0.9).all(axis=1)
    return bool(np.abs([low, high]).max() <= 180 and 0 < (high - low).max() < 0.9 and near.mean() >= 0.75)
