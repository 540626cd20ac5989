"""Runs to and from messages."""

from pathlib import Path

from roadwave.io.files.text import inline_toml
from roadwave.service.runs.requests import RunRequest
from roadwave.service.runs.served import RunHandle
from roadwave.settings.reading import settings_text
from roadwave.v1 import channel_pb2 as pb


def read_request(message: pb.OpenRunRequest) -> RunRequest:
    assignments = [*message.settings]
    assignments += [f"model={inline_toml(message.model)}"] * bool(message.model)
    assignments += [f"seed={message.seed}"] * message.HasField("seed")
    return RunRequest(
        message.scenario, message.maps, assignments, message.sumo_seed if message.HasField("sumo_seed") else None
    )


def write_run(served: RunHandle, scenarios: Path | None) -> pb.Run:
    """Paths under the scenarios folder are given as a client would name them."""
    opened, settings = served.opened, served.run.settings

    def named(path: Path) -> str:
        inside = scenarios and path.resolve().is_relative_to(scenarios.resolve())
        return str(path.resolve().relative_to(scenarios.resolve()) if scenarios and inside else path)

    return pb.Run(
        id=served.name,
        scenario=named(opened.inputs.scenario) if opened.inputs.scenario else "",
        maps=map(named, opened.inputs.maps),
        model=settings.model,
        seed=settings.seed,
        sumo_arguments=opened.inputs.sumo_arguments,
        settings_toml=settings_text(opened.settings, with_defaults=True),
        versions=opened.versions,
        input_sha256={named(path): digest for path, digest in opened.hashes.items()},
        latest_t_ns=served.run.clock.latest_ns(),
        warnings=opened.warnings,
    )
