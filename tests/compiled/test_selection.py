import numpy as np
import pytest

from roadwave.compiled.kernels import entry
from roadwave.compiled.selection import make_flags, select_rows


@entry
def select(flags, row_count, flag, selected):
    return select_rows(flags, row_count, flag, selected)


@pytest.mark.parametrize("row_count", [0, 1, 55, 56, 57, 112, 1000])
@pytest.mark.parametrize("flag", [1, 4])
def test_the_rows_with_a_flag_are_those_that_numpy_finds(row_count, flag):
    flags = make_flags(row_count)
    flags[:] = -1
    flags[:row_count] = np.random.default_rng(row_count).integers(0, 8, row_count)
    selected = np.empty(row_count, np.int32)
    count = select(flags, row_count, flag, selected)
    assert selected[:count].tolist() == np.flatnonzero(flags[:row_count] & flag).tolist()
