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
# The code of these modules is covered by the versions.
_LIBRARIES = ("math", "cmath", "numpy", "numba")


def fingerprint(function: FunctionType, argument_types: Any, *context: object) -> str:
    """A hash of the function, of all code and constants that it uses, and of the types of its arguments.

    `context` is whatever else decides the machine code, such as the processor and the compiler's options.
    """
    parts = [_VERSIONS, context, _describe_code_of(function), [*map(_describe_type, argument_types)]]
    # The SIMD operators are registered with Numba, so a kernel uses them without naming them.
    return _hash([*parts, _describe_source(simd)])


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
    members = [*_flatten((*values.values(), *(function.__defaults__ or ())))]
    description = (
        function.__module__,
        function.__qualname__,
        getattr(function, "compiler_options", None),
        _describe_bytecode(function.__code__, function.__doc__),
        _describe_value(function.__defaults__),
        [(name, _describe_value(value)) for name, value in values.items()],
        [getattr(member, "targetoptions", None) for member in members],
        [_describe_source(sys.modules[member.__module__]) for member in members if _is_numba_extension(member)],
    )
    functions = [getattr(member, "py_func", member) for member in members]
    return repr(description), [function for function in functions if _is_kernel(function)]


def _flatten(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _flatten(value)
        else:
            yield value


def _is_numba_extension(value: object) -> bool:
    """Whether Numba takes the code from elsewhere than the value's own bytecode: an intrinsic, a ufunc or an overload.

    The whole file that defines such a value counts as its code.
    """
    if not callable(value) or isinstance(value, type) or hasattr(value, "py_func"):
        return False
    module_name = getattr(value, "__module__", None) or "builtins"
    has_source = getattr(sys.modules.get(module_name), "__file__", None) is not None
    is_library = module_name.partition(".")[0] in (*_LIBRARIES, *sys.stdlib_module_names)
    return has_source and not is_library and not hasattr(value, "compiler_options")


def _is_kernel(value: object) -> bool:
    return isinstance(value, FunctionType) and value.__module__.partition(".")[0] not in _LIBRARIES


def _values_used_by(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The global variables, the members of Roadwave's modules and the closure's variables that the function names."""
    names = sorted(set(_names_in(function.__code__)))
    yield from _named_members(function.__globals__, names, prefix="", visited=set())
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        yield name, cell.cell_contents


def _named_members(
    namespace: dict[str, Any], names: list[str], prefix: str, visited: set[ModuleType]
) -> Iterator[tuple[str, Any]]:
    """The members that have these names, in the namespace and in the modules among those members."""
    for name in names:
        if name not in namespace:
            continue
        value = namespace[name]
        yield prefix + name, value
        is_own_module = isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES
        if is_own_module and value not in visited:
            visited.add(value)
            yield from _named_members(vars(value), names, f"{prefix}{name}.", visited)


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
def _describe_source(module: ModuleType) -> str:
    """A hash of the module's source, without its comments and docstrings."""
    tree = ast.parse(inspect.getsource(module))
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return _hash(ast.dump(tree))
