"""Keeps compiled kernels on disk. Unlike Numba's own cache, it is read even where it cannot be written."""

import hashlib
import logging
import os
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from numba.core import caching
from numba.core.runtime import rtsys

log = logging.getLogger(__name__)

_KERNEL_FOLDERS = (
    "base",
    "compiled",
    "geometry",
    "mobility",
    "models",
    "propagation",
    "queries",
    "scene",
    "simulation",
)


@cache
def cache_folder() -> Path:
    """A folder named after all the kernels' source: Numba alone would miss a change in an inlined function."""
    digest = hashlib.sha256()
    for name in _KERNEL_FOLDERS:
        for path in sorted((Path(__file__).parents[1] / name).rglob("*.py")):
            digest.update(path.read_bytes())
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return Path(os.environ.get("ROADWAVE_CACHE_DIR") or user_cache / "roadwave") / digest.hexdigest()[:16]


class _Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)
        self._module: str = function.__module__

    def get_cache_path(self) -> str:
        return str(cache_folder() / self._module)

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)


class _Results(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes: ClassVar = [_Locator]


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Results

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first load all that it needs to compile, which is a third of the server's start.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except OSError:
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except OSError as error:
            _warn_once(error.strerror)


@cache
def _warn_once(cause: str) -> None:
    log.warning(
        f"The kernels cannot be kept in {cache_folder()} ({cause}), so each start compiles them. "
        "Set ROADWAVE_CACHE_DIR to a folder that can be written."
    )
