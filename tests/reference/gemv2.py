"""The `gemv2` model (Boban, Barros, Tonguz; for stations Aygun, Boban, Vilela, Wyglinski), one link at a time."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from . import laws
from .geometry import Ellipse, convex_corners, specular_points
from .nodes import Point
from .scene import LosRay, Scene, Span
from .terrain import ReferenceTerrain

FOLIAGE_EXPONENT = 2.7
BUILDING_EXPONENT = 2.9
MIN_MAST_HEIGHT_M = 3.0
STATION_SLIGHT_EXPONENT = 2.5
STATION_STRONG_EXPONENT = 3.0

MAX_RAY_M = 300.0
# A leg stops this far short of its interaction point. Otherwise it would touch the wall that reflects it.
LEG_GAP_M = 1e-3
PERMITTIVITY = {"wall": 4.5, "vehicle": 6.0}

MAX_VEHICLES_PER_KM2 = 650.0
MAX_COVERED_SHARE = 0.32
# The smallest and the largest sigma of each link type, for a link with a station on a mast.
STATION_SIGMAS_DB = {
    "LOS": (0.7648, 6.9032),
    "NLOSv": (0.9621, 5.9743),
    "NLOSf": (1.5158, 5.2553),
    "NLOSb": (1.8694, 7.3640),
}


class Ray(NamedTuple):
    """A path with one reflection or diffraction, at (x, y)."""

    kind: str
    """One of "wall", "vehicle" and "corner"."""
    x: float
    y: float
    path_m: float
    """The length of the whole path."""
    amplitude: float
    """The signed amplitude. It includes the loss in foliage, but not the phase that the path's length gives."""


@dataclass(frozen=True)
class Link:
    """What the model says of one link."""

    link_type: str
    """One of "LOS", "NLOSv", "NLOSf" and "NLOSb"."""
    gain_db: float
    """The mean gain."""
    sigma_db: float
    """The standard deviation of the fading."""
    distance_m: float
    in_range: bool
    """Whether the link is within the model's range for its type."""
    rays: list
    """The reflected and diffracted rays. Only a link that buildings block has any."""


