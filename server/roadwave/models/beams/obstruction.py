"""The loss that vehicles, persons, foliage, barriers, raised buildings and the terrain add to a path."""

import math
from typing import NamedTuple

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.beam_mesh import BeamMesh
from roadwave.models.beams.interaction_points import PointRows, ground_length_m, leg_from
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.person_bodies import person_gains
from roadwave.models.beams.traced_paths import TracedPath, weaken_ground_ray
from roadwave.models.beams.vehicle_bodies import GroundRayDrop, UnfoldedLeg, append_bodies
from roadwave.models.beams.workspace import ObstacleProfile
from roadwave.models.terrain.barriers import barrier_effect
from roadwave.models.terrain.open_air import Place, TerrainEffect, open_air_effect
from roadwave.propagation.foliage import weissberger_loss_db
from roadwave.propagation.solid_bodies import queue_gain
from roadwave.scene.geometry.segments import Interval, Segment
from roadwave.scene.ground import Ground, ground_height_m
from roadwave.scene.line_of_sight import LosRay, blocking_wall, foliage_depth_m, ground_ray_heights_m, outdoor_ray
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.terrain import TerrainArrays
from roadwave.scene.traffic import NodeBox, Traffic

# As in `gemv2`, a link through foliage loses no more than with a path-loss exponent of 2.7. This is that bound's excess
# over free space, for each decade of distance.
_MAX_FOLIAGE_DB_A_DECADE = 7.0
_MIN_LEG_M = 1e-3
# An interaction point that is deeper than this under the ground does not exist.
_MAX_DEPTH_UNDER_GROUND_M = 0.5
# A fixed obstacle that costs a path this much has blocked its ground ray, which runs lower. A grazed edge costs 6 dB.
_GROUND_RAY_BLOCKED_DB = 5.0


class PathObstruction(NamedTuple):
    """What stands in the way of a path."""

    vehicle_gain: float
    """The fraction of its power that the vehicles leave to the path."""
    ground_ray_gain: float
    """The power that vehicles and persons leave to the ground ray, divided by the power that they leave to the path."""
    terrain_loss_db: float
    """The loss by barriers, crests and decks."""
    foliage_m: float
    """The ground length inside foliage."""
    person_gain: float
    """The fraction of its power that persons leave to the path."""


@kernel
def obstruct_path(path: TracedPath, obstruction: PathObstruction, parameters: BeamParameters) -> float:
    """Weakens the path's `power` and its ground ray. Returns the fraction of its power that the path alone keeps.

    Choice: traffic never makes a path stronger, although it blocks the ground ray that causes a two-ray dip.
    """
    fixed_loss_db = _fixed_loss_db(obstruction, path.length_m, parameters)
    fixed_gain = _gain_of(fixed_loss_db)
    traffic_gain = obstruction.vehicle_gain * obstruction.person_gain
    weaken_ground_ray(path, ground_ray_amplitude(fixed_loss_db))

    power_without_traffic = path.power
    weaken_ground_ray(path, math.sqrt(min(obstruction.ground_ray_gain, 1.0)))
    power = path.power * traffic_gain
    if power > power_without_traffic:
        path.interference_factor *= power_without_traffic / power
    path.power = min(power, power_without_traffic) * fixed_gain
    return fixed_gain * traffic_gain


@kernel
def ground_ray_amplitude(fixed_loss_db: float) -> float:
    """The part of its field that the ground ray keeps beside a path that loses this much to fixed obstacles."""
    return max(1 - fixed_loss_db / _GROUND_RAY_BLOCKED_DB, 0.0)


@kernel
def obstruction_gain(obstruction: PathObstruction, length_m: float, parameters: BeamParameters) -> float:
    """The fraction of its power that is left to a path of this length, without its ground ray."""
    traffic_gain = obstruction.vehicle_gain * obstruction.person_gain
    return traffic_gain * _gain_of(_fixed_loss_db(obstruction, length_m, parameters))


@kernel
def _fixed_loss_db(obstruction: PathObstruction, length_m: float, parameters: BeamParameters) -> float:
    """The loss by everything but vehicles and persons."""
    if obstruction.foliage_m == 0:
        return obstruction.terrain_loss_db
    return obstruction.terrain_loss_db + _foliage_loss_db(obstruction.foliage_m, length_m, parameters)


