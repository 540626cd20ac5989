"""The description of a run."""

import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from roadwave.v1 import channel_pb2 as pb


class _RunElements(NamedTuple):
    id: str
    """The run's name on its server, which `Client` takes as `run`."""
    scenario: str
    """The .sumocfg or the trace. It is empty if a client pushes the ticks."""
    maps: list[str]
    """The map files."""
    model: str
    """The propagation model."""
    seed: int
    """The seed of the shadowing and the fading."""
    sumo_arguments: list[str]
    """The additional arguments that SUMO was started with."""
    settings_toml: str
    """The text of a settings file with every value. Stations from `Client.add_station` are not in it."""
    versions: dict[str, str]
    """The versions of Roadwave, SUMO, Python and the numerical libraries, by name. `roadwave_commit` is the commit."""
    input_sha256: dict[str, str]
    """The SHA-256 hash of each file that the run was read from."""
    latest_t: float | None
    """The time of the latest tick, in seconds. It is None before the first tick has been pushed."""
    warnings: list[str]
    """What looks wrong with the map or the scenario."""


class Run(_RunElements):
    """One simulation, with everything that is needed to repeat it.

    `working_folder` and `not_recorded` are attributes, but are not among the tuple's elements.
    """

    working_folder: str = ""
    """The server's folder, from which relative file names start. It is empty if there are no such names."""
    not_recorded: Sequence[str] = ()
    """What clients have brought into the run, such as stations and pushed ticks. A repeat must bring these again."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write this record as JSON, for `roadwave.Simulation.from_record` or `roadwave serve --record`."""
        Path(path).write_text(json.dumps(self.to_dict(), indent=1, sort_keys=True) + "\n")

    def to_dict(self) -> dict[str, Any]:
        """Return all the fields, by name."""
        return self._asdict() | {"working_folder": self.working_folder, "not_recorded": list(self.not_recorded)}


def read_run(message: pb.Run) -> Run:
    run = Run(
        id=message.id,
        scenario=message.scenario,
        maps=list(message.maps),
        model=message.model,
        seed=message.seed,
        sumo_arguments=list(message.sumo_arguments),
        settings_toml=message.settings_toml,
        versions=dict(message.versions),
        input_sha256=dict(message.input_sha256),
        latest_t=message.latest_t_ns / 1e9 if message.HasField("latest_t_ns") else None,
        warnings=list(message.warnings),
    )
    run.working_folder = message.working_folder
    run.not_recorded = list(message.not_recorded)
    return run
