"""How much power one vehicle reflects or scatters from one antenna to another, if nothing is in the way.

A coupling is a path's gain divided by the free-space gain at 1 m. An infinite mirror has the coupling 1 / L².
"""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel
from roadwave.models.beams.source_points import SourcePoint
from roadwave.propagation.knife_edge import NO_LOSS_NU, knife_edge_amplitude
from roadwave.propagation.smooth_step import smooth_step
from roadwave.scene.geometry.segments import Point, between
from roadwave.scene.traffic import NodeBox

# Choice: a car's body is curved. The sides of a van, a bus or a lorry are flat. The height tells which a vehicle is.
_MAX_CURVED_HEIGHT_M, _MIN_FLAT_HEIGHT_M = 1.9, 2.4
# (length + width) × height of a small car. A smaller vehicle has a smaller cross-section, in proportion.
_CAR_SILHOUETTE_M2 = 8.0
# A vehicle is in a link's way up to the first distance from the line of sight, and out of the way from the second.
_IN_WAY_M, _OUT_OF_WAY_M = 0.5, 1.5
# A reflection fades out as an antenna comes nearer to the face than this.
_MIN_FULL_DEPTH_M = 0.5
_MIN_LENGTH_M = 1e-6
# The power behind a knife edge is at most this number divided by ν².
_KNIFE_EDGE_BOUND = 0.053


class Position(NamedTuple):
    x: float
    y: float
    z: float


class Face(NamedTuple):
    """A side, the front or the rear of a vehicle: a vertical plate."""

    foot: Position
    """The middle of the lower edge."""
    normal_x: float
    normal_y: float
    half_length_m: float
    height_m: float
    grade: float
    """The rise of the lower edge for each metre along (-normal_y, normal_x)."""
    is_side: bool


class Reflection(NamedTuple):
    coupling_per_m2: float
    point: Position
    """The specular point. If that lies beyond the face, this is the nearest point of the face's rim."""
    length_m: float
    cos_incidence: float


@kernel
def position_of(source: SourcePoint) -> Position:
    return Position(source.x, source.y, source.z)


@kernel
def distance_m(a: Position, b: Position) -> float:
    return max(math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2 + (a.z - b.z) ** 2), _MIN_LENGTH_M)


@kernel
def ground_distance_m(a: Position, b: Position) -> float:
    return math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2)


@kernel
def flatness(body: NodeBox) -> float:
    """The fraction of the power that the vehicle's faces reflect as mirrors: 0 for a car, and 1 for a lorry."""
    return smooth_step((body.height_m - _MAX_CURVED_HEIGHT_M) * (1 / (_MIN_FLAT_HEIGHT_M - _MAX_CURVED_HEIGHT_M)))


@kernel
def scattering_centre(body: NodeBox) -> Position:
    """Choice: the middle of the roof, since other vehicles hide the top of a vehicle last."""
    return Position(body.x, body.y, body.z_m + body.height_m)


@kernel
def scatter_coupling_per_m2(scatter_m2: float, first_m: float, second_m: float) -> float:
    """The bistatic radar equation with `scatter_m2` = σ / 4π. In the near field, it levels off at a mirror's 1 / L²."""
    return scatter_m2 / ((first_m * second_m) ** 2 + scatter_m2 * (first_m + second_m) ** 2)


@kernel
def relative_cross_section(body: NodeBox, first_m: float, second_m: float, between_antennas_m: float) -> float:
    """The vehicle's cross-section as a fraction of a car's. The first two lengths are those of the path's legs.

    A vehicle with flat sides scatters nothing through its own body. It has the factor cos(β / 2), where β is the angle
    between the two legs.
    """
    size = min(2 * (body.half_length_m + body.half_width_m) * body.height_m / _CAR_SILHOUETTE_M2, 1.0)
    flat = flatness(body)
    if flat == 0:
        return float(size)
    half_angle_cosine2 = ((first_m + second_m) ** 2 - between_antennas_m**2) / (4 * first_m * second_m)
    return float(size * (1 - flat + flat * math.sqrt(min(max(half_angle_cosine2, 0.0), 1.0))))


@kernel
def share_in_way(body: NodeBox, first: Position, second: Position) -> float:
    """1 if the vehicle stands on the line of sight as seen from above, and 0 if it stands clear of that line."""
    line = between(Point(first.x, first.y), Point(second.x, second.y))
    per_m = 1 / max(line.length_m, _MIN_LENGTH_M)
    x, y = body.x - (first.x + second.x) / 2, body.y - (first.y + second.y) / 2
    cos = abs(body.ahead_x * line.dx + body.ahead_y * line.dy) * per_m
    sin = abs(body.ahead_y * line.dx - body.ahead_x * line.dy) * per_m
    beside_m = abs(y * line.dx - x * line.dy) * per_m - body.half_length_m * sin - body.half_width_m * cos
    beyond_m = abs(x * line.dx + y * line.dy) * per_m - body.half_length_m * cos - body.half_width_m * sin
    gap_m = max(beside_m, beyond_m - line.length_m / 2)
    return smooth_step((_OUT_OF_WAY_M - gap_m) / (_OUT_OF_WAY_M - _IN_WAY_M))


@kernel
def face_towards(box: NodeBox, antenna: Position, is_side: bool) -> Face:
    """The side that is nearer to the antenna, or else the nearer one of the front and the rear."""
    x, y = (-box.ahead_y, box.ahead_x) if is_side else (box.ahead_x, box.ahead_y)
    sign = math.copysign(1.0, (antenna.x - box.x) * x + (antenna.y - box.y) * y)
    out_m = sign * (box.half_width_m if is_side else box.half_length_m)
    foot = Position(box.x + out_m * x, box.y + out_m * y, box.z_m + (0.0 if is_side else box.grade * out_m))
    half_length_m = box.half_length_m if is_side else box.half_width_m
    grade = -sign * box.grade if is_side else 0.0
    return Face(foot, sign * x, sign * y, half_length_m, box.height_m, grade, is_side)