@kernel
def _foliage_loss_db(depth_m: float, length_m: float, parameters: BeamParameters) -> float:
    """The bound of `gemv2` is too low for millimetre waves. There, Weissberger's law counts if it gives more loss."""
    loss_db = min(parameters.foliage_db_per_m * depth_m, _MAX_FOLIAGE_DB_A_DECADE * math.log10(length_m))
    if parameters.weissberger_share and depth_m > 0:
        further_loss_db = max(weissberger_loss_db(depth_m, parameters.wavelength_m) - loss_db, 0.0)
        loss_db += parameters.weissberger_share * further_loss_db
    return loss_db


@kernel
def _gain_of(loss_db: float) -> float:
    return math.exp(loss_db * (-math.log(10) / 10)) if loss_db else 1.0


@kernel
def obstruction_on_path(
    mesh: BeamMesh,
    geometry: StaticGeometry,
    traffic: Traffic,
    points: Floats,
    rows: PointRows,
    nodes: tuple[int, int, int],
    parameters: BeamParameters,
    profile: ObstacleProfile,
) -> PathObstruction:
    """Sums the obstruction over the legs between a path's `points`.

    The `nodes` do not obstruct. They are the path's two ends, and the vehicle that reflects the path or else -1.

    For the vehicles, all legs are unfolded into one straight line, which has one Fresnel zone and one queue. So a path
    loses as much as the diffracted path to which it hands its power over. For the barriers, the legs on each side of
    the diffracting edge are unfolded into a line of their own.
    """
    terrain, wavelength_m = geometry.terrain, parameters.wavelength_m
    high_box, low_box = traffic.node_boxes[nodes[0]], traffic.node_boxes[nodes[1]]
    heights_m = ground_ray_heights_m(high_box, low_box)
    before_edge_m, after_edge_m = ground_length_m(points, 0, rows.edge), ground_length_m(points, rows.edge, rows.end)
    path_m = before_edge_m + after_edge_m
    terrain_loss_db = foliage_m = travelled_m = 0.0
    ground_ray_gain = person_gain = 1.0
    body_count = 0
    for row in range(rows.end):
        ray = outdoor_ray(leg_from(points, row), points[row, 2], points[row + 1, 2], parameters.clearance_m)
        is_after_edge = row >= rows.edge
        if ray.plan_view.length_m > _MIN_LEG_M:
            if len(mesh.raised_walls) and blocking_wall(mesh.raised_walls, mesh.raised_wall_tree, ray, -1) >= 0:
                return PathObstruction(1.0, 1.0, math.inf, 0.0, 1.0)
            if terrain.ground.known or len(terrain.decks):
                start = _place_over_terrain(terrain.ground, points, row, high_box, is_antenna=row == 0)
                end = _place_over_terrain(terrain.ground, points, row + 1, low_box, is_antenna=row + 1 == rows.end)
                terrain_loss_db += _terrain_on_leg(terrain, start, end, wavelength_m).loss_db
            if len(geometry.barrier_pieces):
                start_m = travelled_m - before_edge_m if is_after_edge else travelled_m
                line = _extend_leg(ray, start_m, after_edge_m if is_after_edge else before_edge_m)
                terrain_loss_db += _barriers_on(geometry, line, wavelength_m).loss_db
            foliage_m += foliage_depth_m(geometry, ray, profile.intersections)
            reflection_count = row - 1 if is_after_edge else row
            leg = UnfoldedLeg(ray, travelled_m, path_m, reflection_count % 2 == 1)
            drop = _ground_ray_drop(heights_m, travelled_m, path_m)
            found = append_bodies(traffic, leg, drop, nodes, wavelength_m, profile.bodies[body_count:])
            body_count += found.body_count
            ground_ray_gain *= found.ground_ray_gain
            if parameters.persons.width_m:
                persons = person_gains(traffic, leg, drop, (nodes[0], nodes[1]), parameters.persons, wavelength_m)
                person_gain *= persons.path_gain
                ground_ray_gain *= persons.ground_ray_gain
        travelled_m += ray.plan_view.length_m
    vehicle_gain = queue_gain(profile.bodies[:body_count]) if body_count else 1.0
    return PathObstruction(vehicle_gain, ground_ray_gain, terrain_loss_db, foliage_m, person_gain)


