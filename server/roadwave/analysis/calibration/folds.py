"""Cross-validation over blocks of ground. Neighbouring packets share their shadowing, so cannot test each other."""

import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Flags, Floats, Offsets

log = logging.getLogger(__name__)

_FOLDS = 5
_BLOCKS_ACROSS, _MIN_BLOCK_M, _MAX_BLOCK_M = 12, 20.0, 200.0


class Folds(NamedTuple):
    """`block` and `fold` number each packet's. With only one fold, nothing is cross-validated."""

    block_m: float
    block: Offsets
    fold: Offsets

    @property
    def total(self) -> int:
        return int(self.fold.max()) + 1

    def splits(self) -> Iterator[tuple[Flags, Flags]]:
        """The packets to fit, and those to test that fit on."""
        for number in range(self.total):
            tested = self.fold == number
            yield ~tested if self.total > 1 else tested, tested

    def held_out(self, predict: Callable[[Flags], Floats]) -> Floats:
        """Each packet's value from a fit that did not see its block. `predict` fits some packets, and gives all."""
        values = np.empty(len(self.fold))
        for fitted, tested in self.splits():
            values[tested] = predict(fitted)[tested]
        return values


def make_folds(places_m: Floats, is_heard: Flags, block_m: float | None) -> Folds:
    """Blocks are dealt out in a fixed, scattered order."""
    span_m = np.ptp(np.quantile(places_m[is_heard], [0.01, 0.99], axis=0), axis=0).max()
    block_m = block_m or float(np.clip(round(span_m / _BLOCKS_ACROSS), _MIN_BLOCK_M, _MAX_BLOCK_M))
    column, row = ((places_m - places_m.min(axis=0)) // block_m).astype(np.int64).T
    _, block = np.unique(column * (row.max() + 1) + row, return_inverse=True)
    heard = np.unique(block[is_heard])
    dealt = np.arange(block.max() + 1) % min(_FOLDS, len(heard))
    dealt[np.random.default_rng(0).permutation(heard)] = np.arange(len(heard)) % _FOLDS
    if len(heard) < _FOLDS:
        outcome = "nothing is cross-validated" if len(heard) == 1 else "the cross-validation is rough"
        log.warning(f"The received packets lie in {len(heard)} blocks of {block_m:g} m, so {outcome} (--block).")
    return Folds(block_m, block, dealt[block])


def group_means(values: Floats, group: Offsets, rows: Flags) -> Floats:
    """For each packet, the mean over those `rows` that are in its group, or over all of them if none is."""
    counts = np.bincount(group[rows], minlength=group.max() + 1)
    sums = np.bincount(group[rows], values[rows], len(counts))
    return np.asarray(np.where(counts, sums / np.maximum(counts, 1), sums.sum() / max(counts.sum(), 1))[group])
