"""Decorators for compiled code.

Kernels allocate nothing and count no references: callers pass in the output and the scratch space. They do without
fast-math, so that an expression gives the same bits wherever it is inlined.

An index read from an array is often followed by `+ 0`. That widens its 32 bits to the 64 of every other integer, so
that Numba compiles the kernels that it is passed to once, and not once for each width. In the hottest loops
`natural` or `np.uint64` also spare an array's check for a negative index: the first gives an ordinary integer, and the
second is for use between the brackets alone, since a sum of it and a signed number is a float. Numba cannot type `:=`
inside a loop.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from roadwave.compiled.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Inlined into the kernels that call it. Called from Python, it stays an ordinary function."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def subroutine(function: F) -> F:
    """A kernel that is too large, or too seldom reached, to be worth inlining."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def entry(function: F) -> F:
    """A kernel that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


@kernel
def natural(index: Any) -> int:
    """An index that is known not to be negative, so that arrays need not check whether it counts from their end."""
    return int(np.int64(np.uint32(index)))


class SameTypes:
    """Calls an entry whose arguments have the same types, and contiguous arrays, every time.

    Numba's own dispatch works the types out on each call, which for nested tuples costs more than a link.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: object) -> Any:
        self._compiled = self._compiled or self._function.compile(tuple(map(numba.typeof, arguments)))
        return self._compiled(*arguments)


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
