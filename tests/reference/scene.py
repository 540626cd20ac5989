"""The obstacles of one tick, and the tests for which of them obstruct a line-of-sight ray."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from rtree.index import Index

from . import laws
from .geometry import Outlines
from .nodes import Node

FRESNEL_CLEARANCE = 0.6
ALL_OUTDOORS = (0.0, 1.0)
NONE_OUTDOORS = (1.0, 0.0)


class Span(NamedTuple):
    """The range of z that an obstacle fills."""

    bottom_m: float
    top_m: float


class RoofEdge(NamedTuple):
    """A vehicle's roof as a knife edge, at `position_m` along a line."""

    vehicle: Node
    position_m: float
    z_m: float


class LosRay:
    """A straight line between two points. Positions on it are ground distances from `start`.

    `outdoors` is the part of the line that is in no tunnel, as (from, to) shares of its length. `ends` are the two
    ends of the link that the line belongs to.
    """

    def __init__(self, start, end, wavelength_m, ends=(), outdoors=ALL_OUTDOORS):
        self.start, self.end, self.wavelength_m, self.ends = start, end, wavelength_m, ends
        self.length_m = math.dist(start.ground, end.ground)
        self.shape = shapely.linestrings([start.ground, end.ground])
        self.outdoors_m = tuple(share * self.length_m for share in outdoors)

    @property
    def higher_antenna_m(self):
        """The greater of the heights of the link's antennas above their roads."""
        return max(end.height_m for end in self.ends)

    def is_outdoors(self, position_m):
        return self.outdoors_m[0] <= position_m <= self.outdoors_m[1]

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

    def point_at(self, position_m):
        return self.start.towards(self.end, position_m / self.length_m)

    def clearance_m(self, position_m):
        """60% of the first Fresnel radius."""
        d1_m, d2_m = position_m, self.length_m - position_m
        return FRESNEL_CLEARANCE * math.sqrt(self.wavelength_m * d1_m * d2_m / self.length_m)

    def lowered_height_m(self, position_m):
        """An obstacle obstructs the line if its top is above this."""
        return self.point_at(position_m).z_m - self.clearance_m(position_m)

    def raised_height_m(self, position_m):
        """A raised building obstructs the line if its bottom is below this."""
        return self.point_at(position_m).z_m + self.clearance_m(position_m)

    def fresnel_parameter(self, position_m, z_m):
        start, end = (0, self.start.z_m), (self.length_m, self.end.z_m)
        return laws.fresnel_parameter(start, (position_m, z_m), end, self.wavelength_m)

    def stretch_below_m(self, top_m):
        """The (from, to) positions between which the lowered line, being convex, is under `top_m`.

        With position = length (1 - cos φ) / 2, the lowered line is mean - rise cos φ - sag sin φ for φ from 0 to π,
        that is mean - amplitude cos(φ - lowest).
        """
        mean_m = (self.start.z_m + self.end.z_m) / 2
        rise_m = (self.end.z_m - self.start.z_m) / 2
        sag_m = FRESNEL_CLEARANCE * math.sqrt(self.wavelength_m * self.length_m) / 2
        amplitude_m, lowest_rad = math.hypot(rise_m, sag_m), math.atan2(sag_m, rise_m)
        spread_rad = math.acos(min(max((mean_m - top_m) / amplitude_m, -1), 1))
        limits_rad = max(lowest_rad - spread_rad, 0), min(lowest_rad + spread_rad, math.pi)
        return tuple(self.length_m * (1 - math.cos(angle_rad)) / 2 for angle_rad in limits_rad)


def _span(ground, polygon, height_m, bottom_m=None):
    """An obstacle of unknown height has its top at infinity. An obstacle that is not raised has its bottom at -inf."""
    base_m = 0.0 if ground is None else ground.z_at_m(*polygon.centroid.coords[0])
    return Span(base_m + bottom_m if bottom_m else -math.inf, math.inf if height_m is None else base_m + height_m)


