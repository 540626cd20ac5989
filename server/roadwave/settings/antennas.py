"""An antenna's settings: whose it is, where it is mounted, and its gain."""

from typing import Annotated, Self

from pydantic import Field, JsonValue, model_validator

from roadwave.base.section import Section
from roadwave.scene.antennas import NAME_SEPARATOR, AntennaRule
from roadwave_client.planar_array import PlanarArray

Size = Annotated[float, Field(ge=0, le=1000)]
Gain = Annotated[float, Field(ge=-500, le=500)]


def _has_two_gains_for_an_angle(pattern: list[list[float]]) -> bool:
    distinct_points = {(angle_deg, gain_db) for angle_deg, gain_db in pattern}
    distinct_angles_deg = {angle_deg for angle_deg, _ in pattern}
    return len(distinct_points) > len(distinct_angles_deg)


class AntennaArray(Section):
    """The `array` of an antenna. The fields are those of PlanarArray, which checks them and has the defaults."""

    rows: int | None = None
    columns: int | None = None
    vertical_spacing_wavelengths: float | None = None
    horizontal_spacing_wavelengths: float | None = None
    pattern: JsonValue = None
    elevation_pattern: JsonValue = None
    polarisation: JsonValue = None
    rotation_deg: float | None = None
    downtilt_deg: float | None = None

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        try:
            self.planar_array()
        except TypeError as error:
            raise ValueError(str(error)) from None
        return self

    def planar_array(self, default_polarisation: str = "vertical") -> PlanarArray:
        values = self.given()
        values.setdefault("polarisation", default_polarisation)
        return PlanarArray(**values)


class Antenna(Section):
    """One `[[antennas]]` table. docs/antennas.md describes the fields."""

    name: str | None = None
    types: list[str] = Field(default=[])
    stations: list[str] = Field(default=[])
    behind_front_m: Size | None = None
    left_m: float = Field(default=0.0, ge=-10, le=10)
    height_m: Size | None = None
    above_roof_m: Size | None = None
    gain_dbi: Gain | None = None
    pattern: list[Annotated[list[Gain], Field(min_length=2, max_length=2)]] = Field(default=[])
    pattern_file: str | None = None
    pattern_id: str | None = None
    rotation_deg: float | None = None
    elevation_pattern: list[Annotated[list[Gain], Field(min_length=2, max_length=2)]] = Field(default=[])
    tilt_deg: float = Field(default=0.0, ge=-90, le=90)
    array: AntennaArray | None = None

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if not (self.types or self.stations):
            raise ValueError("name its `types` or its `stations`")
        if self.name is not None and (not self.name or self.name != self.name.strip() or NAME_SEPARATOR in self.name):
            raise ValueError(
                f"its `name` is {self.name!r}. Give a word without {NAME_SEPARATOR!r}, such as 'left', "
                "or give no name for the main antenna"
            )
        if self.height_m is not None and self.above_roof_m is not None:
            raise ValueError("give `height_m` or `above_roof_m`, not both")
        if self.pattern and self.pattern_file:
            raise ValueError("give `pattern` or `pattern_file`, not both")
        if self.pattern_id and not self.pattern_file:
            raise ValueError("`pattern_id` needs `pattern_file`")
        if _has_two_gains_for_an_angle([[angle_deg % 360, gain_db] for angle_deg, gain_db in self.pattern]):
            raise ValueError("its pattern has two gains for one angle")
        if any(abs(angle_deg) > 90 for angle_deg, _ in self.elevation_pattern):
            raise ValueError("the angles of `elevation_pattern` run from -90, straight down, to 90, straight up")
        if _has_two_gains_for_an_angle(self.elevation_pattern):
            raise ValueError("its elevation pattern has two gains for one angle")
        if self.array and self.has_pattern and not self.array.planar_array().is_isotropic:
            raise ValueError("a pattern would count twice. Give it to the antenna or to its `array`, not to both")
        if self.array and self.tilt_deg and not self.has_pattern:
            raise ValueError("`tilt_deg` tilts only the antenna's own pattern. Give the `array` a `downtilt_deg`")
        if self.tilt_deg and not (self.elevation_pattern or self.pattern_file):
            raise ValueError("`tilt_deg` needs an `elevation_pattern` to tilt")
        return self

    @property
    def has_pattern(self) -> bool:
        return bool(self.pattern or self.pattern_file or self.elevation_pattern)

    def is_hidden_by(self, earlier: "Antenna") -> bool:
        """Whether an earlier table with the same name lists all of this table's types and stations."""
        has_same_nodes = set(self.types) <= set(earlier.types) and set(self.stations) <= set(earlier.stations)
        return self.name == earlier.name and has_same_nodes

    def rule(self) -> AntennaRule:
        """Which nodes have this antenna, and where on them."""
        values = {name: value for name, value in self.given().items() if name in AntennaRule._fields}
        return AntennaRule(**values, is_rotated=self.rotation_deg is not None)
