"""Which shapes of a map obstruct."""

from pydantic import Field

from roadwave.settings_base import Section


class MapSettings(Section):
    building_types: list[str] = Field(
        default=["building", "building.*"], description="Polygon types that are buildings; `*` matches anything."
    )
    foliage_types: list[str] = Field(
        default=["forest", "landuse.forest", "natural.wood"], description="Polygon types that are foliage."
    )
