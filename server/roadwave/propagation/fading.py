"""Block fading, and the counter-based random generator behind it. docs/fading.md specifies every step.

A counter-based generator has no state that advances. A random value is a hash of the seed, the two nodes and the time.
So the value does not depend on which packets were computed before.

This module does not import Numba, because the Python client finishes packets with the same code.
"""

import math
from functools import lru_cache
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Floats, Floats32, Keys, Offsets

Bits64: TypeAlias = Any  # A Python int from 0 to 2^64 - 1, or an array of uint64.

# Python's integers do not wrap round, so this mask cuts them to 64 bits.
_MASK_64 = 2**64 - 1

_FNV_OFFSET_BASIS = 0xCBF29CE484222325
_FNV_PRIME = 0x100000001B3

SPLITMIX_INCREMENT = 0x9E3779B97F4A7C15
SPLITMIX_FIRST_MULTIPLIER = 0xBF58476D1CE4E5B9
SPLITMIX_SECOND_MULTIPLIER = 0x94D049BB133111EB


@lru_cache(maxsize=2**18)
def node_key(node_id: str) -> int:
    """The key of a node: the 64-bit FNV-1a hash of its id in UTF-8."""
    key = _FNV_OFFSET_BASIS
    for byte in node_id.encode():
        key = ((key ^ byte) * _FNV_PRIME) & _MASK_64
    return key


def mix(state: Bits64) -> Bits64:
    """One step of the generator SplitMix64. It maps a state to 64 bits that look random."""
    z = (state + SPLITMIX_INCREMENT) & _MASK_64
    z = ((z ^ (z >> 30)) * SPLITMIX_FIRST_MULTIPLIER) & _MASK_64
    z = ((z ^ (z >> 27)) * SPLITMIX_SECOND_MULTIPLIER) & _MASK_64
    return z ^ (z >> 31)


def pair_state(seed: int, low_key: Bits64, high_key: Bits64) -> Bits64:
    """The random state of a pair of nodes. The lower key comes first, so that both directions get the same state."""
    return mix(mix(mix(seed) ^ low_key) ^ high_key)


def uniform(state: Bits64) -> Any:
    """A uniform value in (0, 1], from the top 53 bits of each state."""
    return ((state >> 11) + 1) * 2.0**-53


def _standard_normal(state: Bits64, maths: ModuleType) -> Any:
    """A standard normal value for each state, by the Box-Muller transform. It uses `state` and `mix(state)`.

    `maths` is the module `math` for one state, and NumPy for an array of states.
    """
    radius = maths.sqrt(-2 * maths.log(uniform(state)))
    angle_rad = (mix(state) >> 11) * (2.0**-53 * math.tau)
    return radius * maths.cos(angle_rad)


def _nakagami_db(states: Keys, m: Floats) -> Floats32:
    """The power of Nakagami fading in dB. The power has a gamma distribution with the shape m and a mean of 1.

    This is Marsaglia and Tsang's rejection method, and d, z and v are the symbols in docs/fading.md. The method needs a
    shape of at least 1. For a smaller m, it draws with the shape m + 1, and multiplies the result by uniform^(1/m).
    """
    shapes = np.where(m < 1, m + 1, m)
    powers = np.empty(len(m))
    # The indices of the draws that have not been accepted yet. `states` has one element for each of these draws.
    pending = np.arange(len(m))
    while len(pending):
        d = shapes[pending] - 1 / 3
        z = _standard_normal(states, np)
        cube_root = np.maximum(1 + z / np.sqrt(9 * d), 0)
        v = cube_root * cube_root * cube_root

        acceptance_states = mix(mix(states))
        with np.errstate(divide="ignore"):
            is_accepted = np.log(uniform(acceptance_states)) < z * z / 2 + d - d * v + d * np.log(v)

        states = mix(acceptance_states)
        small_m_factors = np.where(m[pending] < 1, uniform(states) ** (1 / m[pending]), 1)
        # A rejected value is overwritten in a later round.
        powers[pending] = d * v * small_m_factors
        pending = pending[~is_accepted]
        states = states[~is_accepted]
    return (10 * np.log10(powers / m)).astype(np.float32)


def nakagami_sigma_db(m: float) -> float:
    """The standard deviation of Nakagami fading in dB: (10 / ln 10) √ψ'(m).

    The trigamma function is ψ'(m) = Σ 1 / (m + k)². An integral replaces the terms after the first 200.
    """
    trigamma = sum((m + k) ** -2 for k in range(200)) + 1 / (m + 199.5)
    return 10 / math.log(10) * math.sqrt(trigamma)


class BlockFading(NamedTuple):
    """Fading with one independent draw for each unordered pair of nodes and each block of time.

    Each draw is rounded to float32, which hides the differences in the last bits between mathematics libraries.
    """

    seed: int
    block_ns: int
    """The duration of a block."""

    def fade_db(self, key_a: int, key_b: int, t_ns: int, sigma_db: float, nakagami_m: float) -> float:
        """The fading of one packet. It is Nakagami fading if `nakagami_m` is not zero, and otherwise normal in dB."""
        block = (t_ns // self.block_ns) & _MASK_64
        state = self._block_state(min(key_a, key_b), max(key_a, key_b), block)
        if nakagami_m:
            return float(_nakagami_db(np.array([state], np.uint64), np.array([nakagami_m]))[0])
        return sigma_db * float(np.float32(_standard_normal(state, math)))

    def fades_db(
        self, keys_a: Keys, keys_b: Keys, t_ns: Offsets | int, sigma_db: Floats32, nakagami_m: Floats32
    ) -> Floats:
        """`fade_db` for arrays with one element for each packet. Either all of `nakagami_m` are zero, or none is."""
        blocks = np.asarray(t_ns // self.block_ns, np.int64).astype(np.uint64)
        states = self._block_state(np.minimum(keys_a, keys_b), np.maximum(keys_a, keys_b), blocks)
        if nakagami_m.any():
            return _nakagami_db(states, nakagami_m.astype(np.float64)).astype(np.float64)
        draws = _standard_normal(states, np).astype(np.float32)
        return np.asarray(sigma_db.astype(np.float64) * draws, np.float64)

    def _block_state(self, low_key: Bits64, high_key: Bits64, block: Bits64) -> Bits64:
        return mix(pair_state(self.seed, low_key, high_key) ^ block)
