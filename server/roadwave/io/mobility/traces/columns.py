"""Reads a trace in CSV or Parquet, and yields the elements that the same trace would have in XML.

There are two layouts. SUMO itself has one group of columns, which it names after the first thing that it writes, such
as `vehicle_x`. Vehicles, persons and containers all share those columns. SUMO's tool xml2csv writes a group of columns
for each of the three.
"""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.text import read_blocks, read_text_blocks
from roadwave.io.files.xml import Element

TagOfType: TypeAlias = Callable[[str], str | None]
"""Given a type's name, tells whether a "vehicle", a "person" or a "container" has it. None means "not known"."""

_NumberedRow: TypeAlias = tuple[int, Sequence[str]]

_TAGS = ("vehicle", "person", "container")
_ATTRIBUTES = ("id", "x", "y", "z", "slope", "angle", "type", "speed", "lane", "edge", "tag")
_NUMBER_ATTRIBUTES = ("time", "x", "y", "z", "slope", "angle", "speed")
_TIME_COLUMNS = ("time", "timestep_time")
_COLUMN_NAME = re.compile(r"(?:timestep_)?(?:(?P<tag>vehicle|person|container)_)?(?P<attribute>.*)")
# A separator follows a column's name, perhaps after a quote or a space.
_SEPARATOR_AFTER_NAME = re.compile(rb"""\w["' ]*([^\w"' \r])""")
# A carriage return at the end of a block may be the first half of "\r\n", so it does not end a line yet.
_LINE_BREAK = re.compile(r"\r\n|\n|\r(?!$)")

_MAX_HEADER_BYTES = 1 << 12
_MAX_LINE_CHARACTERS = 1 << 20
_PARQUET_BATCH_ROWS = 4096


def is_parquet(path: Path) -> bool:
    return _first_block(path).startswith(b"PAR1")


def csv_separator(path: Path) -> str | None:
    """Return the separator of a CSV trace, or None if the file does not start with the header of such a trace."""
    first_line = _first_block(path).partition(b"\n")[0]
    # Without its zero bytes, a header in UTF-16 reads as ASCII.
    header = first_line.replace(b"\0", b"")[:_MAX_HEADER_BYTES].lower()
    names = {name.decode() for name in re.findall(rb"\w+", header)}
    is_xml_or_json = b"<" in header or b"{" in header
    has_time = not names.isdisjoint(_TIME_COLUMNS)
    has_id = any(name == "id" or name.endswith("_id") for name in names)
    if is_xml_or_json or not has_time or not has_id:
        return None
    candidates = Counter(_SEPARATOR_AFTER_NAME.findall(header))
    if not candidates:
        return " " if b" " in header else None
    separator: bytes = candidates.most_common(1)[0][0]
    return separator.decode("latin-1")


def read_columns(path: Path, tag_of_type: TagOfType) -> Iterator[Element]:
    """Yield a <timestep> whenever the time changes, and a <vehicle>, <person> or <container> for each node."""
    rows = _parquet_rows(path) if is_parquet(path) else _csv_rows(path)
    _, names = next(rows)
    column_groups = _column_groups(names)
    time_column = next((column for column, name in enumerate(names) if name in _TIME_COLUMNS), None)
    if time_column is None or not any("id" in columns for columns in column_groups.values()):
        raise InvalidArgumentError(f"{path}: a trace has columns for time and id, but these are {', '.join(names)}")

    columns_are_shared = len(column_groups) == 1
    if not is_parquet(path):
        rows = _with_decimal_points(path, names, rows)
    current_time = None
    trace_has_lanes = False
    for line, cells in rows:
        if cells[time_column] != current_time:
            current_time = cells[time_column]
            yield Element("timestep", {"time": current_time}, depth=1, line=line)
        for group_tag, columns in column_groups.items():
            attributes = {name: cells[i] for name, i in columns.items() if i < len(cells) and cells[i]}
            if not attributes:
                continue
            trace_has_lanes = trace_has_lanes or "lane" in attributes
            tag = _infer_tag(attributes, tag_of_type, trace_has_lanes) if columns_are_shared else group_tag
            yield Element(tag, attributes, 2, line)


def _column_groups(names: Sequence[str]) -> dict[str, dict[str, int]]:
    """For each tag that has a group of columns, return the column of each attribute."""
    groups: dict[str, dict[str, int]] = {}
    for column, name in enumerate(names):
        parts = _COLUMN_NAME.fullmatch(name)
        if parts and parts["attribute"] in _ATTRIBUTES:
            group = groups.setdefault(parts["tag"] or "vehicle", {})
            group[parts["attribute"]] = column
    return groups


