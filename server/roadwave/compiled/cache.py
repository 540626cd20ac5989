"""Keeps compiled kernels on disk, each in a file that is named after its fingerprint.

Unlike Numba's own cache, this cache is read even where it cannot be written.
"""

import logging
import os
import pickle
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, compiler, serialize, sigutils
from numba.core.runtime import rtsys

from roadwave.compiled.fingerprint import fingerprint
from roadwave.compiled.locks import taking_turns

log = logging.getLogger(__name__)


@cache
def cache_folder() -> Path:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return Path(os.environ.get("ROADWAVE_CACHE_DIR") or user_cache / "roadwave") / "kernels"


class NotCached(BaseException):
    """A kernel would have to be compiled. This is no `Exception`, so that no handler takes it for a fault."""


class _ThreadState(threading.local):
    is_only_loading = False


_thread_state = _ThreadState()


@contextmanager
def only_loading() -> Iterator[None]:
    """Within the block, this thread raises NotCached in place of compiling an entry."""
    was_only_loading = _thread_state.is_only_loading
    _thread_state.is_only_loading = True
    try:
        yield
    finally:
        _thread_state.is_only_loading = was_only_loading


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The cache of one entry. Numba calls `load_overload` before it compiles, and `save_overload` afterwards."""

    takes_turns = False
    """Whether to wait for another process that is compiling the same entry. Only the child processes do so."""

    def __init__(self, function: Any, compiler_options: object) -> None:
        self._function = function
        self._compiler_options = compiler_options
        self._turn = ExitStack()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache would first load the whole compiler, which takes a third of the server's start.
        rtsys.initialize(context)
        path = self._path(signature, context.codegen())
        stored = _read(path)
        if stored is None and self.takes_turns:
            stored = self._read_or_keep_turn(path)
        if stored is not None:
            return compiler.CompileResult._rebuild(context, *stored)
        if _thread_state.is_only_loading:
            raise NotCached
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with self._turn:
            self._write(signature, result)

    def _read_or_keep_turn(self, path: Path) -> Any:
        """If no other process has delivered the entry, the lock is held until `save_overload`."""
        lock_path = path.with_suffix(".lock")
        self._turn.enter_context(taking_turns(lock_path))
        self._turn.callback(_remove, lock_path)
        stored = _read(path)
        if stored is not None:
            self._turn.close()
        return stored

    def _write(self, signature: Any, result: Any) -> None:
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
            _remove(unfinished)

    def _path(self, signature: Any, codegen: Any) -> Path:
        argument_types, _ = sigutils.normalize_signature(signature)
        digest = fingerprint(self._function, argument_types, codegen.magic_tuple(), self._compiler_options)
        return cache_folder() / f"{self._function.__module__}.{self._function.__name__}-{digest}.nbc"


def _read(path: Path) -> Any:
    try:
        return pickle.loads(path.read_bytes())
    except (OSError, EOFError, pickle.UnpicklingError):
        return None


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@cache
def _warn_once(cause: str) -> None:
    log.warning(
        f"The kernels cannot be kept in {cache_folder()} ({cause}), so each start compiles them. "
        "Set ROADWAVE_CACHE_DIR to a folder that can be written."
    )
