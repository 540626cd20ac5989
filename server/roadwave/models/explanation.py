"""What a model tells about one link, for `roadwave explain` and the live page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from roadwave.models.paths import PathKind, PathSet

_MAX_DRAWN_RAYS = 12


class Obstruction(NamedTuple):
    """An obstacle on the line of sight."""

    kind: Literal["building", "foliage", "vehicle", "ground", "deck", "tunnel", "wall"]
    id: str
    from_m: float
    """Where the obstacle begins, measured on the ground from the pair's first node."""
    to_m: float
    height_m: float
    """The z of the obstacle's top."""
    bottom_m: float = -math.inf
    """The z of the obstacle's underside, if it has one."""


class Ray(NamedTuple):
    """One path, as a person reads it."""

    kind: str
    """The name of a PathKind, in lower case."""
    obstacle_id: str
    """The building or the vehicle at which the path turns, or an empty text."""
    interactions: Sequence[tuple[float, float, float]]
    """The x, y and z of each point at which the path turns, from the pair's first node on."""
    length_m: float
    gain_db: float
    """Without the antennas' gains of the link."""


@dataclass
class Explanation:
    terms_db: dict[str, float] = field(default_factory=dict)
    """Named terms that add up to the mean gain without antennas. A model may give none."""
    details: dict[str, float] = field(default_factory=dict)
    """Other named values. Each name ends in its unit."""
    rays: list[Ray] = field(default_factory=list)
    """The strongest ray comes first."""
    ray_offset_db: float = 0.0
    """The sum of the terms that act on every ray alike, and that the rays' own gains leave out."""

    def add_term_on_every_ray(self, name: str, value_db: float) -> None:
        self.terms_db[name] = value_db
        self.ray_offset_db += value_db

    def rays_to_draw(self) -> list[Ray]:
        """The strongest of the rays that turn at an obstacle."""
        return [ray for ray in self.rays if ray.obstacle_id][:_MAX_DRAWN_RAYS]


def rays_of(path_set: PathSet, obstacle_ids: Sequence[str], antenna_gains_db: float = 0.0) -> list[Ray]:
    """The paths of a single link as rays. `antenna_gains_db` is taken out of each path's power."""
    gains_db = 10 * np.log10(path_set.paths["power"]) - antenna_gains_db
    rays = [
        Ray(
            kind=PathKind(path["kind"]).name.lower(),
            obstacle_id=obstacle_id,
            interactions=[(x, y, z) for x, y, z in path_set.interactions_of(path).tolist()],
            length_m=float(path["length_m"]),
            gain_db=gain_db,
        )
        for path, obstacle_id, gain_db in zip(path_set.paths, obstacle_ids, gains_db.tolist(), strict=True)
    ]
    return sorted(rays, key=lambda ray: -ray.gain_db)
