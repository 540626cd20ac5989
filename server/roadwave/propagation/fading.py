"""The counter-based generator behind each packet's fading, as specified in docs/fading.md.

It has no state, and needs no Numba: the Python client finishes packets with this very code.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Floats32, Keys, Offsets

_MASK = 2**64 - 1
_GOLDEN = 0x9E3779B97F4A7C15


@lru_cache(maxsize=2**18)
def node_key(node_id: str) -> int:
    """The 64-bit FNV-1a hash of the id in UTF-8."""
    key = 0xCBF29CE484222325
    for byte in node_id.encode():
        key = (key ^ byte) * 0x100000001B3 & _MASK
    return key


def mix(z: Any) -> Any:
    """One step of SplitMix64 from the state `z`, an int or an array of uint64."""
    z = z + _GOLDEN & _MASK
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & _MASK
    return z ^ z >> 31


def pair_state(seed: int, low_key: Any, high_key: Any) -> Any:
    return mix(mix(mix(seed) ^ low_key) ^ high_key)


def _normal(state: Any, maths: Any) -> Any:
    """The Box-Muller transform. `maths` is the module `math` for one state, and NumPy for an array."""
    radius = maths.sqrt(-2 * maths.log(_uniform(state)))
    return radius * maths.cos((mix(state) >> 11) * (2.0**-53 * math.tau))


def _uniform(state: Any) -> Any:
    return ((state >> 11) + 1) * 2.0**-53


def _nakagami_db(states: Keys, m: Floats) -> Floats32:
    """A gamma-distributed power with a mean of 1, by Marsaglia and Tsang's method."""
    d = m + (m < 1) - 1 / 3
    power, waiting = np.empty(len(m)), np.arange(len(m))
    while len(waiting):
        z, shape, third = _normal(states, np), d[waiting], mix(mix(states))
        root = np.maximum(1 + z / np.sqrt(9 * shape), 0)
        v = root * root * root
        with np.errstate(divide="ignore"):
            accepted = np.log(_uniform(third)) < z * z / 2 + shape - shape * v + shape * np.log(v)
        states = mix(third)
        power[waiting] = shape * v * np.where(m[waiting] < 1, _uniform(states) ** (1 / m[waiting]), 1)
        waiting, states = waiting[~accepted], states[~accepted]
    return (10 * np.log10(power / m)).astype(np.float32)


def nakagami_sigma_db(m: float) -> float:
    """The standard deviation of Nakagami fading in dB, from the trigamma function."""
    return 10 / math.log(10) * math.sqrt(sum((m + k) ** -2 for k in range(200)) + 1 / (m + 199.5))


class BlockFading(NamedTuple):
    """One draw for each unordered pair of nodes and each block of time.

    Draws are rounded to float32, which hides the last-bit differences between mathematics libraries.
    """

    seed: int
    block_ns: int

    def fade_db(self, key_a: int, key_b: int, t_ns: int, sigma_db: float, nakagami_m: float) -> float:
        """Nakagami fading if `nakagami_m` is not zero, and otherwise normal."""
        state = self._state(min(key_a, key_b), max(key_a, key_b), t_ns // self.block_ns & _MASK)
        if nakagami_m:
            return float(_nakagami_db(np.array([state], np.uint64), np.array([nakagami_m]))[0])
        return sigma_db * float(np.float32(_normal(state, math)))

    def fades_db(
        self, keys_a: Keys, keys_b: Keys, t_ns: Offsets | int, sigma_db: Floats32, nakagami_m: Floats32
    ) -> Floats:
        """`fade_db` for arrays of one dimension, whose `nakagami_m` are all zero or none."""
        block = np.asarray(t_ns // self.block_ns, np.int64).astype(np.uint64)
        states = self._state(np.minimum(keys_a, keys_b), np.maximum(keys_a, keys_b), block)
        if nakagami_m.any():
            return _nakagami_db(states, nakagami_m.astype(np.float64)).astype(np.float64)
        return np.asarray(sigma_db.astype(np.float64) * _normal(states, np).astype(np.float32), np.float64)

    def _state(self, low_key: Any, high_key: Any, block: Any) -> Any:
        return mix(pair_state(self.seed, low_key, high_key) ^ block)
