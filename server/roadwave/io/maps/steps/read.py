"""Step 1 of loading a map: reads the network, and has each other file read by the reader of its format."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.detection import kind_of
from roadwave.io.files.kinds import Kind
from roadwave.io.files.purposes import Purpose, wrong_kind_error
from roadwave.io.maps import hints
from roadwave.io.maps.features import Role
from roadwave.io.maps.formats import Format, format_of
from roadwave.io.maps.readers.barriers import sort_out_barriers
from roadwave.io.maps.readers.geojson import read_geojson
from roadwave.io.maps.readers.geoparquet import read_geoparquet
from roadwave.io.maps.readers.gis import read_gis
from roadwave.io.maps.readers.height_columns import read_height_columns
from roadwave.io.maps.readers.left_out_parts import drop_parts_of_left_out_buildings
from roadwave.io.maps.readers.map_file import MapFile
from roadwave.io.maps.readers.selection import FeatureSelector
from roadwave.io.maps.readers.sumo_polygons import read_polygon_file
from roadwave.io.maps.settings import MapSettings
from roadwave.io.maps.sumo_network import SumoNetwork, read_network
from roadwave.io.maps.tags import is_passage, level_of, traffic_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MapInputs:
    """What a map is made of, apart from its features. Every step passes this on unchanged."""

    settings: MapSettings
    network_paths: Sequence[Path]
    """The files of `network`."""
    network: SumoNetwork | None
    """The network that gives the map its frame and its roads."""
    network_for_heights: SumoNetwork | None
    """The network whose lanes give the terrain: `network`, or else the network that a trace was recorded on."""
    raster_paths: Sequence[Path]
    """The rasters of the ground. They are read only when the heights are added."""
    is_scenarios_own: bool
    """Whether SUMO loads the map's files too, so that their shapes must stay where SUMO has them."""


@dataclass(frozen=True)
class MapContents:
    """The result of reading."""

    inputs: MapInputs
    files: list[MapFile]
    """The files that are neither a network nor a raster, in the order in which they were given."""


def read_files(
    paths: Sequence[Path],
    settings: MapSettings,
    *,
    named_by_user: bool,
    networks: Sequence[Path] = (),
    recorded: Sequence[Path] = (),
) -> MapContents:
    """The arguments are those of `load_map`."""
    formats = {path: format_of(path) for path in paths}
    network_paths = networks or [path for path in formats if formats[path] == Format.NETWORK]
    network = read_network(network_paths) if network_paths else None
    network_for_heights = network
    if network is None and recorded and settings.heights:
        network_for_heights = _read_recorded_network(recorded)
    inputs = MapInputs(
        settings=settings,
        network_paths=network_paths,
        network=network,
        network_for_heights=network_for_heights,
        raster_paths=[path for path in formats if formats[path] == Format.RASTER],
        is_scenarios_own=bool(networks) and not named_by_user,
    )

    selector = FeatureSelector(settings, keeps_roads=network is None)
    files = []
    for path, file_format in formats.items():
        if file_format in (Format.NETWORK, Format.RASTER):
            continue
        file = _read_file(path, file_format, selector, inputs)
        sort_out_barriers(file, selector.role_of_type)
        drop_parts_of_left_out_buildings(file)
        if named_by_user:
            _refuse_if_useless(file)
        files.append(file)
    read_height_columns(files, settings)
    return MapContents(inputs, files)


def _read_recorded_network(paths: Sequence[Path]) -> SumoNetwork | None:
    try:
        return read_network(paths)
    except InvalidArgumentError as error:
        log.warning(f"The network that the trace was recorded on cannot be read for its heights: {error}")
        return None


def _read_file(path: Path, file_format: Format, selector: FeatureSelector, inputs: MapInputs) -> MapFile:
    if file_format in (Format.OSM, Format.PBF):
        # Only a map from OpenStreetMap should wait for osmium to be imported.
        from roadwave.io.maps.readers.osm import read_osm

        return read_osm(path, file_format, selector, _filter_of_ways_for_heights(inputs))
    if file_format == Format.GIS:
        return read_gis(path, selector)
    if file_format == Format.GEOPARQUET:
        return read_geoparquet(path, selector)
    if file_format == Format.GEOJSON:
        return read_geojson(path, selector)
    return read_polygon_file(path, file_format, selector, with_courtyards=inputs.settings.courtyards)


def _filter_of_ways_for_heights(inputs: MapInputs) -> Callable[[Mapping[str, str]], bool]:
    """Returns a test of a way's tags, which tells whether the heights will need that way."""
    if not inputs.settings.heights:
        return lambda tags: False
    if inputs.network_for_heights is None:
        # Decks and tunnels are made of lanes. Without lanes, only the passages through buildings matter.
        return is_passage
    return lambda tags: traffic_of(tags) is not None


def _refuse_if_useless(file: MapFile) -> None:
    """A file is useless as a map if it has no obstacle, and tells of no bridge or tunnel either."""
    has_obstacles = any(parsed.role != Role.ROAD for parsed in file.features)
    has_levels = any(level_of(way.tags).is_off_ground for way in file.ways)
    if not (has_obstacles or has_levels):
        kind = kind_of(file.path)
        is_foreign_xml = kind == Kind.OTHER_XML and not (file.types.shapes or file.types.points)
        if is_foreign_xml or kind not in Purpose.MAP.kinds:
            raise wrong_kind_error(file.path, kind, Purpose.MAP)
        raise InvalidArgumentError(f"{file.path}: {hints.explain_nothing_found(file.types, 'a building or foliage')}")
