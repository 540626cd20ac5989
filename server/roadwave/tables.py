"""Reads CSV files as spreadsheets and people save them, and names the row in every error."""

import csv
import io
import math
import re
from collections.abc import Callable, Set
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.arrays import Floats
from roadwave.errors import InvalidArgumentError
from roadwave.text_files import read_text

_MAX_TITLE_ROWS = 20
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


class Table(NamedTuple):
    """`rows` are the numbers, in the file, of the rows that `columns` hold."""

    path: Path
    rows: list[int]
    columns: dict[str, list[str]]

    def error(self, index: int, cause: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"{self.path}, row {self.rows[index]}: {cause}")

    def numbers(self, name: str, *, empty: float | None = None, within: tuple[float, float] = (-1e10, 1e10)) -> Floats:
        """A column with one decimal mark throughout. `empty` stands for an empty cell, if those are allowed."""
        values, marks = np.empty(len(self.rows)), set[str]()
        or_empty = "" if empty is None else ", or empty"
        for i, cell in enumerate(self.columns.get(name) or [""] * len(self.rows)):
            text = cell.replace("−", "-")
            if not text and empty is not None:
                values[i] = empty
                continue
            if not _NUMBER.fullmatch(text):
                raise self.error(i, f"{name} is {repr(cell) if cell else 'empty'}; it must be a plain number{or_empty}")
            if len(marks := marks | set(text) & {".", ","}) > 1:
                raise self.error(i, f"{name} is {cell!r}, but earlier rows have the other decimal mark")
            values[i] = float(text.replace(",", "."))
            if not within[0] <= values[i] <= within[1] or math.isinf(values[i]):
                raise self.error(i, f"{name} is {cell}; it must be from {within[0]:g} to {within[1]:g}{or_empty}")
        return values


def read_table(path: Path, is_header: Callable[[Set[str]], bool], wanted: str) -> Table:
    """The rows under the first that `is_header`, which gets names in lower case. `wanted` describes that header."""
    lines = read_text(path).split("\n")
    for start, line in enumerate(lines[:_MAX_TITLE_ROWS]):
        for delimiter in ",;\t|":
            try:
                names = [
                    _plain(name) for name in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                ]
            except csv.Error:
                continue
            if is_header(set(names)):
                return _read_rows(path, names, "\n".join(lines[start + 1 :]), delimiter, start + 1)
    raise InvalidArgumentError(f"{path}: none of its first rows is a header with {wanted}")


def _plain(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _read_rows(path: Path, names: list[str], text: str, delimiter: str, header_row: int) -> Table:
    while not names[-1]:
        names.pop()
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InvalidArgumentError(f"{path}, row {header_row}: there are two columns named {twice[0]}")
    table = Table(path, [], {name: [] for name in names})
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if not any(cells) or [_plain(cell) for cell in cells[: len(names)]] == names:
                continue
            table.rows.append(header_row + reader.line_num)
            if len(cells) < len(names) or any(cells[len(names) :]):
                hint = ". Decimal commas need semicolons between cells" * (delimiter == "," and len(cells) > len(names))
                raise table.error(-1, f"it has {len(cells)} cells, and the header has {len(names)}{hint}")
            for name, cell in dict(zip(names, cells, strict=False)).items():
                table.columns[name].append(cell)
    except csv.Error as error:
        raise InvalidArgumentError(f"{path}, row {header_row + reader.line_num}: {error}") from None
    if not table.rows:
        raise InvalidArgumentError(f"{path}: it has no rows under its header")
    return table
