"""Linear interpolation in a table of equally spaced values."""

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel


@kernel
def interpolate(table: Floats, position: float) -> float:
    """The table's value at a fractional index, which must lie from 0 to `len(table) - 1`."""
    index = min(int(position), len(table) - 2)
    return float(table[index] + (table[index + 1] - table[index]) * (position - index))
