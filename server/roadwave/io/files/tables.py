"""Reads CSV files as spreadsheets and people save them, and names the row in every error."""

import csv
import logging
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.text import read_text

log = logging.getLogger(__name__)

# The ways to write a quantity's unit, each with its factor.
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

_MAX_TITLE_ROWS = 20
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)(.*)")
_UNIT_WORDS = {*METRES, *_DEGREES, "°e", "°n", "°w", "°s", "s", "ms", "us", "ns", "db", "dbm", "hz", "mhz", "ghz"}
_NAME_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|(?:\s+in\s+|[\s_/]+)([^\s_/]+))")
_SUMMARY = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|average|mean)\s*([:(].*)?", re.IGNORECASE)


class Table(NamedTuple):
    """`rows` are the numbers, in the file, of the rows that `columns` hold. `units` are those stated for a column."""

    path: Path
    rows: list[int]
    columns: dict[str, list[str]]
    units: dict[str, str]

    def error(self, index: int, cause: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"{self.path}, row {self.rows[index]}: {cause}")

    def parse(self, name: str, units: Units | None) -> Floats:
        """NaN where a cell is no number. A cell may state one of the `units`, which goes before its column's."""
        cells, factors = self.columns[name], {"": 1.0, **(units or {})}
        if (usual := self.units.get(name, "") if units else "") not in factors:
            raise InvalidArgumentError(f"{self.path}: {name} is in {usual!r}; it must be in {next(iter(units or ''))}")
        with suppress(ValueError):
            if "_" not in (joined := "".join(cells)) and joined.isascii():
                values = np.array([float(cell or "nan") for cell in cells]) * factors[usual]
                return np.where(np.isfinite(values), values, math.nan)
        values, marks = np.full(len(cells), math.nan), dict[str, list[int]]({".": [], ",": []})
        for i, cell in enumerate(cells):
            found = _NUMBER.fullmatch(cell.replace("−", "-"))
            if found and (unit := found[2] and _plain_unit(found[2])) in factors:
                values[i] = float(found[1].replace(",", ".")) * factors[unit or usual]
                for mark, rows in marks.items():
                    if mark in found[1]:
                        rows.append(i)
        if all(marks.values()):
            i = max(rows[0] for rows in marks.values())
            raise self.error(i, f"{name} is {cells[i]!r}, but earlier rows have the other decimal mark")
        return np.where(np.isfinite(values), values, math.nan)

    def numbers(self, name: str, *, within: tuple[float, float] = (-1e10, 1e10), units: Units | None = None) -> Floats:
        """A column in which every cell must be a number."""
        values = self.parse(name, units)
        for i in np.flatnonzero(~((within[0] <= values) & (values <= within[1])))[:1].tolist():
            cell = self.columns[name][i]
            if math.isnan(values[i]):
                raise self.error(i, f"{name} is {repr(cell) if cell else 'empty'}; it must be a plain number")
            raise self.error(i, f"{name} is {cell}; it must be from {within[0]:g} to {within[1]:g}")
        return values


class Layout(NamedTuple):
    """`lines` are those under the header, which is in the file's row `row`."""

    path: Path
    header: list[str]
    delimiter: str
    row: int
    lines: list[str]


def find_header(path: Path, is_header: Callable[[list[str]], bool], wanted: str) -> Layout:
    """The first row that `is_header`, split at the delimiter that gives it the most cells. `wanted` describes it."""
    lines, widest = read_text(path).split("\n"), [""]
    for start, line in enumerate(lines[:_MAX_TITLE_ROWS]):
        for delimiter, header in sorted(((d, _split(line, d)) for d in ",;\t|"), key=lambda item: -len(item[1])):
            while header and not header[-1].strip():
                header.pop()
            if is_header(header):
                return Layout(path, header, delimiter, start + 1, lines[start + 1 :])
            widest = header if len(header) > len(widest) + (len(widest) > 1) or (not widest[0] and header) else widest
    found = ", ".join(name.strip() for name in widest)[:600]
    raise InvalidArgumentError(f"{path}: none of its first rows is a header with {wanted}. Its columns are: {found}")


def read_table(
    path: Path, is_header: Callable[[Set[str]], bool], wanted: str, aliases: Mapping[str, Sequence[str]]
) -> Table:
    """The rows under the first that `is_header`, which gets names in lower case. `wanted` describes that header.

    A column that is missing is taken from the first of its `aliases` that is there, with or without a unit.
    """
    layout = find_header(path, lambda header: is_header(set(_name_columns(header, aliases)[0])), wanted)
    names, units = _name_columns(layout.header, aliases)
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InvalidArgumentError(f"{path}, row {layout.row}: there are two columns named {twice[0]}")
    return read_rows(layout, {name: place for place, name in enumerate(names)}, units, strict=True)[0]


def read_rows(
    layout: Layout, places: Mapping[str, int], units: Mapping[str, str], *, strict: bool
) -> tuple[Table, list[str]]:
    """The columns at `places`. Unless `strict`, each line is one row, and those that are torn come back as messages."""
    table, width = Table(layout.path, [], {name: [] for name in places}, dict(units)), len(layout.header)
    filling = [(table.columns[name].append, place) for name, place in places.items()]
    header, torn = list(map(_plain, layout.header)), list[str]()
    for number, cells in _rows(layout, strict):
        if not (label := next(filter(None, map(str.strip, cells)), "")):
            continue
        if (
            not label[0].isdigit()
            and len(cells) >= width
            and cells[0].strip().lower() == layout.header[0].strip().lower()
            and list(map(_plain, cells[:width])) == header
        ):
            continue
        if not table.rows and _is_row_of_units(cells):
            table.units.update(
                {n: unit for n, p in places.items() if p < len(cells) and (unit := _plain_unit(cells[p]))}
            )
            continue
        own_id = cells[places["id"]].strip() if places.get("id", len(cells)) < len(cells) else ""
        if summary := _SUMMARY.fullmatch(label) or (own_id and _SUMMARY.fullmatch(own_id)):
            log.warning(f"{table.path}, row {number}: {summary[0]!r} sums up the others, and is left out.")
        elif len(cells) < width or (len(cells) > width and "".join(cells[width:]).strip()):
            hint = ". Decimal commas need semicolons between cells" * (layout.delimiter == "," and len(cells) > width)
            torn.append(f"{table.path}, row {number}: it has {len(cells)} cells, and the header has {width}{hint}")
            if strict:
                raise InvalidArgumentError(torn[0])
        else:
            table.rows.append(number)
            for append, place in filling:
                append(cells[place].strip())
    if not (table.rows or torn):
        raise InvalidArgumentError(f"{table.path}: it has no rows under its header")
    layout.lines.clear()
    return table, torn


def split_unit(name: str) -> tuple[str, str]:
    """A column's name and its unit, as in `Height (m)`, `height_m` or `height in m`."""
    found = _NAME_WITH_UNIT.fullmatch(name.strip())
    if found and (found[2] is not None or _plain_unit(found[3]) in _UNIT_WORDS):
        return found[1], _plain_unit(found[2] or found[3] or "")
    return name, ""


def _rows(layout: Layout, strict: bool) -> Iterator[tuple[int, list[str]]]:
    if not strict:
        yield from enumerate((_split(line, layout.delimiter) for line in layout.lines), layout.row + 1)
        return
    lines = (line + "\n" for line in layout.lines)
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            yield layout.row + reader.line_num, cells
    except csv.Error as error:
        raise InvalidArgumentError(f"{layout.path}, row {layout.row + reader.line_num}: {error}") from None


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split(delimiter)


def _plain(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _plain_unit(text: str) -> str:
    return re.sub(r"^in\s|[\s()\[\]]|(?<=[a-z])\.$", "", text.strip().lower().strip("()[]")).strip("-")


def _name_columns(header: list[str], aliases: Mapping[str, Sequence[str]]) -> tuple[list[str], dict[str, str]]:
    names, units = [_plain(name) for name in header], {}
    stems = [(_plain(stem), unit) for stem, unit in map(split_unit, header)]
    for wanted, others in aliases.items():
        places = (i for alias in (wanted, *others) for i, (stem, _) in enumerate(stems) if stem == alias)
        if wanted not in names and (i := next(places, -1)) >= 0:
            names[i], units[wanted] = wanted, stems[i][1]
    return names, units


def _is_row_of_units(cells: list[str]) -> bool:
    units = set(map(_plain_unit, cells))
    return not any(_NUMBER.fullmatch(cell.strip()) for cell in cells) and bool(units == {""} or units & _UNIT_WORDS)
