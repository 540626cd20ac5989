"""Finds the header and the delimiter of a table of text. tables.py then reads the rows.

A line that begins with `#` is a comment. The header itself may be such a line, as NumPy's `savetxt` writes it.
"""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.text import read_text

# As a delimiter, this stands for any number of spaces.
SPACES = " "
MAX_LISTED_CHARACTERS = 600

_DELIMITERS = ",;\t|"
_MAX_TITLE_ROWS = 20
_COMMENT_MARK = re.compile(r"\s*#+ *")
_START_OF_NUMBER = re.compile(r"\s*[-+−]?\.?\d")
# A row of data has at least this many cells that are numbers, dates or clock times.
_MIN_NUMBERS_IN_DATA = 2


class CsvLayout(NamedTuple):
    """A CSV file whose header has been found, and whose rows have not yet been split."""

    path: Path
    header: list[str]
    """The names of the columns, as the file spells them. Without a header, the names are "1", "2" and so on."""
    delimiter: str
    """The character between two cells, or SPACES."""
    header_row: int
    """The number of the file's rows before `lines`."""
    lines: list[str]
    """The lines under the header."""


class _SplitLine(NamedTuple):
    """One way to read one line of the file."""

    line_index: int
    delimiter: str
    cells: list[str]


def find_header(path: Path, is_header: Callable[[list[str]], bool], wanted: str, no_header_cure: str = "") -> CsvLayout:
    """Finds the first row for which `is_header` holds.

    The other arguments are for the error message. `wanted` describes the header. `no_header_cure` tells the user what
    to do if the file has no header at all.
    """
    lines = read_text(path).split("\n")
    likeliest_header = [""]
    for index, delimiter, cells in _possible_headers(lines):
        if is_header(cells):
            return CsvLayout(path, cells, delimiter, index + 1, lines[index + 1 :])
        if _is_likelier_header(cells, likeliest_header):
            likeliest_header = cells

    first_data = _find_first_data_row(lines)
    if no_header_cure and first_data and _header_above(lines, first_data) is None:
        listing = ", ".join(f"{number}: {cell.strip()}" for number, cell in enumerate(first_data.cells, 1))
        raise InvalidArgumentError(
            f"{path}: it has no header. {no_header_cure}. Its first row has: {listing[:MAX_LISTED_CHARACTERS]}"
        )
    found = ", ".join(name.strip() for name in likeliest_header)[:MAX_LISTED_CHARACTERS]
    raise InvalidArgumentError(f"{path}: none of its first rows is a header with {wanted}. Its columns are: {found}")


def find_data_rows(path: Path) -> CsvLayout | None:
    """For a caller who knows the columns by their numbers, so that the file needs no header.

    Returns None if none of the first rows looks like data.
    """
    lines = read_text(path).split("\n")
    first_data = _find_first_data_row(lines)
    if first_data is None:
        return None
    index, delimiter, cells = first_data
    header = _header_above(lines, first_data) or [str(number) for number in range(1, len(cells) + 1)]
    return CsvLayout(path, header, delimiter, index, lines[index:])


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        line = line.strip()
    if '"' in line:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split() if delimiter == SPACES else line.split(delimiter)


def _first_lines(lines: list[str]) -> list[int]:
    """The indices of the first lines that are no comments."""
    return list(islice((index for index, line in enumerate(lines) if not is_comment(line)), _MAX_TITLE_ROWS))


def _possible_headers(lines: list[str]) -> Iterator[_SplitLine]:
    """A comment may name some columns without being the header. So comments come last, from the bottom up."""
    first_data = _find_first_data_row(lines)
    plain_indices = _first_lines(lines)
    stop = first_data.line_index if first_data else max(plain_indices, default=len(lines))
    comment_indices = [index for index in reversed(range(stop)) if is_comment(lines[index])]
    for index in plain_indices + comment_indices[:_MAX_TITLE_ROWS]:
        line = _without_comment_mark(lines[index])
        for delimiter, cells in _possible_splits(line):
            yield _SplitLine(index, delimiter, cells)
        # Any title has spaces, so spaces count as delimiters only if the data has them too.
        if first_data and first_data.delimiter == SPACES and _header_above(lines, first_data) == line.split():
            yield _SplitLine(index, SPACES, line.split())


def _without_comment_mark(line: str) -> str:
    """A `#` that stands alone before a delimiter is the name of a column, and stays."""
    mark = _COMMENT_MARK.match(line)
    if not mark or line[mark.end() : mark.end() + 1] in _DELIMITERS:
        return line
    return line[mark.end() :]


def _possible_splits(line: str) -> list[tuple[str, list[str]]]:
    """Splits a line at each delimiter, and puts the split with the most cells first. Blank last cells are dropped."""
    splits = [(delimiter, split_line(line, delimiter)) for delimiter in _DELIMITERS]
    splits.sort(key=lambda split: -len(split[1]))
    for _, cells in splits:
        while cells and not cells[-1].strip():
            cells.pop()
    return splits


def _find_first_data_row(lines: list[str]) -> _SplitLine | None:
    """The first row of numbers that has as many cells as the next row. A title with numbers in it has not."""
    indices = [index for index in _first_lines(lines) if lines[index].strip()]
    for place, index in enumerate(indices):
        line = lines[index]
        # A line with commas and another delimiter has decimal commas.
        delimiter = next((delimiter for delimiter in ";\t|," if delimiter in line), SPACES)
        cells = split_line(line, delimiter)
        next_index = indices[min(place + 1, len(indices) - 1)]
        has_width_of_next_row = len(cells) == len(split_line(lines[next_index], delimiter))
        if has_width_of_next_row and _is_data(cells):
            return _SplitLine(index, delimiter, cells)
    return None


def _is_data(cells: list[str]) -> bool:
    """The row 0, 1, 2 and so on is no data. It is the header that pandas gives to columns without names."""
    if [cell.strip() for cell in cells] == [str(number) for number in range(len(cells))]:
        return False
    return sum(bool(_START_OF_NUMBER.match(cell)) for cell in cells) >= _MIN_NUMBERS_IN_DATA


def _header_above(lines: list[str], first_data: _SplitLine) -> list[str] | None:
    """The cells of the nearest line above the data that has the data's width."""
    for line in reversed(lines[: first_data.line_index]):
        cells = split_line(_without_comment_mark(line), first_data.delimiter)
        if len(cells) == len(first_data.cells) and not _is_data(cells):
            return cells
    return None


def _is_likelier_header(cells: list[str], earlier: list[str]) -> bool:
    """Whether a row looks more like a header than an earlier row does. Only an error message depends on this."""
    if cells and not earlier[0]:
        return True
    # A row of data may have one cell more than the header above it.
    tolerance = 1 if len(earlier) > 1 else 0
    return len(cells) > len(earlier) + tolerance
