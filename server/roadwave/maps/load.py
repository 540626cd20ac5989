"""Turns map files into obstacles, and says what it made of them."""

import logging
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from roadwave.errors import InvalidArgumentError
from roadwave.maps.settings import MapSettings
from roadwave.maps.sumo_polygons import RawPolygon, read_polygons
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.xml_files import read_elements

log = logging.getLogger(__name__)


def load_map(
    paths: Sequence[Path], settings: MapSettings, *, named_by_user: bool, networks: Sequence[Path] = ()
) -> Obstacles:
    """A file that was `named_by_user` as a map must hold an obstacle; a scenario's additional files need not.

    A SUMO network among the `paths` takes the place of `networks`.
    """
    own_networks = [path for path in paths if next(read_elements(path)).tag == "net"]
    paths = [path for path in paths if path not in own_networks]

    @cache
    def role(polygon_type: str) -> int | None:
        for number, patterns in enumerate((settings.building_types, settings.foliage_types)):
            if any(fnmatchcase(polygon_type.lower(), pattern.lower()) for pattern in patterns):
                return number
        return None

    wanted: tuple[list[RawPolygon], list[RawPolygon]] = [], []
    ignored: Counter[str] = Counter()
    for path in paths:
        types: Counter[str] = Counter()
        for polygon in read_polygons(path):
            types[polygon.type] += 1
            if (number := role(polygon.type)) is not None:
                wanted[number].append(polygon)
        unused = Counter({name: count for name, count in types.items() if role(name) is None})
        if named_by_user and unused == types:
            raise InvalidArgumentError(f"{path}: {_nothing_found(types, 'a building or foliage')}")
        ignored += unused

    faults: Counter[str] = Counter()
    buildings, foliage = (_outlines(polygons, faults) for polygons in wanted)
    notes = [f"{len(buildings):,} buildings", f"{len(foliage):,} areas of foliage"]
    notes += [
        f"{count:,} {fault}" for fault, count in (faults + Counter({"of other types ignored": ignored.total()})).items()
    ]
    log.info("Map: %s.", ", ".join(notes))
    if not buildings:
        cause = _nothing_found(ignored, "a building") if ignored else "name a polygon file with --map."
        log.warning("The map has no buildings, so no link will be NLOSb: %s", cause)
    return Obstacles(buildings, foliage, own_networks or networks)


def _nothing_found(types: Counter[str], what: str) -> str:
    if not types:
        return "it has no <poly> elements. A map is a SUMO polygon file, as polyconvert writes."
    listed = ", ".join(f"{name or '(none)'} {count:,}" for name, count in types.most_common(6))
    return (
        f"none of its {types.total():,} polygons is {what} (types: {listed}).\n"
        f"Name your types, for example: --set 'map.building_types=[\"{types.most_common(1)[0][0]}\"]'"
    )


def _outlines(polygons: list[RawPolygon], faults: Counter[str]) -> list[Outline]:
    outlines: dict[tuple[bytes, float], Outline] = {}
    for polygon in polygons:
        points, height_m = polygon.points(), polygon.height_m()
        shape: BaseGeometry = shapely.Polygon(points if len(points) > 2 else None)
        repaired = not shape.is_valid
        if repaired:
            shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if shape.is_empty:
            faults["without area dropped"] += 1
        elif (identity := (shapely.normalize(shape).wkb, height_m)) in outlines:
            # A second copy would reflect every ray twice.
            faults["duplicates dropped"] += 1
        else:
            outlines[identity] = Outline(polygon.id, shape, height_m, polygon.type)
            faults["repaired"] += repaired
    return list(outlines.values())
