"""Tests a link's line of sight. This gives the link's type, and either its direct path or its path over the roofs."""

import math

from roadwave.base.arrays import Floats, Records
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.beam_batch import BeamBatch
from roadwave.models.beams.beam_scene import BeamScene
from roadwave.models.beams.edge_clearance import clearance_gain
from roadwave.models.beams.ground_ray import two_ray_factor
from roadwave.models.beams.interaction_points import PointRows, set_point
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.obstruction import (
    PathObstruction,
    ground_ray_amplitude,
    obstruct_path,
    obstruction_gain,
    obstruction_on_line_of_sight,
)
from roadwave.models.beams.over_roofs import MIN_EDGE_DISTANCE_M, add_path_over_roofs
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.scattering import leakage_gain, shadow_fraction
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import PathBuffer, add_ground_ray, add_path, weaken_ground_ray
from roadwave.models.beams.workspace import BeamWorkspace, ObstacleProfile
from roadwave.models.link_classifier import find_blocking_wall
from roadwave.models.links import LinkType
from roadwave.models.paths import PathKind
from roadwave.models.terrain.loss import outside_tunnels, terrain_blocks
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.segments import Interval, Point, Segment, between
from roadwave.scene.line_of_sight import (
    LosRay,
    blocking_wall,
    foliage_depth_m,
    intersect_vehicles,
    intersect_walls,
    los_ray_between,
    outdoor_ray,
    slant_distance_m,
    wall_blocks,
    z_at_m,
)
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.traffic import Traffic

_MIN_HEIGHT_SUM_M = 1e-3


@kernel
def trace_line_of_sight(
    scene: BeamScene,
    batch: BeamBatch,
    high: SourcePoint,
    low: SourcePoint,
    accumulator: LinkAccumulator,
    workspace: BeamWorkspace,
) -> float:
    """Sets the link's distance and type, and adds its `direct` path or its `roofs` path.

    Returns the link's shadow fraction, as DiffuseConditions defines it.
    """
    geometry, parameters = scene.geometry, scene.parameters
    buffer, profile = workspace.buffer, workspace.profile
    pair = accumulator.pair + 0
    link = batch.links[pair]
    first, second = batch.pairs.first[pair] + 0, batch.pairs.second[pair] + 0

    # The link's type comes from the same ray as in every other model, which runs from the pair's first node.
    los_ray = los_ray_between(batch.traffic.node_boxes[first], batch.traffic.node_boxes[second], parameters.clearance_m)
    los_ray = outside_tunnels(los_ray, batch.terrain_losses, pair)
    is_blocked_by_terrain = terrain_blocks(batch.terrain_losses, pair)
    wall = find_blocking_wall(geometry, los_ray, second, workspace.wall_hints)
    link.distance_m = slant_distance_m(los_ray)
    link.link_type = LinkType.NLOS_BUILDING.value

    downward_ray = los_ray if accumulator.high_node == first else _reverse(los_ray)
    entry_correction = _entry_correction(high, low)
    accumulator.direct_path_joins_antennas = wall < 0
    if wall >= 0 and (high.is_moved or low.is_moved):
        # The wall may be the antenna's own. From here on, the ray runs between the source points, which are outdoors.
        line = between(Point(high.x, high.y), Point(low.x, low.y))
        los_ray = downward_ray = LosRay(line, high.z, low.z, parameters.clearance_m, downward_ray.outdoors)
        entry_correction = 1.0

    if wall >= 0:
        top_m = _pass_over_buildings(geometry, downward_ray, wall, accumulator, parameters, buffer, profile)
        if top_m > -math.inf:
            return 1.0

    nodes = accumulator.high_node + 0, accumulator.low_node + 0
    obstruction = obstruction_on_line_of_sight(geometry, batch.traffic, downward_ray, nodes, parameters, profile)
    accumulator.direct_person_gain = obstruction.person_gain
    if wall < 0 and not is_blocked_by_terrain:
        link.link_type = _link_type_without_buildings(geometry, batch.traffic, los_ray, (first, second), profile)
    has_ground_ray = not is_blocked_by_terrain
    if has_ground_ray and high.z >= scene.mesh.min_top_m:
        has_ground_ray = _ground_ray_is_clear(geometry.walls, geometry.wall_tree, downward_ray, accumulator)
    edge_gain = _direct_clearance_gain(scene, downward_ray, workspace.points) if parameters.smooth_edges else 1.0
    gain = entry_correction * edge_gain
    _add_direct_path(los_ray, obstruction, gain, has_ground_ray, accumulator, parameters, buffer)
    if scene.scattering.is_enabled and obstruction.vehicle_gain < 1:
        accumulator.leakage_power = _leakage_power(los_ray, obstruction, gain * accumulator.terrain_gain, parameters)
    return shadow_fraction(edge_gain)


@kernel
def _reverse(los_ray: LosRay) -> LosRay:
    line = los_ray.plan_view
    reversed_line = Segment(line.x + line.dx, line.y + line.dy, -line.dx, -line.dy, line.length_m)
    outdoors = Interval(1 - los_ray.outdoors.last, 1 - los_ray.outdoors.first)
    return LosRay(reversed_line, los_ray.end_z_m, los_ray.start_z_m, los_ray.clearance_m, outdoors)


