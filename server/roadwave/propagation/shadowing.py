"""Normal noise that is correlated along the distance travelled, and is a pure function of it.

It is a sum of layers. Each holds one hashed draw over blocks of its own length, so its autocorrelation is a triangle.
Any convex autocorrelation is a mixture of triangles (Pólya); with lengths that double, the sum is exact at each length
and within 0.035 between them.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import kernel

LAYER = record(blocks_per_m="f8", weight="f8")

_QUANTILES = np.array([NormalDist().inv_cdf((i + 0.5) / 2048) for i in range(2048)])
_NORMALS = (_QUANTILES / _QUANTILES.std()).astype(np.float32)
_TURNS_RAD = (np.arange(16) + 0.5) * (math.pi / 32)
_COSINES, _SINES = np.cos(_TURNS_RAD), np.sin(_TURNS_RAD)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Autocorrelation(NamedTuple):
    """share exp(-Δs / first) + (1 - share) exp(-Δs / second)."""

    first_m: float
    share: float = 1.0
    second_m: float = 1.0

    def scales_m(self) -> list[float]:
        return [self.first_m, self.second_m][: 1 if self.share == 1 else 2]


def layers_of(wanted: Autocorrelation, *beside: Autocorrelation) -> Records:
    """Processes that are made `beside` each other have the same blocks, so that one key makes them correlated."""
    min_m = min(min(one.scales_m()) for one in (wanted, *beside))
    lengths_m = min_m / 4 * 2.0 ** np.arange(math.ceil(math.log2(24 * max(wanted.scales_m()) / min_m)) + 1)
    knots_m = np.r_[0, lengths_m]
    values = wanted.share * np.exp(-knots_m / wanted.first_m) + (1 - wanted.share) * np.exp(-knots_m / wanted.second_m)
    values[-1] = 0
    slopes = np.r_[np.diff(values) / np.diff(knots_m), 0]
    layers = np.empty(len(lengths_m), LAYER)
    layers["blocks_per_m"], layers["weight"] = 1 / lengths_m, np.sqrt(np.maximum(np.diff(slopes) * lengths_m, 0))
    return layers


@kernel
def scramble(state: np.uint64, word: np.uint64) -> np.uint64:
    """One step of SplitMix64 from `state ^ word`."""
    z = (state ^ word) + _GOLDEN
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


@kernel
def _share(bits: np.uint64, shift: int) -> float:
    return float(np.int64(bits >> np.uint64(shift) & np.uint64(0xFFFF))) / 65536


@kernel
def _block(layers: Records, number: int, key: np.uint64, summed_displacement_m: float) -> np.uint64:
    """The hash of the block that a layer is in. Each key and layer has its own offset."""
    own = (key + np.uint64(number)) * _GOLDEN
    return scramble(own, np.uint64(np.int64(summed_displacement_m * layers[number].blocks_per_m + _share(own, 48))))


@kernel
def along_track(layers: Records, key: np.uint64, summed_displacement_m: float) -> float:
    """A standard normal value. Different keys are independent."""
    total = 0.0
    for number in range(len(layers)):
        total += layers[number].weight * _NORMALS[_block(layers, number, key, summed_displacement_m) >> np.uint64(53)]
    return total


@kernel
def about_node(layers: Records, key: np.uint64, summed_displacement_m: float, x: float, y: float) -> float:
    """As `along_track`, and also correlated between places (x, y), given in cells.

    Each block lays a square grid at random, with a draw for each cell. Places Δ ≤ 1 apart then have a correlation of
    1 - 4Δ/π + Δ²/π.
    """
    total = 0.0
    for number in range(len(layers)):
        block = _block(layers, number, key, summed_displacement_m)
        cos, sin = _COSINES[block & np.uint64(15)], _SINES[block & np.uint64(15)]
        column, row = (
            math.floor(x * cos + y * sin + _share(block, 16)),
            math.floor(y * cos - x * sin + _share(block, 32)),
        )
        total += layers[number].weight * _NORMALS[scramble(block, np.uint64((column << 32) + row)) >> np.uint64(53)]
    return total
