"""Parses booleans, numbers and times as SUMO's files and options spell them."""

import math

_SPELLINGS_OF_TRUE = ("1", "true", "yes", "on", "x", "t")
# The lengths of a second, a minute, an hour and a day.
_TIME_UNITS_S = (1, 60, 3600, 86400)


def is_true(text: str) -> bool:
    """Accepts every spelling that SUMO accepts, because SUMO repeats an option as the user spelled it."""
    return text.strip().lower() in _SPELLINGS_OF_TRUE


def number(text: str) -> float:
    """Returns NaN if the text is not a number."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def time_s(text: str) -> float:
    """Parses seconds, or `days:hours:minutes:seconds`, whose first parts may be missing. Any other text gives NaN."""
    counts = [number(part) for part in reversed(text.split(":"))]
    if len(counts) > len(_TIME_UNITS_S):
        return math.nan
    return sum(count * unit_s for count, unit_s in zip(counts, _TIME_UNITS_S, strict=False))
