"""Reads times as loggers write them: as numbers, as clock times, or as dates with clock times."""

import math
import re
from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.logs.log_file import LogFile
from roadwave.base.arrays import Floats

_DAY_S = 86400.0
_SECONDS_PER_UNIT = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0}
# A Unix time in seconds lies between these two values from the year 1985 to the year 2128.
_MIN_UNIX_TIME_S = 5e8
_MAX_UNIX_TIME_S = 5e9
# This many cells decide whether a column holds numbers or clock times.
_SAMPLED_CELLS = 1000

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_AND_TIME = re.compile(
    r"(?:(?P<date>\d{1,4}[-./ ](?:\d\d?|[a-z]{3,9})[-./ ]\d{1,4})[T_ ]+)?"
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d*)?))?"
    r"\s*(?P<am_or_pm>[ap]m)?"
    r"\s*(?P<utc>z|utc|gmt)?\s*(?:(?P<zone_sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)


class LoggedTimes(NamedTuple):
    """The time of each row."""

    t_s: Floats
    """NaN where a cell holds no time."""
    lacks_date: bool = False
    """The cells are clock times without a date, so `t_s` counts from the midnight before the first row."""
    lacks_zone: bool = False
    """The cells are clock times without a time zone, so they may be local times. They are taken as UTC."""


def read_times(file: LogFile) -> LoggedTimes | None:
    """None if the file has no times. A row without a valid time is left out."""
    if "t" not in file and "date" not in file:
        return None
    field = "t" if "t" in file else "date"
    cells = file.table.columns[field]
    if _are_mostly_clock_times(cells[:_SAMPLED_CELLS]):
        times = _times_from_texts(cells)
        if times.lacks_date and field == "t" and "date" in file:
            dates = file.table.columns["date"]
            times = _times_from_texts([f"{day} {clock}" for day, clock in zip(dates, cells, strict=True)])
        times = times._replace(lacks_zone=not any(map(_states_zone, cells[:_SAMPLED_CELLS])))
    else:
        times = _times_from_numbers(file.table.parse(field, None), file.table.units.get(field, ""))
    file.leave_out_invalid(np.isnan(times.t_s), field, expected="a number, a clock time, or a date with one")
    return times


def on_clock_of(times: LoggedTimes, reference: LoggedTimes) -> Floats:
    """The times, counted like the reference's. If either lacks a date, they are taken to be within half a day."""
    if not (times.lacks_date or reference.lacks_date):
        return times.t_s
    days_apart = round(float(np.nanmedian(reference.t_s) - np.nanmedian(times.t_s)) / _DAY_S)
    return times.t_s + _DAY_S * days_apart


def is_unix_time(t_s: float) -> bool:
    return _MIN_UNIX_TIME_S < t_s < _MAX_UNIX_TIME_S


def _are_mostly_clock_times(cells: Sequence[str]) -> bool:
    clock_times = sum(":" in cell or cell.count(".") > 1 for cell in cells)
    return 2 * clock_times > len(cells)


def _states_zone(cell: str) -> bool:
    match = _DATE_AND_TIME.fullmatch(cell)
    return bool(match and (match["utc"] or match["zone_sign"]))


def _times_from_numbers(values: Floats, unit: str) -> LoggedTimes:
    """Without a unit, the numbers are seconds, unless their size shows that they are Unix times in ms, µs or ns."""
    if unit in _SECONDS_PER_UNIT:
        return LoggedTimes(values * _SECONDS_PER_UNIT[unit])
    if np.isfinite(values).any():
        median = np.nanmedian(np.abs(values))
        for seconds_per_unit in (1e-3, 1e-6, 1e-9):
            if is_unix_time(float(median) * seconds_per_unit):
                return LoggedTimes(values * seconds_per_unit)
    return LoggedTimes(values)


def _times_from_texts(cells: Sequence[str]) -> LoggedTimes:
    parsed = [_parse_date_and_time(cell) for cell in cells]
    dates = [date_text for date_text, _ in parsed]
    clock_s = np.array([seconds for _, seconds in parsed])
    if not any(dates):
        # The clock may pass midnight.
        is_valid = np.isfinite(clock_s)
        clock_s[is_valid] = np.unwrap(clock_s[is_valid], period=_DAY_S)
        return LoggedTimes(clock_s, lacks_date=True)

    # 01/02/2024 can be read in two ways. The better way gives more valid dates, or else the shorter drive.
    day_first_s = clock_s + np.array([_midnight_s(text, day_first=True) for text in dates])
    month_first_s = clock_s + np.array([_midnight_s(text, day_first=False) for text in dates])
    return LoggedTimes(min(day_first_s, month_first_s, key=_invalid_count_and_span_s))


def _invalid_count_and_span_s(t_s: Floats) -> tuple[int, float]:
    valid_s = t_s[~np.isnan(t_s)]
    span_s = float(np.ptp(valid_s)) if len(valid_s) else 0.0
    return len(t_s) - len(valid_s), span_s


def _parse_date_and_time(cell: str) -> tuple[str, float]:
    """Returns the date's text, which may be empty, and the seconds since that date's midnight in UTC, or NaN."""
    match = _DATE_AND_TIME.fullmatch(cell)
    if not match:
        return "", math.nan
    hours, minutes = int(match["hour"]), int(match["minute"])
    if match["am_or_pm"]:
        hours %= 12
        if match["am_or_pm"].lower() == "pm":
            hours += 12
    if hours > 24 or minutes >= 60:
        return "", math.nan
    seconds = float((match["second"] or "0").replace(",", "."))

    zone_s = int(match["zone_hours"] or 0) * 3600 + int(match["zone_minutes"] or 0) * 60
    if match["zone_sign"] == "-":
        zone_s = -zone_s
    return match["date"] or "", hours * 3600 + minutes * 60 + seconds - zone_s


@cache
def _midnight_s(date_text: str, *, day_first: bool) -> float:
    """The Unix time at which the date begins, or NaN if the date is not valid."""
    try:
        first, second, third = re.split(r"[-./ ]", date_text)
        if len(first) == 4:
            year, month, day = first, second, third
        elif day_first or second.isalpha():
            day, month, year = first, second, third
        else:
            month, day, year = first, second, third
        month_number = _MONTHS.index(month[:3].lower()) + 1 if month.isalpha() else int(month)
        year_number = 2000 + int(year) if len(year) == 2 else int(year)
        return (date(year_number, month_number, int(day)) - date(1970, 1, 1)).days * _DAY_S
    except ValueError:
        return math.nan
