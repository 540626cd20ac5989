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
    los: DistanceM | None = Field(default=None, description="Unset: 500 if `gemv2.urban`, else 1,000.")
    nlos_vehicle: DistanceM = Field(default=400.0, description="The range r of NLOSv links.")
    nlos_foliage: DistanceM = Field(default=300.0, description="The range r of NLOSf links.")
    nlos_building: DistanceM = Field(default=300.0, description="The range r of NLOSb links.")


class SigmasByLinkType(Section):
    los: SigmaBounds = Field(default=[3.3, 5.2], description="The least and greatest σ of a link without a mast.")
    nlos_vehicle: SigmaBounds | None = Field(
        default=None, description="Unset: [3.8, 5.3], from 0 if `gemv2.sum_paths`."
    )
    nlos_foliage: SigmaBounds = Field(default=[4.1, 6.8], description="As above, for NLOSf.")
    nlos_building: SigmaBounds | None = Field(
        default=None, description="Unset: [0, 6.8], from 4.1 without `gemv2.rays`."
    )


class StationSigmasByLinkType(Section):
    los: SigmaBounds | None = Field(
        default=None, description="The least and greatest σ with a station. Unset: [0.7648, 6.9032] on a mast."
    )
    nlos_vehicle: SigmaBounds | None = Field(default=None, description="For NLOSv. Unset: [0.9621, 5.9743] on a mast.")
    nlos_foliage: SigmaBounds | None = Field(default=None, description="For NLOSf. Unset: [1.5158, 5.2553] on a mast.")
    nlos_building: SigmaBounds | None = Field(default=None, description="For NLOSb. Unset: [1.8694, 7.364] on a mast.")


class Gemv2Settings(Section):
    rays: bool = Field(default=True, description="Trace single reflections and diffractions on NLOSb links.")
    ray_phases: Literal["path", "random"] = Field(
        default="path", description="`random` draws the phases, for maps too coarse for centimetre path lengths."
    )
    max_ray_m: DistanceM = Field(default=300.0, description="The longest reflected or diffracted ray.")
    sum_paths: bool = Field(
        default=False, description="Add the powers over and round vehicles; else the strongest decides."
    )
    urban: bool = Field(default=True, description="Chooses the default range of LOS links.")
    cut_off: bool = Field(default=False, description="Beyond its range a link has a power of minus infinity.")
    ground_permittivity: Permittivity = Field(default=1.003, description="The effective ε of the road.")
    wall_permittivity: Permittivity = Field(default=4.5, description="ε of walls.")
    vehicle_permittivity: Permittivity = Field(default=6.0, description="ε of the sides of vehicles.")
    foliage_loss_db_per_m: Annotated[float, Field(ge=0, le=100)] | None = Field(
        default=None, description="Unset: 0.79 f^0.61, with f in GHz."
    )
    foliage_exponent: PathLossExponent = Field(default=2.7, description="γ of the bound on NLOSf loss.")
    building_exponent: PathLossExponent = Field(default=2.9, description="γ of the bound on NLOSb loss.")
    station_slight_exponent: PathLossExponent | None = Field(
        default=None,
        description="The same [with a station](roles.md#settings-for-stations), behind one building. "
        "Unset: 2.5 on a mast.",
    )
    station_strong_exponent: PathLossExponent | None = Field(
        default=None, description="The same with a station, behind several. Unset: 3 on a mast."
    )
    max_vehicles_per_km2: float = Field(default=650.0, gt=0, description="NVmax, the density at which σ stops growing.")
    max_covered_share: float = Field(default=0.32, gt=0, le=1, description="ASmax, the same for buildings and foliage.")
    ellipse_stretch: float = Field(
        default=1.1, ge=1.01, le=10, description="The ellipse's least major axis, in distances."
    )
    range_m: RangesByLinkType = Field(default_factory=RangesByLinkType)
    sigma_db: SigmasByLinkType = Field(default_factory=SigmasByLinkType)
    station_sigma_db: StationSigmasByLinkType = Field(default_factory=StationSigmasByLinkType)
