"""Selects the rows of a list that need more work, without a branch for each row.

A branch on a test that half the rows pass is often mispredicted. So a hot loop only writes each row's test results as
flags, and a second loop visits the selected rows. Appending to a list within the first loop would be slower: the
processor holds back each read until it knows the addresses of the earlier writes.
"""

import numpy as np

from roadwave.base.arrays import Indices
from roadwave.compiled import simd
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.compiled.simd import SIMD_WIDTH

# The flag of a row for which only one truth value is stored.
IS_TRUE = 1
# The flags of this many rows are gathered in one integer.
_BLOCK_ROWS = 56


def make_flags(capacity: int) -> Indices:
    """An array for the flags of `capacity` rows. It is padded, since `select_rows` reads whole blocks."""
    return np.empty(capacity + _BLOCK_ROWS, np.int32)


@subroutine
def select_rows(flags: Indices, row_count: int, flag: int, selected: Indices) -> int:
    """Writes to `selected` the rows whose `flags` have the bit `flag`, in ascending order. Returns their number."""
    count = 0
    for start in range(0, row_count, _BLOCK_ROWS):
        mask = _block_mask(flags, start, flag)
        mask &= (1 << min(row_count - start, _BLOCK_ROWS)) - 1
        while mask:
            selected[np.uint64(count)] = start + simd.lowest_bit(mask)
            count += 1
            mask &= mask - 1
    return count


@kernel
def _block_mask(flags: Indices, start: int, flag: int) -> int:
    mask = 0
    for offset in range(0, _BLOCK_ROWS, SIMD_WIDTH):
        mask |= simd.to_bitmask(simd.load(flags, start + offset) & flag > 0) << offset
    return mask
