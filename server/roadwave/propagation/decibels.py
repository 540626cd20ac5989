"""Ratios of powers in decibels, for kernels."""

import math
from typing import Any

import numpy as np

from roadwave.compiled.kernels import kernel

DB_PER_LOG = 10 / math.log(10)


@kernel
def decibels(ratio: Any) -> Any:
    """The C library's `log` is several times as fast as its `log10`."""
    return DB_PER_LOG * np.log(ratio)
