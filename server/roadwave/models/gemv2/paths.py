"""GEMV²'s rays as paths. They add up as fields, and what the log-distance bound adds to that is the scattered part."""

import cmath
import math
from typing import Any

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.models.model import Explanation, Ray
from roadwave.models.paths import PathKind
from roadwave.scene.scene import Scene


def trace_rays(scene: Scene, first: int, second: int, explanation: Explanation) -> tuple[list[Any], float]:
    """Rows of TRACED, and the scattered share. Behind vehicles or foliage, all power takes the sight line."""
    gain_db, rays, details = sum(explanation.terms_db.values()), explanation.rays, explanation.details
    if gain_db == -math.inf:
        return [], 1.0
    a, b = np.array(scene.traffic.node_boxes[["antenna_x", "antenna_y", "antenna_z_m"]][[first, second]].tolist())
    if not (rays or "ray_loss_db" in details):
        rays = [Ray("direct", "", 0, 0, 0, math.dist(a, b), gain_db)]
    rows, velocities_m_s = [], scene.velocities_m_s
    for ray in rays:
        points = [a, *ray.points(), b]
        from_a, from_b = _unit(points[1] - a), _unit(points[-2] - b)
        closing_m_s = velocities_m_s[first] @ from_a + velocities_m_s[second] @ from_b
        if ray.kind == "vehicle":
            closing_m_s -= velocities_m_s[scene.index[ray.obstacle_id]] @ (from_a + from_b)
        gain = cmath.rect(10 ** ((ray.gain_db - gain_db) / 20), ray.phase_rad)
        rows.append((gain, ray.length_m, closing_m_s, *from_a, *from_b, PathKind[ray.kind.upper()]))
    is_bound = details.get("ray_loss_db", -math.inf) > details.get("log_distance_loss_db", math.inf)
    return rows, max(1 - 10 ** ((-details["ray_loss_db"] - gain_db) / 10), 0.0) if is_bound else 0.0


def _unit(vector_m: Floats) -> Floats:
    return vector_m / max(math.hypot(*vector_m), 1e-12)
