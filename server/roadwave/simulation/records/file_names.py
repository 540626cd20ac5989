"""Changes the names of the files that a run's settings and SUMO's arguments hold."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from roadwave.io.mobility.arguments import map_input_files
from roadwave.models.own.source import is_model_file
from roadwave.settings.reading import map_paths
from roadwave.settings.schema import CommonSettings, Settings


def with_files_renamed(settings: CommonSettings, rename: Callable[[str], Path]) -> CommonSettings:
    """The settings of a user's model stay as they are, since only that model knows which of them name files."""
    values: dict[str, Any] = settings.model_dump(exclude_unset=True)
    map_paths(values, rename)
    if is_model_file(settings.model):
        values["model"] = str(rename(settings.model))
    return Settings.model_validate(values)


def absolute_settings(settings: CommonSettings, working_folder: Path) -> CommonSettings:
    return with_files_renamed(settings, lambda name: working_folder / name)


def absolute_sumo_arguments(arguments: Sequence[str], working_folder: Path) -> list[str]:
    """Only the input files get absolute names."""
    return map_input_files(arguments, lambda name: str(working_folder / expand_as_sumo(name)))


def expand_as_sumo(name: str) -> str:
    """SUMO expands "~" and environment variables in a file's name."""
    return os.path.expanduser(os.path.expandvars(name))
