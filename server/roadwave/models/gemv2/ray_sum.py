"""Adds the fields of a link's reflected and diffracted rays, each with its phase."""

import math

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel
from roadwave.models.gemv2.link_geometry import LinkGeometry
from roadwave.models.gemv2.parameters import Gemv2Parameters
from roadwave.propagation.shadowing import scramble
from roadwave.scene.geometry.intersections import set_intersection, sort_intersections
from roadwave.scene.traffic import NodeBox, Traffic


@kernel
def summed_loss_db(
    traffic: Traffic, link: LinkGeometry, rays: Records, parameters: Gemv2Parameters, intersections: Records
) -> float:
    """loss = -10 log10 |Σ amplitude × exp(-j × phase lag)|². `intersections` is working space.

    The rays are added shortest first, so that the sum does not depend on the order in which they were found.
    """
    count = _sort_unblocked_rays(rays, intersections)
    random_state = initial_random_state(parameters, traffic.node_boxes[link.first], traffic.node_boxes[link.second])
    real = 0.0
    imaginary = 0.0
    for sorted_ray in intersections[:count]:
        length_m = sorted_ray.position
        amplitude = sorted_ray.value
        random_state, lag_cycles = next_phase_lag_cycles(parameters, random_state, length_m)
        lag_rad = math.tau * (lag_cycles - math.floor(lag_cycles))
        real += amplitude * math.cos(lag_rad)
        imaginary -= amplitude * math.sin(lag_rad)
    return -10 * math.log10(real * real + imaginary * imaginary)


@kernel
def initial_random_state(parameters: Gemv2Parameters, first: NodeBox, second: NodeBox) -> np.uint64:
    """The state from which a link's random phases are drawn. It is the same in both directions."""
    return scramble(parameters.seed, first.key ^ second.key)


@kernel
def next_phase_lag_cycles(
    parameters: Gemv2Parameters, random_state: np.uint64, length_m: float
) -> tuple[np.uint64, float]:
    """Returns the new random state, and a ray's phase lag in cycles. Call this for a link's rays, shortest first.

    A random phase is keyed on the ray's length in millimetres, so the phase stays the same while nothing moves.
    """
    if not parameters.has_random_phases:
        return random_state, length_m / parameters.wavelength_m
    random_state = scramble(random_state, np.uint64(length_m * 1000))
    return random_state, float(random_state) / 2.0**64


@kernel
def _sort_unblocked_rays(rays: Records, intersections: Records) -> int:
    """Copies each unblocked ray into an INTERSECTION record, and sorts those records. Returns their number.

    A record's position is the ray's length, and its value is the ray's amplitude.
    """
    count = 0
    for ray in rays:
        if ray.amplitude != 0:
            set_intersection(intersections, count, ray.length_m, ray.amplitude, ray.feature)
            count += 1
    sort_intersections(intersections[:count])
    return count
