"""NLOSb: loss = min(loss of the summed rays, log-distance loss).

Each ray is reflected once, by a wall or by a tall vehicle, or is diffracted once, at the corner of a building.
"""

import math

from roadwave.base.arrays import Indices
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.gemv2.candidates import list_candidate_features
from roadwave.models.gemv2.features import feature_kind
from roadwave.models.gemv2.link_geometry import LinkGeometry, formula_set_of
from roadwave.models.gemv2.parameters import SLIGHT, STRONG, Gemv2Parameters
from roadwave.models.gemv2.ray_construction import construct_rays
from roadwave.models.gemv2.ray_obstruction import transmission_factor
from roadwave.models.gemv2.ray_sum import summed_loss_db
from roadwave.models.gemv2.scratch import Gemv2Scratch
from roadwave.propagation.path_loss import log_distance_loss_db
from roadwave.scene.line_of_sight import LosRay, blocking_wall
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.roles import FormulaSet
from roadwave.scene.traffic import Traffic
from roadwave.scene.visible_sets import CORNER, VisibleSets

# Rays are given up only when they are a little too weak to matter, so that rounding cannot change a result.
_ROUNDING_MARGIN = 0.999


@kernel
def building_loss_db(
    geometry: StaticGeometry,
    traffic: Traffic,
    visible_sets: VisibleSets,
    link: LinkGeometry,
    wall: int,
    parameters: Gemv2Parameters,
    scratch: Gemv2Scratch,
) -> float:
    """The whole loss of a link that is blocked by the wall with the index `wall`."""
    exponent = _path_loss_exponent(geometry, traffic, link, wall, parameters)
    details = scratch.details[0]
    details.exponent = exponent
    details.ray_count = 0
    details.ray_loss_db = math.inf
    bound_db = log_distance_loss_db(link.distance_m, exponent, parameters.wavelength_m)

    if _may_have_rays(traffic, link, parameters):
        feature_count = list_candidate_features(geometry, traffic, visible_sets, link, parameters.max_ray_m, scratch)
        if feature_count > 0:
            features = scratch.candidate_features[:feature_count]
            max_ray_loss_db = min(bound_db, parameters.max_loss_db)
            details.ray_loss_db = _ray_loss_db(geometry, traffic, link, features, max_ray_loss_db, parameters, scratch)
    return float(min(details.ray_loss_db, bound_db))


@kernel
def _path_loss_exponent(
    geometry: StaticGeometry, traffic: Traffic, link: LinkGeometry, wall: int, parameters: Gemv2Parameters
) -> float:
    """The exponent γ of the log-distance loss."""
    # Choice: the obstruction is slight if the LOS ray crosses exactly one building.
    is_strong = counts_buildings(traffic, link, parameters) and crosses_another_building(geometry, link.los_ray, wall)
    return float(parameters.building_exponents[formula_set_of(traffic, link), STRONG if is_strong else SLIGHT])


@kernel
def counts_buildings(traffic: Traffic, link: LinkGeometry, parameters: Gemv2Parameters) -> bool:
    """Whether the link has one exponent behind a single building, and another exponent behind several."""
    formula_set = formula_set_of(traffic, link)
    exponents = parameters.building_exponents
    return formula_set != FormulaSet.PLAIN.value and exponents[formula_set, SLIGHT] != exponents[formula_set, STRONG]


@kernel
def crosses_another_building(geometry: StaticGeometry, los_ray: LosRay, wall: int) -> bool:
    """Whether the ray is also blocked by a building other than the building with this wall."""
    building = geometry.walls[wall].shape
    return blocking_wall(geometry.walls, geometry.wall_tree, los_ray, building) >= 0


@kernel
def _may_have_rays(traffic: Traffic, link: LinkGeometry, parameters: Gemv2Parameters) -> bool:
    is_in_the_open = not (
        link.is_blocked_by_terrain or traffic.node_boxes[link.first].tunnel or traffic.node_boxes[link.second].tunnel
    )
    return parameters.traces_rays and link.distance_m < parameters.max_ray_m and is_in_the_open


@subroutine
def _ray_loss_db(
    geometry: StaticGeometry,
    traffic: Traffic,
    link: LinkGeometry,
    features: Indices,
    max_ray_loss_db: float,
    parameters: Gemv2Parameters,
    scratch: Gemv2Scratch,
) -> float:
    """The loss of the summed rays via `features`, or infinity once that loss is sure to exceed `max_ray_loss_db`."""
    ray_count = construct_rays(geometry, traffic, link, features, parameters, scratch.rays)
    scratch.details[0].ray_count = ray_count
    if ray_count == 0:
        return math.inf

    min_useful_amplitude = 0.0
    if not parameters.computes_every_path:
        min_useful_amplitude = _ROUNDING_MARGIN * math.pow(10, -max_ray_loss_db / 20)
    # The sum would have this amplitude if all rays were in phase, and no untested ray were obstructed.
    max_possible_amplitude = 0.0
    for ray in scratch.rays[:ray_count]:
        max_possible_amplitude += abs(ray.amplitude)

    # The first pass tests the reflected rays, and the second pass tests the diffracted rays. Reflected rays are the
    # stronger ones. Once they are blocked, the diffracted rays seldom matter.
    for pass_number in range(2):
        for i in range(ray_count):
            ray = scratch.rays[i]
            is_diffracted = feature_kind(ray.feature) == CORNER
            if is_diffracted != (pass_number == 1):
                continue
            if min_useful_amplitude > 0 and max_possible_amplitude < min_useful_amplitude:
                return math.inf
            factor = transmission_factor(geometry, traffic, link, ray, parameters, scratch.intersections)
            max_possible_amplitude -= abs(ray.amplitude) * (1 - factor)
            ray.amplitude *= factor
    return summed_loss_db(traffic, link, scratch.rays[:ray_count], parameters, scratch.intersections)
