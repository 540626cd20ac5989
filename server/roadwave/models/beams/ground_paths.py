"""Splits each listed path from its ground ray, since an array can tell the two rays apart by their elevations.

A traced path has the mean power of both rays over the phase that is not known between them (ground_ray.py). Two
separate paths need one definite phase. Choice: with scattering, the ground ray gets the phase at which the two rays
have exactly their mean power. Without scattering, the ground ray has the phase of the geometry, as in a ray tracer.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Complexes, Flags, Floats, Offsets, Records, concatenate_rows
from roadwave.models.beams.ground_ray import phase_variance_rad2
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.paths import PathKind, PolarimetricPaths, directions_of
from roadwave.propagation.polarisation import unit_vectors
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

# The two rays between antennas that lie on the ground cancel. This limit keeps each ray's own amplitude finite.
_MIN_AMPLITUDE_OF_BOTH = 1e-6


class LinkHeights(NamedTuple):
    """The antennas' heights above the ground that reflects the ground ray. Each array has a value for each pair."""

    first_m: Floats
    second_m: Floats
    first_is_high: Flags


class _TwoRays(NamedTuple):
    """The stretch of each path that has a ground ray: the whole path, or the part of a `roof` path after its edge."""

    length_m: Floats
    high_m: Floats
    """The height above the ground of the stretch's high end."""
    low_m: Floats

    @property
    def ground_ray_length_m(self) -> Floats:
        return np.sqrt(self.length_m**2 + 4 * self.high_m * self.low_m)


def heights_of(accumulators: Records) -> LinkHeights:
    links = accumulators.take(np.argsort(accumulators["pair"]))
    first_is_high = links["high_node"] < links["low_node"]
    heights_m = links["high_height_m"], links["low_height_m"]
    return LinkHeights(np.where(first_is_high, *heights_m), np.where(~first_is_high, *heights_m), first_is_high)


def split_off_ground_rays(
    traced: PolarimetricPaths,
    details: Records,
    scene: Scene,
    pairs: Pairs,
    heights: LinkHeights,
    ground_coefficients: Complexes,
    parameters: BeamParameters,
    with_scattering: bool,
) -> PolarimetricPaths:
    """Returns the paths alone, followed by their ground rays.

    `details` are PATH_DETAILS records. `ground_coefficients` has the rows Rp and Rs, at equal steps of cos θ.
    """
    rows = np.flatnonzero(details["ground_ray_amplitude"] * parameters.ground_ray > 0)
    pair_indices, paths = traced.pair_indices[rows], traced.paths.take(rows)
    first_is_high = heights.first_is_high[pair_indices]
    rays = _two_rays(paths, details[rows], pair_indices, heights)
    excess_m = rays.ground_ray_length_m - rays.length_m
    delay_phasors = np.exp(-1j * math.tau * excess_m / parameters.wavelength_m)

    coherence = _coherence(rays, parameters)
    amplitudes = details["ground_ray_amplitude"][rows] * np.exp(-parameters.absorption_per_m * excess_m / 2)
    ratios = _reflected_fields(rays, ground_coefficients) * amplitudes * delay_phasors
    mean_ratios = _with_mean_power(ratios, coherence)
    coefficients = traced.coefficients.copy()
    both_rays = np.maximum(np.abs(1 + mean_ratios[parameters.wall_polarisation]), _MIN_AMPLITUDE_OF_BOTH)
    coefficients[rows] /= both_rays[:, None, None]

    if _has_exact_phase(parameters, with_scattering):
        coherence = np.ones(len(rows))
    else:
        ratios = mean_ratios
    # Choice: the ground acts on the field at the low end. A coefficient leaves out the phase of its path's delay.
    factors = (ratios / delay_phasors).T
    ground_rays = coefficients[rows] * np.where(first_is_high[:, None, None], factors[:, :, None], factors[:, None, :])

    velocities_m_s = scene.velocities_m_s[pairs.first[pair_indices]], scene.velocities_m_s[pairs.second[pair_indices]]
    _aim_at_ground(paths, rays, first_is_high, velocities_m_s, coherence)
    paths["length_m"] += excess_m
    paths["kind"] = PathKind.GROUND
    return PolarimetricPaths(
        pair_indices=np.concatenate([traced.pair_indices, pair_indices]),
        paths=concatenate_rows([traced.paths, paths]),
        coefficients=np.concatenate([coefficients, ground_rays]),
    )


