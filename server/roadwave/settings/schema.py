"""The one typed model behind the settings file, `--set` and the reference page."""

import re
from collections.abc import Iterator
from operator import attrgetter
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, JsonValue, create_model, model_validator
from pydantic.fields import FieldInfo

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.base.section import Section
from roadwave.io.maps.settings import MapSettings
from roadwave.io.mobility.settings import SumoSettings, TraceSettings, TraciSettings
from roadwave.models.own.source import installed_models, is_model_file
from roadwave.models.registry import MODELS, section_of
from roadwave.scene.antennas import DEFAULT_ABOVE_ROOF_M
from roadwave.scene.roles import RoleName, by_formula_set
from roadwave.settings.antennas import Antenna
from roadwave.settings.multipath import Multipath
from roadwave.settings.roles import RoleSettings

MAX_LEVEL_DB = 500.0
FREQUENCIES_HZ = 1e7, 1e12
# The key of a setting that holds for links with a station, such as "gemv2.station_sigma_db.los".
_STATION_KEY = re.compile(r"^(?!roles\.)(\w+\.)?station_")

Frequency = Annotated[float, Field(ge=FREQUENCIES_HZ[0], le=FREQUENCIES_HZ[1])]
Level = Annotated[float, Field(ge=-MAX_LEVEL_DB, le=MAX_LEVEL_DB)]


def level_or_default(value: float | None, default: float, name: str) -> float:
    """Checks a power from a request. If the request has none, the result is the default."""
    if value is None:
        return default
    if not abs(value) <= MAX_LEVEL_DB:
        raise InvalidArgumentError(f"{name} is {value}; it must be a number within ±{MAX_LEVEL_DB:g}")
    return value


def _check_model_name(name: str) -> str:
    if not (name in MODELS or is_model_file(name) or name in installed_models()):
        raise ValueError(
            f"the models are {', '.join({**MODELS, **installed_models()})}, or a file of your own that ends in .py"
        )
    return name


class Station(Section):
    id: str
    x: float
    y: float
    antenna_height_m: float
    z_m: float | None = None
    role: RoleName | None = None
    azimuth_deg: float | None = Field(default=None, ge=-360, le=360)
    tilt_deg: float | None = Field(default=None, ge=-90, le=90)
    mechanical_tilt_deg: float | None = Field(default=None, ge=-90, le=90)


class Nakagami(Section):
    m: list[Annotated[float, Field(ge=0.5, le=1e4)]] = Field(
        default=[1.5, 0.75], description="Nakagami's m in each band of distance. The defaults are ns-3's."
    )
    distances_m: list[float] = Field(default=[80.0], description="Where each band after the first begins.")

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if len(self.m) != len(self.distances_m) + 1 or self.distances_m != sorted(self.distances_m):
            raise ValueError("`distances_m` must rise, and have one value fewer than `m`")
        return self


class Limits(Section):
    batch_size: int = Field(
        default=2_000_000, gt=0, description="Pairs, transmissions, receptions or listeners a request."
    )
    overlaps: int = Field(
        default=20_000_000, gt=0, description="Overlaps in time that one `GetInterference` may involve."
    )
    nodes: int = Field(
        default=1_000_000, gt=0, description="Nodes in a pushed or replayed tick, and stations in a run."
    )
    table_pairs: int = Field(default=50_000_000, gt=0, description="Unordered pairs in a link table.")
    frequencies: int = Field(default=16, gt=0, description="Other carriers in use in one run.")
    paths: int = Field(default=2_000_000, gt=0, description="Paths in one answer of `GetPaths`.")
    runs: int = Field(default=64, gt=0, description="Runs that are open at once.")
    idle_s: float = Field(default=3600.0, gt=0, description="A run from `OpenRun` is closed after this long unused.")
    history_s: float = Field(default=600.0, ge=0, description="The longest `history_s` that a client may set.")
    kept_ticks: int = Field(
        default=60_000, gt=0, description="The most ticks that a client's `history_s` and `tick_s` may keep."
    )
    message_bytes: int = Field(default=2**28, ge=1024, lt=2**31, description="The size of a request.")
    drain_s: float = Field(
        default=2.0, ge=0, le=1e6, description="How long calls may go on once the server is to stop."
    )
    wait_s: float = Field(
        default=30.0, ge=0, description="How long a call waits for a stream that holds the clock back."
    )

    def check(self, limit: str, count: int, things: str) -> None:
        """Raises if there are more `things` than the setting `limits.<limit>` allows."""
        max_count = getattr(self, limit)
        if count > max_count:
            raise ResourceExhaustedError(f"{count:,} {things} are past the limit of {max_count:,} (limits.{limit})")


