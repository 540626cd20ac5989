"""What it takes to repeat a run, and the maps that runs share because their inputs are the same."""

import hashlib
import html
import platform
import re
import threading
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from weakref import WeakValueDictionary

from roadwave import __version__
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.map import Map

_INCLUDE = re.compile(rb"""<include\s[^>]*href\s*=\s*["']([^"']+)""")


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numba", "numpy", "shapely", "pyproj")}
    return {"roadwave": __version__, "python": platform.python_version(), **libraries}


def hash_files(paths: Iterable[Path]) -> dict[Path, str]:
    """The SHA-256 of each file, and of those that it includes or that belong to it."""
    hashes: dict[Path, str] = {}
    waiting = list(paths)
    while waiting:
        if (path := waiting.pop(0).resolve()) in hashes:
            continue
        digest = hashlib.sha256()
        if path.suffix.lower() == ".shp":
            waiting += filter(Path.is_file, (path.with_suffix(end) for end in (".dbf", ".prj", ".cpg", ".DBF", ".PRJ")))
        try:
            with path.open("rb") as file:
                while block := file.read(1 << 22) + file.readline(1 << 16):
                    digest.update(block)
                    named = (
                        path.parent / html.unescape(name.decode(errors="replace")) for name in _INCLUDE.findall(block)
                    )
                    waiting += filter(Path.is_file, named)
        except OSError as error:
            raise InvalidArgumentError(f"{path}: {error.strerror}") from None
        hashes[path] = digest.hexdigest()
    return hashes


class SharedMaps:
    """A map lasts for as long as a run holds it."""

    def __init__(self) -> None:
        self._maps: WeakValueDictionary[Hashable, Map] = WeakValueDictionary()
        self._locks: WeakValueDictionary[Hashable, threading.Semaphore] = WeakValueDictionary()
        self._lock = threading.Lock()

    def get(self, key: Hashable, load: Callable[[], Map]) -> Map:
        with self._lock:
            loading = self._locks.setdefault(key, threading.Semaphore())
        with loading:
            self._maps[key] = found = self._maps.get(key) or load()
            return found