def _two_rays(paths: Records, details: Records, pair_indices: Offsets, heights: LinkHeights) -> _TwoRays:
    first_is_high = heights.first_is_high[pair_indices]
    first_m, second_m = heights.first_m[pair_indices], heights.second_m[pair_indices]
    high_m, low_m = np.where(first_is_high, first_m, second_m), np.where(first_is_high, second_m, first_m)

    to_edge_m = details["length_to_edge_m"]
    after_edge_m = np.where(first_is_high, paths["length_m"] - to_edge_m, to_edge_m)
    edge_above_low_m = after_edge_m * np.where(first_is_high, paths["second_z"], paths["first_z"])
    is_roof = paths["kind"] == PathKind.ROOF
    length_m = np.where(is_roof, after_edge_m, paths["length_m"])
    return _TwoRays(length_m, np.where(is_roof, edge_above_low_m + low_m, high_m), low_m)


def _reflected_fields(rays: _TwoRays, ground_coefficients: Complexes) -> Complexes:
    """Rg L / Lg, with one row for the field along θ̂ and one for the field along φ̂."""
    cosines = (rays.high_m + rays.low_m) / rays.ground_ray_length_m
    steps = np.linspace(0, 1, ground_coefficients.shape[1])
    coefficients = np.array([np.interp(cosines, steps, row) for row in ground_coefficients])
    return np.asarray(coefficients * (rays.length_m / rays.ground_ray_length_m))


def _with_mean_power(ratios: Complexes, coherence: Floats) -> Complexes:
    """Turns each ground ray's relative field g, so that |1 + g|² becomes 1 + |g|² + 2 ρ Re(g)."""
    in_phase = coherence * ratios.real
    return np.asarray(in_phase + 1j * np.sqrt(np.maximum(np.abs(ratios) ** 2 - in_phase**2, 0)))


def _has_exact_phase(parameters: BeamParameters, with_scattering: bool) -> bool:
    heights_are_exact = parameters.height_variance_rad2 + parameters.road_variance_rad2 == 0
    return parameters.ground_phase and (heights_are_exact or not with_scattering)


def _coherence(rays: _TwoRays, parameters: BeamParameters) -> Floats:
    per_m = 1 / rays.ground_ray_length_m
    variance_rad2 = phase_variance_rad2(parameters, rays.high_m * per_m, rays.low_m * per_m)
    return np.asarray(np.exp(-variance_rad2 / 2) * parameters.ground_phase)


def _aim_at_ground(
    paths: Records, rays: _TwoRays, first_is_high: Flags, velocities_m_s: tuple[Floats, Floats], coherence: Floats
) -> None:
    """Turns each end of a path towards the image of the other end under the ground.

    The phase between the two rays follows the geometry only as far as it is coherent, and so does the Doppler shift.
    """
    is_roof = paths["kind"] == PathKind.ROOF
    for node, is_high, velocity_m_s in zip(
        ("first", "second"), (first_is_high, ~first_is_high), velocities_m_s, strict=True
    ):
        directions = directions_of(paths, node)
        to_image_m = directions * rays.length_m[:, None]
        to_image_m[:, 2] -= 2 * np.where(is_high, rays.low_m * ~is_roof, rays.high_m)
        new_directions = unit_vectors(to_image_m)
        paths["range_rate_m_s"] -= coherence * ((new_directions - directions) * velocity_m_s).sum(axis=1)
        paths[f"{node}_x"], paths[f"{node}_y"], paths[f"{node}_z"] = new_directions.T
