"""Values as SUMO's files and options spell them."""

import math

_TRUE = ("1", "true", "yes", "on", "x", "t")


def is_true(text: str) -> bool:
    """SUMO echoes an option as the user spelled it."""
    return text.strip().lower() in _TRUE


def number(text: str) -> float:
    """NaN if it is none."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def time_s(text: str) -> float:
    """Seconds, or days, hours, minutes and seconds with colons between. NaN if it is neither."""
    parts = [number(part) for part in reversed(text.split(":"))]
    return sum(map(math.prod, zip(parts, (1, 60, 3600, 86400), strict=False))) if len(parts) <= 4 else math.nan
