"""Runs to and from messages."""

from pathlib import Path

from roadwave.api.runs.factory import RunRequest
from roadwave.api.runs.registry import RunHandle
from roadwave.io.files.text import inline_toml
from roadwave.settings.reading import settings_text
from roadwave.simulation.clocks.external import ExternalClock
from roadwave.simulation.clocks.pushed import PushedClock
from roadwave.simulation.opening import LoadedRun
from roadwave.simulation.records.file_names import absolute_settings, absolute_sumo_arguments
from roadwave.v1 import channel_pb2 as pb

_MAX_LISTED_STATIONS = 5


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
        working_folder=str(loaded.working_folder) if _has_relative_names(loaded) else "",
        not_recorded=_list_clients_inputs(loaded),
    )


def _has_relative_names(loaded: LoadedRun) -> bool:
    inputs = loaded.inputs
    return (
        any(not path.is_absolute() for path in [inputs.scenario, *inputs.maps] if path)
        or absolute_sumo_arguments(inputs.sumo_arguments, loaded.working_folder) != list(inputs.sumo_arguments)
        or absolute_settings(loaded.settings, loaded.working_folder) != loaded.settings
    )


def _list_clients_inputs(loaded: LoadedRun) -> list[str]:
    """A client that repeats its own part brings these inputs again, so the record only names them."""
    simulation = loaded.simulation
    sentences = []
    if isinstance(simulation.clock, ExternalClock):
        sentences.append("A TraCI client drove SUMO. The record lacks its commands, so run that client again.")
    elif isinstance(simulation.clock, PushedClock) and simulation.clock.latest_ns() is not None:
        sentences.append("A client pushed the ticks. The record lacks them, so push the same ticks again.")
    listed_ids = {station.id for station in simulation.settings.stations}
    added_ids = [station_id for station_id in simulation.stations.ids if station_id not in listed_ids]
    if added_ids:
        names = ", ".join(added_ids[:_MAX_LISTED_STATIONS])
        if len(added_ids) > _MAX_LISTED_STATIONS:
            names += f" and {len(added_ids) - _MAX_LISTED_STATIONS} more"
        sentences.append(f"A client added stations ({names}). The record lacks them, so add them again.")
    return sentences


def _name_for_clients(path: Path, scenarios: Path | None) -> str:
    """A file under the scenarios folder is named from that folder, as a client would name it."""
    if scenarios and path.resolve().is_relative_to(scenarios.resolve()):
        return str(path.resolve().relative_to(scenarios.resolve()))
    return str(path)
