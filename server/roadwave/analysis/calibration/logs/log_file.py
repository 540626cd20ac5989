"""One file of a drive test: the log itself, a file of positions, or the sender's log."""

import logging
import operator
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.logs.columns import (
    describe_header,
    find_chosen_column,
    find_columns,
    has_any_field,
    is_column_number,
)
from roadwave.analysis.calibration.logs.gps_files import GpsTrack, read_gpx, read_nmea
from roadwave.analysis.calibration.logs.options import LogOptions
from roadwave.base.arrays import Flags, Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.detection import kind_of
from roadwave.io.files.kinds import Kind
from roadwave.io.files.purposes import Purpose, reading_as
from roadwave.io.files.table_layout import CsvLayout, find_data_rows, find_header
from roadwave.io.files.tables import Units, read_rows

log = logging.getLogger(__name__)

_CONDITION = re.compile(r"(.+?)\s*(!=|<=|>=|==?|<|>)\s*(.*)")
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MAX_LISTED_VALUES = 8
_GPS_READERS = {Kind.GPX: read_gpx, Kind.NMEA: read_nmea}


class _Condition(NamedTuple):
    """One `--where`."""

    text: str
    """The option as the user wrote it."""
    column_index: int
    relation: str
    """One of =, ==, !=, <, <=, > and >=."""
    value: str


