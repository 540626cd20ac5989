"""Correlated shadowing: normal noise that is a pure function of the distance that a node has travelled.

The usual way to correlate shadowing is to filter one random value after another. That needs a state, and the result
would depend on the order of the queries. This module computes the value at any distance directly.

The noise is a weighted sum of *layers*. A layer divides the distance into blocks of equal length, and gives each block
one normal value, which is a hash of the block's number. The autocorrelation of one layer is a triangle that falls to
zero at the block's length. Any convex autocorrelation is a mixture of such triangles (Pólya). The blocks double in
length from one layer to the next. The sum then has exactly the wanted autocorrelation at each of these lengths, and is
within 0.035 of it between them.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import kernel
from roadwave.propagation.fading import SPLITMIX_FIRST_MULTIPLIER, SPLITMIX_INCREMENT, SPLITMIX_SECOND_MULTIPLIER

LAYER = record(
    # 1 / the length of the layer's blocks.
    blocks_per_m="f8",
    # The standard deviation that the layer contributes. The squares of all weights add up to 1.
    weight="f8",
)

# The top 11 bits of a hash choose one of 2048 quantiles of the normal distribution, scaled to a variance of exactly 1.
_NORMAL_BITS = 11
_QUANTILES = np.array([NormalDist().inv_cdf((i + 0.5) / 2**_NORMAL_BITS) for i in range(2**_NORMAL_BITS)])
_NORMAL_VALUES = (_QUANTILES / _QUANTILES.std()).astype(np.float32)

# The lowest 4 bits of a hash choose one of 16 rotations of a square grid, which together span a right angle.
_ROTATION_COUNT = 16
_ROTATIONS_RAD = (np.arange(_ROTATION_COUNT) + 0.5) * (math.pi / (2 * _ROTATION_COUNT))
_ROTATION_COSINES = np.cos(_ROTATIONS_RAD)
_ROTATION_SINES = np.sin(_ROTATIONS_RAD)

# A kernel needs these constants as uint64, so that all its arithmetic stays unsigned.
_INCREMENT = np.uint64(SPLITMIX_INCREMENT)
_FIRST_MULTIPLIER = np.uint64(SPLITMIX_FIRST_MULTIPLIER)
_SECOND_MULTIPLIER = np.uint64(SPLITMIX_SECOND_MULTIPLIER)


class Autocorrelation(NamedTuple):
    """The autocorrelation over a distance Δs: share · exp(-Δs / first_m) + (1 - share) · exp(-Δs / second_m)."""

    first_m: float
    """The decorrelation distance of the first term."""
    share: float = 1.0
    """The weight of the first term."""
    second_m: float = 1.0
    """The decorrelation distance of the second term."""

    def decorrelation_distances_m(self) -> list[float]:
        """The distances of the terms that are in use."""
        return [self.first_m] if self.share == 1 else [self.first_m, self.second_m]


def layers_of(wanted: Autocorrelation, *others: Autocorrelation) -> Records:
    """The LAYER records of a process with the wanted autocorrelation.

    Processes that name each other among the `others` get blocks of the same lengths. Such processes are correlated with
    each other when they are read with the same key.
    """
    min_distance_m = min(min(process.decorrelation_distances_m()) for process in (wanted, *others))
    max_distance_m = max(wanted.decorrelation_distances_m())
    # The blocks range from a quarter of the shortest distance to at least six times the longest distance.
    layer_count = math.ceil(math.log2(24 * max_distance_m / min_distance_m)) + 1
    block_lengths_m = min_distance_m / 4 * 2.0 ** np.arange(layer_count)

    # The sum of the triangles is a polyline that bends at each block length, and that ends at zero.
    lags_m = np.r_[0, block_lengths_m]
    first_term = wanted.share * np.exp(-lags_m / wanted.first_m)
    second_term = (1 - wanted.share) * np.exp(-lags_m / wanted.second_m)
    correlations = first_term + second_term
    correlations[-1] = 0
    slopes_per_m = np.r_[np.diff(correlations) / np.diff(lags_m), 0]
    # A triangle of height w² and length L changes the slope by w² / L where it ends.
    variances = np.maximum(np.diff(slopes_per_m) * block_lengths_m, 0)

    layers = np.empty(layer_count, LAYER)
    layers["blocks_per_m"] = 1 / block_lengths_m
    layers["weight"] = np.sqrt(variances)
    return layers


@kernel
def scramble(state: np.uint64, word: np.uint64) -> np.uint64:
    """A hash of two 64-bit values: one step of SplitMix64 from `state ^ word`. This is `fading.mix` for kernels."""
    z = (state ^ word) + _INCREMENT
    z = (z ^ (z >> np.uint64(30))) * _FIRST_MULTIPLIER
    z = (z ^ (z >> np.uint64(27))) * _SECOND_MULTIPLIER
    return z ^ (z >> np.uint64(31))


@kernel
def _uniform(random_bits: np.uint64, first_bit: int) -> float:
    """A uniform value in [0, 1), from the 16 bits that begin at `first_bit`."""
    return float(np.int64((random_bits >> np.uint64(first_bit)) & np.uint64(0xFFFF))) / 65536


@kernel
def _normal(random_bits: np.uint64) -> np.float32:
    """A standard normal value, from the top bits."""
    value: np.float32 = _NORMAL_VALUES[random_bits >> np.uint64(64 - _NORMAL_BITS)]
    return value


@kernel
def _block_hash(layers: Records, layer: int, key: np.uint64, track_position_m: float) -> np.uint64:
    """The hash of the layer's block at a distance. The blocks of each key and each layer have their own offset."""
    layer_key = (key + np.uint64(layer)) * _INCREMENT
    block = np.int64(track_position_m * layers[layer].blocks_per_m + _uniform(layer_key, 48))
    return scramble(layer_key, np.uint64(block))


@kernel
def shadowing_along_track(layers: Records, key: np.uint64, track_position_m: float) -> float:
    """A standard normal value that is correlated over the distance travelled. Different keys are independent."""
    total = 0.0
    for layer in range(len(layers)):
        total += layers[layer].weight * _normal(_block_hash(layers, layer, key, track_position_m))
    return total


@kernel
def shadowing_around_node(layers: Records, key: np.uint64, track_position_m: float, x: float, y: float) -> float:
    """Like `shadowing_along_track`, but the value is also correlated between nearby points (x, y) of a plane.

    Each block lays a grid of unit squares over the plane, with a random rotation and a random shift. Each square has
    its own normal value. Two points that are Δ ≤ 1 apart then have the correlation 1 - 4Δ/π + Δ²/π.
    """
    total = 0.0
    for layer in range(len(layers)):
        block_hash = _block_hash(layers, layer, key, track_position_m)
        rotation = block_hash & np.uint64(_ROTATION_COUNT - 1)
        cosine, sine = _ROTATION_COSINES[rotation], _ROTATION_SINES[rotation]
        column = math.floor(x * cosine + y * sine + _uniform(block_hash, 16))
        row = math.floor(y * cosine - x * sine + _uniform(block_hash, 32))
        square_hash = scramble(block_hash, np.uint64((column << 32) + row))
        total += layers[layer].weight * _normal(square_hash)
    return total
