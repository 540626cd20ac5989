"""The settings under `map.`: which shapes of a map obstruct, and whether the map has heights."""

from typing import Annotated, Literal

from pydantic import Field

from roadwave.base.section import Section


class MapSettings(Section):
    building_types: list[str] = Field(
        default=["building", "building.*"], description="The types of the [map's shapes](maps.md) that are buildings."
    )
    building_part_types: list[str] = Field(
        default=["building:part", "building:part.*", "building_part"],
        description="The types of shapes that are [parts of buildings](buildings.md#building-parts).",
    )
    foliage_types: list[str] = Field(
        default=["forest", "landuse.forest", "natural.wood", "wood"],
        description="The types of shapes that are areas of foliage.",
    )
    tree_row_types: list[str] = Field(
        default=["natural.tree_row", "tree_row"], description="The types of shapes that are rows of trees."
    )
    tree_types: list[str] = Field(
        default=["natural.tree", "tree"], description="The types of shapes that are single trees."
    )
    wall_types: list[str] = Field(
        default=["barrier.wall", "barrier.city_wall", "barrier.noise_barrier", "wall", "city_wall", "noise_barrier"],
        description="The types of shapes that are thin, free-standing [walls](walls.md).",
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
        description="The types of shapes that never obstruct, even if another list has the type.",
    )
    tree_width_m: float = Field(
        default=5.0, gt=0, le=100, description="The width of a tree or of a row of trees, if the map gives no width."
    )
    height_column: str | None = Field(
        default=None,
        description="The [column of the map](buildings.md#height-columns) that holds a building's height above the "
        "ground. If unset, the usual names are recognised.",
    )
    height_unit: Literal["m", "ft", "cm"] | None = Field(
        default=None,
        description="The unit of the height column: `m`, `ft` or `cm`. If unset, the unit is metres, unless the file "
        "suggests feet.",
    )
    levels_column: str | None = Field(
        default=None,
        description="The column of the map that holds a building's number of levels above the ground. If unset, the "
        "usual names are recognised.",
    )
    level_height_m: float = Field(
        default=3.0,
        gt=0,
        le=100,
        description="The height of one level, for a building that has `building:levels` but no height.",
    )
    default_height_m: Annotated[float, Field(gt=0, le=1000)] | None = Field(
        default=None,
        description="The height of buildings that have no height in the map. If unset, these buildings block links at "
        "any height.",
    )
    default_foliage_height_m: Annotated[float, Field(gt=0, le=1000)] | None = Field(
        default=None,
        description="The height of woods and trees that have no height in the map. If unset, this foliage obstructs "
        "links at any height.",
    )
    default_wall_height_m: Annotated[float, Field(gt=0, le=1000)] | None = Field(
        default=None,
        description="The height of ordinary walls that have no height in the map. If unset, such walls are left out "
        "if their type is `barrier.*`, and are otherwise 4 m high.",
    )
    default_noise_barrier_height_m: Annotated[float, Field(gt=0, le=1000)] | None = Field(
        default=None,
        description="The height of noise barriers and city walls that have no height in the map. If unset, they are 4 "
        "m high, with a warning.",
    )
    courtyards: bool = Field(
        default=True,
        description="Whether courtyards and clearings in SUMO polygons become holes in their buildings and woods.",
    )
    clear_roads: bool = Field(default=True, description="Whether the roads are cut out of foliage and walls.")
    road_margin_m: float = Field(
        default=2.0,
        ge=0,
        le=100,
        description="The width of the strip on each side of a lane from which foliage is also removed.",
    )
    heights: bool = Field(
        default=True,
        description="Whether to use [heights](heights.md). If false, everything stands on one plane, and long "
        "vehicles do not bend.",
    )
    raster_height_unit: Literal["m", "dm", "cm", "mm", "ft", "us-ft"] | None = Field(
        default=None,
        description="The unit of the heights in [terrain rasters](terrain-files.md) that name no known unit.",
    )
    raster_crs: Annotated[str, Field(pattern=r"^[A-Za-z]+:\w+(\+\d+)?$")] | None = Field(
        default=None,
        description="The coordinate reference system of rasters that do not name a system, such as `EPSG:25832`.",
    )
    raster_nodata: list[float] | None = Field(
        default=None,
        description='The values that mark holes in a raster, in addition to the raster\'s own "no data" value. If '
        "unset, Roadwave detects such values.",
    )
    veins_margin_m: float = Field(
        default=25.0, description="The `margin` of the Veins simulation that a file of Veins obstacles was written for."
    )
