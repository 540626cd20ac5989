"""The part of a map and of a tick that goes into the scene."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike

from roadwave.base.arrays import Floats, Offsets, Records
from roadwave.base.errors import InvalidArgumentError
from roadwave.scene.barriers import lines_of_segments
from roadwave.scene.obstacles import Outline
from roadwave.scene.scene import Scene

Area: TypeAlias = shapely.Polygon | None
"""A rectangle, or None for everything."""


class Selection(NamedTuple):
    area: Area
    buildings: list[Outline]
    foliage: list[Outline]
    barrier_pieces: Records
    decks: Records
    tunnels: Records
    nodes: Offsets
    """The scene's numbers of the nodes that are not in a tunnel, in the order of their ids."""
    nodes_in_tunnels: Offsets


def as_area(bounds_m: ArrayLike | None) -> Area:
    if bounds_m is None:
        return None
    fault = (
        f"the area is {bounds_m}. Give its west, south, east and north in metres, with west < east and south < north"
    )
    try:
        west, south, east, north = values_m = np.asarray(bounds_m, float).reshape(4)
    except (TypeError, ValueError):
        raise InvalidArgumentError(fault) from None
    if not (west < east and south < north and abs(values_m).max() < 1e9):
        raise InvalidArgumentError(fault)
    return shapely.box(float(west), float(south), float(east), float(north))


def touching(area: Area, geometries: Any) -> Offsets:
    """The indices of the geometries that reach into the area."""
    geometries = np.asarray(geometries, object)
    return np.arange(len(geometries)) if area is None else np.flatnonzero(shapely.intersects(area, geometries))


def antenna_positions_m(node_boxes: Records) -> Floats:
    return np.column_stack([node_boxes["antenna_x"], node_boxes["antenna_y"], node_boxes["antenna_z_m"]])


def select(scene: Scene, area: Area) -> Selection:
    def outlines_in_area(outlines: tuple[Outline, ...]) -> list[Outline]:
        return [outlines[i] for i in touching(area, [outline.shape for outline in outlines])]

    def segments_in_area(segments: Records) -> Records:
        return segments[touching(area, lines_of_segments(segments))]

    obstacles = scene.obstacles
    node_boxes = scene.traffic.node_boxes
    nodes_in_area = touching(area, shapely.points(node_boxes["x"], node_boxes["y"]))
    nodes = np.array(sorted(nodes_in_area, key=scene.ids.__getitem__), np.int64)
    is_in_tunnel = node_boxes["tunnel"][nodes] != 0
    return Selection(
        area=area,
        buildings=outlines_in_area(obstacles.buildings),
        foliage=outlines_in_area(obstacles.foliage),
        barrier_pieces=segments_in_area(obstacles.geometry.barrier_pieces),
        decks=segments_in_area(obstacles.terrain.decks),
        tunnels=segments_in_area(obstacles.terrain.tunnels),
        nodes=nodes[~is_in_tunnel],
        nodes_in_tunnels=nodes[is_in_tunnel],
    )