@kernel
def obstruction_on_line_of_sight(
    geometry: StaticGeometry,
    traffic: Traffic,
    downward_ray: LosRay,
    nodes: tuple[int, int],
    parameters: BeamParameters,
    profile: ObstacleProfile,
) -> PathObstruction:
    """The vehicles, the persons, the barriers and the foliage on the ray from the high end to the low end."""
    length_m, wavelength_m = downward_ray.plan_view.length_m, parameters.wavelength_m
    barrier_loss_db = 0.0
    vehicle_gain = ground_ray_gain = person_gain = 1.0
    if length_m > _MIN_LEG_M:
        heights_m = ground_ray_heights_m(traffic.node_boxes[nodes[0]], traffic.node_boxes[nodes[1]])
        leg = UnfoldedLeg(downward_ray, 0.0, length_m, False)
        drop = _ground_ray_drop(heights_m, 0.0, length_m)
        ignored_nodes = nodes[0], nodes[1], -1
        body_count, ground_ray_gain = append_bodies(traffic, leg, drop, ignored_nodes, wavelength_m, profile.bodies)
        if body_count:
            vehicle_gain = queue_gain(profile.bodies[:body_count])
        if parameters.persons.width_m:
            persons = person_gains(traffic, leg, drop, nodes, parameters.persons, wavelength_m)
            person_gain = persons.path_gain
            ground_ray_gain *= persons.ground_ray_gain
    if len(geometry.barrier_pieces):
        barrier_loss_db = _barriers_on(geometry, downward_ray, wavelength_m).loss_db
    foliage_m = foliage_depth_m(geometry, downward_ray, profile.intersections)
    return PathObstruction(vehicle_gain, ground_ray_gain, barrier_loss_db, foliage_m, person_gain)


@kernel
def _barriers_on(geometry: StaticGeometry, ray: LosRay, wavelength_m: float) -> TerrainEffect:
    return barrier_effect(geometry.barrier_pieces, geometry.barrier_tree, ray, wavelength_m)


@kernel
def _ground_ray_drop(heights_m: tuple[float, float], travelled_m: float, path_m: float) -> GroundRayDrop:
    """For a leg that begins `travelled_m` along a path of the ground length `path_m`.

    The descending ray aims at the image of the low antenna, and the ascending ray comes from that of the high antenna.
    """
    high_height_m, low_height_m = heights_m
    descending_slope, ascending_slope = 2 * low_height_m / path_m, -2 * high_height_m / path_m
    ascending_m = ascending_slope * (travelled_m - path_m)
    return GroundRayDrop(descending_slope * travelled_m, descending_slope, ascending_m, ascending_slope)


@kernel
def _extend_leg(leg: LosRay, leg_start_m: float, length_m: float) -> LosRay:
    """Extends a leg both ways to a line of the ground length `length_m`, on which the leg begins at `leg_start_m`."""
    line = leg.plan_view
    # These two lengths are in units of the leg's length.
    before = leg_start_m / line.length_m
    whole = length_m / line.length_m
    ground = Segment(line.x - before * line.dx, line.y - before * line.dy, line.dx * whole, line.dy * whole, length_m)
    rise_m = leg.end_z_m - leg.start_z_m
    start_z_m = leg.start_z_m - before * rise_m
    leg_stretch = Interval(before / whole, (before + 1) / whole)
    return LosRay(ground, start_z_m, start_z_m + whole * rise_m, leg.clearance_m, leg_stretch)


@kernel
def _place_over_terrain(ground: Ground, points: Floats, row: int, node_box: NodeBox, is_antenna: bool) -> Place:
    """One of a path's points with its height. An antenna stands on its node's road, and other points on the ground."""
    x, y, z = points[row, 0], points[row, 1], points[row, 2]
    if is_antenna:
        return Place(x, y, z, node_box.antenna_height_m, max(-node_box.road_above_ground_m, 0.0))
    return Place(x, y, z, max(z - ground_height_m(ground, x, y), 0.0), 0.0)


@kernel
def _terrain_on_leg(terrain: TerrainArrays, start: Place, end: Place, wavelength_m: float) -> TerrainEffect:
    """The triangulation's walls go on under the ground. A leg that ends at such a point is blocked completely."""
    if terrain.ground.known:
        min_z_m = ground_height_m(terrain.ground, end.x, end.y) - _MAX_DEPTH_UNDER_GROUND_M
        if end.z_m + end.road_depth_m < min_z_m:
            return TerrainEffect(math.inf, blocks=True)
    return open_air_effect(terrain, start, end, wavelength_m)
