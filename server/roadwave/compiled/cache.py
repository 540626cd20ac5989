"""Keeps compiled kernels on disk, each in a file that is named after its fingerprint.

Unlike Numba's own cache, this cache is read even where it cannot be written.
"""

import logging
import os
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, compiler, serialize, sigutils
from numba.core.runtime import rtsys

from roadwave.compiled.fingerprint import fingerprint

log = logging.getLogger(__name__)


@cache
def cache_folder() -> Path:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return Path(os.environ.get("ROADWAVE_CACHE_DIR") or user_cache / "roadwave") / "kernels"


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The cache of one entry. Numba calls `load_overload` before it compiles, and `save_overload` afterwards."""

    def __init__(self, function: Any, compiler_options: object) -> None:
        self._function = function
        self._compiler_options = compiler_options

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache would first load the whole compiler, which takes a third of the server's start.
        rtsys.initialize(context)
        try:
            stored = pickle.loads(self._path(signature, context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return compiler.CompileResult._rebuild(context, *stored)

    def save_overload(self, signature: Any, result: Any) -> None:
        # Another process could load neither code that holds this process's addresses, nor code from `exec`.
        if result.library.has_dynamic_globals or self._function.__module__ not in sys.modules:
            return
        path = self._path(signature, result.codegen)
        # Another process must never read half a file.
        unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(serialize.dumps(result._reduce()))
            unfinished.replace(path)
        except OSError as error:
            _warn_once(error.strerror)
            with suppress(OSError):
                unfinished.unlink()

    def _path(self, signature: Any, codegen: Any) -> Path:
        argument_types, _ = sigutils.normalize_signature(signature)
        digest = fingerprint(self._function, argument_types, codegen.magic_tuple(), self._compiler_options)
        return cache_folder() / f"{self._function.__module__}.{self._function.__name__}-{digest}.nbc"


@cache
def _warn_once(cause: str) -> None:
    log.warning(
        f"The kernels cannot be kept in {cache_folder()} ({cause}), so each start compiles them. "
        "Set ROADWAVE_CACHE_DIR to a folder that can be written."
    )
