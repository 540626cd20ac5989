"""What a user's function gets as `scene`. Outlines and spatial indexes are built only when the user needs them.

The public attributes of these classes are promised in docs/own-model.md.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from roadwave.base.arrays import Records
from roadwave.models.own.user_links import NodeAttributes
from roadwave.scene.barriers import Barrier
from roadwave.scene.obstacles import Outline
from roadwave.scene.traffic import Traffic

if TYPE_CHECKING:
    import rtree


class UserObstacle(NamedTuple):
    """A building, an area of foliage, a wall or a vehicle."""

    id: str
    outline: BaseGeometry
    """The area that the obstacle covers, seen from above. A wall has a line in place of an area."""
    height_m: float
    """It is infinite if the height is not known."""
    type: str
    """The type on the map, or SUMO's type of the vehicle."""


class ObstacleLayer:
    """A sequence of the obstacles of one kind, which can be searched by position."""

    def __init__(self, list_obstacles: Callable[[], list[UserObstacle]]) -> None:
        self._list_obstacles = list_obstacles

    def __len__(self) -> int:
        return len(self._obstacles)

    def __getitem__(self, position: int) -> UserObstacle:
        return self._obstacles[position]

    def __iter__(self) -> Iterator[UserObstacle]:
        return iter(self._obstacles)

    def crossing(self, geometry: BaseGeometry) -> list[UserObstacle]:
        """The obstacles that the geometry touches or enters, seen from above. They come in the layer's order."""
        if not isinstance(geometry, BaseGeometry):
            raise TypeError(f"crossing takes one Shapely geometry, such as link.line, not a {type(geometry).__name__}")
        # GEOS finds nothing on a line of no length, so such a line is replaced by its points.
        if geometry.length == 0 and not geometry.is_empty:
            geometry = shapely.MultiPoint(shapely.get_coordinates(geometry))
        positions = self._shapely_tree.query(geometry, "intersects").tolist()
        return [self._obstacles[position] for position in sorted(positions)]

    @cached_property
    def index(self) -> "rtree.index.Index":
        """An R-tree of the obstacles' bounding boxes. Its ids are positions in this sequence."""
        import rtree

        entries = [(position, obstacle.outline.bounds, None) for position, obstacle in enumerate(self._obstacles)]
        return rtree.index.Index(iter(entries)) if entries else rtree.index.Index()

    @cached_property
    def _obstacles(self) -> list[UserObstacle]:
        return self._list_obstacles()

    @cached_property
    def _shapely_tree(self) -> shapely.STRtree:
        return shapely.STRtree([obstacle.outline for obstacle in self._obstacles])


class UserSettings(dict[str, Any]):
    """The model's settings. The user reads a setting as `settings["name"]` or as `settings.name`."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"SETTINGS has no {name}")
        return self[name]


class UserScene(NamedTuple):
    buildings: ObstacleLayer
    foliage: ObstacleLayer
    vehicles: ObstacleLayer
    """The vehicles that obstruct, at the current tick."""
    settings: Mapping[str, Any]
    """The user's SETTINGS, with the changes from the simulation's `own.*` settings."""
    frequency_hz: float
    wavelength_m: float
    seed: int
    walls: ObstacleLayer
    """The free-standing walls, such as noise barriers."""


def make_static_layer(outlines: Sequence[Outline]) -> ObstacleLayer:
    def list_obstacles() -> list[UserObstacle]:
        return [UserObstacle(outline.id, outline.shape, outline.height_m, outline.type) for outline in outlines]

    return ObstacleLayer(list_obstacles)


def make_wall_layer(barriers: Sequence[Barrier]) -> ObstacleLayer:
    def list_obstacles() -> list[UserObstacle]:
        return [UserObstacle(barrier.id, barrier.line, barrier.height_m, barrier.type) for barrier in barriers]

    return ObstacleLayer(list_obstacles)


def make_vehicle_layer(traffic: Traffic, nodes: NodeAttributes) -> ObstacleLayer:
    def list_obstacles() -> list[UserObstacle]:
        is_solid = traffic.node_boxes["solid"]
        vehicles = traffic.node_boxes[is_solid]
        rectangles = _rectangles_of(traffic.boxes)
        # An articulated vehicle has a box for each carriage.
        outlines = [
            rectangles[first] if stop == first + 1 else shapely.union_all(rectangles[first:stop])
            for first, stop in vehicles[["first_box", "stop_box"]].tolist()
        ]
        ids = nodes.columns["id"][is_solid]
        types = nodes.columns["type"][is_solid]
        return list(map(UserObstacle, ids, outlines, vehicles["height_m"].tolist(), types))

    return ObstacleLayer(list_obstacles)


def _rectangles_of(boxes: Records) -> np.ndarray:
    """A Shapely polygon for each NODE_BOX record. Points are complex numbers x + jy here, so a product rotates them."""
    centres = boxes["x"] + 1j * boxes["y"]
    headings = boxes["ahead_x"] + 1j * boxes["ahead_y"]
    forward_offsets_m = np.outer(boxes["half_length_m"], [1, -1, -1, 1])
    leftward_offsets_m = np.outer(boxes["half_width_m"], [1j, 1j, -1j, -1j])
    corners = centres[:, None] + headings[:, None] * (forward_offsets_m + leftward_offsets_m)
    return np.asarray(shapely.polygons(np.stack([corners.real, corners.imag], axis=-1)))