class LogFile:
    """Gives a file's fields as arrays, and keeps count of the rows that are left out.

    Every array has an entry for each row of the file, even for the rows that are left out. Reading a field leaves out
    the rows in which that field is invalid. So read all the fields first, and select the rows by `is_kept` afterwards.
    """

    def __init__(self, path: Path, header_fields: Sequence[str], options: LogOptions, file_option: str = "") -> None:
        """The header is the first row that has any of the `header_fields`.

        `file_option` is the option that gave this file, such as "sent". It is empty for the log itself.
        """
        self.path = path
        self.left_out = Counter[str]()
        """The number of rows that are left out, by cause."""

        is_track = file_option.endswith("positions")
        conditions: dict[str, _Condition] = {}
        with reading_as(path, Purpose.TRACK if is_track else Purpose.DRIVE_LOG):
            # A pipe can be read only once, so a pipe is taken as CSV.
            read_gps_file = _GPS_READERS.get(kind_of(path)) if is_track and path.is_file() else None
            if read_gps_file:
                self._take_gps_track(read_gps_file(path))
            else:
                conditions = self._read_csv(header_fields, options, file_option)

        self.is_kept = np.ones(len(self.table.rows), np.bool_)
        for name, condition in conditions.items():
            self._keep_rows_that_meet(condition, name)

    def __contains__(self, field: str) -> bool:
        return field in self._column_indices

    @property
    def row_count(self) -> int:
        return len(self.is_kept)

    def column_names(self) -> dict[str, str]:
        """The name in the header of each field that the file has."""
        return {
            field: "+".join(self.header[index].strip() for index in indices)
            for field, indices in self._column_indices.items()
        }

    def unrecognised_columns(self) -> list[str]:
        taken = {index for indices in self._column_indices.values() for index in indices}
        return [name.strip() for index, name in enumerate(self.header) if index not in taken and name.strip()]

    def column_error(self, cause: str) -> InvalidArgumentError:
        """An error about a column that is missing or in doubt. The message lists the file's columns."""
        return InvalidArgumentError(f"{self.path}: {cause}. {describe_header(self.header)}")

    def numbers(
        self, field: str, units: Units | None, bounds: tuple[float, float], *, optional: bool = False
    ) -> Floats:
        """A row without a number within the bounds is left out. An optional field may be absent or empty, as NaN."""
        if optional and field not in self:
            return np.full(self.row_count, np.nan)
        values = self.table.parse(field, units)
        min_value, max_value = bounds
        is_valid = (min_value <= values) & (values <= max_value)
        if optional:
            is_valid |= np.array([not cell for cell in self.table.columns[field]], np.bool_)
        self.leave_out_invalid(~is_valid, field, expected=f"a number from {min_value:g} to {max_value:g}")
        return values

    def has_text(self, field: str, lower_case_texts: set[str]) -> Flags:
        """Whether each cell is one of these texts, in any case."""
        return np.array([cell.lower() in lower_case_texts for cell in self.table.columns[field]], np.bool_)

    def radio_names(self) -> list[tuple[str, ...]]:
        """Each row's cells in the columns of the field `radio`."""
        columns = [cells for name, cells in self.table.columns.items() if name.partition(" ")[0] == "radio"]
        if not columns:
            return [()] * self.row_count
        return list(zip(*columns, strict=True))

    def leave_out_invalid(self, rows: Flags, field: str, expected: str) -> None:
        """Leaves out rows as corrupt, because their cell of this field is not what is `expected`."""
        rows = rows & self.is_kept
        if rows.any():
            cell = self.table.columns[field][int(np.argmax(rows))]
            self.leave_out(rows, "corrupt", f"{field} is {repr(cell) if cell else 'empty'}; it must be {expected}")

    def leave_out(self, rows: Flags, cause: str, detail: str, *, may_be_common: bool = False) -> None:
        """Leaves out rows, counts them under the `cause`, and warns of the first row with the `detail`."""
        rows = rows & self.is_kept
        count = int(rows.sum())
        if count == 0:
            return
        example = str(self.table.error(int(np.argmax(rows)), detail))
        if not may_be_common:
            _refuse_if_common(count, int(self.is_kept.sum()), example)
        self._count_left_out(cause, count, example)
        self.is_kept &= ~rows

    def count_left_out_of(self, other: "LogFile", file_option: str) -> None:
        """Adds the counts of another file of the drive test to this file's counts."""
        for cause, count in other.left_out.items():
            self.left_out[f"{cause}, in --{file_option}"] += count

    def _take_gps_track(self, track: GpsTrack) -> None:
        self.table = track.table
        self.header = list(track.table.columns)
        self._column_indices = {field: [index] for index, field in enumerate(self.header)}
        for cause, messages in track.left_out.items():
            self._count_left_out(cause, len(messages), messages[0])

    def _read_csv(self, header_fields: Sequence[str], options: LogOptions, file_option: str) -> dict[str, _Condition]:
        """Reads the table. Returns the conditions of `--where`, by the names of the table's extra columns for them."""
        user_columns = options.user_columns(file_option)
        option_prefix = f"{file_option}." if file_option else ""
        layout = _find_layout(self.path, header_fields, user_columns, option_prefix)
        self.header = layout.header
        self._column_indices, units = find_columns(self.path, self.header, user_columns, option_prefix)

        # `--where` applies only to the log itself.
        where = () if file_option else options.where
        conditions = {f"where {i}": self._parse_condition(text) for i, text in enumerate(where)}
        table_columns = self._name_table_columns()
        table_columns |= {name: condition.column_index for name, condition in conditions.items()}
        self.table, torn_rows = read_rows(layout, table_columns, units, strict=False)
        if torn_rows:
            _refuse_if_common(len(torn_rows), len(torn_rows) + len(self.table.rows), torn_rows[0])
            self._count_left_out("corrupt", len(torn_rows), torn_rows[0])
        return conditions

    def _name_table_columns(self) -> dict[str, int]:
        """A field's first column has the field's name. Further columns are named "radio 1", "radio 2" and so on."""
        return {
            f"{field} {number}" if number else field: index
            for field, indices in self._column_indices.items()
            for number, index in enumerate(indices)
        }

    def _count_left_out(self, cause: str, count: int, example: str) -> None:
        self.left_out[cause] += count
        log.warning(f"{count:,} {'rows are' if count > 1 else 'row is'} left out ({cause}), such as {example}.")

    def _parse_condition(self, text: str) -> _Condition:
        """A condition names a column as the header does, or else by its field."""
        match = _CONDITION.fullmatch(text.strip())
        if not match:
            raise InvalidArgumentError(f"--where {text}: write COLUMN=VALUE, or use !=, <, <=, > or >=")
        name, relation, value = match.groups()
        index = find_chosen_column(name, self.header)
        if index is None:
            field_indices = self._column_indices.get(name, [])
            if len(field_indices) != 1:
                raise self.column_error(f"it has no column {name!r}, for --where")
            index = field_indices[0]
        return _Condition(text, index, relation, value)

    def _keep_rows_that_meet(self, condition: _Condition, table_column: str) -> None:
        is_chosen = self._meets(condition, table_column)
        if not (self.is_kept & is_chosen).any():
            common_cells = Counter(self.table.columns[table_column]).most_common(_MAX_LISTED_VALUES)
            listed = ", ".join(cell for cell, _ in common_cells)
            raise InvalidArgumentError(
                f"{self.path}: no row is left after --where {condition.text}. That column has: {listed}"
            )
        self.left_out["not chosen"] += int((self.is_kept & ~is_chosen).sum())
        self.is_kept &= is_chosen

    def _meets(self, condition: _Condition, table_column: str) -> Flags:
        """An equality may list several values. A cell equals a value as a text or as a number, so 1.0 equals 1."""
        texts = [text.strip().lower() for text in condition.value.split(",")]
        numbers = [float(text) for text in texts if _PLAIN_NUMBER.fullmatch(text)]
        if condition.relation in _COMPARISONS:
            if len(texts) != 1 or len(numbers) != 1:
                raise InvalidArgumentError(f"--where {condition.text}: {condition.relation} needs one number")
            compare = _COMPARISONS[condition.relation]
            return np.asarray(compare(self.table.parse(table_column, None), numbers[0]))
        is_equal = self.has_text(table_column, set(texts))
        if numbers:
            is_equal |= np.isin(self.table.parse(table_column, None), numbers)
        return ~is_equal if condition.relation == "!=" else is_equal


def _find_layout(
    path: Path, header_fields: Sequence[str], user_columns: Mapping[str, str], option_prefix: str
) -> CsvLayout:
    """If the user gives a column by its number, the file needs no header."""
    has_numbered_field = any(is_column_number(user_columns.get(field, "")) for field in header_fields)
    if has_numbered_field and (layout := find_data_rows(path)):
        return layout
    main_field = header_fields[0]
    option = f"--column {option_prefix}{main_field}"
    return find_header(
        path,
        lambda header: has_any_field(header, header_fields, user_columns),
        wanted=f"{main_field}. Name its column with {option}=NAME",
        no_header_cure=f"Give the number of each column that is needed, as in {option}=2",
    )


def _refuse_if_common(count: int, row_count: int, example: str) -> None:
    """If half of the rows have the same fault, then the file is being misread, and leaving rows out would hide that."""
    if 2 * count >= row_count:
        raise InvalidArgumentError(f"{example}. That is so in {count:,} of {row_count:,} rows")
