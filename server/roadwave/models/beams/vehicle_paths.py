"""The vehicle pass, which adds the `vehicle` paths: those that a vehicle reflects or scatters.

Both ends of a link must see the vehicle. A path is left out if it is weak against the link's power so far.
The vehicles are taken in the scene's order, so that this depends on no other link.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.beams.absorption import absorb_paths
from roadwave.models.beams.antenna_gains import apply_patterns_to_paths, has_patterns
from roadwave.models.beams.beam_batch import BeamBatch
from roadwave.models.beams.beam_scene import BeamScene
from roadwave.models.beams.beam_tree import wall_coefficient
from roadwave.models.beams.ground_ray import two_ray_factor
from roadwave.models.beams.interaction_points import PointRows, set_point
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.obstruction import obstruct_path, obstruction_gain
from roadwave.models.beams.passes import output_link_paths
from roadwave.models.beams.path_output import PathList, lacks_room
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import (
    MAX_DIFFRACTED_PATHS,
    PathBuffer,
    TracedPath,
    add_ground_ray,
    add_path,
    shift_phase,
)
from roadwave.models.beams.vehicle_legs import (
    estimate_reflector_leg_gain,
    find_obstacles,
    max_leg_gain,
    range_gain,
    scatterer_leg_gain,
)
from roadwave.models.beams.vehicle_surfaces import (
    Face,
    Position,
    depth_m,
    distance_m,
    face_towards,
    flatness,
    ground_distance_m,
    may_reach,
    position_of,
    reflect,
    relative_cross_section,
    scatter_coupling_per_m2,
    scattering_centre,
    share_in_way,
)
from roadwave.models.beams.visibility import sees
from roadwave.models.beams.visible_vehicles import (
    MIRROR_RANGE_M,
    SCATTER_RANGE_M,
    Reflector,
    Scatterer,
    VisibleVehicles,
    max_leg_product_m2,
)
from roadwave.models.beams.workspace import BeamWorkspace
from roadwave.models.paths import PathKind
from roadwave.propagation.materials import SMOOTH_METAL
from roadwave.scene.traffic import Traffic

# A path needs this fraction of the link's power so far. Scattered paths are many, and share their legs among links.
_MIN_SCATTERED_FRACTION, _MIN_REFLECTED_FRACTION = 0.005, 0.01
# A reflection is not tested if its estimated loss in dB is this many times the loss that would make it too weak.
_ESTIMATE_MARGIN = 1.5


class _Link(NamedTuple):
    high: SourcePoint
    low: SourcePoint
    accumulator: LinkAccumulator


class HighEndIndex(NamedTuple):
    """Scratch space that tells how the high end of the present link sees each node."""

    scatterer_lengths_m: Floats
    """The length of the leg to the node, or infinity if the node is none of the high end's scatterers."""
    scatterer_rows: Indices
    reflector_rows: Indices
    """-1 if the node is none of the high end's reflectors."""


def make_high_end_index(node_count: int) -> HighEndIndex:
    no_rows = np.full(node_count, -1, np.int32)
    return HighEndIndex(np.full(node_count, np.inf), no_rows, no_rows.copy())


@entry
def run_vehicle_pass(
    scene: BeamScene,
    batch: BeamBatch,
    visible: VisibleVehicles,
    start: int,
    stop: int,
    index: HighEndIndex,
    workspace: BeamWorkspace,
    path_list: PathList,
) -> int:
    """Works on the accumulators from `start` up to `stop`, and returns the first for which `path_list` had no room.

    `index` must be new.
    """
    indexed_node = -1
    for row in range(start, stop):
        if lacks_room(path_list, MAX_DIFFRACTED_PATHS):
            return row
        accumulator = batch.accumulators[row]
        if accumulator.high_node != indexed_node:
            if indexed_node >= 0:
                _clear_index(visible, indexed_node, index)
            indexed_node = accumulator.high_node + 0
            _fill_index(visible, indexed_node, index)
        link = _Link(batch.sources[accumulator.high_source], batch.sources[accumulator.low_source], accumulator)
        _find_paths(scene, batch.traffic, visible, index, link, workspace)
        if accumulator.last_path >= 0:
            line_of_sight_m = batch.links[accumulator.pair].distance_m
            absorb_paths(scene.parameters, workspace.buffer.paths, accumulator.last_path + 0, line_of_sight_m)
            _add_paths_to_link(scene, batch.traffic, link, workspace)
            if len(batch.output.moments):
                output_link_paths(scene, batch, link.high, link.low, accumulator, workspace, path_list)
    return stop


