"""Reads the arguments that the library's classes and functions share."""

from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeAlias

from roadwave.io.files.text import inline_toml
from roadwave.models.own.source import forget_model_file
from roadwave.settings.reading import load_settings
from roadwave.settings.schema import CommonSettings

FileName: TypeAlias = str | PathLike[str]
FileNames: TypeAlias = FileName | Sequence[FileName]
SettingChanges: TypeAlias = Mapping[str, Any] | Sequence[str]
"""Either values by key, such as `{"gemv2.rays": False}`, or texts as for `--set`, such as `["gemv2.rays=false"]`."""


def as_names(names: FileNames) -> list[str]:
    """A single name stands for a list with one file."""
    if isinstance(names, str | PathLike):
        return [fspath(names)]
    return [fspath(name) for name in names]


def as_paths(names: FileNames) -> list[Path]:
    return [Path(name) for name in as_names(names)]


def program_name(program: FileName | None) -> str | None:
    """Path("./sumo") loses its "./", and would then be sought on PATH."""
    if isinstance(program, PathLike) and Path(program).is_file():
        return str(Path(program).absolute())
    return None if program is None else fspath(program)


def read_settings(
    config: FileName | None, changes: SettingChanges | None, model: FileName | None = None, seed: int | None = None
) -> CommonSettings:
    """The defaults, overruled by the file, then by the changes, and then by the model and the seed."""
    assignments = as_assignments(changes or ())
    given_values = {key: value for key, value in (("model", model), ("seed", seed)) if value is not None}
    assignments += as_assignments(given_values)
    settings = load_settings(None if config is None else Path(config), assignments)
    forget_model_file(settings.model)
    return settings


def as_assignments(changes: SettingChanges) -> list[str]:
    if isinstance(changes, Mapping):
        return [f"{key}={inline_toml(value)}" for key, value in changes.items()]
    return [changes] if isinstance(changes, str) else list(changes)
