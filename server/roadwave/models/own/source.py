"""Finds a user's model and runs its top level."""

import hashlib
import itertools
import sys
import threading
import traceback
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from roadwave.base.errors import InvalidArgumentError, ModelError

ENTRY_POINTS = "roadwave.models"

_numbers = itertools.count()
_texts: dict[str, bytes] = {}
_package_locks: dict[str, threading.Lock] = {}


class UserModule(NamedTuple):
    """`sha256` is of the text that runs. Whoever calls into `namespace` holds `lock`."""

    namespace: Any
    path: Path
    sha256: str
    versions: dict[str, str]
    lock: threading.Lock


def is_file(model: str) -> bool:
    return model.lower().endswith(".py")


@cache
def offered() -> dict[str, EntryPoint]:
    """The models of installed packages."""
    return {point.name: point for point in entry_points(group=ENTRY_POINTS) if not is_file(point.name)}


def text_of(model: str) -> bytes:
    """A file is read once, so that all the runs of a process have the same model."""
    if model not in _texts:
        try:
            _texts[model] = Path(model).read_bytes()
        except OSError as error:
            raise InvalidArgumentError(f"the model {model}: {error.strerror}") from None
    return _texts[model]


def provide_text(model: str, text: bytes) -> None:
    """For a worker of a cluster, which may not have the file."""
    _texts[model] = text


def load(model: str, owner: object) -> UserModule:
    """A file is run anew, so that its `owner` shares no variables with another run. A package is imported once."""
    if not is_file(model):
        return _load_package(offered()[model])
    path, text = Path(model).absolute(), text_of(model)
    module = ModuleType(f"roadwave_model_{next(_numbers)}")
    module.__file__ = str(path)
    # Dataclasses and pickle look a class's module up by name.
    sys.modules[module.__name__] = module
    weakref.finalize(owner, sys.modules.pop, module.__name__, None)
    # Last, so that a file beside it cannot shadow a library.
    sys.path += [str(path.parent)] * (str(path.parent) not in sys.path)
    with blaming(path):
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    return UserModule(module, path, hashlib.sha256(text).hexdigest(), {}, threading.Lock())


def _load_package(point: EntryPoint) -> UserModule:
    with blaming(Path(point.value)):
        found = point.load()
    module = sys.modules[point.module]
    path = Path(module.__file__ or point.value)
    if isinstance(found, FunctionType):
        name = "losses_db" if found.__name__ == "losses_db" else "loss_db"
        found = SimpleNamespace(
            **{k: v for k, v in vars(module).items() if k not in ("loss_db", "losses_db")}, **{name: found}
        )
    digest = hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
    versions = {point.dist.name: point.dist.version} if point.dist else {}
    return UserModule(found, path, digest, versions, _package_locks.setdefault(point.module, threading.Lock()))


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turns whatever the user's code raises into an error with their file and line. `sys.exit` counts too."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise blame(path, error) from error


def blame(path: Path, error: BaseException, occasion: str = "") -> ModelError:
    frames = [(frame.filename, frame.lineno or 0) for frame in traceback.extract_tb(error.__traceback__)]
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename:
        frames.append((error.filename, error.lineno or 0))
        cause = f"{type(error).__name__}: {error.msg}"
    own = [frame for frame in frames if frame[0] == str(path)]
    file, line = (own or frames)[-1]
    if (file, line) != frames[-1] and Path(frames[-1][0]).parent == path.parent:
        cause += f" (raised in {frames[-1][0]}, line {frames[-1][1]})"
    return ModelError(f"{file}, line {line}: {cause}{occasion}")
