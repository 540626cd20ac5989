"""The vehicle pass, which adds the `vehicle` paths: those that a vehicle reflects or scatters.

Both ends of a link must have a sight of the vehicle. A path is left out if it is weak against the link's power so far.
The vehicles are taken in the scene's order, so that this depends on no other link.
"""

import math
from typing import NamedTuple

from roadwave.base.arrays import Indices
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.beams.antenna_gains import apply_patterns_to_paths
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
from roadwave.models.beams.vehicle_sights import (
    MIRROR_RANGE_M,
    NOT_COMPUTED,
    SCATTER_RANGE_M,
    VehicleSight,
    VehicleSights,
    find_obstacles,
    leg_gain,
    range_gain,
    sees,
)
from roadwave.models.beams.vehicle_surfaces import (
    Face,
    Position,
    depth_m,
    distance_m,
    face_towards,
    flatness,
    reflect,
    relative_cross_section,
    scatter_coupling_per_m2,
    scattering_centre,
    share_in_way,
)
from roadwave.models.beams.workspace import BeamWorkspace
from roadwave.models.paths import PathKind
from roadwave.propagation.materials import MATERIALS
from roadwave.scene.scene import Traffic

# A path needs this fraction of the link's power so far. Scattered paths are many, and share their legs among links.
_MIN_SCATTERED_FRACTION, _MIN_REFLECTED_FRACTION = 0.003, 0.01
_METAL = list(MATERIALS).index("metal")


class _Link(NamedTuple):
    high: SourcePoint
    low: SourcePoint
    accumulator: LinkAccumulator


@entry
def run_vehicle_pass(
    scene: BeamScene,
    batch: BeamBatch,
    seen: VehicleSights,
    start: int,
    stop: int,
    high_rows: Indices,
    workspace: BeamWorkspace,
    path_list: PathList,
) -> int:
    """Works on the accumulators from `start` up to `stop`, and returns the first for which `path_list` had no room.

    `high_rows` is scratch space with a number for each node. It gets the row of the high end's sight of each vehicle.
    """
    indexed_node = -1
    for index in range(start, stop):
        if lacks_room(path_list, MAX_DIFFRACTED_PATHS):
            return index
        accumulator = batch.accumulators[index]
        if accumulator.high_node != indexed_node:
            indexed_node = accumulator.high_node + 0
            for row in range(seen.starts[indexed_node], seen.starts[indexed_node + 1]):
                high_rows[seen.sights[row].vehicle] = row
        link = _Link(batch.sources[accumulator.high_source], batch.sources[accumulator.low_source], accumulator)
        _find_paths(scene, batch.traffic, seen, high_rows, link, workspace)
        if accumulator.last_path >= 0:
            _add_paths_to_link(scene, batch.traffic, link, workspace)
            if len(batch.output.moments):
                output_link_paths(scene, batch, link.high, link.low, accumulator, workspace, path_list)
    return stop


@kernel
def _find_paths(
    scene: BeamScene, traffic: Traffic, seen: VehicleSights, high_rows: Indices, link: _Link, workspace: BeamWorkspace
) -> None:
    """Fills the buffer. The scattered paths come first, since their power lets more of the costly reflections go."""
    accumulator = link.accumulator
    workspace.buffer.used[0] = 0
    accumulator.last_path = -1
    power = accumulator.isotropic_power + accumulator.diffuse_power + accumulator.leakage_power
    power /= accumulator.common_gain
    first_high_row, stop_high_row = seen.starts[accumulator.high_node], seen.starts[accumulator.high_node + 1]
    low_sights = seen.sights[seen.starts[accumulator.low_node] : seen.starts[accumulator.low_node + 1]]

    shares_a_mirror = False
    for low_sight in low_sights:
        # A row outside the high end's own rows is left over from another node.
        row = high_rows[low_sight.vehicle]
        if first_high_row <= row < stop_high_row:
            high_sight = seen.sights[row]
            shares_a_mirror |= high_sight.may_reflect & low_sight.may_reflect
            if high_sight.may_scatter & low_sight.may_scatter:
                power += _add_scattered_path(scene, traffic, link, high_sight, low_sight, power, workspace)
    if not shares_a_mirror:
        return
    for low_sight in low_sights:
        row = high_rows[low_sight.vehicle]
        if low_sight.may_reflect and first_high_row <= row < stop_high_row and seen.sights[row].may_reflect:
            min_power = max(_MIN_REFLECTED_FRACTION * power, scene.parameters.min_path_gain)
            gain = range_gain(max(seen.sights[row].length_m, low_sight.length_m), MIRROR_RANGE_M)
            power += _add_reflected_paths(scene, traffic, link, low_sight.vehicle + 0, gain, min_power, workspace)


