"""Step 2 of loading a map: brings every coordinate into the metres of the run's frame."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from roadwave.base.arrays import Floats, Offsets
from roadwave.io.maps.features import BAD_COORDINATE, Feature, PlacedFeature, PlacedWay
from roadwave.io.maps.formats import Format
from roadwave.io.maps.frames import Frame
from roadwave.io.maps.placement import Placement
from roadwave.io.maps.readers.map_file import MapFile
from roadwave.io.maps.readers.sumo_polygons import from_veins_frame
from roadwave.io.maps.report import Report
from roadwave.io.maps.steps.read import MapContents, MapInputs
from roadwave.scene.nodes import MAX_COORDINATE_M

# A smaller shift between a file's frame and the run's frame draws no warning.
_MIN_SHIFT_M = 0.05
# Coordinates that lie closer together than this, and within ±180, are probably degrees.
_MAX_SPREAD_OF_DEGREES = 0.9


@dataclass(frozen=True)
class PlacedFile:
    """One file's features, in the run's frame."""

    features: list[PlacedFeature]
    has_unmarked_holes: bool
    """As in `MapFile`."""
    report: Report
    """What reading and placing found in this file."""


@dataclass(frozen=True)
class PlacedMap:
    """The result of placing."""

    inputs: MapInputs
    placement: Placement
    """The run's frame."""
    files: list[PlacedFile]
    ways: list[PlacedWay]
    """The OpenStreetMap ways that the heights need, from all the files."""


def place_features(contents: MapContents) -> PlacedMap:
    """The files are placed in order, because the first of them may decide the frame."""
    inputs = contents.inputs
    placement = Placement(inputs.network, _first_projected_frame(contents.files))
    files = []
    ways = []
    for file in contents.files:
        features = _place_features_of_file(file, placement, inputs)
        files.append(PlacedFile(features, file.has_unmarked_holes, file.report))
        ways += _place_ways(file, placement)
    return PlacedMap(inputs, placement, files, ways)


def _first_projected_frame(files: list[MapFile]) -> Frame | None:
    for file in files:
        frame = file.header.frame if file.header else None
        if frame and frame.projection:
            return frame
    return None


def _place_features_of_file(file: MapFile, placement: Placement, inputs: MapInputs) -> list[PlacedFeature]:
    """Puts all the file's points into one array, which is fast to project, and then cuts the array into rings again."""
    rings = [ring for parsed in file.features for part in parsed.parts for ring in part]
    feature_of_ring = [index for index, parsed in enumerate(file.features) for part in parsed.parts for _ in part]
    ring_sizes = [len(ring) for ring in rings]
    coordinates = chain.from_iterable(chain.from_iterable(rings))
    points = np.fromiter(coordinates, float).reshape(-1, 2)
    feature_of_point = np.repeat(np.array(feature_of_ring, np.int64), ring_sizes)

    points_m = _place_points(points, feature_of_point, file, placement, inputs)

    stops = np.cumsum(ring_sizes).tolist()
    rings_m = (points_m[stop - size : stop] for size, stop in zip(ring_sizes, stops, strict=True))
    placed = []
    for parsed in file.features:
        parts_m = [[next(rings_m) for _ in part] for part in parsed.parts]
        placed.append(PlacedFeature(parsed.feature, parsed.role, parts_m, parsed.hole_group))
    return placed


def _place_points(
    points: Floats, feature_of_point: Offsets, file: MapFile, placement: Placement, inputs: MapInputs
) -> Floats:
    """One file may have some features in metres and others in degrees."""

    def feature_at(point: int) -> Feature:
        return file.features[int(feature_of_point[point])].feature

    is_out_of_range = np.abs(points).max(axis=1) > MAX_COORDINATE_M
    if is_out_of_range.any():
        raise feature_at(int(is_out_of_range.argmax())).error(BAD_COORDINATE)

    is_in_degrees = np.array([parsed.feature.in_degrees for parsed in file.features], np.bool_)[feature_of_point]
    in_metres = np.flatnonzero(~is_in_degrees)
    in_degrees = np.flatnonzero(is_in_degrees)
    points_m = np.empty_like(points)
    if len(in_metres):
        if _look_like_degrees(points[in_metres]):
            raise feature_at(in_metres[0]).error('the shapes span under a metre. If they are degrees, add geo="1"')
        points_m[in_metres] = _from_metres_of_file(points[in_metres], file, placement, inputs)
        placement.check_metres_allowed(str(file.path))
        placement.note_metres(points_m[in_metres])
    points_m[in_degrees] = placement.from_degrees(points[in_degrees], lambda row: feature_at(in_degrees[row]).origin)
    return points_m


def _look_like_degrees(points: Floats) -> bool:
    """Judges by the middle half of the points, so that one wrong point cannot hide that the others are degrees."""
    if len(points) < 3:
        return False
    low, high = np.quantile(points, [0.25, 0.75], axis=0, method="nearest")
    is_on_globe = np.abs([low, high]).max() <= 180
    is_tiny = 0 < (high - low).max() < _MAX_SPREAD_OF_DEGREES
    is_near_middle = (np.abs(points - (low + high) / 2) < _MAX_SPREAD_OF_DEGREES).all(axis=1)
    return bool(is_on_globe and is_tiny and is_near_middle.mean() >= 0.75)


def _from_metres_of_file(points_m: Floats, file: MapFile, placement: Placement, inputs: MapInputs) -> Floats:
    """Converts a file's own metres into the run's metres, and warns if the two differ."""
    if file.format == Format.VEINS:
        return from_veins_frame(points_m, inputs.settings.veins_margin_m, inputs.network)
    if file.header is None:
        return points_m
    moved_m = placement.from_metres(points_m, file.header.frame)
    east_m, north_m = np.median(moved_m - points_m, axis=0)
    shift_m = math.hypot(east_m, north_m)
    if shift_m >= _MIN_SHIFT_M:
        shift = f"{shift_m:,.2f} m (x {east_m:+,.2f} m, y {north_m:+,.2f} m)"
        if inputs.is_scenarios_own:
            warning = (
                f"its <location> is {shift} off the network's. Its shapes stand where SUMO has them; "
                "to move them, give the file with --map."
            )
        else:
            warning = f"its shapes were moved by {shift}, from its own <location> into the run's frame."
        file.report.warnings.append(f"{file.path}: {warning}")
    return points_m if inputs.is_scenarios_own else moved_m


def _place_ways(file: MapFile, placement: Placement) -> list[PlacedWay]:
    if not file.ways:
        return []
    lon_lat = np.vstack([way.lon_lat for way in file.ways])
    points_m = placement.from_degrees(lon_lat, lambda _: str(file.path))
    stops = np.cumsum([len(way.lon_lat) for way in file.ways])
    lines_m = np.split(points_m, stops[:-1])
    return [PlacedWay(way.id, line_m, way.tags) for way, line_m in zip(file.ways, lines_m, strict=True)]