@kernel
def _fill_index(visible: VisibleVehicles, node: int, index: HighEndIndex) -> None:
    for row in range(visible.scatterer_starts[node], visible.scatterer_starts[node + 1]):
        scatterer = visible.scatterers[row]
        index.scatterer_lengths_m[scatterer.vehicle] = scatterer.length_m
        index.scatterer_rows[scatterer.vehicle] = row
    for row in range(visible.reflector_starts[node], visible.reflector_starts[node + 1]):
        index.reflector_rows[visible.reflectors[row].vehicle] = row


@kernel
def _clear_index(visible: VisibleVehicles, node: int, index: HighEndIndex) -> None:
    for row in range(visible.scatterer_starts[node], visible.scatterer_starts[node + 1]):
        index.scatterer_lengths_m[visible.scatterers[row].vehicle] = math.inf
    for row in range(visible.reflector_starts[node], visible.reflector_starts[node + 1]):
        index.reflector_rows[visible.reflectors[row].vehicle] = -1


@kernel
def _find_paths(
    scene: BeamScene,
    traffic: Traffic,
    visible: VisibleVehicles,
    index: HighEndIndex,
    link: _Link,
    workspace: BeamWorkspace,
) -> None:
    """Fills the buffer. The scattered paths come first, since their power lets more of the costly reflections go."""
    accumulator = link.accumulator
    workspace.buffer.used[0] = 0
    accumulator.last_path = -1
    power = accumulator.isotropic_power + accumulator.diffuse_power + accumulator.leakage_power
    power /= accumulator.common_gain

    power = _add_scattered_paths(scene, traffic, visible, index, link, power, workspace)
    low_node = accumulator.low_node + 0
    for low_row in range(visible.reflector_starts[low_node], visible.reflector_starts[low_node + 1]):
        from_low = visible.reflectors[low_row]
        high_row = index.reflector_rows[from_low.vehicle]
        if high_row >= 0:
            min_power = max(_MIN_REFLECTED_FRACTION * power, scene.parameters.min_path_gain)
            views = visible.reflectors[high_row], from_low
            power += _add_reflected_paths(scene, traffic, link, views, min_power, workspace)


@kernel
def _add_scattered_paths(
    scene: BeamScene,
    traffic: Traffic,
    visible: VisibleVehicles,
    index: HighEndIndex,
    link: _Link,
    power: float,
    workspace: BeamWorkspace,
) -> float:
    """Returns the link's `power` with that of the new paths."""
    low_node = link.accumulator.low_node + 0
    scatterers = visible.scatterers[visible.scatterer_starts[low_node] : visible.scatterer_starts[low_node + 1]]
    row = -1
    while True:
        min_power = max(_MIN_SCATTERED_FRACTION * power, scene.parameters.min_path_gain)
        row = _next_near_scatterer(scatterers, row + 1, index.scatterer_lengths_m, max_leg_product_m2(scene, min_power))
        if row == len(scatterers):
            return power
        from_low = scatterers[row]
        views = visible.scatterers[index.scatterer_rows[from_low.vehicle]], from_low
        power += _add_scattered_path(scene, traffic, link, views, power, min_power, workspace)


@kernel
def _next_near_scatterer(scatterers: Records, row: int, high_lengths_m: Floats, max_product_m2: float) -> int:
    """The first of the low end's scatterers from `row` on, whose two legs are short enough."""
    while row < len(scatterers):
        scatterer = scatterers[np.uint64(row)]
        if scatterer.length_m * high_lengths_m[np.uint32(scatterer.vehicle)] <= max_product_m2:
            break
        row += 1
    return row