@kernel
def depth_m(face: Face, antenna: Position) -> float:
    """How far the antenna is in front of the face's plane."""
    return (antenna.x - face.foot.x) * face.normal_x + (antenna.y - face.foot.y) * face.normal_y


@kernel
def may_reach(face: Face, first: Position, second: Position, wavelength_m: float, coupling_per_m2: float) -> bool:
    """A quick test that spares most calls of `reflect`. It is false only if the reflection has a lesser coupling."""
    along_m, z_m = _specular_point(face, first, second)
    depths_m = depth_m(face, first) + depth_m(face, second)
    specular_m2 = (_along_m(face, first) - _along_m(face, second)) ** 2 + depths_m**2 + (first.z - second.z) ** 2
    min_plate_factor = coupling_per_m2 * specular_m2
    if min_plate_factor > 1:
        return False
    nearest_along_m = min(max(along_m, -face.half_length_m), face.half_length_m)
    excess_m = _length_by(first, _point_in_plane(face, nearest_along_m, z_m), second) - math.sqrt(specular_m2)
    return min_plate_factor * 4 * excess_m <= _KNIFE_EDGE_BOUND * wavelength_m


@kernel
def _specular_point(face: Face, first: Position, second: Position) -> tuple[float, float]:
    """The position along the face's plane, and the z."""
    first_depth_m = depth_m(face, first)
    fraction = first_depth_m / (first_depth_m + depth_m(face, second))
    along_m = (1 - fraction) * _along_m(face, first) + fraction * _along_m(face, second)
    return along_m, (1 - fraction) * first.z + fraction * second.z


@kernel
def reflect(face: Face, first: Position, second: Position, wavelength_m: float) -> Reflection:
    """The reflection between two antennas that are both in front of the face.

    The coupling is that of an infinite mirror, times a plate factor for the face's length and another for its height.
    """
    first_depth_m, second_depth_m = depth_m(face, first), depth_m(face, second)
    along_m, z_m = _specular_point(face, first, second)
    specular_m = _length_by(first, _point_in_plane(face, along_m, z_m), second)

    nearest_along_m = min(max(along_m, -face.half_length_m), face.half_length_m)
    foot_z_m = face.foot.z + face.grade * nearest_along_m
    top_z_m = foot_z_m + face.height_m
    point = _point_in_plane(face, nearest_along_m, min(max(z_m, foot_z_m), top_z_m))

    # Each edge has the diffraction parameter ν = 2 √(δ / λ), where the way by the edge is longer by δ.
    def edge_nu(edge_along_m: float, edge_z_m: float, beyond_edge_m: float) -> float:
        excess_m = _length_by(first, _point_in_plane(face, edge_along_m, edge_z_m), second) - specular_m
        return math.copysign(2 * math.sqrt(max(excess_m, 0.0) / wavelength_m), beyond_edge_m)

    end_m = face.half_length_m
    gain = plate_factor(edge_nu(end_m, z_m, along_m - end_m), edge_nu(-end_m, z_m, -end_m - along_m))
    gain *= plate_factor(edge_nu(along_m, top_z_m, z_m - top_z_m), edge_nu(along_m, foot_z_m, foot_z_m - z_m))

    # This factor is 1 at the specular point. At the rim, it falls to 0 as either antenna nears the face's plane.
    first_m, second_m = distance_m(first, point), distance_m(second, point)
    first_cosine, second_cosine = first_depth_m / first_m, second_depth_m / second_m
    gain *= 4 * first_cosine * second_cosine / (first_cosine + second_cosine) ** 2
    gain *= _separation(specular_m - distance_m(first, second), min(first_depth_m, second_depth_m), wavelength_m)
    length_m = max(first_m + second_m, 1.0)
    return Reflection(gain / (length_m * length_m), point, length_m, min(first_cosine, 1.0))


@kernel
def _separation(excess_m: float, min_depth_m: float, wavelength_m: float) -> float:
    """Falls from 1 to 0 as the reflection merges with the direct path, which is shorter by `excess_m`.

    The face is then in the direct path's Fresnel zone, where it acts as an obstacle and not as a mirror.
    """
    nu = 2 * math.sqrt(max(excess_m, 0.0) / wavelength_m)
    return smooth_step(min(nu / -NO_LOSS_NU, min_depth_m / _MIN_FULL_DEPTH_M))


@kernel
def plate_factor(first_nu: float, second_nu: float) -> float:
    """The power that a strip reflects, relative to an infinite mirror. An edge has ν < 0 if the ray meets the strip.

    Physical optics gives |∫ exp(j π ν² / 2) dν|² / 2, taken across the strip. This is that value without its ripple.
    Each edge of a wide strip acts as a knife edge, and a narrow strip of the width Δν gives Δν² / 2.
    """
    wide_strip = (knife_edge_amplitude(first_nu) * knife_edge_amplitude(second_nu)) ** 2
    return min(wide_strip, (first_nu + second_nu) ** 2 / 2)


@kernel
def _along_m(face: Face, antenna: Position) -> float:
    return (antenna.y - face.foot.y) * face.normal_x - (antenna.x - face.foot.x) * face.normal_y


@kernel
def _point_in_plane(face: Face, along_m: float, z_m: float) -> Position:
    return Position(face.foot.x - along_m * face.normal_y, face.foot.y + along_m * face.normal_x, z_m)


@kernel
def _length_by(first: Position, point: Position, second: Position) -> float:
    return distance_m(first, point) + distance_m(point, second)
