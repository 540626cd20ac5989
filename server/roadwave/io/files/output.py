"""Writes output files safely: a file is either complete or absent, and is never overwritten by accident."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError

_SPREADSHEET_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def spreadsheet_text(text: str) -> str:
    """Returns a text for a cell of a CSV file. An apostrophe keeps a spreadsheet from running the text as a formula."""
    return f"'{text}" if _SPREADSHEET_FORMULA.match(text) else text


def refuse_existing(force: bool, *paths: Path | None) -> None:
    """Raises an error if an output file has no folder, or if it exists and `force` is not set."""
    for path in paths:
        if path is None:
            continue
        if path.is_dir() or (path.exists() and not force):
            raise InvalidArgumentError(f"{path} exists. Name another file, or give --force")
        if not path.parent.is_dir():
            raise InvalidArgumentError(f"{path}: there is no folder {path.parent}")


@contextmanager
def whole_file(path: Path, folder: Path | None = None) -> Iterator[Path]:
    """Yields a temporary path to write to, which lies in `folder` or else beside `path`.

    The temporary file is renamed to `path` once all of it is on the disk. After an error it is deleted.
    """
    unfinished = (folder or path.parent) / f"{path.name}.unfinished"
    try:
        yield unfinished
        with unfinished.open("rb") as file:
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise ResourceExhaustedError(f"cannot write {path}: {cause}") from None
    finally:
        if unfinished.exists():
            unfinished.unlink()


def check_can_write_in(folder: Path) -> None:
    """Raises an error unless the folder is writable, or can be made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InvalidArgumentError(f"{nearest} is not a folder. The results are several files, and need a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise ResourceExhaustedError(f"cannot write {folder}: there is no permission to write in {nearest}")


def refuse_existing_in(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    for path in (folder / name for name in names):
        if path.is_dir():
            raise InvalidArgumentError(f"{path} is a folder, but the results need that name. Name another folder")
        if os.path.lexists(path) and not overwrite:
            raise InvalidArgumentError(f"{path} exists. Name another folder, or give --force (overwrite=True)")


@contextmanager
def explaining_os_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise ResourceExhaustedError(f"cannot write {folder}: {cause}") from None
