"""What a process is told about one run of a sweep, and what it reports back.

Both travel through the run's scratch folder, a temporary folder that holds the three entries named below.
"""

import json
import pickle
from pathlib import Path
from typing import Any, NamedTuple

from roadwave.base.code_version import CodeVersion

TASK_FILE = "task.pickle"
OUTCOME_FILE = "outcome.json"
RESULTS_FOLDER = "results"
"""Holds the files that the user gets: the links, the log and SUMO's outputs."""


class OutputSpec(NamedTuple):
    """What every run of a sweep writes."""

    suffix: str
    """The suffix of the links' file, such as ".parquet"."""
    begin_s: float | None
    """The time of the first tick, or None for the scenario's begin."""
    end_s: float | None
    """The time of the last tick, or None for the scenario's end."""
    max_distance_m: float
    spreads: bool


class RunTask(NamedTuple):
    """One run of a sweep. All paths are on the user's machine, and none is in a staging folder."""

    name: str
    """The name of the run's grid point, with which the names of its files begin."""
    output: OutputSpec
    scenario: Path
    """The source path of the .sumocfg or the trace."""
    maps: list[Path]
    """The source paths of the maps that the user named."""
    settings: dict[str, Any]
    """The settings that the user gave, without the defaults."""
    sumo_binary: str | None
    sumo_arguments: list[str]
    """SUMO's arguments as the user gave them. They go only into the provenance."""
    sumo_options: dict[str, str | list[Path]] | None
    """The options that SUMO runs with: the scenario's and the arguments together. It is None for a trace.

    An option that names input files has a list of their source paths.
    """
    working_folder: Path
    """The user's working folder, from which relative paths start."""
    input_files: dict[Path, Path]
    """The source path of each file that the run reads, and the same path with all symbolic links resolved."""
    settings_files: dict[str, Path]
    """The source path for each file name in the settings."""
    hashes: dict[Path, str]
    """The SHA-256 of each input file, by its resolved path."""
    versions: dict[str, str]
    """The versions of SUMO and of a model's package. A worker must have the same versions."""
    code_version: CodeVersion
    """The user's Roadwave. A worker must have the same code."""

    @property
    def links_file_name(self) -> str:
        return self.name + self.output.suffix

    @property
    def log_file_name(self) -> str:
        return f"{self.name}.log"


class RunOutcome(NamedTuple):
    """How a run ended."""

    error: str = ""
    """Why the run failed, or an empty text if the run is done."""
    link_count: int = 0
    warnings: tuple[str, ...] = ()


def write_task(scratch: Path, task: RunTask) -> None:
    (scratch / TASK_FILE).write_bytes(pickle.dumps(task))


def read_task(scratch: Path) -> RunTask:
    task: RunTask = pickle.loads((scratch / TASK_FILE).read_bytes())
    return task


def write_outcome(scratch: Path, outcome: RunOutcome) -> None:
    (scratch / OUTCOME_FILE).write_text(json.dumps(outcome))


def read_outcome(scratch: Path) -> RunOutcome:
    path = scratch / OUTCOME_FILE
    if not path.exists():
        return RunOutcome(error="its process ended before the export did")
    error, link_count, warnings = json.loads(path.read_text())
    return RunOutcome(error, link_count, tuple(warnings))


class FinishedRun(NamedTuple):
    """A run that has just ended, well or badly."""

    task_index: int
    """The run's place in the list of tasks that were handed out."""
    outcome: RunOutcome
    scratch: Path | None = None
    """The folder with the run's files, if any arrived. It is deleted when the next finished run is asked for."""
