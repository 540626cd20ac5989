"""The scene as a user's model sees it: Shapely outlines, with indexes that are built only when they are used."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from roadwave.scene.obstacles import Outline
from roadwave.scene.scene import Traffic

if TYPE_CHECKING:
    import rtree


class Thing(NamedTuple):
    """A height that is not known is infinite."""

    id: str
    outline: BaseGeometry
    height_m: float
    type: str


class Layer:
    """A sequence of things. The numbers in its `index` are their places in it."""

    def __init__(self, gather: Callable[[], list[Thing]]) -> None:
        self._gather = gather

    def __len__(self) -> int:
        return len(self._things)

    def __getitem__(self, place: int) -> Thing:
        return self._things[place]

    def __iter__(self) -> Iterator[Thing]:
        return iter(self._things)

    def crossing(self, geometry: BaseGeometry) -> list[Thing]:
        """Those that the geometry touches or enters, seen from above, in the layer's order."""
        if not isinstance(geometry, BaseGeometry):
            raise TypeError(f"crossing takes one Shapely geometry, such as link.line, not a {type(geometry).__name__}")
        # GEOS finds nothing on a line of no length.
        if geometry.length == 0 and not geometry.is_empty:
            geometry = shapely.MultiPoint(shapely.get_coordinates(geometry))
        return [self._things[i] for i in sorted(self._tree.query(geometry, "intersects").tolist())]

    @cached_property
    def index(self) -> "rtree.index.Index":
        import rtree

        boxes = [(i, thing.outline.bounds, None) for i, thing in enumerate(self._things)]
        return rtree.index.Index(iter(boxes)) if boxes else rtree.index.Index()

    @cached_property
    def _things(self) -> list[Thing]:
        return self._gather()

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree([thing.outline for thing in self._things])


class Values(dict[str, Any]):
    """The model's settings, as `values["name"]` or `values.name`."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"SETTINGS has no {name}")
        return self[name]


class Surroundings(NamedTuple):
    """What a user's function gets as `scene`."""

    buildings: Layer
    foliage: Layer
    vehicles: Layer
    settings: Mapping[str, Any]
    frequency_hz: float
    wavelength_m: float
    seed: int


def fixed_layer(outlines: Sequence[Outline]) -> Layer:
    return Layer(lambda: [Thing(o.id, o.shape, o.height_m, o.type) for o in outlines])


def vehicle_layer(traffic: Traffic, describe: Callable[[], Mapping[str, np.ndarray]]) -> Layer:
    """The vehicles that obstruct. `describe` gives each body's id and type."""

    def gather() -> list[Thing]:
        is_solid, columns, boxes = traffic.node_boxes["solid"], describe(), traffic.boxes
        ahead = boxes["ahead_x"] + 1j * boxes["ahead_y"]
        offsets = np.outer(boxes["half_length_m"], [1, -1, -1, 1]) + np.outer(boxes["half_width_m"], [1j, 1j, -1j, -1j])
        corners = (boxes["x"] + 1j * boxes["y"])[:, None] + ahead[:, None] * offsets
        parts, solid = (
            np.asarray(shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))),
            traffic.node_boxes[is_solid],
        )
        outlines = [
            parts[first] if stop == first + 1 else shapely.union_all(parts[first:stop])
            for first, stop in solid[["first_box", "stop_box"]].tolist()
        ]
        ids, types = (columns[name][is_solid] for name in ("id", "type"))
        return list(map(Thing, ids, outlines, solid["height_m"].tolist(), types))

    return Layer(gather)
