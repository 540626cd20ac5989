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
from roadwave.network.ieee80211p.settings import Ieee80211pSettings
from roadwave.network.settings import BeaconSettings, NetworkSettings
from roadwave.network.sidelink.settings import LteV2xSettings, NrV2xSettings
from roadwave.scene.antennas import DEFAULT_ABOVE_ROOF_M
from roadwave.scene.roles import RoleName, by_formula_set
from roadwave.settings.antennas import Antenna
from roadwave.settings.multipath import Multipath
from roadwave.settings.roles import RoleSettings
from roadwave.settings.weather import Weather

MAX_LEVEL_DB = 500.0
FREQUENCIES_HZ = 1e7, 1e12
SETTINGS_WITHOUT_EFFECT = "threads", "sumo", "limits"
"""These settings decide whether a run gets through, and never what the run computes."""
NETWORK_SETTINGS = "radio", "network", "beacons", "ieee80211p", "lte_v2x", "nr_v2x"
"""Only a network reads these settings. They change no link."""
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
        default=[1.5, 0.75],
        description='The parameter m of `fading = "nakagami"`, for each band of distance. The defaults are those of '
        "ns-3.",
    )
    distances_m: list[float] = Field(
        default=[80.0], description="The distances at which the second and each later band of `nakagami.m` begin."
    )

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if len(self.m) != len(self.distances_m) + 1 or self.distances_m != sorted(self.distances_m):
            raise ValueError("`distances_m` must rise, and have one value fewer than `m`")
        return self


class Limits(Section):
    batch_size: int = Field(
        default=2_000_000,
        gt=0,
        description="The maximum number of pairs, transmissions, receptions or listeners in one request.",
    )
    overlaps: int = Field(
        default=20_000_000,
        gt=0,
        description="The maximum number of overlaps in time that one call of `GetInterference` may involve.",
    )
    nodes: int = Field(
        default=1_000_000,
        gt=0,
        description="The maximum number of nodes in a pushed or replayed tick, and of stations in a run.",
    )
    table_pairs: int = Field(
        default=50_000_000,
        gt=0,
        description="The maximum number of node pairs in a link table. Both directions of a link count as one pair.",
    )
    frequencies: int = Field(
        default=16,
        gt=0,
        description="The maximum number of carrier frequencies that one run may use, apart from `frequency_hz`.",
    )
    paths: int = Field(
        default=2_000_000,
        gt=0,
        description="The maximum number of paths in one call of `GetPaths` or `GetChannelMatrices`.",
    )
    matrix_values: int = Field(
        default=50_000_000,
        gt=0,
        description="The maximum number of complex values in one answer of `GetChannelMatrices`. Each takes 16 bytes.",
    )
    messages: int = Field(
        default=1_000_000, gt=0, description="The maximum number of a network's messages that wait for their report."
    )
    networks: int = Field(
        default=64, gt=0, description="The maximum number of [networks](messages.md) that are open on one run."
    )
    runs: int = Field(default=64, gt=0, description="The maximum number of runs that are open at the same time.")
    idle_s: float = Field(
        default=3600.0,
        gt=0,
        description="A run from `OpenRun`, or a network, is closed when it has not been used for this long.",
    )
    history_s: float = Field(default=600.0, ge=0, description="The greatest `history_s` that a client may set.")
    kept_ticks: int = Field(
        default=60_000,
        gt=0,
        description="The maximum number of ticks that a client may ask the server to keep, which is `history_s` / "
        "`tick_s`.",
    )
    message_bytes: int = Field(default=2**28, ge=1024, lt=2**31, description="The maximum size of a request.")
    drain_s: float = Field(
        default=2.0,
        ge=0,
        le=1e6,
        description="How long running calls may continue after the server has been told to stop.",
    )
    wait_s: float = Field(
        default=30.0, ge=0, description="How long a call waits for a slow stream that holds the clock back."
    )

    def check(self, limit: str, count: int, things: str) -> None:
        """Raises if there are more `things` than the setting `limits.<limit>` allows."""
        max_count = getattr(self, limit)
        if count > max_count:
            raise ResourceExhaustedError(f"{count:,} {things} are past the limit of {max_count:,} (limits.{limit})")


