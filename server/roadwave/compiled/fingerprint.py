"""Names a compiled kernel after everything that can change its machine code, and after nothing else.

Numba's own cache looks only at the file of the entry. It misses a change in an inlined kernel of another file, and it
recompiles after a change to a comment.
"""

import ast
import hashlib
import inspect
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

from roadwave.compiled import simd

_VERSIONS = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__


def fingerprint(function: FunctionType, argument_types: Any, *context: object) -> str:
    """A hash of the function, of all code and constants that it uses, and of the types of its arguments.

    `context` is whatever else decides the machine code, such as the processor and the compiler's options.
    """
    parts = [_VERSIONS, context, _describe_code_of(function), _describe_simd(), [*map(_describe_type, argument_types)]]
    return _hash(parts)


def _hash(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _describe_code_of(entry: FunctionType) -> list[str]:
    """One line for the entry, and one for each function that it calls, directly or not."""
    descriptions: dict[FunctionType, str] = {}
    waiting = [entry]
    while waiting:
        function = waiting.pop()
        if function not in descriptions:
            descriptions[function], callees = _describe_function(function)
            waiting += callees
    return sorted(descriptions.values())


def _describe_function(function: FunctionType) -> tuple[str, list[FunctionType]]:
    """A description of one function with the constants that it reads, and the functions that it names."""
    values = dict(_values_used_by(function))
    values = {name: getattr(value, "py_func", value) for name, value in values.items()}
    description = (
        function.__module__,
        function.__qualname__,
        getattr(function, "compiler_options", None),
        _describe_bytecode(function.__code__, function.__doc__),
        _describe_value(function.__defaults__),
        [(name, _describe_value(value)) for name, value in values.items()],
    )
    return repr(description), [value for value in values.values() if _is_kernel(value)]


def _is_kernel(value: object) -> bool:
    return isinstance(value, FunctionType) and not value.__module__.startswith(("numpy", "numba"))


def _values_used_by(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The global variables, the members of Roadwave's modules and the closure's variables that the function names."""
    names = sorted(set(_names_in(function.__code__)))
    for name in names:
        if name not in function.__globals__:
            continue
        value = function.__globals__[name]
        yield name, value
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in ("math", "cmath", "numpy"):
            yield from ((f"{name}.{member}", vars(value)[member]) for member in names if member in vars(value))
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        yield name, cell.cell_contents


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _describe_bytecode(code: CodeType, docstring: str | None = None) -> object:
    """Bytecode has no comments. Line numbers, the docstring and the names of local variables are left out."""
    constants = [None if constant is docstring else _describe_value(constant) for constant in code.co_consts]
    # The names of arguments matter, since a caller may pass arguments by name.
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return code.co_code, code.co_names, arguments, constants


def _describe_value(value: Any) -> object:
    """A description that is the same in every process: it holds no address, and does not depend on hashing."""
    if isinstance(value, CodeType):
        return _describe_bytecode(value)
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple):
        return _describe_value(type(value)), [*map(_describe_value, value)]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, type) and issubclass(value, Enum):
        return value.__module__, value.__qualname__, [*map(repr, value)]
    if isinstance(value, type) and hasattr(value, "_fields"):
        defaults = _describe_value(tuple(value.__new__.__defaults__ or ()))
        return value.__module__, value.__qualname__, value._fields, defaults
    if hasattr(value, "__name__"):
        return getattr(value, "__module__", None), value.__name__
    return repr(value)


def _describe_type(numba_type: Any) -> object:
    """Numba's name for a named tuple leaves out the names of its fields, so two fields could swap places unseen."""
    python_class = getattr(numba_type, "instance_class", None)
    members = numba_type.types if isinstance(numba_type, numba.types.BaseTuple) else ()
    return str(numba_type), _describe_value(python_class), [*map(_describe_type, members)]


@cache
def _describe_simd() -> str:
    """The SIMD operators are registered with Numba, so a kernel uses them without naming them."""
    tree = ast.parse(inspect.getsource(simd))
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return _hash(ast.dump(tree))
