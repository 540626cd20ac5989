"""Writes a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError


def refuse_existing(force: bool, *paths: Path | None) -> None:
    for path in filter(None, paths):
        if path.is_dir() or (path.exists() and not force):
            raise InvalidArgumentError(f"{path} exists. Name another file, or give --force")
        if not path.parent.is_dir():
            raise InvalidArgumentError(f"{path}: there is no folder {path.parent}")


@contextmanager
def whole_file(path: Path, folder: Path | None = None) -> Iterator[Path]:
    """Gives a name to write to, in `folder` or beside `path`. The file takes its own name once it is on the disk."""
    unfinished = (folder or path.parent) / f"{path.name}.unfinished"
    try:
        yield unfinished
        with unfinished.open("rb") as file:
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        raise ResourceExhaustedError(
            f"cannot write {path}: {os.strerror(error.errno) if error.errno else error}"
        ) from None
    finally:
        if unfinished.exists():
            unfinished.unlink()
