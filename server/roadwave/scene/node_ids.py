"""The ids of a tick's nodes, and where each id was in the previous tick."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import repeat

import numpy as np

from roadwave.base.arrays import Keys, Offsets
from roadwave.propagation.fading import node_key


class NodeIdIndex(list[str]):
    """A list of node ids that also knows each id's index in the previous tick's list, and each id's hash.

    The source of the ticks usually knows which nodes have stayed. This class passes that knowledge on, so that
    `indices_among` need not search and `node_keys` need not hash again. The list must not be changed.

    `before` is the previous tick's list. `places` has the index of each id in `before`, or -1 for a new id.
    """

    def __init__(
        self, ids: Iterable[str] = (), before: "NodeIdIndex | None" = None, places: Offsets | None = None
    ) -> None:
        super().__init__(ids)
        # A token identifies the previous list. A reference to that list would keep all earlier lists in memory.
        self.token = object()
        self.previous_token = None if before is None else before.token
        self.previous_indices = np.full(len(self), -1) if places is None else places

        self.keys: Keys = before.keys.take(self.previous_indices) if before else np.empty(len(self), np.uint64)
        is_new = self.previous_indices < 0
        for i in is_new.nonzero()[0].tolist():
            self.keys[i] = node_key(self[i])


def node_keys(ids: Sequence[str]) -> Keys:
    """The 64-bit hash of each id."""
    if isinstance(ids, NodeIdIndex):
        return ids.keys
    return np.fromiter(map(node_key, ids), np.uint64, len(ids))


def indices_among(known: Sequence[Hashable], ids: Sequence[Hashable]) -> Offsets:
    """The index in `known` of each of the `ids`, or -1 for an id that is not in `known`."""
    if isinstance(ids, NodeIdIndex) and isinstance(known, NodeIdIndex) and ids.previous_token is known.token:
        return ids.previous_indices
    if known == ids:
        return np.arange(len(ids))
    index_of = dict(zip(known, range(len(known)), strict=True))
    return np.fromiter(map(index_of.get, ids, repeat(-1)), np.int64, len(ids))
