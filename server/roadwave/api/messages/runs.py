"""Runs to and from messages."""

from pathlib import Path

from roadwave.api.runs.factory import RunRequest
from roadwave.api.runs.registry import RunHandle
from roadwave.io.files.text import inline_toml
from roadwave.settings.reading import settings_text
from roadwave.simulation.opening import LoadedRun
from roadwave.v1 import channel_pb2 as pb


def read_request(message: pb.OpenRunRequest) -> RunRequest:
    assignments = list(message.settings)
    if message.model:
        assignments.append(f"model={inline_toml(message.model)}")
    if message.HasField("seed"):
        assignments.append(f"seed={message.seed}")
    sumo_seed = message.sumo_seed if message.HasField("sumo_seed") else None
    return RunRequest(message.scenario, message.maps, assignments, sumo_seed)


def write_run(handle: RunHandle, scenarios: Path | None) -> pb.Run:
    run = describe_run(handle.loaded, scenarios)
    run.id = handle.name
    return run


def describe_run(loaded: LoadedRun, scenarios: Path | None = None) -> pb.Run:
    """All that a Run has, except for its id."""
    inputs = loaded.inputs
    return pb.Run(
        scenario=_name_for_clients(inputs.scenario, scenarios) if inputs.scenario else "",
        maps=[_name_for_clients(path, scenarios) for path in inputs.maps],
        model=loaded.settings.model,
        seed=loaded.settings.seed,
        sumo_arguments=inputs.sumo_arguments,
        settings_toml=settings_text(loaded.settings, with_defaults=True),
        versions=loaded.versions,
        input_sha256={_name_for_clients(path, scenarios): digest for path, digest in loaded.hashes.items()},
        latest_t_ns=loaded.simulation.clock.latest_ns(),
        warnings=loaded.warnings,
    )


def _name_for_clients(path: Path, scenarios: Path | None) -> str:
    """A file under the scenarios folder is named from that folder, as a client would name it."""
    if scenarios and path.resolve().is_relative_to(scenarios.resolve()):
        return str(path.resolve().relative_to(scenarios.resolve()))
    return str(path)
