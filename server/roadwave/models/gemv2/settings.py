"""The settings of GEMV². The defaults are the values in the papers."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from roadwave.base.section import Section


def _check_sigma_bounds(bounds: list[float]) -> list[float]:
    if not 0 <= bounds[0] <= bounds[1] <= 100:
        raise ValueError("give the least σ and then the greatest, from 0 to 100 dB")
    return bounds


SigmaBounds = Annotated[list[float], Field(min_length=2, max_length=2), AfterValidator(_check_sigma_bounds)]
PathLossExponent = Annotated[float, Field(gt=0, le=10)]
Permittivity = Annotated[float, Field(gt=1, le=1e9)]
DistanceM = Annotated[float, Field(ge=1, le=1e5)]


class RangesByLinkType(Section):
    los: DistanceM | None = Field(
        default=None,
        description="The range r of LOS links. A longer link is marked as out of range. If unset, the range is 500 m "
        "with `gemv2.urban`, and otherwise 1,000 m.",
    )
    nlos_vehicle: DistanceM = Field(default=400.0, description="The range r of NLOSv links.")
    nlos_foliage: DistanceM = Field(default=300.0, description="The range r of NLOSf links.")
    nlos_building: DistanceM = Field(default=300.0, description="The range r of NLOSb links.")


class SigmasByLinkType(Section):
    los: SigmaBounds = Field(
        default=[3.3, 5.2], description="The minimum and the maximum σ of the fading, for LOS links without a mast."
    )
    nlos_vehicle: SigmaBounds | None = Field(
        default=None,
        description="The minimum and the maximum σ of the fading, for NLOSv links without a mast. If unset, they are "
        "[3.8, 5.3], or [0, 5.3] with `gemv2.sum_paths`.",
    )
    nlos_foliage: SigmaBounds = Field(
        default=[4.1, 6.8], description="The minimum and the maximum σ of the fading, for NLOSf links without a mast."
    )
    nlos_building: SigmaBounds | None = Field(
        default=None,
        description="The minimum and the maximum σ of the fading, for NLOSb links without a mast. If unset, they are "
        "[0, 6.8], or [4.1, 6.8] without `gemv2.rays`.",
    )


class StationSigmasByLinkType(Section):
    los: SigmaBounds | None = Field(
        default=None,
        description="The minimum and the maximum σ of the fading, for LOS links with a station. If unset, a mast has "
        "[0.7648, 6.9032].",
    )
    nlos_vehicle: SigmaBounds | None = Field(
        default=None,
        description="The minimum and the maximum σ of the fading, for NLOSv links with a station. If unset, a mast "
        "has [0.9621, 5.9743].",
    )
    nlos_foliage: SigmaBounds | None = Field(
        default=None,
        description="The minimum and the maximum σ of the fading, for NLOSf links with a station. If unset, a mast "
        "has [1.5158, 5.2553].",
    )
    nlos_building: SigmaBounds | None = Field(
        default=None,
        description="The minimum and the maximum σ of the fading, for NLOSb links with a station. If unset, a mast "
        "has [1.8694, 7.364].",
    )


class Gemv2Settings(Section):
    rays: bool = Field(
        default=True,
        description="Whether [`gemv2`](gemv2.md) traces rays with one reflection or one diffraction on NLOSb links.",
    )
    ray_phases: Literal["path", "random"] = Field(
        default="path",
        description="`path` takes each ray's phase from its length. `random` draws the phases, for maps that are not "
        "accurate to centimetres.",
    )
    max_ray_m: DistanceM = Field(default=300.0, description="The maximum length of a reflected or diffracted ray.")
    sum_paths: bool = Field(
        default=False,
        description="Whether to add the powers of the paths over and round vehicles. If false, only the strongest "
        "path counts.",
    )
    urban: bool = Field(
        default=True,
        description="Whether the scenario is a town. This only chooses the default of `gemv2.range_m.los`.",
    )
    cut_off: bool = Field(
        default=False, description="Whether a link that is longer than its range gets a power of minus infinity."
    )
    ground_permittivity: Permittivity = Field(
        default=1.003, description="The effective relative permittivity ε of the road."
    )
    wall_permittivity: Permittivity = Field(
        default=4.5, description="The relative permittivity ε of the walls of buildings."
    )
    vehicle_permittivity: Permittivity = Field(
        default=6.0, description="The relative permittivity ε of the sides of vehicles."
    )
    foliage_loss_db_per_m: Annotated[float, Field(ge=0, le=100)] | None = Field(
        default=None,
        description="The loss for each metre of foliage. If unset, the loss is 0.79 f^0.61, where f is the frequency "
        "in GHz.",
    )
    foliage_exponent: PathLossExponent = Field(
        default=2.7,
        description="The path-loss exponent γ of the log-distance formula that limits the loss of NLOSf links.",
    )
    building_exponent: PathLossExponent = Field(
        default=2.9,
        description="The path-loss exponent γ of the log-distance formula that limits the loss of NLOSb links.",
    )
    station_slight_exponent: PathLossExponent | None = Field(
        default=None,
        description="Replaces `gemv2.building_exponent` for links [with a station](roles.md#settings-for-stations) "
        "that cross one building. If unset, a mast has 2.5.",
    )
    station_strong_exponent: PathLossExponent | None = Field(
        default=None,
        description="Replaces `gemv2.building_exponent` for links with a station that cross several buildings. If "
        "unset, a mast has 3.",
    )
    max_vehicles_per_km2: float = Field(
        default=650.0,
        gt=0,
        description="NVmax: the density of vehicles round a link at which the fading's σ stops growing.",
    )
    max_covered_share: float = Field(
        default=0.32,
        gt=0,
        le=1,
        description="ASmax: the fraction of the area round a link, covered by buildings and foliage, at which the "
        "fading's σ stops growing.",
    )
    ellipse_stretch: float = Field(
        default=1.1,
        ge=1.01,
        le=10,
        description="The minimum major axis of the ellipse round a link that decides the fading's σ, as a multiple of "
        "the link's length.",
    )
    range_m: RangesByLinkType = Field(default_factory=RangesByLinkType)
    sigma_db: SigmasByLinkType = Field(default_factory=SigmasByLinkType)
    station_sigma_db: StationSigmasByLinkType = Field(default_factory=StationSigmasByLinkType)
