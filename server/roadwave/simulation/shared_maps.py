"""Lets runs with the same inputs share one loaded map."""

import threading
from collections.abc import Callable, Hashable
from weakref import WeakValueDictionary

from roadwave.io.maps.map import Map


class SharedMaps:
    """A map stays here for as long as a run holds it."""

    def __init__(self) -> None:
        self._maps: WeakValueDictionary[Hashable, Map] = WeakValueDictionary()
        # One lock for each map that is loading, so that different maps can load side by side.
        self._loading_locks: WeakValueDictionary[Hashable, threading.Semaphore] = WeakValueDictionary()
        self._lock = threading.Lock()

    def get(self, key: Hashable, load: Callable[[], Map]) -> Map:
        with self._lock:
            loading_lock = self._loading_locks.setdefault(key, threading.Semaphore())
        with loading_lock:
            loaded_map = self._maps.get(key) or load()
            self._maps[key] = loaded_map
            return loaded_map