class Scene:
    """The obstacles of one tick."""

    def __init__(self, buildings, foliage, nodes, ground=None):
        self.buildings = Outlines(polygon for polygon, *_ in buildings)
        self.building_spans = [_span(ground, *building) for building in buildings]
        self.walls = shapely.STRtree([polygon.boundary for polygon in self.buildings.polygons])
        self.foliage = Outlines(polygon for polygon, _ in foliage)
        self.foliage_tops_m = [_span(ground, *wood).top_m for wood in foliage]
        self.cover = Outlines(shapely.get_parts(shapely.union_all(self.buildings.polygons + self.foliage.polygons)))

        vehicles = [node for node in nodes if node.kind == "vehicle" and not node.tunnel]
        self.vehicle_ids = [vehicle.id for vehicle in vehicles]
        self.vehicle_centres = np.array([vehicle.centre for vehicle in vehicles]).reshape(-1, 2)
        self.centre_tree = Index()
        for i, vehicle in enumerate(vehicles):
            self.centre_tree.insert(i, vehicle.centre)
        self.boxes = [box for node in nodes for box in node.boxes]
        self.vehicles = Outlines(shapely.Polygon(box.corners) for box in self.boxes)

    def blocking_buildings(self, line):
        """Indices of the buildings with a wall that obstructs the line."""
        return [i for i in line.meets(self.walls) if self._wall_obstructs(line, i)]

    def _wall_obstructs(self, line, building):
        bottom_m, top_m = self.building_spans[building]
        if (bottom_m, top_m) == (-math.inf, math.inf) and line.outdoors_m == (0, line.length_m):
            return True
        # Where the line runs along a wall, the two ends of the shared stretch stand for the crossing point.
        crossings_m = line.positions_m(line.shape.intersection(self.walls.geometries[building]))
        return any(
            top_m > line.lowered_height_m(position_m) and bottom_m < line.raised_height_m(position_m)
            for position_m in crossings_m
            if line.is_outdoors(position_m)
        )

    def blocking_vehicles(self, line, ignored_ids, ignored_box=None):
        """A roof edge for each obstructing vehicle. Of a long vehicle's edges, it is the edge with the greatest nu."""
        edges = {}
        for i in line.meets(self.vehicles.tree):
            box = self.boxes[i]
            if box.vehicle.id in ignored_ids or box is ignored_box:
                continue
            for from_m, to_m in line.stretches_m(self.vehicles.polygons[i]):
                if edge := self._roof_edge(line, box, (from_m + to_m) / 2):
                    edges.setdefault(box.vehicle.id, []).append(edge)
        return [
            max(vehicle_edges, key=lambda edge: line.fresnel_parameter(edge.position_m, edge.z_m))
            for vehicle_edges in edges.values()
        ]

    def _roof_edge(self, line, box, position_m):
        """The box's roof at that position, if it obstructs the line there, or None."""
        tunnel = box.vehicle.tunnel
        is_in_same_space = any(end.tunnel == tunnel for end in line.ends) if tunnel else line.is_outdoors(position_m)
        if not (is_in_same_space and 0 < position_m < line.length_m):
            return None
        point = line.point_at(position_m)
        floor_m = box.floor_z_m(point)
        roof_m = floor_m + box.vehicle.height_m
        if floor_m > point.z_m or point.z_m - roof_m > line.higher_antenna_m:
            return None
        return RoofEdge(box.vehicle, position_m, roof_m) if roof_m > line.lowered_height_m(position_m) else None

    def foliage_depth_m(self, line):
        """The ground length of the line in foliage that is high enough to obstruct it. Overlaps count once."""
        stretches_m = []
        for i in line.meets(self.foliage.tree):
            first_m, last_m = line.stretch_below_m(self.foliage_tops_m[i])
            first_m, last_m = max(first_m, line.outdoors_m[0]), min(last_m, line.outdoors_m[1])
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