@kernel
def _add_scattered_path(
    scene: BeamScene,
    traffic: Traffic,
    link: _Link,
    views: tuple[Scatterer, Scatterer],
    power_so_far: float,
    min_power: float,
    workspace: BeamWorkspace,
) -> float:
    """`views` are the high end's and the low end's record of one vehicle. Returns the power of the new path, or 0."""
    gain_at_1_m, scatter_m2 = scene.parameters.gain_at_1_m, scene.scattering.vehicle_scatter_m2
    from_high, from_low = views
    high_m, low_m = max(from_high.length_m, 1.0), max(from_low.length_m, 1.0)
    if gain_at_1_m * scatter_m2 * max_leg_gain(from_high) * max_leg_gain(from_low) < min_power * (high_m * low_m) ** 2:
        return 0.0
    vehicle = from_low.vehicle + 0
    body = traffic.node_boxes[vehicle]
    high, low = position_of(link.high), position_of(link.low)
    between_m = max(distance_m(high, low), 1.0)
    scatter_m2 *= relative_cross_section(body, high_m, low_m, between_m)
    power = gain_at_1_m * scatter_coupling_per_m2(scatter_m2, high_m, low_m)
    power *= range_gain(max(high_m, low_m), SCATTER_RANGE_M)

    # The shorter leg comes first, since more links share it.
    high_leg = link.accumulator.high_node + 0, high, from_high
    low_leg = link.accumulator.low_node + 0, low, from_low
    for node, antenna, scatterer in (high_leg, low_leg) if high_m < low_m else (low_leg, high_leg):
        if power < min_power:
            return 0.0
        power *= scatterer_leg_gain(scene, traffic, node, antenna, scatterer, workspace)

    # Choice: a vehicle in the way gives back only power that the link has lost against free space.
    lost_power = max(gain_at_1_m / (between_m * between_m) - power_so_far, 0.0)
    if power > lost_power:
        power -= share_in_way(body, high, low) * (power - lost_power)
    if not _is_kept(power, min_power, workspace.buffer):
        return 0.0
    length_m = from_high.length_m + from_low.length_m
    _add_vehicle_path(workspace.buffer, link.accumulator, vehicle, scattering_centre(body), power, length_m)
    return power


@kernel
def _add_reflected_paths(
    scene: BeamScene,
    traffic: Traffic,
    link: _Link,
    views: tuple[Reflector, Reflector],
    min_power: float,
    workspace: BeamWorkspace,
) -> float:
    """Tries each face of a vehicle that both antennas are in front of. Returns the power of the new paths."""
    body = traffic.node_boxes[views[0].vehicle]
    high, low = position_of(link.high), position_of(link.low)
    min_coupling_per_m2 = min_power / scene.parameters.gain_at_1_m
    power = 0.0
    for box_index in range(body.first_box, body.stop_box):
        box = traffic.boxes[box_index]
        for is_side in (True, False):
            face = face_towards(box, high, is_side)
            if min(depth_m(face, high), depth_m(face, low)) <= 0:
                continue
            is_front = face.normal_x * box.ahead_x + face.normal_y * box.ahead_y > 0
            faces_a_carriage = not is_side and box_index != (body.first_box if is_front else body.stop_box - 1)
            if not faces_a_carriage and may_reach(face, high, low, scene.parameters.wavelength_m, min_coupling_per_m2):
                power += _add_reflected_path(scene, traffic, link, views, face, min_power, workspace)
    return power


