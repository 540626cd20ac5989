"""What a reflection and a diffraction do to the vector of the electric field.

Each argument has a row for each ray, and every direction is a unit vector of x, y and z. A dyad is the 3 × 3 matrix
that turns the incident field into the outgoing field.
"""

import numpy as np

from roadwave.base.arrays import Complexes, Floats

STRAIGHT_THROUGH = np.diag([1.0, -1.0])
"""The coefficients of a line of sight. The two ends look in opposite directions, so their vectors φ̂ are opposite."""

_UP = np.array([0.0, 0.0, 1.0])
_TINY = 1e-12


def unit_vectors(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), _TINY * _TINY))


def zenith_and_azimuth_rad(directions: Floats) -> tuple[Floats, Floats]:
    x, y, z = directions.T
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def spherical_basis(directions: Floats) -> Floats:
    """For each direction, a 3 × 2 matrix whose columns are θ̂ and φ̂."""
    zenith_rad, azimuth_rad = zenith_and_azimuth_rad(directions)
    cos_zenith, cos_azimuth, sin_azimuth = np.cos(zenith_rad), np.cos(azimuth_rad), np.sin(azimuth_rad)
    theta = np.column_stack([cos_zenith * cos_azimuth, cos_zenith * sin_azimuth, -np.sin(zenith_rad)])
    phi = np.column_stack([-sin_azimuth, cos_azimuth, np.zeros(len(directions))])
    return np.stack([theta, phi], axis=2)


def reflection_dyads(incident: Floats, outgoing: Floats, normals: Floats, rs: Complexes, rp: Complexes) -> Complexes:
    """Rs ŝ ŝ + Rp p̂_out p̂_in, for a vertical wall. ŝ is normal to the plane of incidence, and p̂ = ŝ × the ray.

    The signs of Rs and Rp are those of `materials.fresnel`.
    """
    # At normal incidence there is no plane of incidence, and any direction in the wall serves as ŝ.
    s = unit_vectors(np.cross(incident, normals) + _TINY * _UP)
    return _dyads(rs, s, s) + _dyads(rp, np.cross(s, outgoing), np.cross(s, incident))


def diffraction_dyads(incident: Floats, outgoing: Floats, edges: Floats, soft: Complexes, hard: Complexes) -> Complexes:
    """Ds β̂_out β̂_in + Dh φ̂_out φ̂_in, by the UTD. φ̂ is along the edge × the ray, and β̂ = φ̂ × the ray."""
    phi_in, phi_out = unit_vectors(np.cross(edges, incident)), unit_vectors(np.cross(edges, outgoing))
    return _dyads(soft, np.cross(phi_out, outgoing), np.cross(phi_in, incident)) + _dyads(hard, phi_out, phi_in)


def _dyads(coefficients: Complexes, outgoing: Floats, incident: Floats) -> Complexes:
    return coefficients[:, None, None] * (outgoing[:, :, None] * incident[:, None, :])
