"""Free-standing walls, such as noise barriers, and the straight pieces that kernels read.

The manual calls these obstacles walls. The code calls them barriers, as OpenStreetMap does, because a wall in the code
is one side of a building.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from roadwave.base.arrays import Flags, Floats, Records, record
from roadwave.scene.terrain import DECK_THICKNESS_M, Terrain

# One straight piece of a barrier. It has no thickness.
BARRIER_PIECE = record(
    # The start and the end.
    x0="f8",
    y0="f8",
    x1="f8",
    y1="f8",
    # The z of the ground or the deck that the piece stands on, at the start and at the end.
    foot0_m="f8",
    foot1_m="f8",
    # The height of the top above the foot.
    height_m="f8",
    # The z of the bottom. It is -∞ unless the piece is raised or stands on a deck.
    bottom_m="f8",
    # The two ends of the whole barrier. An end that no ray can pass has infinite coordinates.
    first_end_x="f8",
    first_end_y="f8",
    last_end_x="f8",
    last_end_y="f8",
    # The index of the piece's Barrier in `Obstacles.barriers`.
    barrier="i8",
)
BarrierPiece: TypeAlias = Any  # One BARRIER_PIECE record.

# On a map with terrain, the pieces are this short, so that a barrier's top follows the ground.
_MAX_PIECE_M = 5.0
# No ray passes the end of a barrier that is this near to a building or to another barrier.
_MAX_JOINT_M = 0.5
# A piece stands on a deck if it runs along the deck, at most this far from the deck's edge.
_BESIDE_DECK_M = 3.0
_BESIDE_DECK_IF_TAGGED_M = 10.0
_MIN_PARALLEL_COSINE = math.cos(math.radians(30))


@dataclass(frozen=True)
class Barrier:
    """A free-standing wall, as the map describes it."""

    id: str
    line: shapely.LineString
    """The wall as seen from above. A closed line surrounds open ground."""
    height_m: float
    """The height of the top above the ground or the deck. It is finite."""
    type: str = ""
    """The type that the map gives."""
    bottom_m: float = 0.0
    """The height of the lower edge. It is zero unless the barrier is raised."""
    is_on_bridge: bool = False
    """Whether the map's tags put the barrier on a bridge."""


def build_barrier_pieces(barriers: Sequence[Barrier], buildings: Sequence[BaseGeometry], terrain: Terrain) -> Records:
    """The BARRIER_PIECE records of all barriers. `buildings` are the outlines at which a barrier may end."""
    if not barriers:
        return np.zeros(0, BARRIER_PIECE)
    pieces = _cut_into_pieces(barriers, terrain)
    first_ends, last_ends = _free_ends(barriers, buildings)
    pieces["first_end_x"], pieces["first_end_y"] = first_ends[pieces["barrier"]].T
    pieces["last_end_x"], pieces["last_end_y"] = last_ends[pieces["barrier"]].T
    return pieces


def stands_on_deck(barrier: Barrier, points: Floats, terrain: Terrain) -> Flags:
    """Whether the barrier stands on a deck at each of some points on its line."""
    pieces = _cut_into_pieces([barrier], terrain)
    nearest = shapely.STRtree(lines_of_segments(pieces)).nearest(shapely.points(points))
    return np.asarray(pieces["foot0_m"] != terrain.ground.heights_m(pieces["x0"], pieces["y0"]))[nearest]


