"""The ids of a tick's nodes, and which of them were in the tick before."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import repeat

import numpy as np

from roadwave.base.arrays import Keys, Offsets
from roadwave.propagation.fading import node_key


class NodeIdIndex(list[str]):
    """Ids whose source knows each one's place among those `before`, or -1. That spares all who follow a search.

    It must not be changed.
    """

    def __init__(
        self, ids: Iterable[str] = (), before: "NodeIdIndex | None" = None, places: Offsets | None = None
    ) -> None:
        super().__init__(ids)
        # A token stands for the roster before, which would keep all its own forerunners alive.
        self.token, self.follows = object(), before.token if before is not None else None
        self.places = np.full(len(self), -1) if places is None else places
        self.keys: Keys = before.keys.take(self.places) if before else np.empty(len(self), np.uint64)
        for i in (self.places < 0).nonzero()[0].tolist():
            self.keys[i] = node_key(self[i])


def node_keys(ids: Sequence[str]) -> Keys:
    return ids.keys if isinstance(ids, NodeIdIndex) else np.fromiter(map(node_key, ids), np.uint64, len(ids))


def indices_among(known: Sequence[Hashable], ids: Sequence[Hashable]) -> Offsets:
    """Each id's place among those `known`, or -1."""
    if isinstance(ids, NodeIdIndex) and isinstance(known, NodeIdIndex) and ids.follows is known.token:
        return ids.places
    if known == ids:
        return np.arange(len(ids))
    index = dict(zip(known, range(len(known)), strict=True))
    return np.fromiter(map(index.get, ids, repeat(-1)), np.int64, len(ids))
