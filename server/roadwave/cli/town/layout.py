"""The town's geometry, in metres. Junctions are named as on a chessboard: a1 is south-west, e5 north-east."""

from collections.abc import Iterator
from itertools import pairwise
from random import Random
from typing import NamedTuple

import shapely
from shapely import LineString, Point, Polygon, affinity

SEED = 7
COLUMNS_X_M = {"a": 0, "b": 145, "c": 290, "d": 460, "e": 600}
ROWS_Y_M = {"1": 0, "2": 120, "3": 245, "4": 385, "5": 500}
PARK = "c3 c4 d4 d3"  # Clockwise, so that the pavement on the right is the park's own.
STATION_JUNCTION = "c3"
TRAFFIC_LIGHTS = ("b3", "c3", "d3")
LANE_WIDTH_M = 3.2
PAVEMENT_WIDTH_M = 2.0
SETBACK_M = 3.0
JUNCTION_RADIUS_M = 18.0


class Street(NamedTuple):
    junctions: str
    priority: int
    lanes_each_way: int = 1
    speed_m_s: float = 11.1


# Streets that cross differ in priority: where all yield to the right, four vehicles can wait for each other.
STREETS = (
    Street("a3 b3 c3 d3 e3", priority=5, lanes_each_way=2, speed_m_s=13.9),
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


class Plan(NamedTuple):
    junctions: dict[str, Point]
    buildings: list[Polygon]
    woods: list[Polygon]
    station: Point


def make_plan() -> Plan:
    """Lay out the streets, then fill the land that they leave."""
    random = Random(SEED)
    junctions = _junctions(random)
    roads = [point.buffer(JUNCTION_RADIUS_M) for point in junctions.values()]
    for street in STREETS:
        centre_line = LineString([junctions[name] for name in street.junctions.split()])
        roads.append(centre_line.buffer(_building_line_m(street)))
    paved = shapely.union_all(roads)
    park = Polygon([junctions[name] for name in PARK.split()])
    limits = shapely.MultiPoint(list(junctions.values())).convex_hull

    free = limits - paved - park
    buildings: list[Polygon] = []
    for street in STREETS:
        for start, end in pairwise(junctions[name] for name in street.junctions.split()):
            for outline in *_frontage(start, end, street, random), *_frontage(end, start, street, random):
                if free.contains(outline):
                    buildings.append(outline)
                    free -= outline.buffer(3, join_style="mitre")

    corner = junctions[STATION_JUNCTION]
    return Plan(junctions, buildings, _woods(park, paved, random), affinity.translate(corner, 11, 14))


def _junctions(random: Random) -> dict[str, Point]:
    junctions = {}
    for name in sorted({name for street in STREETS for name in street.junctions.split()}):
        sway_m = 2 if name in STREETS[0].junctions else 14  # The main street keeps its long line of sight.
        x_m, y_m = COLUMNS_X_M[name[0]], ROWS_Y_M[name[1]]
        junctions[name] = Point(x_m + random.uniform(-14, 14), y_m + random.uniform(-sway_m, sway_m))
    return junctions


def _building_line_m(street: Street) -> float:
    return street.lanes_each_way * LANE_WIDTH_M + PAVEMENT_WIDTH_M + SETBACK_M


def _frontage(start: Point, end: Point, street: Street, random: Random) -> Iterator[Polygon]:
    """Candidate buildings that face the street from its left side."""
    length_m = start.distance(end)
    cos, sin = (end.x - start.x) / length_m, (end.y - start.y) / length_m
    along_m = random.uniform(15, 20)
    while along_m < length_m:
        width_m, depth_m = random.uniform(13, 32), random.uniform(12, 26)
        outline = _footprint(width_m, depth_m, random)
        outline = affinity.translate(outline, along_m, _building_line_m(street) + random.uniform(0.5, 4))
        yield affinity.affine_transform(outline, [cos, -sin, sin, cos, start.x, start.y])
        along_m += width_m + random.uniform(3.5, 8)


def _footprint(width_m: float, depth_m: float, random: Random) -> Polygon:
    """A rectangle or, at times, an L with its yard at the back."""
    if width_m < 18 or random.random() < 0.55:
        return shapely.box(0, 0, width_m, depth_m)
    x_m, y_m = width_m * random.uniform(0.4, 0.6), depth_m * random.uniform(0.45, 0.65)
    return Polygon([(0, 0), (width_m, 0), (width_m, y_m), (x_m, y_m), (x_m, depth_m), (0, depth_m)])


def _woods(park: Polygon, paved: shapely.Geometry, random: Random) -> list[Polygon]:
    """Clumps of trees towards the park's corners, where they hide one street from the next."""
    centre, clumps = park.centroid, []
    for x_m, y_m in park.exterior.coords[:-1]:
        for share in 0.4, 0.6:
            spot = Point(x_m + share * (centre.x - x_m), y_m + share * (centre.y - y_m))
            spot = affinity.translate(spot, random.uniform(-9, 9), random.uniform(-9, 9))
            clumps.append(spot.buffer(random.uniform(20, 28), quad_segs=3))
    woods = (shapely.union_all(clumps) & park).difference(shapely.buffer(paved, 3)).simplify(1)
    # Sorted and normalised because the order of parts and corners is GEOS's choice.
    return sorted(shapely.get_parts(woods.normalize()), key=lambda wood: wood.bounds)
