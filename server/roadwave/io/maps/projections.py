"""Converts between WGS 84 degrees and other reference systems with PROJ, in the way that SUMO does.

pyproj is imported inside the functions, because a map in metres does not need it.
"""

import importlib.util
import re
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from roadwave.base.errors import InvalidArgumentError

if TYPE_CHECKING:
    from pyproj import Transformer

# Longitude comes first in this system.
_DEGREES = "OGC:CRS84"
# OpenDRIVE's projections name a geoid. The geoid bears only on heights, and its grid is seldom installed.
_VERTICAL_PARAMETER = re.compile(
    r"\s*\+step\s+\+proj=vgridshift\s+\+grids=\S*|\s*\+(geoidgrids|geoid_crs|vunits|vto_meter)=\S*"
)
_SHIFT_PARAMETER = re.compile(r"\+(towgs84|nadgrids)=\S*")
_OTHER_DATUM = re.compile(r"\+datum=(?!WGS84|NAD83)")
_PROJ_STRING = re.compile(r"\s*\+?\w+(=|\s+\+)")
_CODE_OF_PROJ_4 = re.compile(r"\+init=(\w+:\w+)")


@lru_cache
def sumo_transformer(projection: str) -> "Transformer":
    """Returns the transformer from (longitude, latitude) to the coordinates that SUMO makes of a `projParameter`.

    SUMO runs a PROJ string as an operation, which shifts the datum only as the string says. Anything else, such as
    an EPSG code, is a reference system. SUMO then shifts the datum, and keeps the system's own order of the axes. So
    x is the northing in EPSG:31468.
    """
    import pyproj

    _add_grids_of_sumo()
    try:
        if code := _CODE_OF_PROJ_4.search(projection):
            # PROJ 4, which older versions of SUMO used, always put the easting first.
            return pyproj.Transformer.from_crs(_DEGREES, code[1], always_xy=True)
        if _PROJ_STRING.match(projection):
            return pyproj.Transformer.from_pipeline(_horizontal_part(projection))
        return pyproj.Transformer.from_crs(_DEGREES, projection)
    except pyproj.exceptions.ProjError as error:
        raise InvalidArgumentError(f"the map's projection {projection!r} is not one that PROJ knows: {error}") from None


def names_datum_shift(projection: str) -> bool:
    """Whether a `projParameter` is a PROJ string with a datum other than WGS 84."""
    return bool(_SHIFT_PARAMETER.search(projection) or _OTHER_DATUM.search(projection))


@lru_cache
def transformer_without_datum_shift(proj_string: str) -> "Transformer":
    """Returns the projection alone, which is all that SUMO applies if it has PROJ 4 or lacks the datum's grid."""
    import pyproj

    # This refuses a string that PROJ does not know.
    sumo_transformer(proj_string)
    return pyproj.Proj(_SHIFT_PARAMETER.sub("", _horizontal_part(proj_string)))


@lru_cache
def transformer_to_degrees(system: str) -> "Transformer":
    """Returns the transformer from a GIS file's coordinates, which have the easting first, to (longitude, latitude).

    The datum shift is the one that `sumo_transformer` undoes. So a file in the network's own system keeps its place.
    """
    import pyproj

    _add_grids_of_sumo()
    return pyproj.Transformer.from_crs(system, _DEGREES, always_xy=True)


def projection_of_gis_system(wkt: str) -> str:
    """Returns a `projParameter` whose x and y are those of a GIS file in this system. The datum is kept."""
    import pyproj

    system = pyproj.CRS(wkt).to_2d()
    code = system.to_epsg()
    return f"+init=epsg:{code}" if code else system.to_wkt()


def reference_system_of(projection: str) -> str | None:
    """Returns the WKT of a `projParameter`, perhaps without its datum. A pipeline has no WKT."""
    import pyproj

    code = _CODE_OF_PROJ_4.search(projection)
    try:
        return pyproj.CRS(code[1] if code else _SHIFT_PARAMETER.sub("", _horizontal_part(projection))).to_wkt()
    except pyproj.exceptions.CRSError:
        return None


def _horizontal_part(proj_string: str) -> str:
    return _VERTICAL_PARAMETER.sub("", proj_string).replace("+type=crs", "")


@cache
def _add_grids_of_sumo() -> None:
    """Lets PROJ find the grids of datum shifts that come with SUMO, such as the grid for Germany's DHDN."""
    import pyproj

    # The package is only located, because importing it would change this process's environment.
    package = importlib.util.find_spec("sumo")
    if package and package.origin:
        pyproj.datadir.append_data_dir(Path(package.origin).parent / "data" / "proj")
