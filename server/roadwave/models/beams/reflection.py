"""The `wall` paths, which are only reflected. Such a path exists where a reflected beam covers a link's low end."""

import math

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.beam_tree import retrace_ray, slopes_allow
from roadwave.models.beams.ground_ray import two_ray_factor
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import PathBuffer, add_ground_ray, add_path, shift_phase
from roadwave.models.paths import PathKind
from roadwave.scene.geometry.segments import Point


@kernel
def add_reflected_path(
    walls: Records,
    beams: Records,
    beam_index: int,
    high_z_m: float,
    low: SourcePoint,
    accumulator: LinkAccumulator,
    parameters: BeamParameters,
    buffer: PathBuffer,
) -> None:
    """Adds the beam's ray to the low end as a path, unless that ray is too weak, too long, too high or too low.

    The power of the path is (λ / 4π L)² Π R².
    """
    beam = beams[beam_index]
    x, y = low.x - beam.x, low.y - beam.y
    ground_length_m2 = x * x + y * y
    if beam.max_reflectance * parameters.gain_at_1_m < parameters.min_path_gain * ground_length_m2:
        return
    if ground_length_m2 > accumulator.max_ground_length_m * accumulator.max_ground_length_m:
        return

    rise_m = low.z - high_z_m
    ground_length_m = math.sqrt(ground_length_m2)
    length_m = math.sqrt(ground_length_m2 + rise_m * rise_m)
    direction = Point(x / ground_length_m, y / ground_length_m)
    cos_elevation = ground_length_m / length_m
    # The walls go into the row that `add_path` will use next.
    ray = retrace_ray(
        walls, beams, beam_index, direction, high_z_m, cos_elevation, parameters, buffer.wall_lists, buffer.used[0]
    )
    has_path = slopes_allow(ray.min_slope, ray.max_slope, rise_m, ground_length_m)
    # The ground ray aims at the image of the low antenna under the ground.
    has_ground_ray = slopes_allow(ray.min_slope, ray.max_slope, rise_m - 2 * accumulator.low_height_m, ground_length_m)
    has_ground_ray &= parameters.ground_ray
    length_m = max(length_m, 1.0)
    power = parameters.gain_at_1_m * (ray.amplitude / length_m) ** 2
    if not (power >= parameters.min_path_gain and (has_path or has_ground_ray)):
        return

    path = add_path(buffer, accumulator, PathKind.WALL.value, power, length_m)
    path.order = path.order_before_edge = beam.order
    if has_ground_ray:
        factor = two_ray_factor(parameters, length_m, accumulator.high_height_m, accumulator.low_height_m, has_path)
        add_ground_ray(path, factor)
    if not has_path:
        # The path overshoots a wall, so the ground ray takes the path's place.
        path.power_without_ground_ray = path.power
        path.phasor_without_ground_ray = path.phasor
        path.ground_ray_amplitude = 0
    shift_phase(path, complex(math.copysign(1.0, ray.amplitude)))