class CommonSettings(Section):
    """Every setting but the built-in models' own sections. `Settings` adds those, from the registry."""

    model: Annotated[str, AfterValidator(_check_model_name)] = Field(
        default="gemv2",
        description="The name of the [channel model](models.md), or [a file with your own model](own-model.md). The "
        "option `--model` also sets it.",
    )
    seed: int = Field(
        default=0,
        ge=0,
        lt=2**64,
        description="The seed of the channel's random terms, such as the fading. SUMO has its own seed. The option "
        "`--seed` also sets it.",
    )
    frequency_hz: Frequency = Field(default=5.9e9, description="The carrier frequency.")
    other_frequencies_hz: list[Frequency] | Literal["any"] = Field(
        default=[],
        description='[Other carrier frequencies](api.md#frequencies) that a request may name. `"any"` allows every '
        "frequency.",
    )
    polarisation: Literal["vertical", "horizontal"] = Field(
        default="vertical", description="The polarisation of all antennas: `vertical` or `horizontal`."
    )
    tx_power_dbm: Level = Field(default=23.0, description="The transmit power, if a request does not give a power.")
    antenna_gain_dbi: Level = Field(
        default=0.0, description="The gain of the default antenna. A link has this gain twice, once for each end."
    )
    link_offset_db: Level = Field(
        default=0.0,
        description="A gain that is added to each link without a mast. A [calibration](calibration.md) fits this "
        "value.",
    )
    station_link_offset_db: Level | None = Field(
        default=None,
        description="Replaces `link_offset_db` for links [with a station](roles.md#settings-for-stations). If unset, "
        "a mast has 0.",
    )
    site_file: str | None = Field(
        default=None,
        description="The [site file](calibration.md#serving-the-site) of a calibration, with the patterns and the maps "
        "of residuals of a drive test's stations.",
    )
    antenna_above_roof_m: float = Field(
        default=DEFAULT_ABOVE_ROOF_M,
        ge=0,
        le=100,
        description="The height of a vehicle's antenna above the middle of the roof.",
    )
    person_antenna_height_m: float = Field(
        default=1.5, ge=0, le=100, description="The height of a person's antenna above the ground."
    )
    fresnel_clearance: float = Field(
        default=0.6,
        ge=0,
        le=10,
        description="An obstacle obstructs a link if it comes closer to the line of sight than this fraction of the "
        "first Fresnel radius.",
    )
    fading: Literal["model", "nakagami", "doppler", "none"] = Field(
        default="model",
        description="The [fading of each packet](fading.md): `model` for the channel model's own fading, `nakagami`, "
        "`doppler` or `none`.",
    )
    fading_block_s: float = Field(
        default=0.001,
        ge=1e-9,
        le=1e9,
        description="How long the fading of a pair of nodes stays constant. The `doppler` fading ignores this setting.",
    )
    noise_dbm: Level = Field(
        default=-95.0,
        description="The noise power in the signal to interference plus noise ratio (SINR), if a request does not "
        "give the noise.",
    )
    busy_threshold_dbm: Level = Field(
        default=-85.0,
        description="The power above which a listener finds the channel busy, if the listener does not give a "
        "threshold.",
    )
    adjacent_channel_rejection_db: Annotated[float, Field(ge=0)] | None = Field(
        default=None,
        description="How much weaker a transmission is on any other radio channel. If unset, other channels do not "
        "hear the transmission.",
    )
    tick_s: Annotated[float, Field(ge=1e-6, le=1e6)] | None = Field(
        default=None,
        description="The time between two ticks, which must divide SUMO's step. Positions between steps are "
        "interpolated. If unset, a tick is one step.",
    )
    history_s: float = Field(
        default=10.0, ge=0, le=1e9, description="How far a query may reach back in time from the latest tick."
    )
    threads: int = Field(
        default=0,
        ge=0,
        le=1024,
        description="The number of threads that compute links. 0 gives one thread for each processor core.",
    )
    stations: list[Station] = Field(
        default=[],
        description="The roadside units. Each has `id`, `x`, `y` and `antenna_height_m`. It may have `z_m` if it is "
        "not on the ground, and a [`role`](roles.md). `azimuth_deg`, `tilt_deg` and `mechanical_tilt_deg` "
        "[aim the antenna](antennas.md#aiming-a-station).",
    )
    stations_file: str | None = Field(
        default=None,
        description="A CSV file with [more stations](maps.md#stations). The option `--stations` also sets it.",
    )
    antennas: list[Antenna] = Field(
        default=[], description="The [antennas](antennas.md) of particular vehicle types and stations."
    )
    own: dict[str, JsonValue] = Field(
        default={}, description="Changes to the `SETTINGS` of [your own model](own-model.md)."
    )
    radio: Literal["802.11p", "lte-v2x", "nr-v2x"] = Field(
        default="802.11p",
        description="The radio technology of a [network](delivery.md): `802.11p`, `lte-v2x` or `nr-v2x`. The "
        "option `--radio` also sets it.",
    )
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    beacons: BeaconSettings = Field(default_factory=BeaconSettings)
    ieee80211p: Ieee80211pSettings = Field(default_factory=Ieee80211pSettings)
    lte_v2x: LteV2xSettings = Field(default_factory=LteV2xSettings)
    nr_v2x: NrV2xSettings = Field(default_factory=NrV2xSettings)
    roles: RoleSettings = Field(default_factory=RoleSettings)
    weather: Weather = Field(default_factory=Weather)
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
