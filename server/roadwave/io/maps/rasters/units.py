"""Finds the unit of a raster's heights."""

import re
from functools import cache
from typing import Any, NamedTuple

from roadwave.base.errors import InvalidArgumentError, quoted
from roadwave.io.maps.rasters.gdal import Dataset

_US_SURVEY_FOOT_M = 1200 / 3937
# The values of the setting `map.raster_height_unit`.
_UNITS_M = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "us-ft": _US_SURVEY_FOOT_M}
_METRE = r"(m[eè]t(er|re|ro|ri|r)[sn]?)"
_FOOT = r"(ft|foot|feet)"
# A band's unit is free text. These patterns match its first words, and more may follow, as in "m above sea level".
_UNITS_BY_SPELLING = {
    rf"(u ?s ?(survey )?|survey ?){_FOOT}|{_FOOT} ?(u ?s|survey)( survey)?|ussurveyfoot|sft": "us-ft",
    rf"(int(l|ernational)? ?)?{_FOOT}": "ft",
    rf"{_METRE}|m|m(a?m?sl|asl|a?od|ahd|nap|nn|nhn|taw|üm|ü)|米|м": "m",
    rf"d[eé][cz][ií]{_METRE}|dm": "dm",
    rf"[cz]ent[ií]{_METRE}|cm": "cm",
    rf"mill?[ií]{_METRE}|mm": "mm",
}
_LEADING_WORDS = re.compile(r"^((elevation|height|altitude)s? )?(in )?")
_UNIT_IN_DESCRIPTION = re.compile(r"(elevation|height|altitude)s? (?P<unit>.+)")
# GDAL's drivers and other programs write these where they know no unit.
_NO_UNIT = {"", "unknown", "unspecified", "undefined", "none", "n a", "1", "elevation", "height", "altitude", "value"}
SET_UNIT = "--set map.raster_height_unit="


class HeightUnit(NamedTuple):
    size_m: float
    doubt: str = ""
    """What the user should be told about the unit. This is empty if the unit is certain."""


def height_unit(dataset: Dataset, crs: Any, setting: str | None, label: str) -> HeightUnit:
    """The band's unit counts first, then the vertical system's unit, then the setting, and then the unit of x and y."""
    declared = _declared_unit(dataset)
    vertical_m, horizontal_m = _axis_units_m(crs)
    stated_m = _parse_unit_m(declared) or vertical_m
    if stated_m:
        if setting and abs(stated_m / _UNITS_M[setting] - 1) > 1e-3:
            return HeightUnit(stated_m, "map.raster_height_unit is passed over, since the raster names another unit.")
        return HeightUnit(stated_m)
    if setting:
        return HeightUnit(_UNITS_M[setting])
    if _words_of(declared) not in _NO_UNIT:
        raise InvalidArgumentError(
            f"{label}: its values are in {quoted(declared)}, which is no known unit of height. "
            f"If they are heights, give their unit with {SET_UNIT}UNIT, as one of {', '.join(_UNITS_M)}"
        )
    if horizontal_m and abs(horizontal_m / _US_SURVEY_FOOT_M - 1) < 1e-3:
        return HeightUnit(
            horizontal_m,
            "the raster names no unit for its heights. They are taken to be in feet, as its x and y are. "
            f"Confirm that with {SET_UNIT}us-ft, or correct it with {SET_UNIT}m.",
        )
    return HeightUnit(1.0)


def _declared_unit(dataset: Dataset) -> str:
    """Returns the band's unit. Some programs write the unit only among the metadata, or in the description."""
    if dataset.units[0]:
        return str(dataset.units[0])
    for key, value in (*dataset.tags(1).items(), *dataset.tags().items()):
        is_about_heights = re.fullmatch(r"((z|vertical|elevation|height)_?)?units?(type)?", key, re.IGNORECASE)
        if is_about_heights and _parse_unit_m(value):
            return str(value)
    described = _UNIT_IN_DESCRIPTION.fullmatch(_words_of(dataset.descriptions[0] or ""))
    return described["unit"] if described and _parse_unit_m(described["unit"]) else ""


def _words_of(text: str) -> str:
    """Returns the text in lower case, with single spaces in place of its punctuation. A slash is kept, as in "m/s"."""
    return " ".join(re.findall(r"[^\W_]+|%|(?<=[mt])/", text.lower()))


def _parse_unit_m(text: str) -> float | None:
    words = _LEADING_WORDS.sub("", _words_of(text))
    for spelling, unit in _UNITS_BY_SPELLING.items():
        if re.fullmatch(rf"({spelling})( (?!/).*)?", words):
            return _UNITS_M[unit]
    return _registered_units_m().get(words) if words else None


@cache
def _registered_units_m() -> dict[str, float]:
    """Returns EPSG's units of length, such as the yard and Clarke's foot, by their names."""
    import pyproj

    units = pyproj.get_units_map(auth_name="EPSG", category="linear").values()
    return {_words_of(name): unit.conv_factor for unit in units for name in (unit.name, unit.proj_short_name) if name}


def _axis_units_m(crs: Any) -> tuple[float | None, float | None]:
    """Returns the unit of a reference system's vertical axis, and that of its x and y if they are lengths."""
    if not crs:
        return None, None
    import pyproj

    system = pyproj.CRS(crs.to_wkt(version="WKT2_2019"))
    vertical_m = next((axis.unit_conversion_factor for axis in system.axis_info if axis.direction == "up"), None)
    horizontal_m = system.axis_info[0].unit_conversion_factor if system.is_projected else None
    return vertical_m, horizontal_m
