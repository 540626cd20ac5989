"""Nodes, obstacles, and what a sight line meets among them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from rtree.index import Index

from .geometry import Outlines

ANTENNA_ABOVE_ROOF_M = 0.1
PERSON_ANTENNA_M = 1.5
FRESNEL_CLEARANCE = 0.6


class Point(NamedTuple):
    x: float
    y: float
    height_m: float

    @property
    def ground(self):
        return self.x, self.y


@dataclass
class Node:
    """A "vehicle", "person" or "station".

    As in SUMO, a vehicle's (x, y) is the middle of its front bumper and its angle runs clockwise from north.
    `antenna_height_m` is above the ground.
    """

    id: str
    kind: str
    x: float
    y: float
    angle_deg: float = 0
    length_m: float = 0
    width_m: float = 0
    height_m: float = 0
    antenna_height_m: float | None = None

    def _offset(self, back_m, right_m):
        east, north = math.sin(math.radians(self.angle_deg)), math.cos(math.radians(self.angle_deg))
        return self.x - back_m * east + right_m * north, self.y - back_m * north - right_m * east

    @property
    def centre(self):
        return self._offset(self.length_m / 2, 0) if self.kind == "vehicle" else (self.x, self.y)

    @property
    def corners(self):
        half_m = self.width_m / 2
        offsets_m = [(0, half_m), (0, -half_m), (self.length_m, -half_m), (self.length_m, half_m)]
        return [self._offset(back_m, right_m) for back_m, right_m in offsets_m]

    @property
    def antenna(self):
        if self.antenna_height_m is None and self.kind == "person":
            return Point(*self.centre, PERSON_ANTENNA_M)
        if self.antenna_height_m is None:
            return Point(*self.centre, self.height_m + ANTENNA_ABOVE_ROOF_M)
        return Point(*self.centre, self.antenna_height_m)


class SightLine:
    """A straight line between two points above the ground. Positions on it are ground distances from `start`."""

    def __init__(self, start, end, wavelength_m):
        self.start, self.end, self.wavelength_m = start, end, wavelength_m
        self.length_m = math.dist(start.ground, end.ground)
        self.shape = shapely.linestrings([start.ground, end.ground])

    def meets(self, tree):
        """Indices of the tree's shapes that the line touches. A line with no ground length touches nothing."""
        return sorted(tree.query(self.shape, predicate="intersects").tolist()) if self.length_m > 0 else []

    def project(self, point):
        """The position of a ground point along the line, and its offset to the left."""
        dx, dy = self.end.x - self.start.x, self.end.y - self.start.y
        px, py = point[0] - self.start.x, point[1] - self.start.y
        return (dx * px + dy * py) / self.length_m, (dx * py - dy * px) / self.length_m

    def positions_m(self, shape):
        """The positions of the vertices of a shape that lies on the line."""
        return [min(max(self.project(p)[0], 0), self.length_m) for p in shapely.get_coordinates(shape).tolist()]

    def stretches_m(self, polygon):
        """The (from, to) positions of each stretch of positive length inside `polygon`."""
        parts = [self.positions_m(part) for part in shapely.get_parts(self.shape.intersection(polygon))]
        return [(min(part), max(part)) for part in parts if part and min(part) < max(part)]

    def lowered_height_m(self, position_m):
        """The line less 60% of the first Fresnel radius. An obstacle counts if its top is above this."""
        d1_m, d2_m = position_m, self.length_m - position_m
        height_m = self.start.height_m + (self.end.height_m - self.start.height_m) * d1_m / self.length_m
        return height_m - FRESNEL_CLEARANCE * math.sqrt(self.wavelength_m * d1_m * d2_m / self.length_m)

    def stretch_below_m(self, top_m):
        """The (from, to) positions between which the lowered line, being convex, is under `top_m`.

        With position = length (1 - cos φ) / 2, the lowered line is mean - rise cos φ - sag sin φ for φ from 0 to π,
        that is mean - swing cos(φ - lowest).
        """
        mean_m = (self.start.height_m + self.end.height_m) / 2
        rise_m = (self.end.height_m - self.start.height_m) / 2
        sag_m = FRESNEL_CLEARANCE * math.sqrt(self.wavelength_m * self.length_m) / 2
        swing_m, lowest_rad = math.hypot(rise_m, sag_m), math.atan2(sag_m, rise_m)
        spread_rad = math.acos(min(max((mean_m - top_m) / swing_m, -1), 1))
        limits_rad = max(lowest_rad - spread_rad, 0), min(lowest_rad + spread_rad, math.pi)
        return tuple(self.length_m * (1 - math.cos(angle_rad)) / 2 for angle_rad in limits_rad)


