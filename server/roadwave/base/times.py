"""Simulation time. The server counts whole nanoseconds, and its API takes seconds."""

import math

from roadwave.base.errors import InvalidArgumentError, OutOfRangeError

# This allows Unix times, and the sum of two times in nanoseconds still fits in 64 bits.
MAX_TIME_S = 4e9


def to_ns(t_s: float, name: str = "t") -> int:
    if not math.isfinite(t_s):
        raise InvalidArgumentError(f"{name} is {t_s}; it must be a finite number of seconds")
    if abs(t_s) > MAX_TIME_S:
        raise OutOfRangeError(f"{name} is {t_s:g} s; the clock spans ±{MAX_TIME_S:g} s")
    return round(t_s * 1e9)


def duration_ns(duration_s: float, name: str) -> int:
    if not 1e-9 <= duration_s <= MAX_TIME_S:
        raise InvalidArgumentError(f"{name} is {duration_s}; it must be from 1e-09 to {MAX_TIME_S:g} s")
    return round(duration_s * 1e9)


def format_time(t_ns: int) -> str:
    return f"{t_ns / 1e9:.9f}".rstrip("0").rstrip(".") + " s"
