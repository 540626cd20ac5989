"""The `roofs` path, which is diffracted over all buildings on the line of sight.

Seen from the side, the path follows the convex hull of the roofs, as a taut string between the antennas would.
"""

import math

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.traced_paths import PathBuffer, add_path
from roadwave.models.beams.workspace import ObstacleProfile
from roadwave.models.knife_edges import build_height_profile
from roadwave.models.paths import PathKind
from roadwave.propagation.knife_edge import chained_edges_loss_db
from roadwave.scene.geometry.segments import Segment
from roadwave.scene.line_of_sight import LosRay, slant_distance_m

# A knife edge is kept at least this far from each antenna.
MIN_EDGE_DISTANCE_M = 1e-3


@subroutine
def add_path_over_roofs(
    los_ray: LosRay,
    roof_edges: Records,
    accumulator: LinkAccumulator,
    parameters: BeamParameters,
    buffer: PathBuffer,
    profile: ObstacleProfile,
) -> None:
    """`los_ray` runs from the high end to the low end. `roof_edges` has an INTERSECTION for each wall in its way."""
    for edge in roof_edges:
        edge.position = min(max(edge.position, MIN_EDGE_DISTANCE_M), los_ray.plan_view.length_m - MIN_EDGE_DISTANCE_M)
    point_count = build_height_profile(roof_edges, los_ray, profile)
    along_m, height_m = profile.along_m[:point_count], profile.height_m[:point_count]
    loss_db, hull_count = chained_edges_loss_db(along_m, height_m, parameters.wavelength_m, profile.hull)

    # The hull begins and ends with an antenna. A single edge under the high antenna is left to the `roof` paths.
    edge_count = hull_count - 2
    first_edge, last_edge = profile.hull[1] + 0, profile.hull[hull_count - 2] + 0
    if edge_count > 1 or height_m[first_edge] >= los_ray.start_z_m:
        free_space_gain = parameters.gain_at_1_m / max(slant_distance_m(los_ray), 1.0) ** 2
        power = free_space_gain * min(math.pow(10, -loss_db / 10), accumulator.barrier_gain) * accumulator.terrain_gain
        path = add_path(buffer, accumulator, PathKind.ROOFS.value, power, _hull_length_m(profile, hull_count))
        path.edge_x, path.edge_y, path.edge_z = _profile_point(los_ray.plan_view, profile, first_edge)
        path.last_edge_x, path.last_edge_y, path.last_edge_z = _profile_point(los_ray.plan_view, profile, last_edge)
        # This path is never tested for vehicles or foliage.
        path.is_tested = True


@kernel
def _hull_length_m(profile: ObstacleProfile, hull_count: int) -> float:
    along_m, height_m = profile.along_m, profile.height_m
    length_m = 0.0
    for i in range(1, hull_count):
        start, end = profile.hull[i - 1], profile.hull[i]
        length_m += math.hypot(along_m[end] - along_m[start], height_m[end] - height_m[start])
    return length_m


@kernel
def _profile_point(line: Segment, profile: ObstacleProfile, index: int) -> tuple[float, float, float]:
    """The x, y and z of one point of the height profile along `line`."""
    fraction = profile.along_m[index] / line.length_m
    return line.x + fraction * line.dx, line.y + fraction * line.dy, profile.height_m[index]