@kernel
def _add_scattered_path(
    scene: BeamScene,
    traffic: Traffic,
    link: _Link,
    high_sight: VehicleSight,
    low_sight: VehicleSight,
    power_so_far: float,
    workspace: BeamWorkspace,
) -> float:
    """Returns the power of the new path, or 0."""
    gain_at_1_m, scatter_m2 = scene.parameters.gain_at_1_m, scene.scattering.vehicle_scatter_m2
    min_power = max(_MIN_SCATTERED_FRACTION * power_so_far, scene.parameters.min_path_gain)
    high_m, low_m = max(high_sight.length_m, 1.0), max(low_sight.length_m, 1.0)
    if gain_at_1_m * scatter_m2 < min_power * (high_m * low_m) ** 2:
        return 0.0
    vehicle = low_sight.vehicle + 0
    body = traffic.node_boxes[vehicle]
    high, low = _position_of(link.high), _position_of(link.low)
    between_m = max(distance_m(high, low), 1.0)
    scatter_m2 *= relative_cross_section(body, high_m, low_m, between_m)
    power = gain_at_1_m * scatter_coupling_per_m2(scatter_m2, high_m, low_m)
    power *= range_gain(max(high_m, low_m), SCATTER_RANGE_M)

    centre = scattering_centre(body)
    high_node, low_node = link.accumulator.high_node + 0, link.accumulator.low_node + 0
    for source, node, sight in ((link.high, high_node, high_sight), (link.low, low_node, low_sight)):
        if sight.gain == NOT_COMPUTED:
            sight.gain = leg_gain(scene, traffic, source, centre, (node, vehicle), workspace.points, workspace.profile)
        power *= sight.gain
        if power < min_power:
            return 0.0

    # Choice: a vehicle in the way gives back only power that the link has lost against free space.
    lost_power = max(gain_at_1_m / (between_m * between_m) - power_so_far, 0.0)
    if power > lost_power:
        power -= share_in_way(body, high, low) * (power - lost_power)
    if not _is_kept(power, min_power, workspace.buffer):
        return 0.0
    length_m = high_sight.length_m + low_sight.length_m
    _add_vehicle_path(workspace.buffer, link.accumulator, vehicle, centre, power, length_m)
    return power


@kernel
def _add_reflected_paths(
    scene: BeamScene,
    traffic: Traffic,
    link: _Link,
    vehicle: int,
    gain: float,
    min_power: float,
    workspace: BeamWorkspace,
) -> float:
    """Tries each face of a vehicle that both antennas are in front of. Returns the power of the new paths."""
    body = traffic.node_boxes[vehicle]
    high, low = _position_of(link.high), _position_of(link.low)
    gain *= flatness(body)
    power = 0.0
    for box_index in range(body.first_box, body.stop_box):
        box = traffic.boxes[box_index]
        for is_side in (True, False):
            face = face_towards(box, high, is_side)
            if min(depth_m(face, high), depth_m(face, low)) <= 0:
                continue
            is_front = face.normal_x * box.ahead_x + face.normal_y * box.ahead_y > 0
            faces_a_carriage = not is_side and box_index != (body.first_box if is_front else body.stop_box - 1)
            if not faces_a_carriage:
                power += _add_reflected_path(scene, traffic, link, vehicle, face, gain, min_power, workspace)
    return power


@kernel
def _add_reflected_path(
    scene: BeamScene,
    traffic: Traffic,
    link: _Link,
    vehicle: int,
    face: Face,
    gain: float,
    min_power: float,
    workspace: BeamWorkspace,
) -> float:
    """Returns the power of the new path without its ground ray, or 0."""
    parameters, accumulator = scene.parameters, link.accumulator
    reflection = reflect(face, _position_of(link.high), _position_of(link.low), parameters.wavelength_m)
    point = reflection.point
    coefficient = wall_coefficient(parameters, _METAL, reflection.cos_incidence, 1.0)
    power = parameters.gain_at_1_m * reflection.coupling_per_m2 * gain * coefficient**2
    if not power >= min_power:
        return 0.0
    if not (sees(scene.mesh.triangulation, link.high, point) and sees(scene.mesh.triangulation, link.low, point)):
        return 0.0

    for row, (x, y, z) in enumerate((_position_of(link.high), point, _position_of(link.low))):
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
def _position_of(source: SourcePoint) -> Position:
    return Position(source.x, source.y, source.z)


@kernel
def _is_kept(power: float, min_power: float, buffer: PathBuffer) -> bool:
    return bool(power >= min_power and buffer.used[0] < MAX_DIFFRACTED_PATHS)


@kernel
def _add_vehicle_path(
    buffer: PathBuffer, accumulator: LinkAccumulator, vehicle: int, point: Position, power: float, length_m: float
) -> TracedPath:
    path = add_path(buffer, accumulator, PathKind.VEHICLE.value, power, length_m)
    path.vehicle = vehicle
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
    if scene.antennas.are_directional:
        patterns, walls = scene.antennas.patterns, scene.mesh.triangulation.walls
        apply_patterns_to_paths(
            patterns, walls, traffic.node_boxes, link.high, link.low, accumulator, buffer, workspace.points
        )
    for path in paths:
        accumulator.power += path.power
        accumulator.max_path_power = max(accumulator.max_path_power, path.power)