class Scene:
    """The obstacles of one tick. An unknown height is held as infinite."""

    def __init__(self, buildings, foliage, nodes):
        self.buildings = Outlines(polygon for polygon, _ in buildings)
        self.building_heights_m = [math.inf if height_m is None else height_m for _, height_m in buildings]
        self.walls = shapely.STRtree([polygon.boundary for polygon, _ in buildings])
        self.foliage = Outlines(polygon for polygon, _ in foliage)
        self.foliage_heights_m = [math.inf if height_m is None else height_m for _, height_m in foliage]
        self.cover = Outlines(shapely.get_parts(shapely.union_all(self.buildings.polygons + self.foliage.polygons)))

        vehicles = [node for node in nodes if node.kind == "vehicle"]
        self.vehicle_ids = [vehicle.id for vehicle in vehicles]
        self.vehicle_centres = np.array([vehicle.centre for vehicle in vehicles]).reshape(-1, 2)
        self.centre_tree = Index()
        for i, vehicle in enumerate(vehicles):
            self.centre_tree.insert(i, vehicle.centre)
        self.solid_vehicles = [vehicle for vehicle in vehicles if vehicle.length_m > 0 and vehicle.width_m > 0]
        self.vehicles = Outlines(shapely.Polygon(vehicle.corners) for vehicle in self.solid_vehicles)

    def blocking_buildings(self, line):
        """Indices of the buildings with a wall that the line touches and that counts there."""
        return [i for i in line.meets(self.walls) if self._wall_counts(line, i)]

    def _wall_counts(self, line, building):
        top_m = self.building_heights_m[building]
        if top_m == math.inf:
            return True
        # Where the line runs along a wall, the two ends of the shared stretch stand for the crossing point.
        crossings_m = line.positions_m(line.shape.intersection(self.walls.geometries[building]))
        return any(top_m > line.lowered_height_m(position_m) for position_m in crossings_m)

    def blocking_vehicles(self, line, ignored_ids):
        """(vehicle, position halfway through it) for each vehicle on the line that counts."""
        blocking = []
        for i in line.meets(self.vehicles.tree):
            vehicle = self.solid_vehicles[i]
            if vehicle.id in ignored_ids:
                continue
            for from_m, to_m in line.stretches_m(self.vehicles.polygons[i]):
                middle_m = (from_m + to_m) / 2
                if 0 < middle_m < line.length_m and vehicle.height_m > line.lowered_height_m(middle_m):
                    blocking.append((vehicle, middle_m))
        return blocking

    def foliage_depth_m(self, line):
        """The ground length of the line in foliage that counts; overlaps count once."""
        stretches_m = []
        for i in line.meets(self.foliage.tree):
            first_m, last_m = line.stretch_below_m(self.foliage_heights_m[i])
            for from_m, to_m in line.stretches_m(self.foliage.polygons[i]):
                stretches_m.append((max(from_m, first_m), min(to_m, last_m)))
        depth_m = reached_m = 0.0
        for from_m, to_m in sorted(stretches_m):
            if to_m > max(from_m, reached_m):
                depth_m += to_m - max(from_m, reached_m)
                reached_m = to_m
        return depth_m

    def count_vehicles(self, ellipse, ignored_ids):
        near = np.fromiter(self.centre_tree.intersection(ellipse.box.bounds), int)
        return sum(self.vehicle_ids[i] not in ignored_ids for i in near[ellipse.contains(self.vehicle_centres[near])])
