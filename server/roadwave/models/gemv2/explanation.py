"""Explains one link from its paths, and from the values that the kernel has noted for it."""

import math
from collections.abc import Sequence
from typing import Any

from roadwave.models.explanation import Explanation, rays_of
from roadwave.models.gemv2.state import Constants
from roadwave.models.links import LinkType
from roadwave.models.paths import PathSet
from roadwave.propagation.path_loss import free_space_loss_db, log_distance_loss_db

# What each of the model's formulas adds to free space.
_TERM_NAMES = {
    LinkType.LOS: "ground ray",
    LinkType.NLOS_VEHICLE: "vehicles",
    LinkType.NLOS_FOLIAGE: "foliage",
    LinkType.NLOS_BUILDING: "buildings",
}


def explain_link(
    link: Any, trace: Any, path_set: PathSet, obstacle_ids: Sequence[str], constants: Constants
) -> Explanation:
    explanation = Explanation(_terms_db(link, trace, constants), _details(link, trace, constants))
    # On other links, one formula stands for the paths round the obstacle, and there are no rays to show.
    if link["link_type"] == LinkType.LOS or trace["law"] == LinkType.NLOS_BUILDING:
        explanation.rays = rays_of(path_set, obstacle_ids)
    return explanation


def _terms_db(link: Any, trace: Any, constants: Constants) -> dict[str, float]:
    free_space_db = free_space_loss_db(float(link["distance_m"]), constants.wavelength_m)
    excess_db = float(link["gain_db"]) + free_space_db
    terms_db = {"free space": -free_space_db}
    only_terrain_blocks = trace["law"] == LinkType.LOS and link["link_type"] != LinkType.LOS
    if math.isinf(excess_db):
        terms_db["cut off beyond range"] = excess_db
    elif not only_terrain_blocks:
        terms_db[_TERM_NAMES[trace["law"]]] = excess_db
    return terms_db


def _details(link: Any, trace: Any, constants: Constants) -> dict[str, float]:
    def noted(*names: str) -> dict[str, float]:
        return {name: float(trace[name]) for name in names}

    def bound_db(exponent: float) -> float:
        return log_distance_loss_db(float(link["distance_m"]), exponent, constants.wavelength_m)

    details = {}
    if trace["law"] == LinkType.NLOS_VEHICLE:
        details = noted("roof_loss_db", "left_loss_db", "right_loss_db")
    elif trace["law"] == LinkType.NLOS_FOLIAGE:
        details = noted("foliage_depth_m")
        details["foliage_loss_db"] = details["foliage_depth_m"] * constants.foliage_loss_db_per_m
        details["log_distance_loss_db"] = bound_db(constants.foliage_exponent)
    elif trace["law"] == LinkType.NLOS_BUILDING:
        details = noted("exponent", "ray_loss_db")
        details["log_distance_loss_db"] = bound_db(details["exponent"])
    details["range_m"] = float(constants.classes[0, link["link_type"]]["range_m"])
    return details | noted("vehicles_per_km2", "covered_share")
