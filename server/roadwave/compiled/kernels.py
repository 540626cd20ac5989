"""Decorators for compiled code.

A kernel is a function that Numba compiles. Kernels follow these rules.

- A kernel allocates nothing and counts no references. The caller passes in the output arrays and the scratch arrays.
- A kernel does without fast-math, so an expression gives the same bits wherever it is inlined.
- An index that was read from an array is often followed by `+ 0`. The addition widens the index from 32 to 64 bits.
  Numba then compiles the kernels that receive the index once, and not once for each width.
- Numba checks whether each index is negative, since a negative index counts from the end. The hottest loops avoid this
  check with `non_negative(index)` or `np.uint64(index)`. Write `np.uint64` only between the brackets, since the sum of
  an unsigned and a signed integer is a float.
- Numba cannot type `:=` inside a loop.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from roadwave.compiled.cache import KernelCache
from roadwave.compiled.pipeline import CalleeCompiler, EntryCompiler

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Marks a kernel that is inlined into its callers. Python can still call it as an ordinary function."""
    return _register(function, forceinline=True, **_OPTIONS)


def subroutine(function: F) -> F:
    """Marks a kernel that is too large, or too seldom reached, to be worth inlining."""
    return _register(function, **_OPTIONS)


def entry(function: F) -> F:
    """Marks a kernel that Python calls. An entry releases the GIL, and its machine code is cached on disk."""
    options = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    dispatcher = numba.njit(pipeline_class=EntryCompiler, **options)(function)
    dispatcher._cache = KernelCache(function, options)
    return cast(F, dispatcher)


def _register(function: F, **options: object) -> F:
    # The fingerprint of an entry reads this attribute.
    cast(Any, function).compiler_options = options
    # A wrapper for callers in C would hold a second copy of the function, and double LLVM's work.
    register = register_jitable(pipeline_class=CalleeCompiler, no_cfunc_wrapper=True, **options)
    return cast(F, register(function))


@kernel
def non_negative(index: Any) -> int:
    """Tells the compiler that the index is not negative, so that arrays need not check."""
    return int(np.int64(np.uint32(index)))


class FixedSignature:
    """Calls an entry whose arguments have the same types in every call, and whose arrays are contiguous.

    Numba's own dispatch works out the types on each call. For nested tuples, this costs more than computing a link.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: object) -> Any:
        if self._compiled is None:
            self._compiled = self._function.compile(tuple(map(numba.typeof, arguments)))
        return self._compiled(*arguments)