@kernel
def _direct_clearance_gain(scene: BeamScene, downward_ray: LosRay, points: Floats) -> float:
    line = downward_ray.plan_view
    set_point(points, 0, line.x, line.y, downward_ray.start_z_m)
    set_point(points, 1, line.x + line.dx, line.y + line.dy, downward_ray.end_z_m)
    return clearance_gain(scene.mesh.edges, points, PointRows(edge=1, end=1), scene.parameters.wavelength_m)


@kernel
def _entry_correction(high: SourcePoint, low: SourcePoint) -> float:
    """Two indoor antennas with no wall between them are in one building. This factor cancels their entry losses."""
    both_are_indoors = max(high.entry_gain, low.entry_gain) < 1
    return float(1 / (high.entry_gain * low.entry_gain)) if both_are_indoors else 1.0


@kernel
def _pass_over_buildings(
    geometry: StaticGeometry,
    downward_ray: LosRay,
    known_wall: int,
    accumulator: LinkAccumulator,
    parameters: BeamParameters,
    buffer: PathBuffer,
    profile: ObstacleProfile,
) -> float:
    """Adds the `roofs` path, if buildings are in the ray's way and all their heights are known.

    Returns the z of the highest roof in the way, or minus infinity if there is none. A wall that only reaches into the
    Fresnel zone, as `known_wall` may, is not in the way.
    """
    thin_ray = LosRay(downward_ray.plan_view, downward_ray.start_z_m, downward_ray.end_z_m, 0.0, downward_ray.outdoors)
    if geometry.walls[known_wall].top_m == math.inf and wall_blocks(thin_ray, geometry.walls[known_wall]):
        return math.inf
    roof_edges = profile.intersections[: intersect_walls(geometry, thin_ray, profile.intersections)]
    top_m = -math.inf
    for edge in roof_edges:
        top_m = max(top_m, edge.value)
    if math.isfinite(top_m) and downward_ray.plan_view.length_m > 2 * MIN_EDGE_DISTANCE_M:
        add_path_over_roofs(downward_ray, roof_edges, accumulator, parameters, buffer, profile)
    return top_m


@kernel
def _link_type_without_buildings(
    geometry: StaticGeometry, traffic: Traffic, los_ray: LosRay, nodes: tuple[int, int], profile: ObstacleProfile
) -> int:
    if foliage_depth_m(geometry, los_ray, profile.intersections):
        return LinkType.NLOS_FOLIAGE.value
    if intersect_vehicles(traffic, los_ray, (nodes[0], nodes[1], -1), profile.intersections[:1]):
        return LinkType.NLOS_VEHICLE.value
    return LinkType.LOS.value


@kernel
def _ground_ray_is_clear(map_walls: Records, tree: RTree, downward_ray: LosRay, accumulator: LinkAccumulator) -> bool:
    """Whether no building stands between either antenna and the point at which the ground reflects."""
    line = downward_ray.plan_view
    high_height_m, low_height_m = accumulator.high_height_m, accumulator.low_height_m
    fraction = high_height_m / max(high_height_m + low_height_m, _MIN_HEIGHT_SUM_M)
    reflection_point = Point(line.x + fraction * line.dx, line.y + fraction * line.dy)
    high_ground_z_m, low_ground_z_m = downward_ray.start_z_m - high_height_m, downward_ray.end_z_m - low_height_m
    reflection_z_m = (1 - fraction) * high_ground_z_m + fraction * low_ground_z_m
    for end in (0.0, 1.0):
        antenna = Point(line.x + end * line.dx, line.y + end * line.dy)
        leg = outdoor_ray(between(antenna, reflection_point), z_at_m(downward_ray, end), reflection_z_m, 0.0)
        if blocking_wall(map_walls, tree, leg, -1) >= 0:
            return False
    return True


@kernel
def _leakage_power(los_ray: LosRay, obstruction: PathObstruction, gain: float, parameters: BeamParameters) -> float:
    """The leakage takes all losses of the direct path but that by vehicles. `gain` has those outside `obstruction`."""
    length_m = max(slant_distance_m(los_ray), 1.0)
    direct_power = parameters.gain_at_1_m / (length_m * length_m) * gain
    direct_power *= obstruction_gain(obstruction, length_m, parameters)
    blocked_power = direct_power * (1 / obstruction.vehicle_gain - 1)
    return blocked_power * leakage_gain(length_m)


@kernel
def _add_direct_path(
    los_ray: LosRay,
    obstruction: PathObstruction,
    gain: float,
    has_ground_ray: bool,
    accumulator: LinkAccumulator,
    parameters: BeamParameters,
    buffer: PathBuffer,
) -> None:
    length_m = max(slant_distance_m(los_ray), 1.0)
    free_space_gain = parameters.gain_at_1_m / (length_m * length_m)
    power = free_space_gain * accumulator.terrain_gain * gain
    path = add_path(buffer, accumulator, PathKind.DIRECT.value, power, length_m)
    path.is_tested = True
    if has_ground_ray:
        high_height_m, low_height_m = accumulator.high_height_m, accumulator.low_height_m
        add_ground_ray(path, two_ray_factor(parameters, length_m, high_height_m, low_height_m, has_path=True))
        if accumulator.terrain_gain < 1:
            weaken_ground_ray(path, ground_ray_amplitude(-10 * math.log10(accumulator.terrain_gain)))
    obstruct_path(path, obstruction, parameters)