class Reference:
    """Computes the links of one tick.

    `buildings` and `foliage` are lists of (valid Shapely polygon, height in metres or None). A raised building has the
    height of its bottom as a third item. Both heights are above the ground under the polygon's centroid.
    """

    def __init__(
        self,
        buildings,
        foliage,
        nodes,
        *,
        terrain=None,
        frequency_hz=5.9e9,
        rays=True,
        polarisation="vertical",
        sum_paths=False,
        urban=True,
    ):
        if polarisation not in ("vertical", "horizontal"):
            raise ValueError(f'polarisation is {polarisation!r}; use "vertical" or "horizontal"')
        self.nodes = {node.id: node for node in nodes}
        self.terrain = ReferenceTerrain() if terrain is None else terrain
        self.scene = Scene(buildings, foliage, self.nodes.values(), self.terrain.ground)
        self.wavelength_m = laws.SPEED_OF_LIGHT_M_S / frequency_hz
        self.foliage_db_per_m = laws.foliage_loss_db_per_m(frequency_hz)
        self.rays = rays
        self.polarisation = polarisation
        self.sum_paths = sum_paths
        self.ranges_m = {"LOS": 500.0 if urban else 1000.0, "NLOSv": 400.0, "NLOSf": 300.0, "NLOSb": 300.0}
        self.sigmas_db = {
            "LOS": (3.3, 5.2),
            "NLOSv": (0.0 if sum_paths else 3.8, 5.3),
            "NLOSf": (4.1, 6.8),
            "NLOSb": (0.0 if rays else 4.1, 6.8),
        }

    def link(self, tx_id, rx_id):
        """Classifies the link by the first of buildings, foliage and vehicles that blocks it, and computes its gain."""
        tx, rx = self.nodes[tx_id], self.nodes[rx_id]
        end_ids = {tx_id, rx_id}
        has_mast = any(end.kind == "station" and end.antenna_height_m >= MIN_MAST_HEIGHT_M for end in (tx, rx))
        ends = tx.end, rx.end
        terrain_effect = self.terrain.effect_on(*ends, self.wavelength_m)
        line = LosRay(tx.antenna, rx.antenna, self.wavelength_m, ends, terrain_effect.outdoors)
        distance_m = math.dist(line.start, line.end)
        free_space_db = laws.free_space_loss_db(distance_m, self.wavelength_m)
        rays = []

        if buildings := self.scene.blocking_buildings(line):
            link_type = "NLOSb"
            exponent = BUILDING_EXPONENT
            if has_mast:
                exponent = STATION_SLIGHT_EXPONENT if len(buildings) == 1 else STATION_STRONG_EXPONENT
            if self.rays and distance_m < MAX_RAY_M and not (terrain_effect.blocked or tx.tunnel or rx.tunnel):
                rays = [*self._reflections(line, end_ids), *self._diffractions(line, buildings, end_ids)]
            loss_db = min(self._ray_loss_db(rays), laws.log_distance_loss_db(distance_m, exponent, self.wavelength_m))
        elif (depth_m := self.scene.foliage_depth_m(line)) > 0:
            link_type = "NLOSf"
            bound_db = laws.log_distance_loss_db(distance_m, FOLIAGE_EXPONENT, self.wavelength_m)
            loss_db = min(free_space_db + self.foliage_db_per_m * depth_m, bound_db)
        elif vehicles := self.scene.blocking_vehicles(line, end_ids):
            link_type = "NLOSv"
            loss_db = free_space_db + self._vehicle_loss_db(line, vehicles)
        elif terrain_effect.blocked:
            loss_db = free_space_db
        else:
            link_type = "LOS"
            heights_m = self.terrain.ground_ray_heights_m(*ends)
            loss_db = -laws.two_ray_gain_db(distance_m, *heights_m, self.wavelength_m, self.polarisation)

        if terrain_effect.blocked:
            link_type = "NLOSb"
        loss_db += terrain_effect.loss_db

        range_m = self.ranges_m[link_type]
        ellipse = Ellipse(line.start.ground, line.end.ground, max(range_m, 1.1 * distance_m))
        min_sigma_db, max_sigma_db = (STATION_SIGMAS_DB if has_mast else self.sigmas_db)[link_type]
        sigma_db = min_sigma_db + (max_sigma_db - min_sigma_db) * self._obstacle_density(ellipse, end_ids)
        return Link(link_type, -loss_db, sigma_db, distance_m, distance_m <= range_m, rays)

    def _obstacle_density(self, ellipse, end_ids):
        """(√(NV/NVmax) + √(AS/ASmax)) / 2, which is 0 in an empty ellipse and 1 in the densest.

        NV is the number of vehicles for each km², and AS is the share of the area under buildings and foliage.
        """
        vehicles_per_km2 = self.scene.count_vehicles(ellipse, end_ids) / (ellipse.area_m2 / 1e6)
        vehicle_ratio = min(vehicles_per_km2 / MAX_VEHICLES_PER_KM2, 1)
        cover_ratio = min(ellipse.covered_share(self.scene.cover) / MAX_COVERED_SHARE, 1)
        return (math.sqrt(vehicle_ratio) + math.sqrt(cover_ratio)) / 2

    def _vehicle_loss_db(self, line, vehicles):
        """The loss beyond free space, from three paths: over the vehicles' roofs, round their left and their right."""
        start, end = (0, line.start.z_m), (line.length_m, line.end.z_m)
        roofs = [(roof.position_m, roof.z_m) for roof in vehicles]
        losses_db = [laws.multiple_knife_edge_loss_db(start, roofs, end, self.wavelength_m)]
        for side in (+1, -1):
            edges = [self._side_edge(line, roof.vehicle, side) for roof in vehicles]
            if None not in edges:
                losses_db.append(laws.multiple_knife_edge_loss_db((0, 0), edges, (line.length_m, 0), self.wavelength_m))
        if self.sum_paths:
            return -10 * math.log10(sum(10 ** (-loss_db / 10) for loss_db in losses_db))
        return min(losses_db)

    def _side_edge(self, line, vehicle, side):
        """(position, offset) of the corner with the greatest nu on the left (+1) or the right (-1), or None."""
        places = [line.project(corner) for box in vehicle.boxes for corner in box.corners]
        corners = [(along_m, side * left_m) for along_m, left_m in places]
        return max(
            ((along_m, offset_m) for along_m, offset_m in corners if offset_m > 0 and 0 < along_m < line.length_m),
            key=lambda edge: laws.fresnel_parameter((0, 0), edge, (line.length_m, 0), self.wavelength_m),
            default=None,
        )

    def _reflections(self, line, end_ids):
        """Yields the rays off walls, and off the sides of vehicles that are taller than both antennas."""
        for building, point, out_m in self._specular_points_on(line, self.scene.buildings):
            yield from self._reflect("wall", line, point, out_m, self.scene.building_spans[building], end_ids)
        for i, point, out_m in self._specular_points_on(line, self.scene.vehicles):
            box = self.scene.boxes[i]
            vehicle = box.vehicle
            if vehicle.id not in end_ids and not vehicle.tunnel and vehicle.height_m > line.higher_antenna_m:
                floor_m = (box.front.z_m + box.back.z_m) / 2
                span = Span(floor_m, floor_m + vehicle.height_m)
                yield from self._reflect("vehicle", line, point, out_m, span, end_ids, box)

    def _specular_points_on(self, line, outlines):
        """Yields (outline's index, specular point, sum of the antennas' distances from the face) for nearby faces."""
        starts, ends, owners = outlines.sides_near(Ellipse(line.start.ground, line.end.ground, MAX_RAY_M).box)
        for side, point, out_m in specular_points(np.array(line.start.ground), np.array(line.end.ground), starts, ends):
            yield owners[side], point, out_m

    def _reflect(self, kind, line, point, out_m, span, ignored_ids, box=None):
        """Yields the ray that is reflected at `point`, unless it is blocked."""
        if traced := self._trace(line, point, span, ignored_ids, box=box):
            path_m, foliage_db = traced
            # A vertical face is like the ground turned on its side, so the polarisations swap.
            polarisation = "horizontal" if self.polarisation == "vertical" else "vertical"
            r = laws.reflection_coefficient(out_m / path_m, PERMITTIVITY[kind], polarisation)
            # Only the ground keeps the sign that its permittivity was fitted with. A face has the textbooks' sign.
            if polarisation == "vertical":
                r = -r
            loss_db = laws.free_space_loss_db(path_m, self.wavelength_m) + foliage_db
            yield Ray(kind, *point, path_m, r * 10 ** (-loss_db / 20))

    def _diffractions(self, line, buildings, end_ids):
        """Yields the rays round the vertical edges of the buildings that block the link."""
        distance_m = math.dist(line.start, line.end)
        for building in buildings:
            polygon = self.scene.buildings.polygons[building]
            for corner in convex_corners(polygon):
                if traced := self._trace(line, corner, self.scene.building_spans[building], end_ids, polygon):
                    path_m, foliage_db = traced
                    nu = 2 * math.sqrt(max(path_m - distance_m, 0) / self.wavelength_m)
                    loss_db = laws.free_space_loss_db(distance_m, self.wavelength_m) + laws.knife_edge_loss_db(nu)
                    yield Ray("corner", *corner, path_m, 10 ** (-(loss_db + foliage_db) / 20))

    def _trace(self, line, point, span, ignored_ids, solid=None, box=None):
        """Returns (length, loss in foliage) of the ray by way of `point`, or None if there is no such ray.

        The ray must reach the point within the obstacle's `span` of heights, and not from inside the polygon `solid`.
        The `box` that reflects the ray does not block it, but the other boxes of a long vehicle do.
        """
        first_m, second_m = math.dist(line.start.ground, point), math.dist(point, line.end.ground)
        climb_m = line.end.z_m - line.start.z_m
        path_m = math.hypot(first_m + second_m, climb_m)
        interaction = Point(*point, line.start.z_m + climb_m * first_m / (first_m + second_m))
        if path_m > MAX_RAY_M or not span.bottom_m <= interaction.z_m < span.top_m:
            return None
        legs = []
        for end, ground_m in zip(line.ends, (first_m, second_m), strict=True):
            if ground_m > LEG_GAP_M:
                stop = interaction.towards(end.antenna, LEG_GAP_M / ground_m)
                leg = LosRay(end.antenna, stop, self.wavelength_m, line.ends)
                legs.append((end, leg))
                if self.scene.blocking_buildings(leg) or shapely.contains_xy(solid, *stop.ground):
                    return None
        if any(self.scene.blocking_vehicles(leg, ignored_ids, box) for _, leg in legs):
            return None
        if any(self.terrain.blocks_leg(end, leg) for end, leg in legs):
            return None
        return path_m, self.foliage_db_per_m * sum(self.scene.foliage_depth_m(leg) for _, leg in legs)

    def _ray_loss_db(self, rays):
        """The loss of the rays' coherent sum."""
        field = sum(ray.amplitude * cmath.exp(-2j * math.pi * ray.path_m / self.wavelength_m) for ray in rays)
        return -20 * math.log10(abs(field)) if field else math.inf
