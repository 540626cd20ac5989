"""The section `beams` of the settings."""

from typing import Annotated

from pydantic import Field

from roadwave.base.section import Section
from roadwave.propagation.materials import Material

MAX_REFLECTIONS = 12
# The path-loss exponents of the settings apply beyond this distance.
DECAY_FROM_M = 100.0


class BeamsSettings(Section):
    reflections: int = Field(
        default=5,
        ge=0,
        le=MAX_REFLECTIONS,
        description="The maximum number of wall reflections on a path of [`beams`](beams.md).",
    )
    floor_db: Annotated[float, Field(ge=-200, le=0)] | None = Field(
        default=None,
        description="A reflected path is left out if its gain is below this value. If unset, it is -130 up to 10 GHz, "
        "and falls by 20 dB for each decade above.",
    )
    max_detour_m: float = Field(
        default=500.0,
        ge=0,
        le=3000,
        description="A path is left out if it is longer than the line of sight by more than this distance.",
    )
    simplify_m: float = Field(
        default=0.25, ge=0, le=5, description="How far a wall may move when an outline is simplified to fewer corners."
    )
    smooth_edges: bool = Field(
        default=True,
        description="Whether a path [fades out over its Fresnel zone](beams.md#near-an-edge) near the edge of a "
        "building. If false, a path ends abruptly, as in a ray tracer that adds its paths as powers.",
    )
    material: Material = Field(
        default="concrete",
        description="The material of the buildings that get no material from `beams.materials` or from the map.",
    )
    materials: dict[str, Material] = Field(
        default={}, description="The material for each type of building. The first type that matches decides."
    )
    ground_material: Material = Field(default="concrete", description="The material of the ground.")
    wall_roughness_m: float = Field(
        default=0.0,
        ge=0,
        le=0.05,
        description="The standard deviation of the height of the walls' surface. "
        "[Rough walls](millimetre-waves.md#rough-surfaces) reflect less.",
    )
    ground_roughness_m: float = Field(default=0.0, ge=0, le=0.05, description="The same for the ground's surface.")
    persons_obstruct: bool | None = Field(
        default=None,
        description="Whether [persons' bodies](millimetre-waves.md#persons) obstruct paths. If unset, they do above "
        "10 GHz, and also if `beams.body_behind_antenna_m` is set.",
    )
    person_width_m: float = Field(default=0.3, gt=0, le=2, description="The width of a person's body.")
    body_behind_antenna_m: Annotated[float, Field(ge=0.15, le=1)] | None = Field(
        default=None,
        description="How far a person's body is behind the person's own antenna. If unset, a body does not obstruct "
        "the links of its own antenna.",
    )
    ground_ray: bool = Field(
        default=True,
        description="Whether each path has a [ground ray](beams.md#the-ground-ray). If false, the ground reflects "
        "nothing.",
    )
    ground_phase: bool = Field(
        default=True,
        description="Whether the ground ray interferes with its path. If false, the two powers are added, and there "
        "are no two-ray dips.",
    )
    height_uncertainty_m: float = Field(
        default=0.12,
        ge=0,
        le=10,
        description="The standard deviation of each antenna's height. The ground ray's interference is averaged over "
        "this uncertainty.",
    )
    road_unevenness_m: float = Field(
        default=0.15,
        ge=0,
        le=10,
        description="The standard deviation of the height at which the ground reflects. It stands for camber, kerbs, "
        "bumps and clutter.",
    )
    sharp_dips: bool = Field(
        default=False,
        description="Whether the heights are exact and the road is a plane, so that the two-ray dips have their full "
        "depth. If true, `beams.height_uncertainty_m` and `beams.road_unevenness_m` count as 0.",
    )
    scattering: bool = Field(
        default=True,
        description="Whether to add scattered power. If false, a link without a path has a power of minus infinity.",
    )
    corner_scatter_dbsm: float = Field(
        default=8.0,
        ge=-300,
        le=40,
        description="The radar cross-section of the objects that scatter at a street corner, in dB relative to 1 m².",
    )
    vehicle_paths: bool = Field(
        default=True,
        description="Whether [vehicles reflect and scatter](beams.md#paths-by-vehicles). If false, they only obstruct.",
    )
    vehicle_scatter_dbsm: float = Field(
        default=11.25, ge=-300, le=40, description="The radar cross-section of a car, in dB relative to 1 m²."
    )
    mast_scatter_db: float = Field(
        default=8.0,
        ge=0,
        le=300,
        description="How far the diffuse power lies below free space at 100 m, for an antenna above the roofs.",
    )
    mast_scatter_exponent: float = Field(
        default=3.0,
        ge=1,
        le=8,
        description="The path-loss exponent γ of the diffuse power beyond 100 m, for an antenna above the roofs.",
    )
    street_scatter_db: Annotated[float, Field(ge=0, le=300)] | None = Field(
        default=None,
        description="How far the diffuse power lies below free space at 100 m, for antennas below the roofs. If unset, "
        "the value [follows the kind of town and the frequency](beams.md#the-kind-of-town).",
    )
    street_scatter_exponent: Annotated[float, Field(ge=1, le=8)] | None = Field(
        default=None,
        description="The path-loss exponent γ of the diffuse power beyond 100 m, for antennas below the roofs. If "
        "unset, γ is 3. If `beams.street_scatter_db` is unset too, γ is 5 beyond 170 m among houses.",
    )
    extra_exponent: float = Field(
        default=0.0,
        ge=0,
        le=5,
        description="An amount that is added to the path-loss exponent of every path beyond 100 m. It stands for "
        "obstacles that the map lacks.",
    )
    station_extra_exponent: Annotated[float, Field(ge=0, le=5)] | None = Field(
        default=None,
        description="Replaces `beams.extra_exponent` for links [with a station](roles.md#settings-for-stations). If "
        "unset, a mast has 0.",
    )