def _with_decimal_points(path: Path, names: Sequence[str], rows: Iterator[_NumberedRow]) -> Iterator[_NumberedRow]:
    """Turn decimal commas into points, as long as no number in the file has a point.

    Beside a decimal point, a comma may separate thousands. Such a number is left as it is, and is refused later.
    """
    number_columns = [column for column, name in enumerate(names) if name.rpartition("_")[2] in _NUMBER_ATTRIBUTES]
    has_decimal_commas = False
    for line, cells in rows:
        column_with_point = next((column for column in number_columns if "." in cells[column]), None)
        if column_with_point is None:
            converted = list(cells)
            for column in number_columns:
                converted[column] = cells[column].replace(",", ".")
            has_decimal_commas = has_decimal_commas or converted != cells
            yield line, converted
        elif has_decimal_commas:
            raise InvalidArgumentError(
                f"{path}, line {line}: {names[column_with_point]} is {cells[column_with_point]!r}, "
                "but earlier rows have decimal commas. Save the trace with one decimal mark, and no other separators"
            )
        else:
            yield line, cells
            yield from rows


def _infer_tag(attributes: dict[str, str], tag_of_type: TagOfType, trace_has_lanes: bool) -> str:
    """Tell whether a row is a vehicle, a person or a container.

    A vehicle is on a lane, and persons and containers are on an edge. But with SUMO's option `mesosim` nothing is on a
    lane, and then only the type can tell.
    """
    if attributes.get("tag") in _TAGS:
        return attributes["tag"]
    if "lane" in attributes:
        return "vehicle"
    tag_by_type = tag_of_type(attributes.get("type", "").partition("@")[0])
    if trace_has_lanes and "edge" in attributes:
        return "container" if tag_by_type == "container" else "person"
    return tag_by_type or "vehicle"


def _first_block(path: Path) -> bytes:
    return next(read_blocks(path, math.inf), b"")


def _csv_rows(path: Path) -> Iterator[_NumberedRow]:
    """Yield the header and then the rows, each with its line number. Blank lines and repeated headers are skipped."""
    separator = csv_separator(path) or ";"
    reader = csv.reader(_lines(path), delimiter=separator)
    try:
        header = next(reader)
        yield 1, [name.strip().lower() for name in header]
        for cells in reader:
            is_blank = not "".join(cells).strip()
            if is_blank or cells == header:
                continue
            if len(cells) < len(header):
                raise InvalidArgumentError(
                    f"{path}, line {reader.line_num}: it has {len(cells)} cells, and the header has {len(header)}. "
                    "Is the file cut short?"
                )
            if separator == "," and any(cells[len(header) :]) and "." not in "".join(cells):
                raise InvalidArgumentError(
                    f"{path}, line {reader.line_num}: it has {len(cells)} cells, and the header has {len(header)}. "
                    "Decimal commas need semicolons between cells"
                )
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InvalidArgumentError(f"{path}, line {reader.line_num}: {error}") from None


def _lines(path: Path) -> Iterator[str]:
    unfinished_line = ""
    for block in read_text_blocks(path, math.inf):
        *lines, unfinished_line = _LINE_BREAK.split(unfinished_line + block)
        if len(unfinished_line) > _MAX_LINE_CHARACTERS:
            raise InvalidArgumentError(f"{path}: it has a line of over {_MAX_LINE_CHARACTERS:,} characters")
        yield from lines
    yield unfinished_line


def _parquet_rows(path: Path) -> Iterator[_NumberedRow]:
    """Yield the columns' names and then the rows, each with its row number. The values are turned into text."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InvalidArgumentError(f"{path}: reading Parquet needs pyarrow: pip install 'roadwave[export]'") from None
    try:
        with parquet.ParquetFile(path) as file:
            all_names = file.schema_arrow.names
            useful_names = [name for name in all_names if name.rpartition("_")[2] in ("time", *_ATTRIBUTES)]
            # If no column is of use, the caller's error lists all the columns.
            names = useful_names or all_names
            yield 0, names
            next_row_number = 1
            for batch in file.iter_batches(_PARQUET_BATCH_ROWS, columns=names):
                columns = [column.cast(pyarrow.string()).fill_null("").to_pylist() for column in batch.columns]
                yield from enumerate(zip(*columns, strict=True), start=next_row_number)
                next_row_number += batch.num_rows
    except (pyarrow.ArrowException, OSError) as error:
        raise InvalidArgumentError(f"{path}: the Parquet data is damaged or cut short ({error})") from None
