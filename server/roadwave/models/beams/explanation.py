"""Turns the paths that the kernels listed for one link into an explanation."""

import math
from collections import Counter
from typing import Any, cast

import numpy as np
import shapely

from roadwave.base.arrays import Floats
from roadwave.models.beams.links import Job
from roadwave.models.beams.scattering import scattered_power
from roadwave.models.beams.state import Scratch, World
from roadwave.models.beams.turns import trace_turns
from roadwave.models.model import Explanation, Ray
from roadwave.models.paths import PathKind
from roadwave.propagation.path_loss import free_space_loss_db
from roadwave.scene.scene import Scene


def _db(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf


class Explainer:
    def __init__(self, world: World, scene: Scene) -> None:
        self._world, self._obstacles = world, scene.obstacles
        self._rays: list[Ray] = []
        self._powers: Counter[str] = Counter()

    def listen(self, job: Job, scratch: Scratch) -> None:
        tally, spots, trail = job.tallies[0], job.spots.view(np.recarray), scratch.trail
        high, low = spots[int((spots.stop_link - spots.first_link).argmax())], spots[tally["low_spot"]]
        walls, points = self._world.town.mesh.walls.view(np.recarray), scratch.points
        for row, path in enumerate(trail.paths[: trail.counts["paths"][0]].view(np.recarray)):
            if path.power > 0:
                with np.errstate(all="ignore"):
                    end = trace_turns(walls, trail.routes, row, path, high, low, points)[1]
                turns = points[1:end] if tally["high"] == job.pairs.first[0] else points[end - 1 : 0 : -1]
                kind, (x, y, z) = (
                    PathKind(path.kind).name.lower(),
                    points[1:end][0] if end > 1 else points[:2].mean(axis=0),
                )
                name = self._building_near(x, y, z) if end > 1 else ""
                place, listed = (float(x), float(y), float(z)), [tuple(turn) for turn in turns.tolist()]
                self._rays.append(Ray(cast(Any, kind), name, *place, float(path.length_m), _db(path.power), listed))
                self._powers[kind] += path.power

    def finish(self, job: Job) -> Explanation:
        link, tally = job.links[0], job.tallies[0]
        free_space_db = free_space_loss_db(float(link["distance_m"]), self._world.laws.wavelength_m)
        gain_db, antennas_db = float(link["gain_db"]), float(link["antenna_gains_db"])
        gains_db = {kind: _db(power) - antennas_db for kind, power in self._powers.items()}
        terms_db = {"free space": -free_space_db}
        if tally["relief"] < 1:
            terms_db["relief"] = _db(tally["relief"])
        if "direct" in gains_db:
            terms_db["direct path"] = gains_db["direct"] - sum(terms_db.values())
        if gains_db.keys() - {"direct"} or gain_db == -math.inf:
            paths_db = _db(tally["power"]) - antennas_db
            terms_db["other paths" if "direct" in gains_db else "paths"] = paths_db - sum(terms_db.values())
        details = {f"{kind}_gain_db": own_db for kind, own_db in gains_db.items()}
        if scattered := float(tally["diffuse"] + tally["clutter"]):
            terms_db["scattering"] = gain_db - sum(terms_db.values())
            if self._world.antennas.vary:
                traffic = job.traffic._replace(node_boxes=job.traffic.node_boxes.view(np.recarray))
                scattered = scattered_power(self._world.antennas, traffic, job.tallies.view(np.recarray)[0])
            details["scattered_gain_db"] = _db(scattered) - antennas_db
        details |= {"paths": float(len(self._rays)), "nakagami_m": float(link["nakagami_m"])}
        if (entry := job.spots["entry"].prod()) < 1:
            details["entry_loss_db"] = -_db(entry)
        rays = [ray._replace(gain_db=ray.gain_db - antennas_db) for ray in self._rays]
        return Explanation(terms_db, details, sorted(rays, key=lambda ray: -ray.gain_db))

    def _building_near(self, x: float, y: float, z: float) -> str:
        """The mesh's walls are near the map's, and may have joined several buildings."""
        geometry = self._obstacles.geometry
        boxes = geometry.buildings
        gaps_m: Floats = np.maximum.reduce(
            [boxes["west"] - x, x - boxes["east"], boxes["south"] - y, y - boxes["north"]]
        )
        near = boxes[gaps_m <= max(gaps_m.min(), 0) + 1]
        is_low = geometry.walls["top_m"][near["first_edge"]] < z - 0.01
        buildings = [self._obstacles.buildings[i] for i in near["outline"]]
        distances_m = shapely.distance([building.shape for building in buildings], shapely.Point(x, y))
        return buildings[int(np.argmin(distances_m + is_low))].id
