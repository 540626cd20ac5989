"""Reads a trace in CSV or Parquet as the elements that it would have in XML.

SUMO names the columns after the first thing that it writes, and puts vehicles, persons and containers all under them.
Its tool xml2csv gives each of those its own columns.
"""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.text import read_blocks, read_text_blocks
from roadwave.io.files.xml import Element

# Says whether a type is that of a "vehicle", a "person" or a "container". None if nothing tells.
UserOfType = Callable[[str], str | None]
Row = tuple[int, Sequence[str]]

_TAGS = ("vehicle", "person", "container")
_WANTED = ("id", "x", "y", "z", "slope", "angle", "type", "speed", "lane", "edge", "tag")
_NAME = re.compile(r"(?:timestep_)?(?:(vehicle|person|container)_)?(.*)")
_LONGEST_HEADER, _LONGEST_LINE = 1 << 12, 1 << 20


def is_parquet(path: Path) -> bool:
    return next(read_blocks(path, math.inf), b"").startswith(b"PAR1")


def csv_separator(path: Path) -> str | None:
    """None if the file does not start with the header of a trace."""
    head = next(read_blocks(path, math.inf), b"").partition(b"\n")[0].replace(b"\0", b"")[:_LONGEST_HEADER].lower()
    names = set(re.findall(rb"\w+", head))
    if b"<" in head or b"{" in head or names.isdisjoint((b"time", b"timestep_time")):
        return None
    between = Counter(re.findall(rb"""\w["' ]*([^\w"' \r])""", head) or re.findall(rb" ", head))
    has_id = any(name == b"id" or name.endswith(b"_id") for name in names)
    return between.most_common(1)[0][0].decode("latin-1") if between and has_id else None


def read_columns(path: Path, user_of: UserOfType) -> Iterator[Element]:
    rows = _parquet_rows(path) if is_parquet(path) else _csv_rows(path)
    _, names = next(rows)
    groups: dict[str, dict[str, int]] = {}
    for place, name in enumerate(names):
        if (found := _NAME.fullmatch(name)) and found[2] in _WANTED:
            groups.setdefault(found[1] or "vehicle", {})[found[2]] = place
    clock = next((place for place, name in enumerate(names) if name in ("time", "timestep_time")), None)
    if clock is None or not any("id" in places for places in groups.values()):
        raise InvalidArgumentError(f"{path}: a trace has columns for time and id, but these are {', '.join(names)}")
    time, has_lanes = None, False
    for line, cells in rows:
        if cells[clock] != time:
            yield Element("timestep", {"time": (time := cells[clock])}, 1, line)
        for tag, places in groups.items():
            if attributes := {key: cells[i] for key, i in places.items() if i < len(cells) and cells[i]}:
                has_lanes = has_lanes or "lane" in attributes
                yield Element(tag if len(groups) > 1 else _tag(attributes, user_of, has_lanes), attributes, 2, line)


def _tag(attributes: dict[str, str], user_of: UserOfType, has_lanes: bool) -> str:
    """A vehicle is on a lane, and the others on an edge. With `mesosim` nobody is on a lane."""
    if attributes.get("tag") in _TAGS:
        return attributes["tag"]
    if "lane" in attributes:
        return "vehicle"
    user = user_of(attributes.get("type", "").partition("@")[0])
    if has_lanes and "edge" in attributes:
        return "container" if user == "container" else "person"
    return user or "vehicle"


def _csv_rows(path: Path) -> Iterator[Row]:
    reader = csv.reader(_lines(path), delimiter=csv_separator(path) or ";")
    try:
        names = next(reader)
        yield 1, [name.strip().lower() for name in names]
        for cells in reader:
            if "".join(cells).strip() and len(cells) < len(names):
                raise InvalidArgumentError(
                    f"{path}, line {reader.line_num}: it has {len(cells)} cells, and the header has {len(names)}. "
                    "Is the file cut short?"
                )
            if "".join(cells).strip() and cells != names:
                yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InvalidArgumentError(f"{path}, line {reader.line_num}: {error}") from None


def _lines(path: Path) -> Iterator[str]:
    rest = ""
    for block in read_text_blocks(path, math.inf):
        *lines, rest = re.split(r"\r\n|\n|\r(?!$)", rest + block)
        if len(rest) > _LONGEST_LINE:
            raise InvalidArgumentError(f"{path}: it has a line of over {_LONGEST_LINE:,} characters")
        yield from lines
    yield rest


def _parquet_rows(path: Path) -> Iterator[Row]:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InvalidArgumentError(f"{path}: reading Parquet needs pyarrow: pip install 'roadwave[export]'") from None
    try:
        with parquet.ParquetFile(path) as file:
            every = file.schema_arrow.names
            names = [name for name in every if name.rpartition("_")[2] in ("time", *_WANTED)] or every
            yield 0, names
            count = 0
            for batch in file.iter_batches(4096, columns=names):
                columns = [column.cast(pyarrow.string()).fill_null("").to_pylist() for column in batch.columns]
                yield from enumerate(zip(*columns, strict=True), count + 1)
                count += batch.num_rows
    except (pyarrow.ArrowException, OSError) as error:
        raise InvalidArgumentError(f"{path}: the Parquet data is damaged or cut short ({error})") from None
