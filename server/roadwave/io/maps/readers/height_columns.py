"""Finds the heights in a file whose columns are not OpenStreetMap's tags, and reports columns that go unused.

A column is a GeoJSON property, a field of a GIS file or a parameter of a SUMO polygon. The result is written into each
feature's tags as `height`, in metres, and as `building:levels`.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from statistics import median

import shapely

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.features import ParsedFeature, Role
from roadwave.io.maps.readers.map_file import MapFile
from roadwave.io.maps.settings import MapSettings
from roadwave.io.maps.tags import HEIGHT_KEYS, UNITS_M, has_height, length_m

# New York's footprints give the roof's height above the ground in feet, in whatever reference system they come.
_NEW_YORK_COLUMN = re.compile(r"height_?roof?")
# These names mean a height above the ground, or a number of levels, wherever they are used.
_HEIGHT_COLUMN = re.compile(
    r"(height|(building|bldg?)[ _]?(height|hgt|ht))([ _(\[]*(m|meters|metres|ft|feet)[)\]]?)?"
    rf"|measured_?height|render_height|{_NEW_YORK_COLUMN.pattern}"
)
_LEVELS_COLUMN = re.compile(r"(num_?)?(floors|stories|storeys)|storeysaboveground")
_UNIT_IN_NAME = re.compile(r".*(?:[ _(\[]|height)(?:(ft|feet)|(cm)|m|meters|metres)[)\]]?")
_COLUMN_OF_UNITS = re.compile(r"((height|hgt|ht|z|vertical)_?)?(units?|uom)")
_FEET = re.compile(r"(us[ _-]?(survey )?)?(ft|feet|foot)")
# The other lengths that have the unit of the height.
_OTHER_LENGTH_KEYS = ("min_height", "roof:height")

_LIKE_A_HEIGHT = re.compile(
    r"heigh|hgt|hoehe|höhe|hohe|hoogte|haut|alt[uei]|h[oøö]j?de|elev|wysok|korkeus|v[yý][sš]k|высот|高|높이"
    r"|(?<![a-z])(h|ht|z|agl|(rel|abs)_?h(max)?|z?max_?[hz]|[hz]_?(max|mean|avg|top))(?![a-z])"
)
_LIKE_LEVELS = re.compile(
    r"level|floor|stor(e?y|ies)|geschoss|etage|étage|piani|planta|pisos|andares|bouwlag|kondygn|этаж|层|階|층"
)
# These look like a height or like levels, but are something else.
_NOT_A_HEIGHT = re.compile(
    r"^(level$|maxheight|max_level|admin_level|roof:|addr:|generator:|seamark:)"
    r"|min|under|(?<!above)(?<!above_)ground|base|area|source|date|year|accura|precis|confid|elevator"
)

# Houses are seldom this many times as high as they are wide. If most of a file's are, the heights are suspect.
_MAX_SLENDERNESS = 2.0
_MIN_BUILDINGS_JUDGED = 20
_MAX_BUILDINGS_JUDGED = 500
_METRES_PER_DEGREE = 111_200.0
_MAX_COLUMNS_LISTED = 30


def read_height_columns(files: Sequence[MapFile], settings: MapSettings) -> None:
    """Changes the tags of the files' features, and adds warnings to the files' reports."""
    _refuse_missing_columns(files, settings)
    for file in files:
        _FileColumns(file, settings).apply()


def gives_height(column: str, settings: MapSettings) -> bool:
    """Whether heights or levels are read from a column of this lower-case name."""
    named_columns = [name.lower() for name in (settings.height_column, settings.levels_column) if name]
    is_known = bool(_HEIGHT_COLUMN.fullmatch(column) or _LEVELS_COLUMN.fullmatch(column))
    return is_known or column in (*HEIGHT_KEYS, "building:levels", "levels", *named_columns)


@cache
def is_in_feet(crs: str | None) -> bool:
    """Whether a coordinate reference system has an axis in feet."""
    if crs is None:
        return False
    import pyproj

    return any("foot" in axis.unit_name.lower() for axis in pyproj.CRS(crs).axis_info)


def _refuse_missing_columns(files: Sequence[MapFile], settings: MapSettings) -> None:
    named_columns = {"map.height_column": settings.height_column, "map.levels_column": settings.levels_column}
    if not (files and any(named_columns.values())):
        return
    columns = list(dict.fromkeys(column for file in files for column in _count_columns(file.features)))
    for setting, name in named_columns.items():
        if name and name.lower() not in map(str.lower, columns):
            listed = ", ".join(columns[:_MAX_COLUMNS_LISTED]) or "none"
            raise InvalidArgumentError(
                f"{setting} is {name!r}, but no obstacle of the map has a value in such a column. "
                f"The columns with values are: {listed}"
            )


def _count_columns(features: Sequence[ParsedFeature]) -> Counter[str]:
    return Counter(key for parsed in features if parsed.role != Role.ROAD for key in parsed.feature.tags)


class _FileColumns:
    """The columns of one file that hold heights and levels."""

    def __init__(self, file: MapFile, settings: MapSettings) -> None:
        self._file = file
        self._settings = settings
        columns = list(_count_columns(file.features))
        self._named_columns = _columns_named(settings.height_column, columns)
        # OpenStreetMap defines its own tags and their units, so only what the user names is added to them.
        known_columns = [] if file.is_from_osm else columns
        self._height_columns = self._named_columns or _height_columns_among(known_columns)
        self._levels_columns = _columns_named(settings.levels_column, columns) or [
            column for column in ("building:levels", *known_columns) if _is_levels_column(column)
        ]
        self._units = {column: self._find_unit(column) for column in self._height_columns}

    def apply(self) -> None:
        file = self._file
        if self._height_columns or self._levels_columns != ["building:levels"]:
            file.features = [self._with_osm_tags(parsed) for parsed in file.features]
        buildings = [parsed for parsed in file.features if parsed.role.is_building]
        self._warn_of_unused_columns(buildings)
        self._warn_of_unused_z(buildings)
        if self._height_columns and not (self._settings.height_unit or file.has_heights_in_metres):
            self._warn_of_slender_buildings(buildings)

    def _find_unit(self, column: str) -> str:
        """Warns if the unit is a guess, and is not the metre."""
        given_unit = self._settings.height_unit
        if given_unit and column in self._named_columns:
            return given_unit
        if stated := _UNIT_IN_NAME.fullmatch(column.lower()):
            return "ft" if stated[1] else stated[2] or "m"
        if given_unit:
            return given_unit
        if _NEW_YORK_COLUMN.fullmatch(column.lower()):
            reason = "as New York's footprints have it"
        elif column_of_units := self._find_column_that_says_feet():
            reason = f"as the column {column_of_units} says"
        elif self._file.has_coordinates_in_feet and not self._file.has_heights_in_metres:
            reason = "like the file's coordinates"
        else:
            return "m"
        self._warn(f'the column {column} is taken to be in feet, {reason}. Set map.height_unit to "ft" or "m".')
        return "ft"

    def _find_column_that_says_feet(self) -> str | None:
        """Some tables give the unit in a column of its own. Such a column counts if all its values are feet."""
        features = self._file.features
        for column in _count_columns(features):
            if _COLUMN_OF_UNITS.fullmatch(column.lower()):
                units = {parsed.feature.tags[column].lower() for parsed in features if column in parsed.feature.tags}
                if all(map(_FEET.fullmatch, units)):
                    return column
        return None

    def _with_osm_tags(self, parsed: ParsedFeature) -> ParsedFeature:
        given = parsed.feature.tags
        tags = dict(given)
        if self._named_columns and not self._file.is_from_osm:
            # The user has chosen another column, so these may be anything, such as heights above the sea.
            tags = {key: text for key, text in given.items() if key not in HEIGHT_KEYS}
        # Many tables write 0 for a height that is unknown.
        columns = [column for column in self._height_columns if column in given and length_m(given[column]) != 0]
        if columns:
            unit = self._units[columns[0]]
            tags["height"] = _with_unit(given[columns[0]], unit)
            tags |= {key: _with_unit(given[key], unit) for key in _OTHER_LENGTH_KEYS if key in given}
        if levels := [given[column] for column in self._levels_columns if column in given]:
            tags["building:levels"] = levels[0]
        return parsed._replace(feature=parsed.feature._replace(tags=tags))

    def _warn_of_unused_columns(self, buildings: Sequence[ParsedFeature]) -> None:
        """A column counts only for the buildings that it could tell something new about."""
        used_columns = {*self._height_columns, *self._levels_columns, *HEIGHT_KEYS, "building:levels"}
        unused_heights: Counter[str] = Counter()
        unused_levels: Counter[str] = Counter()
        for parsed in buildings:
            tags = parsed.feature.tags
            if any(length_m(tags[key]) for key in HEIGHT_KEYS if key in tags):
                continue
            for column in tags:
                if column in used_columns:
                    continue
                if _looks_like(_LIKE_A_HEIGHT, column) and length_m(tags[column]):
                    unused_heights[column] += 1
                elif _looks_like(_LIKE_LEVELS, column) and length_m(tags[column]) and not has_height(tags):
                    unused_levels[column] += 1
        if unused_heights and not self._named_columns:
            self._warn(
                f"some buildings have no height, but a column that looks like one: {_list_columns(unused_heights)}. "
                "If it is the height above the ground, name it in map.height_column, and its unit in map.height_unit."
            )
        if unused_levels and not self._settings.levels_column:
            self._warn(
                "some buildings have no height, but a column that looks like a number of levels: "
                f"{_list_columns(unused_levels)}. To use it, name it in map.levels_column."
            )

    def _warn_of_unused_z(self, buildings: Sequence[ParsedFeature]) -> None:
        count = sum(parsed.feature.has_z and not has_height(parsed.feature.tags) for parsed in buildings)
        if count:
            self._warn(
                f"{count:,} buildings have no height, but their corners have a z. That z is not used, since it may be "
                "the ground's or the roof's. Put the heights above the ground into a column named height."
            )

    def _warn_of_slender_buildings(self, buildings: Sequence[ParsedFeature]) -> None:
        """Nothing but their size shows that heights are in feet, in centimetres or above the sea."""
        outlines = [parsed for parsed in buildings if parsed.role == Role.BUILDING]
        sample = outlines[:: len(outlines) // _MAX_BUILDINGS_JUDGED + 1]
        sizes_m = [(length_m(parsed.feature.tags.get("height", "")), _width_m(parsed)) for parsed in sample]
        known_sizes_m = [(height_m, width_m) for height_m, width_m in sizes_m if height_m and width_m]
        if len(known_sizes_m) < max(_MIN_BUILDINGS_JUDGED, len(sample) / 2):
            return
        if median(height_m / width_m for height_m, width_m in known_sizes_m) > _MAX_SLENDERNESS:
            height_m, width_m = map(median, zip(*known_sizes_m, strict=True))
            self._warn(
                f"by the column {self._height_columns[0]}, its typical building is {height_m:,.0f} m high and only "
                f"{width_m:,.0f} m wide. Is that column in feet, or above the sea? Set map.height_unit, or name "
                "another column in map.height_column."
            )

    def _warn(self, warning: str) -> None:
        self._file.report.warnings.append(f"{self._file.path}: {warning}")


def _columns_named(name: str | None, columns: Sequence[str]) -> list[str]:
    return [column for column in columns if name and column.lower() == name.lower()]


def _height_columns_among(columns: Sequence[str]) -> list[str]:
    """OpenStreetMap's keys come first."""
    osm_keys = [key for key in HEIGHT_KEYS if key in columns]
    return osm_keys + [column for column in columns if column != "height" and _HEIGHT_COLUMN.fullmatch(column.lower())]


def _is_levels_column(column: str) -> bool:
    return column == "building:levels" or bool(_LEVELS_COLUMN.fullmatch(column.lower()))


@cache
def _looks_like(pattern: re.Pattern[str], column: str) -> bool:
    return bool(pattern.search(column.lower())) and not _NOT_A_HEIGHT.search(column.lower())


def _with_unit(text: str, unit: str) -> str:
    """A value that states its own unit keeps that unit."""
    is_bare_number = text[-1:].isdigit()
    value = length_m(text)
    if unit == "m" or value is None or not is_bare_number:
        return text
    return f"{value * UNITS_M[unit]:.4f}"


def _list_columns(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{column} in {count:,}" for column, count in counts.items())


def _width_m(parsed: ParsedFeature) -> float:
    """Returns the side of a square with the area of the building's first ring."""
    ring = parsed.parts[0][0] if parsed.parts and parsed.parts[0] else []
    if len(ring) < 4:
        return 0.0
    area = shapely.Polygon(ring).area
    if parsed.feature.in_degrees:
        _, latitude = ring[0]
        area *= _METRES_PER_DEGREE**2 * abs(math.cos(math.radians(latitude)))
    return math.sqrt(area)
