"""What the server says about a run."""

from typing import NamedTuple

from roadwave.v1 import channel_pb2 as pb


class Run(NamedTuple):
    """All that it takes to repeat a run. `settings_toml` is a settings file with every value."""

    id: str
    scenario: str
    maps: list[str]
    model: str
    seed: int
    sumo_arguments: list[str]
    settings_toml: str
    versions: dict[str, str]
    input_sha256: dict[str, str]
    latest_t: float | None
    warnings: list[str]


def read_run(m: pb.Run) -> Run:
    latest_t = m.latest_t_ns / 1e9 if m.HasField("latest_t_ns") else None
    return Run(
        m.id,
        m.scenario,
        m.maps[:],
        m.model,
        m.seed,
        m.sumo_arguments[:],
        m.settings_toml,
        dict(m.versions),
        dict(m.input_sha256),
        latest_t,
        m.warnings[:],
    )
