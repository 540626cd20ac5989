"""The tree of one source point's beams, and how one ray is followed back through the tree.

The root is the beam that leaves the source point in all directions. A beam that meets a wall has up to two children:
the rays that the wall reflects, and the rays that pass over the wall.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Indices, Records, record
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.parameters import BeamParameters
from roadwave.propagation.materials import wall_reflection_coefficient
from roadwave.scene.geometry.segments import Point

BEAM = record(
    x="f8",  # The image of the source point, from which the rays seem to come.
    y="f8",
    max_reflectance="f8",  # An upper bound on Π R², the fraction of a ray's power that its reflections have left.
    min_slope="f8",  # A ray with a smaller slope has hit a roof, or a wall that the beam passed over.
    max_slope="f8",  # A ray with a greater slope has missed a wall that reflected the beam, or is of use to no link.
    parent="i4",  # The index of the beam that this beam came from.
    wall="i4",  # The wall at which this beam begins.
    order="i4",  # The number of reflections. It equals the parent's order if this beam passed over its wall.
)
Beam: TypeAlias = Any  # One BEAM record.

ROOT_BEAM = 0


class RetracedRay(NamedTuple):
    """The exact values for one ray, where a BEAM has only bounds for all of its rays."""

    amplitude: float
    """Π R, the product of the reflection coefficients."""
    min_slope: float
    """From this slope on, the ray clears the roofs that it crosses."""
    max_slope: float
    """Up to this slope, the ray meets each reflecting wall below the wall's top."""


@kernel
def add_child_beam(
    beams: Records, index: int, parent_index: int, wall_index: int, min_slope: float, max_slope: float
) -> Beam:
    """Writes a beam that passes over a wall. For a reflected beam, the caller then changes the image and the order."""
    beam, parent = beams[np.uint64(index)], beams[np.uint64(parent_index)]
    beam.x, beam.y = parent.x, parent.y
    beam.max_reflectance = parent.max_reflectance
    beam.order = parent.order
    beam.parent = parent_index
    beam.wall = wall_index
    beam.min_slope, beam.max_slope = min_slope, max_slope
    return beam


@kernel
def slopes_allow(min_slope: float, max_slope: float, rise_m: float, ground_length_m: float) -> bool:
    """Whether a ray that rises by `rise_m` over its ground length has a slope within the limits."""
    return (min_slope * ground_length_m <= rise_m) & (rise_m <= max_slope * ground_length_m)


@kernel
def wall_coefficient(parameters: BeamParameters, material: int, cos_azimuth: float, cos_elevation: float) -> float:
    """A wall's reflection coefficient R for the polarisation of the antennas.

    The ray meets the wall at the azimuth α from the normal, and has the elevation β. Then cos θ = cos α cos β. For
    vertical antennas R = (1 - q) Rs - q Rp, with q = (cos α sin β / sin θ)². For horizontal antennas, Rs and Rp swap.
    """
    cos_incidence = cos_azimuth * cos_elevation
    main = wall_reflection_coefficient(
        parameters.wall_coefficients, material, parameters.wall_polarisation, cos_incidence
    )
    if cos_elevation == 1:
        return main
    other = wall_reflection_coefficient(
        parameters.wall_coefficients, material, 1 - parameters.wall_polarisation, cos_incidence
    )
    q = cos_azimuth * cos_azimuth * (1 - cos_elevation * cos_elevation) / (1 - cos_incidence * cos_incidence)
    return main - q * (other + main)


@kernel
def retrace_ray(
    walls: Records,
    beams: Records,
    beam_index: int,
    direction: Point,
    source_z_m: float,
    cos_elevation: float,
    parameters: BeamParameters,
    wall_lists: Indices,
    row: int,
) -> RetracedRay:
    """Follows one ray of a beam back to the source point, and writes the reflecting walls into `wall_lists[row]`.

    `direction` is the unit vector of the ray's last leg, as seen from above.
    """
    amplitude = 1.0
    min_slope, max_slope = -math.inf, math.inf
    x, y = direction
    while beam_index > ROOT_BEAM:
        beam = beams[beam_index]
        wall = walls[beam.wall]
        beam_index = beam.parent + 0
        is_reflection = beam.order > beams[beam_index].order
        cosine = x * wall.normal_x + y * wall.normal_y

        min_z_m = wall.foot_m if is_reflection else max(wall.foot_m, wall.top_m)
        if min_z_m > -math.inf or wall.top_m < math.inf:
            # This is 1 over the ray's ground length from the source point to the wall.
            per_m = abs(cosine / ((wall.x - beam.x) * wall.normal_x + (wall.y - beam.y) * wall.normal_y))
            min_slope = max(min_slope, (min_z_m - source_z_m) * per_m)
            if is_reflection:
                max_slope = min(max_slope, (wall.top_m - source_z_m) * per_m)

        if is_reflection:
            amplitude *= wall_coefficient(parameters, wall.material + 0, abs(cosine), cos_elevation)
            x, y = x - 2 * cosine * wall.normal_x, y - 2 * cosine * wall.normal_y
            wall_lists[row, beam.order - 1] = beam.wall
    return RetracedRay(amplitude, min_slope, max_slope)


@kernel
def list_reflecting_walls(beams: Records, beam_index: int, wall_lists: Indices, row: int) -> None:
    """Writes the walls that have reflected a beam into `wall_lists[row]`, from the source point on."""
    while beam_index > ROOT_BEAM:
        beam = beams[beam_index]
        beam_index = beam.parent + 0
        if beam.order > beams[beam_index].order:
            wall_lists[row, beam.order - 1] = beam.wall
