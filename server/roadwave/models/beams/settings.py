"""The section `beams` of the settings."""

from typing import Annotated

from pydantic import Field

from roadwave.base.section import Section
from roadwave.propagation.materials import Material

MAX_REFLECTIONS = 12
# The path-loss exponents of the settings apply beyond this distance.
DECAY_FROM_M = 100.0


class BeamsSettings(Section):
    reflections: int = Field(default=5, ge=0, le=MAX_REFLECTIONS, description="The greatest number of walls on a path.")
    floor_db: float = Field(default=-130.0, ge=-200, le=0, description="The gain of the weakest reflected path.")
    max_detour_m: float = Field(
        default=500.0, ge=0, le=3000, description="How much longer than the line of sight a path may be."
    )
    simplify_m: float = Field(default=0.25, ge=0, le=5, description="How far a wall may move to save a corner.")
    material: Material = Field(default="concrete", description="Of buildings that have no other.")
    materials: dict[str, Material] = Field(
        default={}, description="Materials by polygon type; `*` matches anything, the first decides."
    )
    ground_material: Material = Field(default="concrete", description="Of the ground.")
    ground_phase: bool = Field(default=True, description="Off, the ground ray adds as a power, and makes no dips.")
    scattering: bool = Field(default=True, description="Off, a link with no path has a power of minus infinity.")
    corner_scatter_dbsm: float = Field(
        default=8.0,
        ge=-300,
        le=40,
        description="The cross-section of the scatterers at a street corner, in dB over 1 m².",
    )
    mast_scatter_db: float = Field(
        default=8.0, ge=0, le=300, description="The diffuse power under free space at 100 m, from above the roofs."
    )
    mast_scatter_exponent: float = Field(default=3.0, ge=1, le=8, description="Its γ beyond 100 m.")
    street_scatter_db: float = Field(default=35.0, ge=0, le=300, description="The diffuse power from below the roofs.")
    street_scatter_exponent: float = Field(default=3.0, ge=1, le=8, description="Its γ beyond 100 m.")
    extra_exponent: float = Field(
        default=0.0, ge=0, le=5, description="Added to every path's γ beyond 100 m, for what the map lacks."
    )
    station_extra_exponent: Annotated[float, Field(ge=0, le=5)] | None = Field(
        default=None,
        description="The same for a link [with a station](roles.md#settings-for-stations). Unset: 0 on a mast.",
    )
