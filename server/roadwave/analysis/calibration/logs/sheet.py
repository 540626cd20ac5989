"""One file of a drive test: its fields as arrays, and which of its rows are left out."""

import logging
import operator
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.logs import times
from roadwave.analysis.calibration.logs.columns import find_columns, has_any, listed, place_of
from roadwave.base.arrays import Flags, Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.tables import DEGREES_EAST, DEGREES_NORTH, METRES, Units, find_header, read_rows

log = logging.getLogger(__name__)

_CONDITION = re.compile(r"(.+?)\s*(!=|<=|>=|==?|<|>)\s*(.*)")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# A fix is impossible this far from the rest, or if it is this far from both its neighbours and this fast.
_FARTHEST_DEG, _SPIKE_M, _FASTEST_M_S = 10.0, 500.0, 150.0
_DEGREE_M = 111_000.0


class Track(NamedTuple):
    """An end's position in each row, NaN where it has none."""

    points: Floats
    in_degrees: bool


class Sheet:
    """A header is a row with any of the `wanted` fields. `left_out` counts rows by cause, for all of a test's files."""

    def __init__(
        self,
        path: Path,
        wanted: Sequence[str],
        chosen: Mapping[str, str],
        prefix: str,
        where: Sequence[str],
        left_out: Counter[str],
    ) -> None:
        self.path, self._left_out = path, left_out
        cure = f"{wanted[0]}. Name its column with --column {prefix}{wanted[0]}=NAME"
        layout = find_header(path, lambda header: has_any(header, wanted, chosen), cure)
        self.header = layout.header
        self._places, units = find_columns(path, self.header, chosen, prefix)
        conditions = [self._condition(text) for text in where]
        places = {f"{field} {i}" if i else field: p for field, some in self._places.items() for i, p in enumerate(some)}
        places |= {f"where {i}": place for i, (place, _, _) in enumerate(conditions)}
        self.table, torn = read_rows(layout, places, units, strict=False)
        self._refuse_if_usual(len(torn), len(torn) + len(self.table.rows), torn[0] if torn else "")
        self._count("corrupt", len(torn), torn[0] if torn else "")
        self.kept = np.ones(len(self.table.rows), np.bool_)
        for i, (_, relation, value) in enumerate(conditions):
            self._select(f"where {i}", relation, value, where[i])

    def __contains__(self, field: str) -> bool:
        return field in self._places

    def used(self) -> dict[str, str]:
        return {field: "+".join(self.header[p].strip() for p in some) for field, some in self._places.items()}

    def unused(self) -> list[str]:
        taken = {place for some in self._places.values() for place in some}
        return [name.strip() for place, name in enumerate(self.header) if place not in taken and name.strip()]

    def missing(self, what: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"{self.path}: {what}. {listed(self.header)}")

    def drop(self, rows: Flags, cause: str, field: str = "", wanted: str = "") -> None:
        """Leave rows out, and count them. If that is half of them, the fault is not in the rows."""
        if not (rows := rows & self.kept).any():
            return
        i = int(np.argmax(rows))
        cell = self.table.columns[field][i] if field else ""
        detail = f"{field} is {repr(cell) if cell else 'empty'}; it must be {wanted}" if field else wanted or cause
        example = str(self.table.error(i, detail))
        self._refuse_if_usual(int(rows.sum()), int(self.kept.sum()), example)
        self._count(cause, int(rows.sum()), example)
        self.kept &= ~rows

    def numbers(
        self, field: str, units: Units | None, within: tuple[float, float], empty: float | None = None
    ) -> Floats:
        if field not in self:
            return np.full(len(self.kept), empty)
        values = self.table.parse(field, units)
        is_sound = (within[0] <= values) & (values <= within[1])
        if empty is not None:
            is_empty = self.is_among(field, {""})
            values[is_empty], is_sound[is_empty] = empty, True
        self.drop(~is_sound, "corrupt", field, f"a number from {within[0]:g} to {within[1]:g}")
        return values

    def is_among(self, field: str, texts: set[str]) -> Flags:
        """`texts` are in lower case."""
        cells = self.table.columns[field]
        return np.fromiter(
            map(texts.__contains__, cells if texts == {""} else map(str.lower, cells)), np.bool_, len(cells)
        )

    def radios(self) -> list[tuple[str, ...]]:
        names = [name for name in self.table.columns if name.partition(" ")[0] == "radio"]
        return list(zip(*(self.table.columns[name] for name in names), strict=True)) or [()] * len(self.kept)

    def times(self) -> times.Times | None:
        if "t" not in self and "date" not in self:
            return None
        field = "t" if "t" in self else "date"
        cells = self.table.columns[field]
        if sum(":" in cell or cell.count(".") > 1 for cell in cells[:1000]) * 2 <= len(cells[:1000]):
            found = times.from_numbers(self.table.parse(field, None), self.table.units.get(field, ""))
        else:
            found = times.from_texts(cells)
            if found.is_clock_alone and field == "t" and "date" in self:
                found = times.from_texts(list(map(" ".join, zip(self.table.columns["date"], cells, strict=True))))
        self.drop(np.isnan(found.t_s), "corrupt", field, "a number, a clock time, or a date with one")
        return found

    def has_track(self, prefix: str) -> bool:
        return any(prefix + one in self and prefix + other in self for one, other in (("x", "y"), ("lon", "lat")))

    def track(self, prefix: str, t_s: Floats | None, radio: np.ndarray | None = None) -> Track:
        """Metres go before degrees."""
        if f"{prefix}x" in self and f"{prefix}y" in self:
            track = Track(np.column_stack([self.numbers(prefix + axis, METRES, (-1e8, 1e8)) for axis in "xy"]), False)
            points_m = track.points
        else:
            axes = ("lon", DEGREES_EAST), ("lat", DEGREES_NORTH)
            track = Track(
                np.column_stack([self.numbers(prefix + axis, units, (-1e10, 1e10)) for axis, units in axes]), True
            )
            lon, lat = np.abs(track.points).T
            self.drop((lon > 180) | (lat > 90), "impossible fix", wanted="its position is not on the globe")
            is_null = (lon < 1e-6) & (lat < 1e-6) & self.kept
            self._count(
                "impossible fix", int(is_null.sum()), str(self.table.error(int(np.argmax(is_null)), "it is at 0, 0"))
            )
            self.kept &= ~is_null
            if not self.kept.any():
                raise InvalidArgumentError(f"{self.path}: all its positions are 0, 0")
            middle = np.median(track.points[self.kept], axis=0)
            is_far = np.abs(track.points - middle).max(axis=1) > _FARTHEST_DEG
            self.drop(is_far, "impossible fix", wanted="its position is far from all others")
            points_m = track.points * _DEGREE_M * (np.cos(np.radians(middle[1])), 1)
        if t_s is not None:
            self.drop(self._spikes(points_m, t_s, radio), "impossible fix", wanted="its position jumps away and back")
        track.points[~self.kept] = np.nan
        return track

    def _spikes(self, points_m: Floats, t_s: Floats, radio: np.ndarray | None) -> Flags:
        rows = np.flatnonzero(self.kept)
        rows = rows[np.lexsort((t_s[rows], *([] if radio is None else [radio[rows]])))]
        steps_m, across_m = (np.hypot(*(points_m[rows[n:]] - points_m[rows[:-n]]).T) for n in (1, 2))
        is_leap = steps_m > np.maximum(_SPIKE_M, _FASTEST_M_S * np.abs(np.diff(t_s[rows])))
        spikes = np.zeros(len(t_s), np.bool_)
        # If leaps are usual, the rows are not one vehicle's way.
        if is_leap.sum() < 0.05 * len(rows):
            spikes[rows[1:-1]] = is_leap[1:] & is_leap[:-1] & (across_m < steps_m[1:] / 10)
        return spikes

    def _condition(self, text: str) -> tuple[int, str, str]:
        if not (found := _CONDITION.fullmatch(text.strip())):
            raise InvalidArgumentError(f"--where {text}: write COLUMN=VALUE, or use !=, <, <=, > or >=")
        if (place := place_of(found[1], self.header)) is None and len(self._places.get(found[1], ())) != 1:
            raise self.missing(f"it has no column {found[1]!r}, for --where")
        return self._places[found[1]][0] if place is None else place, found[2], found[3]

    def _select(self, name: str, relation: str, value: str, text: str) -> None:
        wanted = [part.strip().lower() for part in value.split(",")]
        numbers = [
            float(part)
            for part in wanted
            if re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", part) and part.count(".") < 2 and part.strip("+-.")
        ]
        if relation in _ORDERS:
            if len(numbers) != 1 or len(wanted) != 1:
                raise InvalidArgumentError(f"--where {text}: {relation} needs one number")
            chosen = _ORDERS[relation](self.table.parse(name, None), numbers[0])
        else:
            chosen = self.is_among(name, set(wanted))
            chosen |= np.isin(self.table.parse(name, None), numbers) if numbers else False
            chosen ^= relation == "!="
        if not (self.kept & chosen).any():
            seen = ", ".join(cell for cell, _ in Counter(self.table.columns[name]).most_common(8))
            raise InvalidArgumentError(f"{self.path}: no row is left after --where {text}. That column has: {seen}")
        self._left_out["not chosen"] += int((self.kept & ~chosen).sum())
        self.kept &= chosen

    def _count(self, cause: str, count: int, example: str) -> None:
        if count:
            self._left_out[cause] += count
            log.warning(f"{count:,} {'rows are' if count > 1 else 'row is'} left out ({cause}), such as {example}.")

    def _refuse_if_usual(self, count: int, among: int, example: str) -> None:
        if count and 2 * count >= among:
            raise InvalidArgumentError(f"{example}. That is so in {count:,} of {among:,} rows")
