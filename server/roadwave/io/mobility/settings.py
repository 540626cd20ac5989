"""The settings of the mobility sources: the sections `sumo`, `traci` and `trace`."""

from pydantic import Field

from roadwave.base.section import Section


class SumoSettings(Section):
    start_timeout_s: float = Field(default=600.0, gt=0, le=1e6, description="The longest that SUMO may take to load.")
    timeout_s: float = Field(default=60.0, gt=0, le=1e6, description="The longest that SUMO may take for one step.")


class TraciSettings(Section):
    api_21: bool | None = Field(
        default=None, description="Whether the relay shows TraCI's API 22 as 21. Unset: only to a launch file's client."
    )
    message_bytes: int = Field(default=2**26, ge=1024, lt=2**31, description="The longest message of a TraCI client.")
    message_timeout_s: float = Field(default=30.0, gt=0, le=1e6, description="The longest pause within such a message.")


class TraceSettings(Section):
    vtype_files: list[str] = Field(
        default=[], description="SUMO files with the vTypes of a trace's vehicles; `--vtypes`."
    )
    degrees: bool | None = Field(default=None, description="Whether a trace is in lon/lat. Unset: as the file shows.")
    allow_incomplete: bool = Field(
        default=False, description="Replay a trace from which SUMO's options left out nodes or digits, with a warning."
    )
