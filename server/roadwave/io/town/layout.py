"""The town's geometry, in metres.

Junctions are named as on a chessboard: a1 is in the south-west, and e5 in the north-east. All random numbers come from
one seeded generator, so a change in the order of the draws gives another town.
"""

from collections.abc import Iterator
from itertools import pairwise
from random import Random
from typing import NamedTuple

import shapely
from shapely import LineString, Point, Polygon, affinity
from shapely.geometry.base import BaseGeometry

SEED = 7
COLUMNS_X_M = {"a": 0, "b": 145, "c": 290, "d": 460, "e": 600}
ROWS_Y_M = {"1": 0, "2": 120, "3": 245, "4": 385, "5": 500}
PARK = "c3 c4 d4 d3"  # Clockwise, so that the pavement on the right is the park's own.
STATION_JUNCTION = "c3"
TRAFFIC_LIGHTS = ("b3", "c3", "d3")
LANE_WIDTH_M = 3.2
PAVEMENT_WIDTH_M = 2.0
SETBACK_M = 3.0
"""The smallest distance from a pavement to a building."""
JUNCTION_RADIUS_M = 18.0
"""Nothing is built within this distance of a junction."""
MIN_GAP_M = 3.0
"""The smallest distance between two buildings, and between a wood and the land that is kept for roads."""
MAX_JUNCTION_SHIFT_M = 14
"""A junction lies up to this far from its point of the grid, along each axis."""
MAX_MAIN_STREET_SHIFT_M = 2
"""The junctions of the main street shift less to the north or south, so that it keeps a long line of sight."""
STATION_OFFSET_M = 11, 14
"""The roadside unit stands this far east and north of its junction, at the corner of the park."""


class Street(NamedTuple):
    """A two-way street."""

    junctions: str
    """The names of its junctions in order, with spaces between them."""
    priority: int
    """Where two streets cross, the street with the higher number has the right of way."""
    lanes_each_way: int = 1
    speed_m_s: float = 11.1
    """The speed limit."""


MAIN_STREET = Street("a3 b3 c3 d3 e3", priority=5, lanes_each_way=2, speed_m_s=13.9)


# Streets that cross differ in priority: where all yield to the right, four vehicles can wait for each other.
STREETS = (
    MAIN_STREET,
    Street("a1 a2 a3 a4 a5", priority=4),
    Street("b1 b2 b3 b4 b5", priority=4),
    Street("c1 c2 c3 c4 c5", priority=4),
    Street("d2 d3 d4 d5", priority=4),
    Street("e1 e2 e3 e4 e5", priority=4),
    Street("a1 b1 c1 e1", priority=3),
    Street("a2 b2 c2 d2 e2", priority=3),
    Street("b4 c4 d4 e4", priority=3),
    Street("a5 b5 c5 d5 e5", priority=3),
    Street("c1 d2", priority=2),
)


class TownLayout(NamedTuple):
    """Where everything in the town stands."""

    junctions: dict[str, Point]
    """Each junction's centre, by its name."""
    buildings: list[Polygon]
    woods: list[Polygon]
    station: Point
    """The roadside unit."""


def make_layout() -> TownLayout:
    """Lays out the streets, and then fills the land between them with buildings and a park."""
    random = Random(SEED)
    junctions = _place_junctions(random)
    road_land = _land_for_roads(junctions)
    park = Polygon([junctions[name] for name in PARK.split()])
    town_land = shapely.MultiPoint(list(junctions.values())).convex_hull

    buildings = _place_buildings(junctions, town_land - road_land - park, random)
    woods = _place_woods(park, road_land, random)
    station = affinity.translate(junctions[STATION_JUNCTION], *STATION_OFFSET_M)
    return TownLayout(junctions, buildings, woods, station)


def _place_junctions(random: Random) -> dict[str, Point]:
    junctions = {}
    for name in sorted({name for street in STREETS for name in street.junctions.split()}):
        column, row = name[0], name[1]
        max_y_shift_m = MAX_MAIN_STREET_SHIFT_M if name in MAIN_STREET.junctions else MAX_JUNCTION_SHIFT_M
        x_m = COLUMNS_X_M[column] + random.uniform(-MAX_JUNCTION_SHIFT_M, MAX_JUNCTION_SHIFT_M)
        y_m = ROWS_Y_M[row] + random.uniform(-max_y_shift_m, max_y_shift_m)
        junctions[name] = Point(x_m, y_m)
    return junctions


