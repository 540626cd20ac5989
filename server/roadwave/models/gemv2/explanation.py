"""Explains one link from its paths, and from the intermediate values that the kernel has recorded."""

import math
from collections.abc import Sequence

from roadwave.models.explanation import Explanation, rays_of
from roadwave.models.gemv2.parameters import Gemv2Parameters
from roadwave.models.gemv2.scratch import LinkDetails
from roadwave.models.links import LinkRecord, LinkType
from roadwave.models.paths import PathSet
from roadwave.propagation.path_loss import free_space_loss_db, log_distance_loss_db
from roadwave.scene.roles import FormulaSet

# What each of the model's formulas adds to free space.
_TERM_NAMES = {
    LinkType.LOS: "ground ray",
    LinkType.NLOS_VEHICLE: "vehicles",
    LinkType.NLOS_FOLIAGE: "foliage",
    LinkType.NLOS_BUILDING: "buildings",
}


def explain_link(
    link: LinkRecord, details: LinkDetails, path_set: PathSet, obstacle_ids: Sequence[str], parameters: Gemv2Parameters
) -> Explanation:
    explanation = Explanation(_terms_db(link, details, parameters), _named_values(link, details, parameters))
    # On other links, one formula stands for the paths round the obstacle, and there are no rays to show.
    if link["link_type"] == LinkType.LOS or details["formula"] == LinkType.NLOS_BUILDING:
        explanation.rays = rays_of(path_set, obstacle_ids)
    return explanation


def _terms_db(link: LinkRecord, details: LinkDetails, parameters: Gemv2Parameters) -> dict[str, float]:
    free_space_db = free_space_loss_db(float(link["distance_m"]), parameters.wavelength_m)
    excess_db = float(link["gain_db"]) + free_space_db
    terms_db = {"free space": -free_space_db}
    only_terrain_blocks = details["formula"] == LinkType.LOS and link["link_type"] != LinkType.LOS
    if math.isinf(excess_db):
        terms_db["cut off beyond range"] = excess_db
    elif not only_terrain_blocks:
        terms_db[_TERM_NAMES[details["formula"]]] = excess_db
    return terms_db


def _named_values(link: LinkRecord, details: LinkDetails, parameters: Gemv2Parameters) -> dict[str, float]:
    """The values that the link's formula used. Users' programs read their names."""

    def recorded(*names: str) -> dict[str, float]:
        return {name: float(details[name]) for name in names}

    def bound_db(exponent: float) -> float:
        return log_distance_loss_db(float(link["distance_m"]), exponent, parameters.wavelength_m)

    values = {}
    if details["formula"] == LinkType.NLOS_VEHICLE:
        values = recorded("roof_loss_db", "left_loss_db", "right_loss_db")
    elif details["formula"] == LinkType.NLOS_FOLIAGE:
        values = recorded("foliage_depth_m")
        values["foliage_loss_db"] = values["foliage_depth_m"] * parameters.foliage_loss_db_per_m
        values["log_distance_loss_db"] = bound_db(parameters.foliage_exponent)
    elif details["formula"] == LinkType.NLOS_BUILDING:
        values = recorded("exponent", "ray_loss_db")
        values["log_distance_loss_db"] = bound_db(values["exponent"])
    # All formula sets have the same range.
    values["range_m"] = float(parameters.by_link_type[FormulaSet.PLAIN, link["link_type"]]["range_m"])
    return values | recorded("vehicles_per_km2", "covered_share")
