"""The minimum and the maximum of two numbers, for hot loops.

Each of these functions compiles to one instruction. Python's `min` and `max` need more, since they also look for NaN.
"""

from roadwave.compiled.kernels import kernel


@kernel
def fast_min(one: float, other: float) -> float:
    """The smaller of two numbers. If either number is NaN, the result is `other`."""
    return one if one < other else other


@kernel
def fast_max(one: float, other: float) -> float:
    """The greater of two numbers. If either number is NaN, the result is `other`."""
    return one if one > other else other
