"""Explains one link from its paths."""

import math
from collections import Counter

import numpy as np
import shapely

from roadwave.base.arrays import Floats, Offsets, Records
from roadwave.models.beams.beam_batch import BeamBatch
from roadwave.models.beams.link_results import isotropic_scattered_power
from roadwave.models.explanation import Explanation, rays_of
from roadwave.models.interface import TERRAIN_TERM
from roadwave.models.paths import PathKind, PathSet
from roadwave.propagation.path_loss import free_space_loss_db
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.scene import Scene
from roadwave.scene.traffic import Traffic


def explain_link(batch: BeamBatch, path_set: PathSet, scene: Scene, wavelength_m: float) -> Explanation:
    """`batch` has been computed, and is for a single pair."""
    antenna_gains_db = float(batch.links["antenna_gains_db"][0])
    powers_by_kind: Counter[str] = Counter()
    for kind, power in path_set.paths[["kind", "power"]].tolist():
        powers_by_kind[PathKind(kind).name.lower()] += power
    gains_db = {kind: _decibels(power) - antenna_gains_db for kind, power in powers_by_kind.items()}

    details = {f"{kind}_gain_db": gain_db for kind, gain_db in gains_db.items()}
    if _has_scattering(batch):
        details["scattered_gain_db"] = _decibels(path_set.scattered["power"][0]) - antenna_gains_db
    details["paths"] = float(len(path_set.paths))
    details["nakagami_m"] = float(batch.links["nakagami_m"][0])
    entry_gain = batch.sources["entry_gain"].prod()
    if entry_gain < 1:
        details["entry_loss_db"] = -_decibels(entry_gain)
    person_gain = batch.accumulators["direct_person_gain"][0]
    if person_gain < 1:
        details["person_loss_db"] = -_decibels(person_gain)

    rays = rays_of(path_set, _obstacle_ids(batch, path_set, scene), antenna_gains_db)
    return Explanation(_terms_db(batch, gains_db, wavelength_m), details, rays)


def _decibels(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf


def _has_scattering(batch: BeamBatch) -> bool:
    return isotropic_scattered_power(batch.accumulators.view(np.recarray)[0]) > 0


def _terms_db(batch: BeamBatch, gains_by_kind_db: dict[str, float], wavelength_m: float) -> dict[str, float]:
    """Powers add up, and decibels do not. So each term is the change in dB when one more part of the power joins."""
    link, accumulator = batch.links[0], batch.accumulators[0]
    terms_db = {"free space": -free_space_loss_db(float(link["distance_m"]), wavelength_m)}

    def add_term(name: str, gain_so_far_db: float) -> None:
        terms_db[name] = gain_so_far_db - sum(terms_db.values())

    if accumulator["terrain_gain"] < 1:
        terms_db[TERRAIN_TERM] = _decibels(accumulator["terrain_gain"])
    has_direct_path = "direct" in gains_by_kind_db
    if has_direct_path:
        add_term("direct path", gains_by_kind_db["direct"])
    if gains_by_kind_db.keys() - {"direct"} or link["gain_db"] == -math.inf:
        all_paths_db = _decibels(accumulator["power"]) - float(link["antenna_gains_db"])
        add_term("other paths" if has_direct_path else "paths", all_paths_db)
    if _has_scattering(batch):
        add_term("scattering", float(link["gain_db"]))
    return terms_db


def _obstacle_ids(batch: BeamBatch, path_set: PathSet, scene: Scene) -> list[str]:
    """For each path, the building or the vehicle that the path meets first on its way from the higher antenna."""
    nearest_to_high = 0 if batch.accumulators["high_node"][0] == batch.pairs.first[0] else -1
    ids = []
    for path in path_set.paths:
        points_m = path_set.interactions_of(path)
        if path["kind"] == PathKind.VEHICLE:
            ids.append(_vehicle_at(batch, scene, *points_m[0]))
        else:
            ids.append(_building_near(scene.obstacles, *points_m[nearest_to_high]) if len(points_m) else "")
    return ids


def _vehicle_at(batch: BeamBatch, scene: Scene, x: float, y: float, z: float) -> str:
    """The vehicle whose surface is nearest to a point, apart from the link's own two."""
    solid_nodes = np.flatnonzero(scene.traffic.node_boxes["solid"])
    other_nodes = np.setdiff1d(solid_nodes, scene.owners[[batch.pairs.first[0], batch.pairs.second[0]]])
    boxes, node_of_box = _boxes_of(scene.traffic, other_nodes)
    nearest_box = np.argmin(_distances_to_surfaces_m(boxes, x, y, z))
    return scene.ids[int(node_of_box[nearest_box])]


def _boxes_of(traffic: Traffic, nodes: Offsets) -> tuple[Records, Offsets]:
    """The boxes of the nodes, and the node of each box. A vehicle that bends has a box for each carriage."""
    first_boxes = traffic.node_boxes["first_box"][nodes]
    box_counts = traffic.node_boxes["stop_box"][nodes] - first_boxes
    first_rows = box_counts.cumsum() - box_counts
    carriage_numbers = np.arange(box_counts.sum()) - first_rows.repeat(box_counts)
    return traffic.boxes[first_boxes.repeat(box_counts) + carriage_numbers], nodes.repeat(box_counts)


def _distances_to_surfaces_m(boxes: Records, x: float, y: float, z: float) -> Floats:
    """How far a point is outside or inside each box, measured along one of the box's axes."""
    east_m, north_m = x - boxes["x"], y - boxes["y"]
    ahead_m = east_m * boxes["ahead_x"] + north_m * boxes["ahead_y"]
    left_m = north_m * boxes["ahead_x"] - east_m * boxes["ahead_y"]
    up_m = z - boxes["z_m"] - boxes["grade"] * ahead_m
    beyond_ends_m = abs(ahead_m) - boxes["half_length_m"]
    beyond_sides_m = abs(left_m) - boxes["half_width_m"]
    above_roof_m = up_m - boxes["height_m"]
    outside_m: Floats = np.maximum.reduce([beyond_ends_m, beyond_sides_m, above_roof_m, -up_m])
    return np.abs(outside_m)


def _building_near(obstacles: Obstacles, x: float, y: float, z: float) -> str:
    """The mesh's walls are only near the map's walls, and one wall of the mesh may join several buildings."""
    boxes = obstacles.geometry.buildings
    gaps_m: Floats = np.maximum.reduce([boxes["west"] - x, x - boxes["east"], boxes["south"] - y, y - boxes["north"]])
    near = boxes[gaps_m <= max(gaps_m.min(), 0) + 1]
    is_too_low = obstacles.geometry.walls["top_m"][near["first_edge"]] < z - 0.01
    buildings = [obstacles.buildings[i] for i in near["outline"]]
    distances_m = shapely.distance([building.shape for building in buildings], shapely.Point(x, y))
    # A building that is too low counts as one metre farther away.
    return buildings[int(np.argmin(distances_m + is_too_low))].id