class CommonSettings(Section):
    """Every setting but the built-in models' own sections. `Settings` adds those, from the registry."""

    model: Annotated[str, AfterValidator(_check_model_name)] = Field(
        default="gemv2", description="The channel model, or [a file of your own](own-model.md); `--model`."
    )
    seed: int = Field(default=0, ge=0, lt=2**64, description="Seeds the channel's random terms, not SUMO; `--seed`.")
    frequency_hz: Frequency = Field(default=5.9e9, description="The carrier frequency.")
    other_frequencies_hz: list[Frequency] | Literal["any"] = Field(
        default=[], description="[More carriers](api.md#frequencies) that a request may name, or `any`."
    )
    polarisation: Literal["vertical", "horizontal"] = Field(default="vertical", description="Of all antennas.")
    tx_power_dbm: Level = Field(default=23.0, description="The transmit power of a request that gives none.")
    antenna_gain_dbi: Level = Field(default=0.0, description="The default antenna's gain; a link has it twice.")
    link_offset_db: Level = Field(
        default=0.0, description="Added to each link without a mast; [fitted](calibration.md)."
    )
    station_link_offset_db: Level | None = Field(
        default=None,
        description="The same for a link [with a station](roles.md#settings-for-stations). Unset: 0 on a mast.",
    )
    antenna_above_roof_m: float = Field(
        default=DEFAULT_ABOVE_ROOF_M, ge=0, le=100, description="Over the middle of a vehicle's roof."
    )
    person_antenna_height_m: float = Field(default=1.5, ge=0, le=100, description="Above the ground.")
    fresnel_clearance: float = Field(
        default=0.6, ge=0, le=10, description="The share of the first Fresnel radius that an obstacle must stay below."
    )
    fading: Literal["model", "nakagami", "doppler", "none"] = Field(
        default="model",
        description="[Each packet's fading](fading.md): the `model`'s own, `nakagami`, `doppler` or `none`.",
    )
    fading_block_s: float = Field(
        default=0.001, ge=1e-9, le=1e9, description="A pair's fading holds this long, unless it is `doppler`."
    )
    noise_dbm: Level = Field(default=-95.0, description="The noise in a SINR, if the request gives none.")
    busy_threshold_dbm: Level = Field(default=-85.0, description="The threshold of a listener that gives none.")
    adjacent_channel_rejection_db: Annotated[float, Field(ge=0)] | None = Field(
        default=None,
        description="How much weaker a transmission is on any other channel. Unset: it is not heard there.",
    )
    tick_s: Annotated[float, Field(ge=1e-6, le=1e6)] | None = Field(
        default=None,
        description="A tick that divides SUMO's step; poses between steps are interpolated. Unset: the step.",
    )
    history_s: float = Field(
        default=10.0, ge=0, le=1e9, description="How far back from the latest tick queries may reach."
    )
    threads: int = Field(default=0, ge=0, le=1024, description="Threads that compute links; 0 for one a core.")
    stations: list[Station] = Field(
        default=[],
        description="Roadside units: `id`, `x`, `y`, `antenna_height_m`, `z_m` if not on the ground, and a "
        "[`role`](roles.md). `azimuth_deg`, `tilt_deg` and `mechanical_tilt_deg` "
        "[aim the antenna](antennas.md#aiming-a-station).",
    )
    stations_file: str | None = Field(
        default=None, description="[More of them](maps.md#stations), as CSV; `--stations`."
    )
    antennas: list[Antenna] = Field(default=[], description="[Antennas](antennas.md) by vehicle type and by station.")
    own: dict[str, JsonValue] = Field(default={}, description="The `SETTINGS` of [your own model](own-model.md).")
    roles: RoleSettings = Field(default_factory=RoleSettings)
    nakagami: Nakagami = Field(default_factory=Nakagami)
    multipath: Multipath = Field(default_factory=Multipath)
    map: MapSettings = Field(default_factory=MapSettings)
    sumo: SumoSettings = Field(default_factory=SumoSettings)
    trace: TraceSettings = Field(default_factory=TraceSettings)
    traci: TraciSettings = Field(default_factory=TraciSettings)
    limits: Limits = Field(default_factory=Limits)

    def link_offsets_db(self) -> tuple[float, float, float]:
        """The offset of the links of each FormulaSet."""
        only_masts = self.roles.station_settings_are_for_masts
        return by_formula_set(self.link_offset_db, self.station_link_offset_db, 0.0, only_masts=only_masts)

    def has_settings_for_all_stations(self) -> bool:
        """Whether the user has given a `station_` setting, and means it for stations without a mast too."""
        station_keys = [key for key, _ in list_settings(type(self)) if _STATION_KEY.search(key)]
        is_any_given = any(attrgetter(key)(self) is not None for key in station_keys)
        return is_any_given and not self.roles.station_settings_are_for_masts


_model_sections: dict[str, Any] = {
    section_of(name): (model.settings, Field(default_factory=model.settings)) for name, model in MODELS.items()
}
Settings: type[CommonSettings] = create_model("Settings", __base__=CommonSettings, **_model_sections)


def list_settings(section: type[Section] = Settings, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Each setting's dotted key, with its default and its description."""
    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from list_settings(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name, field
