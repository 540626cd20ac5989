"""Follows the field of both polarisations along each listed path, through its walls and over its edge.

The tracing knows only the polarisation of the settings, with real coefficients. This step gives each path a 2 × 2
matrix, with complex materials. The matrix is then scaled so that its element for the settings' polarisation has the
traced power. So every loss of the tracing carries over, and the paths still add up to their link's mean power.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Complexes, Floats, Offsets, Records
from roadwave.compiled.kernels import entry
from roadwave.models.beams.edge_diffraction import RIGHT_ANGLE_N
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.path_output import PathList
from roadwave.models.beams.triangulation import Triangulation
from roadwave.models.paths import PathKind, directions_of
from roadwave.propagation import materials
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.propagation.polarisation import (
    STRAIGHT_THROUGH,
    diffraction_dyads,
    reflection_dyads,
    spherical_basis,
    unit_vectors,
)
from roadwave.propagation.wedge import TransitionTable, cotangent_phasors, diffraction_sum, direction_phasor

_KINDS_WITH_WALLS_OR_EDGES = PathKind.WALL, PathKind.CORNER, PathKind.ROOF
# Near Brewster's angle the traced polarisation says little of the other, which then counts as at most 20 dB stronger.
_MAX_AMPLITUDE_RATIO = 10.0
# The phase of the UTD's coefficient, apart from the phase of its sum of cotangents.
_PHASOR_OF_D = -np.exp(-0.25j * math.pi)


class _Rays(NamedTuple):
    """The unit vectors of the rays that arrive at some interactions, and of the rays that leave them."""

    incident: Floats
    outgoing: Floats


class _Wedges(NamedTuple):
    """Some diffracting edges. An angle φ around an edge counts from `first_face` towards `into_open`."""

    first_face: Floats
    """The unit vector from the edge along its first face, at right angles to the edge."""
    into_open: Floats
    """The first face's unit normal."""
    n: Floats
    materials: Offsets
    last_face_reflects: Floats
    """1 or 0."""


def polarisation_matrices(listed: PathList, triangulation: Triangulation, parameters: BeamParameters) -> Complexes:
    """A matrix for each path, as in PolarimetricPaths. The element for the traced polarisation has the size 1."""
    paths = listed.paths
    fields = spherical_basis(directions_of(paths, "first")).astype(np.complex128)
    has_buildings = np.isin(paths["kind"], _KINDS_WITH_WALLS_OR_EDGES)
    counts = paths["interaction_count"] * has_buildings
    for number in range(counts.max(initial=0)):
        rows = np.flatnonzero(counts > number)
        fields[rows] = _dyads_at(listed, rows, number, triangulation, parameters) @ fields[rows]
    matrices = spherical_basis(directions_of(paths, "second")).transpose(0, 2, 1) @ fields

    # Choice: a vehicle acts on the polarisation as an upright metal plate, and a `roofs` path keeps its polarisation.
    matrices[paths["kind"] == PathKind.VEHICLE] = -np.eye(2)
    matrices[paths["kind"] == PathKind.ROOFS] = STRAIGHT_THROUGH
    return _normalised(matrices, parameters.wall_polarisation)


def _normalised(matrices: Complexes, traced: int) -> Complexes:
    sizes = np.abs(matrices)
    scales = np.maximum(sizes[:, traced, traced], sizes.max(axis=(1, 2), initial=0) / _MAX_AMPLITUDE_RATIO)
    return np.asarray(matrices / np.maximum(scales, np.finfo(float).tiny)[:, None, None])


def _dyads_at(
    listed: PathList, rows: Offsets, number: int, triangulation: Triangulation, parameters: BeamParameters
) -> Complexes:
    """The dyad of one interaction of each path in `rows`. `number` counts the interactions from the first node."""
    paths, details = listed.paths[rows], listed.details[rows]
    rays = _rays_at(paths, listed.interactions_m, number)
    surfaces = listed.surfaces[paths["first_interaction"] + number]
    is_edge = details["edge_interaction"] == number

    dyads = np.empty((len(rows), 3, 3), np.complex128)
    at_walls = _Rays(rays.incident[~is_edge], rays.outgoing[~is_edge])
    dyads[~is_edge] = _wall_dyads(at_walls, triangulation.walls[surfaces[~is_edge]], parameters)
    for kind in PathKind.CORNER, PathKind.ROOF:
        chosen = np.flatnonzero(is_edge & (paths["kind"] == kind))
        if len(chosen) == 0:
            continue
        if kind == PathKind.CORNER:
            wedges = _corner_wedges(triangulation.corners[surfaces[chosen]])
        else:
            wedges = _roof_wedges(triangulation.walls[surfaces[chosen]])
        before_m, length_m = details["length_to_edge_m"][chosen], paths["length_m"][chosen]
        at_edges = _Rays(rays.incident[chosen], rays.outgoing[chosen])
        dyads[chosen] = _edge_dyads(at_edges, wedges, before_m * (length_m - before_m) / length_m, parameters)
    return dyads


