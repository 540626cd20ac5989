"""Decorators for compiled code.

Kernels allocate nothing and count no references: callers pass in the output and the scratch space. They do without
fast-math, so that an expression gives the same bits wherever it is inlined.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_KERNEL_FOLDERS = ("compiled", "geometry", "models", "propagation", "run", "scene")


def kernel(function: F) -> F:
    """Inlined into the kernels that call it. Called from Python, it stays an ordinary function."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def subroutine(function: F) -> F:
    """A kernel that is too large, or too seldom reached, to be worth inlining."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def entry(function: F) -> F:
    """A kernel that Python calls. It releases the GIL and is cached on disk."""
    folder_before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        return cast(F, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = folder_before


class SameTypes:
    """Calls an entry whose arguments have the same types, and contiguous arrays, every time.

    Numba's own dispatch works the types out on each call, which for nested tuples costs more than a link.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._compiled: Callable[..., None] | None = None

    def __call__(self, *arguments: object) -> None:
        self._compiled = self._compiled or self._function.compile(tuple(map(numba.typeof, arguments)))
        self._compiled(*arguments)


@cache
def cache_folder() -> Path:
    """A folder named after all the kernels' source: Numba alone would miss a change in an inlined function."""
    digest = hashlib.sha256()
    for name in _KERNEL_FOLDERS:
        for path in sorted((Path(__file__).parents[1] / name).rglob("*.py")):
            digest.update(path.read_bytes())
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    folder = Path(os.environ.get("ROADWAVE_CACHE_DIR") or user_cache / "roadwave") / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="roadwave-kernels-"))
    return folder


def when_compiling(announce: Callable[[], None]) -> None:
    """Call `announce` once, as soon as a kernel turns out not to be in the cache."""

    class Listener(numba.core.event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, event: object) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, event: object) -> None:
            pass

    numba.core.event.register("numba:compile", Listener())
