"""The settings under `roles.`: which nodes are on masts, at street level or in the air."""

import re
from fnmatch import translate
from typing import Literal

from pydantic import Field

from roadwave.base.section import Section
from roadwave.scene.roles import NodeRole


class RoleSettings(Section):
    aircraft: list[str] = Field(
        default=[], description="The ids or SUMO types of the nodes that have the [role](roles.md) of an aircraft."
    )
    mast: list[str] = Field(
        default=[], description="The ids or SUMO types of the nodes that are roadside units on masts."
    )
    street_level: list[str] = Field(
        default=[], description="The ids or SUMO types of the nodes that are radios at street level."
    )
    vehicle: list[str] = Field(
        default=[],
        description="The ids or SUMO types of the nodes that are vehicles. Roadwave never takes these nodes to fly.",
    )
    min_mast_height_m: float = Field(
        default=3.0,
        ge=0,
        description="A station is a mast if its antenna is at least this high. A lower station is at street level.",
    )
    min_flight_height_m: float = Field(
        default=15.0,
        ge=3,
        description="A node is taken to fly if it is at least this far above known ground, and stands on no lane, "
        "bridge or building.",
    )
    station_settings_for: Literal["stations", "masts"] = Field(
        default="stations",
        description="Whether the `station_` settings that you give act on all `stations`, or only on `masts`.",
    )

    @property
    def station_settings_are_for_masts(self) -> bool:
        return self.station_settings_for == "masts"

    def names_of(self, role: NodeRole) -> list[str]:
        """The ids, the types and the patterns that these settings list for a role."""
        names: list[str] = getattr(self, role.name.lower())
        return names


def pattern_of(*names: str) -> re.Pattern[str]:
    """A name also matches itself, since the brackets in an id such as `host[0]` have a meaning in a pattern."""
    return re.compile("|".join(rf"{re.escape(name)}\Z|{translate(name)}" for name in names))
