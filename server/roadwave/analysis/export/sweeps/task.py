"""One run of a sweep, and the process that does it.

A process of its own shares no module of a user's model with another run, and can crash or be stopped alone.
"""

import json
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from roadwave.base.errors import CancelledError

# In a run's scratch folder. `RESULTS` holds what the user gets.
TASK, OUTCOME, RESULTS = "task.pickle", "outcome.json", "results"
GRACE_S = 10.0
_POLL_S = 0.1


class Request(NamedTuple):
    """What all runs write."""

    ending: str
    begin_s: float | None
    end_s: float | None
    max_distance_m: float
    spreads: bool


class Task(NamedTuple):
    """Paths are the user's. `places` are the mirror's files, each with its links resolved; `named`, the settings'.

    `sumo_options` stand for the scenario with its `sumo_arguments`, which only the record needs.
    """

    name: str
    request: Request
    scenario: Path
    maps: list[Path]
    settings: dict[str, Any]
    sumo_binary: str | None
    sumo_arguments: list[str]
    sumo_options: dict[str, str | list[Path]] | None
    working_folder: Path
    places: dict[Path, Path]
    named: dict[str, Path]
    hashes: dict[Path, str]
    versions: dict[str, str]


class Outcome(NamedTuple):
    error: str = ""
    links: int = 0
    warnings: tuple[str, ...] = ()


def in_mirror(mirror: Path, place: Path) -> Path:
    return mirror / place.relative_to(place.anchor)


def perform(task: Task, mirror: Path, scratch: Path, threads: int, wanted: Callable[[], bool]) -> None:
    """Leaves `OUTCOME` and `RESULTS` in `scratch`. `threads` count unless the settings give some."""
    (scratch / RESULTS).mkdir()
    (scratch / TASK).write_bytes(pickle.dumps(task))
    log = scratch / RESULTS / f"{task.name}.log"
    command = [
        sys.executable,
        "-P",
        "-m",
        "roadwave.analysis.export.sweeps.child",
        *map(str, (mirror, scratch, threads)),
    ]
    with log.open("wb") as file:
        # It ends when its input closes, and so with this process, however that ends.
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=file, stderr=file, start_new_session=True)
    assert child.stdin
    try:
        while not _has_ended(child, _POLL_S):
            if not wanted():
                raise CancelledError("the sweep was stopped")
    finally:
        child.stdin.close()
        if not _has_ended(child, GRACE_S):
            child.kill()
            child.wait()
    if code := child.returncode:
        how = f"was killed ({signal.strsignal(-code)})" if code < 0 else f"ended with status {code}"
        last = "".join(log.read_text(errors="replace").splitlines()[-1:])
        write_outcome(scratch, Outcome(f"its process {how}. Its last line: {last}"))


def write_outcome(scratch: Path, outcome: Outcome) -> None:
    (scratch / OUTCOME).write_text(json.dumps(outcome))


def read_outcome(scratch: Path) -> Outcome:
    if not (scratch / OUTCOME).exists():
        return Outcome("its process ended before the export did")
    error, links, warnings = json.loads((scratch / OUTCOME).read_text())
    return Outcome(error, links, tuple(warnings))


def _has_ended(child: subprocess.Popen[bytes], wait_s: float) -> bool:
    with suppress(subprocess.TimeoutExpired):
        child.wait(wait_s)
    return child.returncode is not None
