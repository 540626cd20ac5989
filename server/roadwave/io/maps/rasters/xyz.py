"""Reads an XYZ grid: a text file with the x, the y and the height of one grid point in each line.

GDAL's own driver refuses such a file if its lines are in an unusual order, or if it has gaps of certain shapes. Survey
offices publish both kinds.
"""

import io
import re
from pathlib import Path

import numpy as np

from roadwave.base.arrays import Floats, Offsets
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.text import read_text

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_THREE_NUMBERS = rf'{_NUMBER}[ \t,;"]+{_NUMBER}[ \t,;"]+(?:{_NUMBER}|nan)\b'
_FIRST_POINT = re.compile(rf'^[ \t"]*{_THREE_NUMBERS}.*', re.MULTILINE | re.IGNORECASE)
_EAST_NAME = re.compile(r"x|lon.*|lng|east.*|rechts.*|x[_ (\[].*|.*_x")
_NORTH_NAME = re.compile(r"y|lat.*|north.*|hoch.*|y[_ (\[].*|.*_y")
_HEIGHT_NAME = re.compile(r"z|alt.*|elev.*|z[_ (\[].*|.*_z")
_MIN_POINTS = 4
# A point may lie this share of a cell beside its place in the grid, because its coordinates were rounded.
_MAX_OFF_GRID_CELLS = 0.2
# A grid that would have more than this many cells for each point is rather a set of scattered points.
_MAX_CELLS_PER_POINT = 2000
_MAX_CELLS = 400_000_000


def looks_like_xyz_grid(head: str) -> bool:
    """Whether a file's first lines are points, whose x or y repeats as it does in a grid."""
    whole_lines = "\n".join(head.splitlines()[:-1])
    try:
        points = _parse_points(whole_lines, may_guess_columns=False)
    except ValueError:
        return False
    distinct_counts = [len(np.unique(column)) for column in points.T[:2]]
    has_distinct_points = len(np.unique(points[:, :2], axis=0)) == len(points)
    return len(points) >= _MIN_POINTS and has_distinct_points and min(distinct_counts) <= len(points) / 2


def convert_to_geotiff(path: Path, target: Path, label: str) -> None:
    """Writes the grid as a GeoTIFF without a reference system. Call this within `using_rasterio`."""
    import rasterio

    try:
        x, y, heights = _parse_points(read_text(path), may_guess_columns=True).T
    except ValueError as error:
        raise InvalidArgumentError(f"{label}: an XYZ grid needs x, y and a height in each line ({error})") from None
    columns, cell_width = _place_in_grid(x, label)
    rows, cell_height = _place_in_grid(-y, label)
    row_count = int(rows.max()) + 1
    column_count = int(columns.max()) + 1
    if row_count * column_count > min(_MAX_CELLS_PER_POINT * len(x), _MAX_CELLS):
        raise _not_a_grid_error(label)

    grid = np.full((row_count, column_count), np.nan, np.float32)
    grid[rows, columns] = heights
    transform = rasterio.Affine(cell_width, 0, x.min() - cell_width / 2, 0, -cell_height, y.max() + cell_height / 2)
    with rasterio.open(target, "w", "GTiff", column_count, row_count, 1, dtype="float32", transform=transform) as file:
        file.write(grid, 1)


def _parse_points(text: str, *, may_guess_columns: bool) -> Floats:
    """Returns a row of x, y and height for each point, or raises a ValueError.

    If `may_guess_columns` is false, a file of more than three columns needs a header that names x, y and z.
    """
    first_point = _FIRST_POINT.search(text)
    if not first_point:
        raise ValueError("no line has three numbers")
    header = text[: first_point.start()].strip().rpartition("\n")[2]
    body = _with_spaces_between_numbers(text[first_point.start() :], first_point[0].strip())
    column_count = len(body.partition("\n")[0].split())
    columns = _columns_from_header(header, column_count)
    if column_count != 3 and not (columns or may_guess_columns):
        raise ValueError(f"it has {column_count} columns")
    points: Floats = np.loadtxt(io.StringIO(body), ndmin=2, usecols=columns or (0, 1, 2))
    if not np.isfinite(points[:, :2]).all():
        raise ValueError("an x or a y is not a number")
    return points


def _with_spaces_between_numbers(body: str, first_line: str) -> str:
    """A comma is a decimal comma if the first line has other separators."""
    has_decimal_commas = re.search(r'[;\t]|\d +[-\d]|^"[-\d]+,\d', first_line)
    if has_decimal_commas:
        body = body.replace('","', " ").replace(",", ".")
    # The last character is the end-of-file mark of MS-DOS.
    return body.translate(str.maketrans(',;"\x1a', "    "))


def _columns_from_header(header: str, column_count: int) -> tuple[int, int, int] | None:
    """Returns the columns of x, y and the height, or None if the header does not name them."""
    separator = r"[,;\t]" if re.search(r"[,;\t]", header) else r" +"
    names = [name.strip(' "') for name in re.split(separator, header.lower().lstrip("#/ "))]
    names = [name for name in names if name]
    east, north, height = (_find_column(names, pattern) for pattern in (_EAST_NAME, _NORTH_NAME, _HEIGHT_NAME))
    if east is None or north is None or len(names) != column_count:
        return None
    if column_count == 3 and east != north:
        (height,) = {0, 1, 2} - {east, north}
    return None if height is None else (east, north, height)


def _find_column(names: list[str], pattern: re.Pattern[str]) -> int | None:
    return next((column for column, name in enumerate(names) if pattern.fullmatch(name)), None)


def _place_in_grid(coordinates: Floats, label: str) -> tuple[Offsets, float]:
    """Returns the index of each point along one axis, and the size of a cell along that axis."""
    distinct, index_of_distinct = np.unique(coordinates, return_inverse=True)
    if not 2 <= len(distinct) < len(coordinates):
        raise _not_a_grid_error(label)
    gaps = np.diff(distinct)
    gaps_in_cells = np.round(gaps / np.quantile(gaps, 0.5, method="lower"))
    indices = np.append(0, np.cumsum(gaps_in_cells)).astype(np.int64)
    cell_size = float(distinct[-1] - distinct[0]) / int(indices[-1])
    if np.abs(distinct[0] + indices * cell_size - distinct).max() > _MAX_OFF_GRID_CELLS * cell_size:
        raise _not_a_grid_error(label)
    return indices[index_of_distinct], cell_size


def _not_a_grid_error(label: str) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"{label}: its points do not lie on a regular grid. Make a raster of them, for example with GDAL's gdal_grid"
    )