def _cut_into_pieces(barriers: Sequence[Barrier], terrain: Terrain) -> Records:
    """The BARRIER_PIECE records, without the ends of their barriers."""
    lines = shapely.remove_repeated_points([barrier.line for barrier in barriers])
    if terrain:
        lines = shapely.segmentize(lines, _MAX_PIECE_M)
    points, barrier_of_point = shapely.get_coordinates(lines, return_index=True)
    starts = np.flatnonzero(barrier_of_point[:-1] == barrier_of_point[1:])
    owners = barrier_of_point[starts]
    ground_z_m = terrain.ground.heights_m(*points.T)

    pieces = np.zeros(len(starts), BARRIER_PIECE)
    pieces["x0"], pieces["y0"] = points[starts].T
    pieces["x1"], pieces["y1"] = points[starts + 1].T
    pieces["foot0_m"], pieces["foot1_m"] = ground_z_m[starts], ground_z_m[starts + 1]
    pieces["height_m"] = np.array([barrier.height_m for barrier in barriers])[owners]
    pieces["bottom_m"] = np.array([barrier.bottom_m or -math.inf for barrier in barriers])[owners] + pieces["foot0_m"]
    pieces["barrier"] = owners
    if len(terrain.decks):
        _lift_onto_decks(pieces, np.array([barrier.is_on_bridge for barrier in barriers])[owners], terrain.decks)
    return pieces


def _lift_onto_decks(pieces: Records, is_on_bridge: Flags, decks: Records) -> None:
    """Puts each piece that runs along a deck on the nearest strip of that deck.

    Choice: this needs no tag, because a noise barrier is often drawn as one line that goes on across the bridges.
    """
    middles = shapely.centroid(lines_of_segments(pieces))
    axes = lines_of_segments(decks)
    max_distance_m = _BESIDE_DECK_IF_TAGGED_M + decks["half_width_m"].max()
    # These arrays have one entry for each pair of a piece and a strip near it.
    rows, strips = shapely.STRtree(axes).query(middles, "dwithin", max_distance_m)
    gaps_m = shapely.distance(middles[rows], axes[strips]) - decks["half_width_m"][strips]
    is_near = gaps_m <= np.where(is_on_bridge[rows], _BESIDE_DECK_IF_TAGGED_M, _BESIDE_DECK_M)
    cosines = np.cos(_directions_rad(pieces)[rows] - _directions_rad(decks)[strips])
    candidates = np.flatnonzero(is_near & (np.abs(cosines) >= _MIN_PARALLEL_COSINE))

    nearest_first = candidates[np.argsort(gaps_m[candidates], kind="stable")]
    lifted, first_of_piece = np.unique(rows[nearest_first], return_index=True)
    strips = strips[nearest_first[first_of_piece]]
    fractions = shapely.line_locate_point(axes[strips], middles[lifted], normalized=True)
    road_z_m = decks["z0"][strips] + fractions * (decks["z1"][strips] - decks["z0"][strips])
    pieces["foot0_m"][lifted] = pieces["foot1_m"][lifted] = road_z_m
    pieces["bottom_m"][lifted] = road_z_m - DECK_THICKNESS_M


def _free_ends(barriers: Sequence[Barrier], buildings: Sequence[BaseGeometry]) -> tuple[Floats, Floats]:
    """The x and y of each barrier's first point and of its last point. They are infinite where the wall goes on."""
    lines = [barrier.line for barrier in barriers]
    tree = shapely.STRtree([*lines, *buildings])
    first_points, last_points = shapely.get_point(lines, 0), shapely.get_point(lines, -1)
    is_closed = shapely.dwithin(first_points, last_points, _MAX_JOINT_M) & (shapely.length(lines) > 2 * _MAX_JOINT_M)

    def free_ends_among(points: np.ndarray) -> Floats:
        ends = shapely.get_coordinates(points)
        rows, neighbours = tree.query(points, "dwithin", _MAX_JOINT_M)
        ends[rows[rows != neighbours]] = math.inf
        ends[is_closed] = math.inf
        return ends

    return free_ends_among(first_points), free_ends_among(last_points)


def lines_of_segments(segments: Records) -> np.ndarray:
    """A Shapely line for each record with the fields x0, y0, x1 and y1."""
    coordinates = np.column_stack([segments[name] for name in ("x0", "y0", "x1", "y1")])
    return np.asarray(shapely.linestrings(coordinates.reshape(-1, 2, 2)))


def _directions_rad(segments: Records) -> Floats:
    return np.asarray(np.arctan2(segments["y1"] - segments["y0"], segments["x1"] - segments["x0"]))