def _rays_at(paths: Records, interactions_m: Floats, number: int) -> _Rays:
    rows = paths["first_interaction"] + number
    is_last = paths["interaction_count"] == number + 1
    to_next = unit_vectors(interactions_m[rows + ~is_last] - interactions_m[rows])
    outgoing = np.where(is_last[:, None], -directions_of(paths, "second"), to_next)
    if number == 0:
        return _Rays(directions_of(paths, "first"), outgoing)
    return _Rays(unit_vectors(interactions_m[rows] - interactions_m[rows - 1]), outgoing)


def _fresnel(material_indices: Offsets, cosines: Floats, parameters: BeamParameters) -> Complexes:
    """The rows Rs and Rp, with a column for each ray."""
    frequency_hz = SPEED_OF_LIGHT_M_S / parameters.wavelength_m
    coefficients = np.empty((2, len(cosines)), np.complex128)
    for index in np.unique(material_indices):
        is_of_material = material_indices == index
        material = materials.MATERIALS[index]
        coefficients[:, is_of_material] = materials.fresnel(material, frequency_hz, cosines[is_of_material])
    return coefficients


def _horizontal(x: Floats, y: Floats) -> Floats:
    return np.column_stack([x, y, np.zeros(len(x))])


def _dot(one: Floats, other: Floats) -> Floats:
    return np.asarray((one * other).sum(axis=1))


def _wall_dyads(rays: _Rays, walls: Records, parameters: BeamParameters) -> Complexes:
    normals = _horizontal(walls["normal_x"], walls["normal_y"])
    rs, rp = _fresnel(walls["material"], np.abs(_dot(rays.incident, normals)), parameters)
    return reflection_dyads(rays.incident, rays.outgoing, normals, rs, rp)


def _corner_wedges(corners: Records) -> _Wedges:
    face = corners["first_face"]
    first_face, into_open = _horizontal(face.real, face.imag), _horizontal(-face.imag, face.real)
    return _Wedges(first_face, into_open, corners["n"], corners["material"], np.ones(len(corners)))


def _roof_wedges(walls: Records) -> _Wedges:
    """As in roof_diffraction.py, the wall is the first face, and the roof reflects nothing."""
    down = np.tile([0.0, 0.0, -1.0], (len(walls), 1))
    normals = _horizontal(walls["normal_x"], walls["normal_y"])
    return _Wedges(down, normals, np.full(len(walls), RIGHT_ANGLE_N), walls["material"], np.zeros(len(walls)))


def _angles_rad(directions: Floats, wedges: _Wedges) -> Floats:
    """The angle φ of each direction. Rounding may put a grazing ray just inside its wedge."""
    angles_rad = np.arctan2(_dot(directions, wedges.into_open), _dot(directions, wedges.first_face))
    half_wedge_rad = (2 - wedges.n) * math.pi / 2
    return np.asarray(np.clip((angles_rad + half_wedge_rad) % math.tau - half_wedge_rad, 0, wedges.n * math.pi))


def _edge_dyads(rays: _Rays, wedges: _Wedges, reduced_lengths_m: Floats, parameters: BeamParameters) -> Complexes:
    """The dyads have the right phase, but not the right size. A reduced length is L1 L2 / (L1 + L2)."""
    edges = np.cross(wedges.first_face, wedges.into_open)
    sin_beta = np.linalg.norm(np.cross(edges, rays.incident), axis=1)
    angles_rad = np.column_stack([_angles_rad(-rays.incident, wedges), _angles_rad(rays.outgoing, wedges)])

    # Each face takes the ray that is nearer to it.
    first_cosines = sin_beta * np.abs(np.sin(angles_rad.min(axis=1)))
    last_cosines = sin_beta * np.abs(np.sin(wedges.n * math.pi - angles_rad.max(axis=1)))
    first_faces = _fresnel(wedges.materials, first_cosines, parameters)
    last_faces = _fresnel(wedges.materials, last_cosines, parameters) * wedges.last_face_reflects

    distance_parameters = np.maximum(reduced_lengths_m, 0) * sin_beta**2 / parameters.wavelength_m
    sums = np.empty((2, len(edges)), np.complex128)
    n = np.array(wedges.n)
    _sum_cotangents(parameters.transition_table, angles_rad, n, first_faces, last_faces, distance_parameters, sums)
    soft, hard = sums * _PHASOR_OF_D
    return diffraction_dyads(rays.incident, rays.outgoing, edges, soft, hard)


@entry
def _sum_cotangents(
    transition: TransitionTable,
    angles_rad: Floats,
    n: Floats,
    first_faces: Complexes,
    last_faces: Complexes,
    distance_parameters: Floats,
    sums: Complexes,
) -> None:
    """Row 0 of `sums` is for the field along the edge, whose faces take Rs. Row 1 is for the other field, with Rp."""
    for i in range(len(n)):
        source, target = direction_phasor(angles_rad[i, 0], n[i]), direction_phasor(angles_rad[i, 1], n[i])
        phasors = cotangent_phasors(direction_phasor(math.pi, n[i]), source, target)
        for row in range(2):
            faces = first_faces[row, i], last_faces[row, i]
            sums[row, i] = diffraction_sum(transition, phasors, faces, n[i], distance_parameters[i])
