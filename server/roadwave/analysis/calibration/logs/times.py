"""Times as loggers write them: numbers, clock times and dates."""

import math
import re
from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats

DAY_S = 86400.0
_FACTORS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MOMENT = re.compile(
    r"(?:(\d{1,4}[-./ ](?:\d\d?|[a-z]{3,9})[-./ ]\d{1,4})[T_ ]+)?(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d*)?))?"
    r"\s*([ap]m)?\s*(?:z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


class Times(NamedTuple):
    """NaN where a cell is no time. A clock without a date counts from its first midnight."""

    t_s: Floats
    is_clock_alone: bool = False


def from_numbers(values: Floats, unit: str) -> Times:
    """Without a unit, Unix time shows by its size whether it is in seconds or a thousandth, millionth or billionth."""
    if unit not in _FACTORS and np.isfinite(values).any():
        size = np.nanmedian(np.abs(values))
        return Times(values * next((f for f in (1e-3, 1e-6, 1e-9) if 5e8 < size * f < 5e9), 1.0))
    return Times(values * _FACTORS.get(unit, 1.0))


def from_texts(cells: Sequence[str]) -> Times:
    """Of the two ways to read 01/02/2024, it takes that which gives valid dates over the shorter span."""
    seconds, days = np.full(len(cells), math.nan), [""] * len(cells)
    for i, cell in enumerate(cells):
        if found := _MOMENT.fullmatch(cell):
            day, hour, minute, second, half, sign, zone_h, zone_min = found.groups("")
            hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
            zone_s = (int(zone_h) * 3600 + int(zone_min or 0) * 60) * (-1 if sign == "-" else 1) if sign else 0
            if hours <= 24 and int(minute) < 60:
                seconds[i] = hours * 3600 + int(minute) * 60 + float(second.replace(",", ".") or 0) - zone_s
                days[i] = day
    if not any(days):
        known = np.isfinite(seconds)
        seconds[known] = np.unwrap(seconds[known], period=DAY_S)
        return Times(seconds, is_clock_alone=True)
    readings = [seconds + np.array([_midnight_s(day, day_first) for day in days]) for day_first in (True, False)]
    return Times(
        min(readings, key=lambda t: (np.isnan(t).sum(), np.ptp(t[~np.isnan(t)]) if np.isfinite(t).any() else 0))
    )


@cache
def _midnight_s(text: str, day_first: bool) -> float:
    try:
        first, second, third = re.split(r"[-./ ]", text)
        if second.isalpha():
            second, day_first = str(_MONTHS.index(second[:3].lower()) + 1), True
        year, month, day = (
            (first, second, third) if len(first) == 4 else (third, *(second, first)[:: 1 if day_first else -1])
        )
        return (date(int(year) + 2000 * (len(year) == 2), int(month), int(day)) - date(1970, 1, 1)).days * DAY_S
    except ValueError:
        return math.nan


def on_clock_of(times: Times, other: Times) -> Floats:
    """Where either has no date, the two are taken to be within half a day of each other."""
    if not (times.is_clock_alone or other.is_clock_alone):
        return times.t_s
    return times.t_s + DAY_S * round(float(np.nanmedian(other.t_s) - np.nanmedian(times.t_s)) / DAY_S)
