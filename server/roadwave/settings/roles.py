"""The settings under `roles.`: which nodes are on masts, at street level or in the air."""

from typing import Literal

from pydantic import Field

from roadwave.base.section import Section


class RoleSettings(Section):
    aircraft: list[str] = Field(
        default=[], description="The ids or SUMO types of nodes with this [role](roles.md); `*` matches anything."
    )
    mast: list[str] = Field(default=[], description="The same for roadside units on masts.")
    street_level: list[str] = Field(default=[], description="The same for radios at street level.")
    vehicle: list[str] = Field(default=[], description="The same for vehicles, which are then never taken to fly.")
    min_mast_height_m: float = Field(default=3.0, ge=0, description="A lower station is at street level.")
    min_flight_height_m: float = Field(
        default=15.0, ge=3, description="A node this far above known ground, with nothing under it, is taken to fly."
    )
    station_settings_for: Literal["stations", "masts"] = Field(
        default="stations",
        description="Whether a `station_` setting that is given acts on all `stations`, or only on `masts`.",
    )

    @property
    def station_settings_are_for_masts(self) -> bool:
        return self.station_settings_for == "masts"
