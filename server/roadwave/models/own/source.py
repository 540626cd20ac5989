"""Finds the code of a user's model, in a file or in an installed package, and runs the code's top level."""

import hashlib
import itertools
import sys
import threading
import weakref
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import FunctionType, ModuleType, SimpleNamespace

from roadwave.base.errors import InvalidArgumentError
from roadwave.models.own.errors import raising_model_errors
from roadwave.models.own.watchdog import watching_user_code
from roadwave.models.user_module import UserModule

_ENTRY_POINT_GROUP = "roadwave.models"
_LOSS_FUNCTION_NAMES = ("loss_db", "losses_db")

_module_numbers = itertools.count()
_file_contents_by_name: dict[str, bytes] = {}
_locks_by_module_name: dict[str, threading.Lock] = {}


def is_model_file(model_name: str) -> bool:
    """Whether a model's name is the path of a Python file."""
    return model_name.lower().endswith(".py")


@cache
def installed_models() -> dict[str, EntryPoint]:
    """The entry points of the models in installed packages, by the models' names."""
    points = entry_points(group=_ENTRY_POINT_GROUP)
    return {point.name: point for point in points if not is_model_file(point.name)}


def read_model_file(model_name: str) -> bytes:
    """The contents of a model's file. The file is read once, so all the runs of a server have the same model."""
    if model_name not in _file_contents_by_name:
        try:
            _file_contents_by_name[model_name] = Path(model_name).read_bytes()
        except OSError as error:
            raise InvalidArgumentError(f"the model {model_name}: {error.strerror}") from None
    return _file_contents_by_name[model_name]


def forget_model_file(model_name: str) -> None:
    """The next model of this name reads the file again. In a notebook, the user may have edited the file meanwhile."""
    _file_contents_by_name.pop(model_name, None)


def load_user_module(model_name: str, source: bytes | None, owner: object) -> UserModule:
    """Loads a model for an `owner`. A file's module stays in `sys.modules` for as long as the owner lives.

    A file is run anew for each owner, so that two simulations share no variables. A package is imported only once.
    `source` stands in for the file's contents. A worker in a cluster needs this, since it may not have the file.
    """
    if is_model_file(model_name):
        return _load_file(model_name, read_model_file(model_name) if source is None else source, owner)
    return _load_package(installed_models()[model_name])


def _load_file(model_name: str, contents: bytes, owner: object) -> UserModule:
    path = Path(model_name).absolute()
    module = ModuleType(f"roadwave_model_{next(_module_numbers)}")
    module.__file__ = str(path)
    # Dataclasses and pickle look up a class's module by its name.
    sys.modules[module.__name__] = module
    weakref.finalize(owner, sys.modules.pop, module.__name__, None)
    # The model may import the modules beside it. Their folder comes last, so that they cannot hide a library.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    with raising_model_errors(path), watching_user_code(path, lambda: "while it is being loaded"):
        exec(compile(contents, path, "exec", dont_inherit=True), vars(module))
    return UserModule(
        module, path, hashlib.sha256(contents).hexdigest(), versions={}, lock=threading.Lock(), source=contents
    )


def _load_package(entry_point: EntryPoint) -> UserModule:
    """The entry point names either a module or a loss function."""
    with raising_model_errors(Path(entry_point.value)):
        target = entry_point.load()
    module = sys.modules[entry_point.module]
    namespace = _with_loss_function(module, target) if isinstance(target, FunctionType) else target
    path = Path(module.__file__ or entry_point.value)
    sha256 = hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
    versions = {entry_point.dist.name: entry_point.dist.version} if entry_point.dist else {}
    lock = _locks_by_module_name.setdefault(entry_point.module, threading.Lock())
    return UserModule(namespace, path, sha256, versions, lock)


def _with_loss_function(module: ModuleType, function: FunctionType) -> SimpleNamespace:
    """The module's names, with the given function as the only loss function."""
    names = {name: value for name, value in vars(module).items() if name not in _LOSS_FUNCTION_NAMES}
    takes_arrays = function.__name__ == "losses_db"
    names["losses_db" if takes_arrays else "loss_db"] = function
    return SimpleNamespace(**names)