def _land_for_roads(junctions: dict[str, Point]) -> BaseGeometry:
    """The junctions, and the streets up to their building lines."""
    areas = [point.buffer(JUNCTION_RADIUS_M) for point in junctions.values()]
    for street in STREETS:
        centre_line = LineString([junctions[name] for name in street.junctions.split()])
        areas.append(centre_line.buffer(_building_line_m(street)))
    return shapely.union_all(areas)


def _building_line_m(street: Street) -> float:
    """The distance from the street's centre line at which buildings may begin."""
    return street.lanes_each_way * LANE_WIDTH_M + PAVEMENT_WIDTH_M + SETBACK_M


def _place_buildings(junctions: dict[str, Point], free_land: BaseGeometry, random: Random) -> list[Polygon]:
    """Proposes buildings along both sides of every street, and keeps each that fits on the land that is still free."""
    buildings = []
    for street in STREETS:
        for start, end in pairwise(junctions[name] for name in street.junctions.split()):
            left_side = list(_propose_buildings(start, end, street, random))
            right_side = list(_propose_buildings(end, start, street, random))
            for outline in left_side + right_side:
                if free_land.contains(outline):
                    buildings.append(outline)
                    free_land -= outline.buffer(MIN_GAP_M, join_style="mitre")
    return buildings


def _propose_buildings(start: Point, end: Point, street: Street, random: Random) -> Iterator[Polygon]:
    """A row of buildings on the left of the street from `start` to `end`."""
    length_m = start.distance(end)
    cos, sin = (end.x - start.x) / length_m, (end.y - start.y) / length_m
    # In the street's own coordinates, x runs along the street from `start`, and y points to the left.
    street_to_map = [cos, -sin, sin, cos, start.x, start.y]

    along_m = random.uniform(15, 20)
    while along_m < length_m:
        width_m, depth_m = random.uniform(13, 32), random.uniform(12, 26)
        footprint = _random_footprint(width_m, depth_m, random)
        left_m = _building_line_m(street) + random.uniform(0.5, 4)
        yield affinity.affine_transform(affinity.translate(footprint, along_m, left_m), street_to_map)
        gap_m = random.uniform(3.5, 8)
        along_m += width_m + gap_m


def _random_footprint(width_m: float, depth_m: float, random: Random) -> Polygon:
    """A rectangle whose front lies on the x axis. A wide building is sometimes an L, with a yard at the back."""
    if width_m < 18 or random.random() < 0.55:
        return shapely.box(0, 0, width_m, depth_m)
    yard_x_m = width_m * random.uniform(0.4, 0.6)
    yard_y_m = depth_m * random.uniform(0.45, 0.65)
    return Polygon([(0, 0), (width_m, 0), (width_m, yard_y_m), (yard_x_m, yard_y_m), (yard_x_m, depth_m), (0, depth_m)])


def _place_woods(park: Polygon, road_land: BaseGeometry, random: Random) -> list[Polygon]:
    """Clumps of trees towards the park's corners, where they hide one street from the next."""
    centre = park.centroid
    clumps = []
    for corner_x_m, corner_y_m in park.exterior.coords[:-1]:
        for share_to_centre in (0.4, 0.6):
            x_m = corner_x_m + share_to_centre * (centre.x - corner_x_m) + random.uniform(-9, 9)
            y_m = corner_y_m + share_to_centre * (centre.y - corner_y_m) + random.uniform(-9, 9)
            radius_m = random.uniform(20, 28)
            clumps.append(Point(x_m, y_m).buffer(radius_m, quad_segs=3))

    woods = shapely.union_all(clumps) & park
    woods = woods.difference(shapely.buffer(road_land, MIN_GAP_M)).simplify(1)
    # GEOS may give the parts and their corners in any order. Normalising and sorting make the order repeatable.
    return sorted(shapely.get_parts(woods.normalize()), key=lambda wood: wood.bounds)