@kernel
def _add_reflected_path(
    scene: BeamScene,
    traffic: Traffic,
    link: _Link,
    views: tuple[Reflector, Reflector],
    face: Face,
    min_power: float,
    workspace: BeamWorkspace,
) -> float:
    """Returns the power of the new path without its ground ray, or 0."""
    parameters, accumulator = scene.parameters, link.accumulator
    vehicle = views[0].vehicle + 0
    reflection = reflect(face, position_of(link.high), position_of(link.low), parameters.wavelength_m)
    point = reflection.point
    coefficient = wall_coefficient(parameters, SMOOTH_METAL, reflection.cos_incidence, 1.0)
    power = parameters.gain_at_1_m * reflection.coupling_per_m2 * coefficient**2
    power *= flatness(traffic.node_boxes[vehicle])
    power *= range_gain(max(views[0].length_m, views[1].length_m), MIRROR_RANGE_M)
    power *= _detour_gain(link, point)
    if not power >= min_power:
        return 0.0
    min_gain = (min_power / power) ** _ESTIMATE_MARGIN
    if not _may_pass_traffic(scene, traffic, link, views, face, point, min_gain, workspace):
        return 0.0
    if not (sees(scene.mesh.triangulation, link.high, point) and sees(scene.mesh.triangulation, link.low, point)):
        return 0.0

    for row, (x, y, z) in enumerate((position_of(link.high), point, position_of(link.low))):
        set_point(workspace.points, row, x, y, z)
    nodes = accumulator.high_node + 0, accumulator.low_node + 0, vehicle
    edge_gain, obstruction = find_obstacles(
        scene, traffic, workspace.points, PointRows(edge=2, end=2), nodes, workspace.profile
    )
    power *= edge_gain
    obstructed_power = power * obstruction_gain(obstruction, reflection.length_m, parameters)
    if not _is_kept(obstructed_power, min_power, workspace.buffer):
        return 0.0

    path = _add_vehicle_path(workspace.buffer, accumulator, vehicle, point, power, reflection.length_m)
    high_height_m, low_height_m = accumulator.high_height_m, accumulator.low_height_m
    add_ground_ray(path, two_ray_factor(parameters, reflection.length_m, high_height_m, low_height_m, has_path=True))
    shift_phase(path, complex(math.copysign(1.0, coefficient)))
    obstruct_path(path, obstruction, parameters)
    return obstructed_power


@kernel
def _detour_gain(link: _Link, point: Position) -> float:
    """Falls smoothly from 1 to 0 as the path by this point nears the setting `max_detour_m`."""
    high, low = position_of(link.high), position_of(link.low)
    direct_m = ground_distance_m(high, low)
    detour_m = ground_distance_m(high, point) + ground_distance_m(point, low) - direct_m
    max_detour_m = link.accumulator.max_ground_length_m - direct_m
    return range_gain(detour_m, max_detour_m) if detour_m < max_detour_m else 0.0


@kernel
def _may_pass_traffic(
    scene: BeamScene,
    traffic: Traffic,
    link: _Link,
    views: tuple[Reflector, Reflector],
    face: Face,
    point: Position,
    min_gain: float,
    workspace: BeamWorkspace,
) -> bool:
    """Whether the estimated gains of a reflection's two legs make the costly test for obstacles worth while."""
    high_leg = link.accumulator.high_node + 0, position_of(link.high), views[0]
    low_leg = link.accumulator.low_node + 0, position_of(link.low), views[1]
    gain = 1.0
    for node, antenna, reflector in (high_leg, low_leg):
        gain *= estimate_reflector_leg_gain(scene, traffic, node, antenna, reflector, face, point, workspace)
        if gain < min_gain:
            return False
    return True


@kernel
def _is_kept(power: float, min_power: float, buffer: PathBuffer) -> bool:
    return bool(power >= min_power and buffer.used[0] < MAX_DIFFRACTED_PATHS)


@kernel
def _add_vehicle_path(
    buffer: PathBuffer, accumulator: LinkAccumulator, vehicle: int, point: Position, power: float, length_m: float
) -> TracedPath:
    path = add_path(buffer, accumulator, PathKind.VEHICLE.value, power, length_m)
    path.obstacle = vehicle
    path.edge_x, path.edge_y, path.edge_z = point
    return path


@kernel
def _add_paths_to_link(scene: BeamScene, traffic: Traffic, link: _Link, workspace: BeamWorkspace) -> None:
    """Adds the buffered paths to the link's sums, and leaves each path with the power that is received."""
    accumulator, buffer = link.accumulator, workspace.buffer
    paths = buffer.paths[: buffer.used[0]]
    for path in paths:
        path.power *= accumulator.common_gain
        accumulator.isotropic_power += path.power
    if has_patterns(scene.antennas, traffic.node_boxes, accumulator):
        patterns, walls = scene.antennas.patterns, scene.mesh.triangulation.walls
        apply_patterns_to_paths(
            patterns, walls, traffic.node_boxes, link.high, link.low, accumulator, buffer, workspace.points
        )
    for path in paths:
        accumulator.power += path.power
        accumulator.max_path_power = max(accumulator.max_path_power, path.power)
