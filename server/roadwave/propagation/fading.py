"""The counter-based generator behind each packet's fading, as specified in docs/fading.md.

It has no state, and needs no Numba: the Python client finishes packets with this very code.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from roadwave.arrays import Floats, Keys, Offsets

_MASK = 2**64 - 1
_GOLDEN = 0x9E3779B97F4A7C15


@lru_cache(maxsize=2**18)
def node_key(node_id: str) -> int:
    """The 64-bit FNV-1a hash of the id in UTF-8."""
    key = 0xCBF29CE484222325
    for byte in node_id.encode():
        key = (key ^ byte) * 0x100000001B3 & _MASK
    return key


def _mix(z: Any) -> Any:
    """One step of SplitMix64 from the state `z`, an int or an array of uint64."""
    z = z + _GOLDEN & _MASK
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & _MASK
    return z ^ z >> 31


def _normal(seed: int, low_key: Any, high_key: Any, block: Any, maths: Any = np) -> Any:
    first = _mix(_mix(_mix(_mix(seed) ^ low_key) ^ high_key) ^ block)
    second = _mix(first)
    radius = maths.sqrt(-2 * maths.log(((first >> 11) + 1) * 2.0**-53))
    # Rounding to float32 hides the last-bit differences between mathematics libraries.
    return np.float32(radius * maths.cos((second >> 11) * (2.0**-53 * math.tau)))


class Fading(NamedTuple):
    """One standard normal draw for each unordered pair of nodes and each block of time."""

    seed: int
    block_ns: int

    def draw(self, key_a: int, key_b: int, t_ns: int) -> float:
        return float(_normal(self.seed, min(key_a, key_b), max(key_a, key_b), t_ns // self.block_ns & _MASK, math))

    def draws(self, keys_a: Keys, keys_b: Keys, t_ns: Offsets | int) -> Floats:
        """`draw` for arrays of one dimension or more."""
        block = np.asarray(t_ns // self.block_ns, np.int64).astype(np.uint64)
        return np.asarray(_normal(self.seed, np.minimum(keys_a, keys_b), np.maximum(keys_a, keys_b), block), np.float64)
