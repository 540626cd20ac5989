"""The settings of the mobility sources: the sections `sumo`, `traci` and `trace`."""

from pydantic import Field

from roadwave.base.section import Section


class SumoSettings(Section):
    start_timeout_s: float = Field(
        default=600.0, gt=0, le=1e6, description="The longest time that SUMO may take to load the scenario."
    )
    timeout_s: float = Field(
        default=60.0, gt=0, le=1e6, description="The longest time that SUMO may take for one step."
    )


class TraciSettings(Section):
    api_21: bool | None = Field(
        default=None,
        description="Whether the [TraCI relay](relay.md) reports version 22 of the TraCI API as version 21, which "
        "Veins needs. If unset, the relay does so only for a client that sent a launch file.",
    )
    message_bytes: int = Field(
        default=2**26, ge=1024, lt=2**31, description="The maximum size of a message from a TraCI client."
    )
    message_timeout_s: float = Field(
        default=30.0,
        gt=0,
        le=1e6,
        description="The longest time that a TraCI client may pause in the middle of a message.",
    )


class TraceSettings(Section):
    vtype_files: list[str] = Field(
        default=[],
        description="The SUMO files that define the vehicle types of a [trace](traces.md). The option `--vtypes` also "
        "sets them.",
    )
    degrees: bool | None = Field(
        default=None,
        description="Whether a trace's positions are longitudes and latitudes. If unset, Roadwave infers this from "
        "the file.",
    )
    allow_incomplete: bool = Field(
        default=False,
        description="Whether to replay, with a warning, a trace from which SUMO's options have left out nodes or "
        "digits.",
    )
