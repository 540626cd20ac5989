"""The settings under `map.`: which shapes of a map obstruct, and whether the map has heights."""

from typing import Annotated, Literal

from pydantic import Field

from roadwave.base.section import Section


class MapSettings(Section):
    building_types: list[str] = Field(
        default=["building", "building.*"], description="Types that are buildings; `*` matches anything."
    )
    building_part_types: list[str] = Field(
        default=["building:part", "building:part.*", "building_part"],
        description="Types that are [parts of buildings](buildings.md#building-parts).",
    )
    foliage_types: list[str] = Field(
        default=["forest", "landuse.forest", "natural.wood", "wood"], description="Types that are areas of foliage."
    )
    tree_row_types: list[str] = Field(
        default=["natural.tree_row", "tree_row"], description="Types that are lines of foliage."
    )
    tree_types: list[str] = Field(default=["natural.tree", "tree"], description="Types that are single trees.")
    wall_types: list[str] = Field(
        default=["barrier.wall", "barrier.city_wall", "barrier.noise_barrier", "wall", "city_wall", "noise_barrier"],
        description="Types that are thin, free-standing [walls](walls.md).",
    )
    ignored_types: list[str] = Field(
        default=[
            "building.roof",
            "building.carport",
            "building.canopy",
            "building.no",
            "building.proposed",
            "building.demolished",
            "building.razed",
        ],
        description="Types that do not block, whatever the other lists say.",
    )
    tree_width_m: float = Field(
        default=5.0, gt=0, le=100, description="The width of a row of trees, if the map has none."
    )
    height_column: str | None = Field(
        default=None, description="The [column](buildings.md#height-columns) with the height above the ground."
    )
    height_unit: Literal["m", "ft", "cm"] | None = Field(
        default=None, description="The unit of that column. Unset: metres, unless the file suggests feet."
    )
    levels_column: str | None = Field(default=None, description="The column with the number of levels above ground.")
    level_height_m: float = Field(default=3.0, gt=0, le=100, description="Turns `building:levels` into a height.")
    default_height_m: Annotated[float, Field(gt=0, le=1000)] | None = Field(
        default=None, description="The height of buildings that have none. Unset: they block at any height."
    )
    default_wall_height_m: Annotated[float, Field(gt=0, le=1000)] | None = Field(
        default=None,
        description="The height of plain walls that have none. Unset: `barrier.*` is left out, and others get 4 m.",
    )
    default_noise_barrier_height_m: Annotated[float, Field(gt=0, le=1000)] | None = Field(
        default=None, description="The same for noise barriers and city walls. Unset: 4 m, with a warning."
    )
    courtyards: bool = Field(default=True, description="In SUMO polygons, make holes of courtyards and clearings.")
    clear_roads: bool = Field(default=True, description="Cut the roads out of foliage and walls.")
    road_margin_m: float = Field(
        default=2.0, ge=0, le=100, description="How far beside each lane foliage is removed too."
    )
    heights: bool = Field(
        default=True, description="[Heights](heights.md). Off, all is on one plane, and long vehicles are straight."
    )
    raster_height_unit: Literal["m", "dm", "cm", "mm", "ft", "us-ft"] | None = Field(
        default=None, description="The unit of the heights in [rasters](terrain-files.md) that name no known unit."
    )
    raster_crs: Annotated[str, Field(pattern=r"^[A-Za-z]+:\w+(\+\d+)?$")] | None = Field(
        default=None, description="The reference system of rasters that name none, such as `EPSG:25832`."
    )
    raster_nodata: list[float] | None = Field(
        default=None, description="Values that are holes, beside a raster's own. Unset: fill values are detected."
    )
    veins_margin_m: float = Field(default=25.0, description="The `margin` of the frame that Veins' obstacles are in.")
