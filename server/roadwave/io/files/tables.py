"""Reads CSV files as spreadsheets and people save them, and names the row in every error.

Such a file may have titles above its header, `#` comments, any of five delimiters, decimal commas, repeated headers and
rows of totals. A unit may stand in the header, in a row under the header, or in a cell.
"""

import csv
import logging
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.table_layout import MAX_LISTED_CHARACTERS, SPACES, CsvLayout, find_header, is_comment, split_line

log = logging.getLogger(__name__)

# The spellings of a quantity's units, each with the factor that converts it to the first unit.
Units = Mapping[str, float]
METRES: Units = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot", "'"), 0.3048),
    "cm": 0.01,
    "km": 1000.0,
}
_DEGREES = dict.fromkeys(("°", "º", "deg", "degree", "degrees", "wgs84"), 1.0)
DEGREES_EAST: Units = {**_DEGREES, "e": 1.0, "°e": 1.0, "w": -1.0, "°w": -1.0}
DEGREES_NORTH: Units = {**_DEGREES, "n": 1.0, "°n": 1.0, "s": -1.0, "°s": -1.0}
ANGLE_DEGREES: Units = {
    **dict.fromkeys(("deg", "degree", "degrees", "°", "º"), 1.0),
    **dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi),
}
_KNOWN_UNITS = {*METRES, *_DEGREES, "°e", "°n", "°w", "°s", "s", "ms", "us", "ns", "db", "dbm", "hz", "mhz", "ghz"}

