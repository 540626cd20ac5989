"""Turns what the kernels left behind for one link into an explanation."""

import math
from typing import Any

import numpy as np

from roadwave.base.arrays import Records
from roadwave.models.gemv2.nlos_building import first_phase_state, next_lag_turns
from roadwave.models.gemv2.state import Constants, Scratch
from roadwave.models.model import Explanation, LinkType, Ray
from roadwave.propagation.path_loss import MIN_DISTANCE_M, free_space_loss_db, log_distance_loss_db
from roadwave.propagation.reflection import reflection_coefficient
from roadwave.scene.line_of_sight import ground_ray_heights_m
from roadwave.scene.scene import Scene
from roadwave.scene.visible_sets import VEHICLE, WALL

_TERMS = {
    LinkType.LOS: "ground ray",
    LinkType.NLOS_VEHICLE: "vehicles",
    LinkType.NLOS_FOLIAGE: "foliage",
    LinkType.NLOS_BUILDING: "buildings",
}


def read_trace(scene: Scene, ends: Records, link: Any, constants: Constants, scratch: Scratch) -> Explanation:
    distance_m, trace = float(link["distance_m"]), scratch.trace[0]
    link_type = LinkType(trace["law"])
    free_space_db = free_space_loss_db(distance_m, constants.wavelength_m)
    excess_db = float(link["gain_db"]) + free_space_db
    cause = "cut off beyond range" if math.isinf(excess_db) else _TERMS[link_type]
    explanation = Explanation({"free space": -free_space_db, cause: excess_db})

    details = explanation.details
    if link_type == LinkType.LOS:
        if link["link_type"] == LinkType.LOS:
            explanation.rays = _two_rays(ends, distance_m, constants)
        elif math.isfinite(excess_db):
            del explanation.terms_db[cause]
    elif link_type == LinkType.NLOS_VEHICLE:
        details |= {name: float(trace[name]) for name in ("roof_loss_db", "left_loss_db", "right_loss_db")}
    elif link_type == LinkType.NLOS_FOLIAGE:
        details["foliage_depth_m"] = float(trace["foliage_depth_m"])
        details["foliage_loss_db"] = details["foliage_depth_m"] * constants.foliage_loss_db_per_m
        details["log_distance_loss_db"] = log_distance_loss_db(
            distance_m, constants.foliage_exponent, constants.wavelength_m
        )
    else:
        details |= {name: float(trace[name]) for name in ("exponent", "ray_loss_db")}
        details["log_distance_loss_db"] = log_distance_loss_db(distance_m, details["exponent"], constants.wavelength_m)
        rays = _turning_rays(scene, ends, scratch.rays[: trace["ray_count"]], constants)
        explanation.rays = sorted(rays, key=lambda ray: -ray.gain_db)
    details["range_m"] = float(constants.classes[0, link["link_type"]]["range_m"])
    details |= {name: float(trace[name]) for name in ("vehicles_per_km2", "covered_share")}
    return explanation


def _two_rays(ends: Records, distance_m: float, constants: Constants) -> list[Ray]:
    (a_x, a_y, a_z), (b_x, b_y, b_z) = ends[["antenna_x", "antenna_y", "antenna_z_m"]].tolist()
    a_m, b_m = ground_ray_heights_m(*ends.view(np.recarray))
    direct_db = -free_space_loss_db(distance_m, constants.wavelength_m)
    direct = Ray("direct", "", (a_x + b_x) / 2, (a_y + b_y) / 2, (a_z + b_z) / 2, distance_m, direct_db)
    length_m = math.sqrt(max(distance_m, MIN_DISTANCE_M) ** 2 + 4 * a_m * b_m)
    coefficient = reflection_coefficient((a_m + b_m) / length_m, constants.ground_permittivity, constants.vertical)
    gain_db = 20 * math.log10(max(abs(coefficient), 1e-15)) - free_space_loss_db(length_m, constants.wavelength_m)
    share = a_m / (a_m + b_m) if a_m + b_m > 0 else 0.5
    z = (a_z - a_m) + share * ((b_z - b_m) - (a_z - a_m))
    x, y = a_x + share * (b_x - a_x), a_y + share * (b_y - a_y)
    return [direct, Ray("ground", "", x, y, z, length_m, gain_db, phase_rad=math.pi * (coefficient < 0))]


def _turning_rays(scene: Scene, ends: Records, found: Records, constants: Constants) -> list[Ray]:
    rays = []
    with np.errstate(over="ignore"):
        state = first_phase_state(constants, *ends.view(np.recarray))
        for ray in np.sort(found[found["amplitude"] != 0], order=["length_m", "feature"]):
            state, lag_turns = next_lag_turns(constants, state, ray["length_m"])
            turns = (ray["amplitude"] < 0) / 2 + (ray["length_m"] / constants.wavelength_m - lag_turns)
            rays.append(_turning_ray(scene, ray)._replace(phase_rad=math.tau * (turns % 1)))
    return rays


def _turning_ray(scene: Scene, ray: Any) -> Ray:
    x, y, z, length_m, amplitude, feature = ray.tolist()
    index, kind, gain_db = feature >> 2, feature & 3, 20 * math.log10(abs(amplitude))
    if kind == VEHICLE:
        return Ray("vehicle", scene.ids[index], x, y, z, length_m, gain_db)
    geometry = scene.obstacles.geometry
    building = scene.obstacles.buildings[geometry.buildings["outline"][geometry.walls["shape"][index]]]
    return Ray("wall" if kind == WALL else "corner", building.id, x, y, z, length_m, gain_db)