_COMMENT_AFTER_NUMBER = re.compile(r"(?<=\d)\s+#.*")
_NUMBER_WITH_UNIT = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)(.*)")
# The groups are the name, a unit in brackets, and a last word that may be a unit.
_NAME_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|(?:\s+in\s+|[\s_/]+)([^\s_/]+))")
_TOTALS_LABEL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|average|mean)\s*([:(].*)?", re.IGNORECASE)


class CsvTable(NamedTuple):
    """The cells of some columns of a CSV file, as text."""

    path: Path
    rows: list[int]
    """For each row of the table, its row number in the file."""
    columns: dict[str, list[str]]
    """The cells of each column, by the column's name."""
    units: dict[str, str]
    """The unit that the file states for a whole column, by the column's name."""
    labels: Mapping[str, str] = {}
    """How the file's header spells each column's name. Only `read_table` fills this in."""

    def error(self, index: int, cause: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"{self.path}, row {self.rows[index]}: {cause}")

    def parse(self, name: str, units: Units | None) -> Floats:
        """Returns a column's numbers, and NaN for each cell that is not a finite number.

        A cell may state one of the `units`, which then overrides the unit of its column.
        """
        factors = {"": 1.0, **(units or {})}
        column_unit = self.units.get(name, "") if units else ""
        if units and column_unit not in factors:
            raise InvalidArgumentError(f"{self.path}: {name} is in {column_unit!r}; it must be in {next(iter(units))}")
        values = _parse_plain_numbers(self.columns[name])
        if values is None:
            values = self._parse_numbers_with_units(name, factors, column_unit)
        else:
            values = values * factors[column_unit]
        return np.where(np.isfinite(values), values, math.nan)

    def numbers(self, name: str, *, within: tuple[float, float] = (-1e10, 1e10), units: Units | None = None) -> Floats:
        """Returns a column in which every cell must be a number `within` the limits."""
        values = self.parse(name, units)
        min_value, max_value = within
        is_valid = (min_value <= values) & (values <= max_value)
        if is_valid.all():
            return values
        index = int(np.argmin(is_valid))
        cell = self.columns[name][index]
        if math.isnan(values[index]):
            raise self.error(index, f"{name} is {repr(cell) if cell else 'empty'}; it must be a plain number")
        raise self.error(index, f"{name} is {cell}; it must be from {min_value:g} to {max_value:g}")

    def _parse_numbers_with_units(self, name: str, factors: Units, column_unit: str) -> Floats:
        """Parses cell by cell. A column may have decimal points or decimal commas, but not both."""
        cells = self.columns[name]
        values = np.full(len(cells), math.nan)
        first_index_by_mark: dict[str, int] = {}
        for index, cell in enumerate(cells):
            found = _NUMBER_WITH_UNIT.fullmatch(cell.replace("−", "-"))
            if not found:
                continue
            digits, suffix = found.groups()
            # Some programs write the minus sign after the number.
            if suffix == "-" and digits[0] not in "+-":
                digits, suffix = f"-{digits}", ""
            cell_unit = _normalise_unit(suffix) if suffix else ""
            if cell_unit not in factors:
                continue
            values[index] = float(digits.replace(",", ".")) * factors[cell_unit or column_unit]
            for mark in ".,":
                if mark in digits:
                    first_index_by_mark.setdefault(mark, index)
        if len(first_index_by_mark) > 1:
            index = max(first_index_by_mark.values())
            raise self.error(index, f"{name} is {cells[index]!r}, but earlier rows have the other decimal mark")
        return values


def read_table(
    path: Path, is_header: Callable[[Set[str]], bool], wanted: str, aliases: Mapping[str, Sequence[str]]
) -> CsvTable:
    """Reads all the columns under the first row for which `is_header` holds.

    `is_header` gets the row's names in lower case. `wanted` describes that header, for an error message. A column that
    is missing is taken from the first of its `aliases` that the file has, with or without a unit.
    """

    def has_wanted_names(header: list[str]) -> bool:
        names, _ = _name_columns(header, aliases)
        return is_header(set(names))

    layout = find_header(path, has_wanted_names, wanted)
    names, units = _name_columns(layout.header, aliases)
    for name in names:
        if name and names.count(name) > 1:
            raise InvalidArgumentError(f"{path}, row {layout.header_row}: there are two columns named {name}")
    column_indices = {name: index for index, name in enumerate(names)}
    table, _ = read_rows(layout, column_indices, units, strict=True)
    return table._replace(labels={name: layout.header[index].strip() for name, index in column_indices.items()})


def warn_of_unused_columns(table: CsvTable, used: Set[str]) -> None:
    """Names the columns that are not among the `used` columns, and that have a name and a value."""
    unused = [label for name, label in table.labels.items() if label and name not in used and any(table.columns[name])]
    if unused:
        log.warning("These columns of %s are not used: %s.", table.path, ", ".join(unused)[:MAX_LISTED_CHARACTERS])


def read_rows(
    layout: CsvLayout, column_indices: Mapping[str, int], units: Mapping[str, str], *, strict: bool
) -> tuple[CsvTable, list[str]]:
    """Reads the named columns, and empties `layout.lines` to free their memory.

    If `strict` is set, a row with the wrong number of cells is an error. Otherwise each line is one row, even within
    quotes, and a row with the wrong number of cells is left out. The second result has a message for each such row.
    """
    table = CsvTable(layout.path, [], {name: [] for name in column_indices}, dict(units))
    appenders = [(table.columns[name].append, index) for name, index in column_indices.items()]
    width = len(layout.header)
    id_index = column_indices.get("id")
    malformed_rows: list[str] = []
    _remove_comments(layout, keeps_whole_rows=strict)
    for row, cells in _split_rows_strictly(layout) if strict else _split_lines(layout):
        first_text = next(filter(None, map(str.strip, cells)), "")
        if not first_text:
            continue
        if not first_text[0].isdigit() and _repeats_header(cells, layout.header):
            continue
        if not table.rows and _is_row_of_units(cells):
            table.units.update(_units_in_row(cells, column_indices))
            continue
        totals_label = _TOTALS_LABEL.fullmatch(first_text)
        if not totals_label and id_index is not None and id_index < len(cells):
            totals_label = _TOTALS_LABEL.fullmatch(cells[id_index].strip())
        if totals_label:
            log.warning(f"{table.path}, row {row}: {totals_label[0]!r} sums up the others, and is left out.")
        elif len(cells) < width or (len(cells) > width and "".join(cells[width:]).strip()):
            message = _describe_wrong_width(layout, row, len(cells))
            if strict:
                raise InvalidArgumentError(message)
            malformed_rows.append(message)
        else:
            table.rows.append(row)
            for append, index in appenders:
                append(cells[index].strip())
    if not (table.rows or malformed_rows):
        raise InvalidArgumentError(f"{table.path}: it has no rows under its header")
    layout.lines.clear()
    return table, malformed_rows


def split_unit(name: str) -> tuple[str, str]:
    """Splits a column's name from its unit, as in `Height (m)`, `height_m` or `height in m`. The unit may be empty."""
    found = _NAME_WITH_UNIT.fullmatch(name.strip())
    if not found:
        return name, ""
    stem, in_brackets, last_word = found.groups()
    if in_brackets is not None:
        return stem, _normalise_unit(in_brackets)
    unit = _normalise_unit(last_word)
    return (stem, unit) if unit in _KNOWN_UNITS else (name, "")


def _parse_plain_numbers(cells: list[str]) -> Floats | None:
    """Parses a column quickly if it has only plain numbers and empty cells. Returns None otherwise."""
    # Python's float() would accept underscores, and the digits of other scripts.
    all_text = "".join(cells)
    if "_" in all_text or not all_text.isascii():
        return None
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None


def _remove_comments(layout: CsvLayout, *, keeps_whole_rows: bool) -> None:
    """Empties the comment lines, so that the other lines keep their numbers. A comment may also follow a row.

    A line with a `#` and with all the table's cells is in doubt, since an id may begin with a `#`. Such lines are rows
    if the table has no other rows, or with `keeps_whole_rows`.
    """
    lines, width = layout.lines, len(layout.header)

    def is_whole_row(line: str) -> bool:
        cells = split_line(line, layout.delimiter)
        return len(cells) == width and any(_NUMBER_WITH_UNIT.fullmatch(cell.strip()) for cell in cells[1:])

    has_plain_rows = any(line.strip() and not is_comment(line) for line in lines)
    rows_in_doubt = []
    for index in [index for index, line in enumerate(lines) if "#" in line]:
        if not is_comment(lines[index]):
            shortened = _COMMENT_AFTER_NUMBER.sub("", lines[index])
            last_cell = split_line(shortened, layout.delimiter)[-1].strip()
            if is_whole_row(shortened) and _NUMBER_WITH_UNIT.fullmatch(last_cell):
                lines[index] = shortened
        elif not is_whole_row(lines[index]):
            lines[index] = ""
        elif has_plain_rows:
            rows_in_doubt.append(layout.header_row + index + 1)
            if not keeps_whole_rows:
                lines[index] = ""
    if rows_in_doubt:
        effect = "are read, with the # in their first cell" if keeps_whole_rows else "are comments, and are not read"
        log.warning(f"{layout.path}: rows that begin with # {effect}. The first is row {rows_in_doubt[0]}.")


def _split_lines(layout: CsvLayout) -> Iterator[tuple[int, list[str]]]:
    """Yields the row number and the cells of each line."""
    rows = (split_line(line, layout.delimiter) for line in layout.lines)
    return enumerate(rows, layout.header_row + 1)


def _split_rows_strictly(layout: CsvLayout) -> Iterator[tuple[int, list[str]]]:
    """Yields the row number and the cells of each row. A quoted cell may span lines, and a wrong quote is an error."""
    lines = ((line.strip() if layout.delimiter == SPACES else line) + "\n" for line in layout.lines)
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            yield layout.header_row + reader.line_num, cells
    except csv.Error as error:
        raise InvalidArgumentError(f"{layout.path}, row {layout.header_row + reader.line_num}: {error}") from None


def _repeats_header(cells: list[str], header: list[str]) -> bool:
    """A header comes again where several files were joined into one."""
    if len(cells) < len(header) or cells[0].strip().lower() != header[0].strip().lower():
        return False
    return all(_normalise_name(cell) == _normalise_name(name) for cell, name in zip(cells, header, strict=False))


def _is_row_of_units(cells: list[str]) -> bool:
    if any(_NUMBER_WITH_UNIT.fullmatch(cell.strip()) for cell in cells):
        return False
    units = set(map(_normalise_unit, cells))
    return units == {""} or bool(units & _KNOWN_UNITS)


def _units_in_row(cells: list[str], column_indices: Mapping[str, int]) -> dict[str, str]:
    units = {name: _normalise_unit(cells[index]) for name, index in column_indices.items() if index < len(cells)}
    return {name: unit for name, unit in units.items() if unit}


def _describe_wrong_width(layout: CsvLayout, row: int, cell_count: int) -> str:
    message = f"{layout.path}, row {row}: it has {cell_count} cells, and the header has {len(layout.header)}"
    if layout.delimiter == "," and cell_count > len(layout.header):
        message += ". Decimal commas need semicolons between cells"
    return message


def _normalise_name(name: str) -> str:
    """Turns `Antenna height` into `antenna_height`."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _normalise_unit(text: str) -> str:
    """Turns `(in Ft.)` into `ft`. A dash, which stands for no unit, becomes empty."""
    without_brackets = text.strip().lower().strip("()[]")
    return re.sub(r"^in\s|[\s()\[\]]|(?<=[a-z])\.$", "", without_brackets).strip("-")


def _name_columns(header: list[str], aliases: Mapping[str, Sequence[str]]) -> tuple[list[str], dict[str, str]]:
    """Returns the normalised name of each column, and the units of the columns that were found through `aliases`."""
    names = [_normalise_name(name) for name in header]
    stems_and_units = [split_unit(name) for name in header]
    stems = [_normalise_name(stem) for stem, _ in stems_and_units]
    units = {}
    for wanted, other_names in aliases.items():
        present = [alias for alias in (wanted, *other_names) if alias in stems]
        if present and wanted not in names:
            index = stems.index(present[0])
            names[index] = wanted
            _, units[wanted] = stems_and_units[index]
    return names, units
