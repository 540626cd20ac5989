"""Marks on a sight line as knife edges: over their tops, and round either side of vehicles.

A `scratch` has room for them in its `edges`, `along_m`, `height_m` and `hull`.
"""

import math
from typing import Any

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, non_negative
from roadwave.propagation.knife_edge import multiple_knife_edge_loss_db
from roadwave.scene.geometry.intersections import set_intersection, sort_intersections
from roadwave.scene.geometry.segments import Segment, corner, forward, leftward
from roadwave.scene.line_of_sight import LosRay, outdoor_ray, outline_of
from roadwave.scene.scene import Traffic

# A corner this close to the sight line, or to being abreast of an antenna, is taken to be exactly so.
_TOLERANCE_M = 1e-6
# J(0), rounded down. A path round the side always bends at an edge, so it loses more than this.
GRAZING_LOSS_DB = 6.03


@kernel
def build_height_profile(edges: Records, profile: LosRay, scratch: Any) -> int:
    """Lists the edges in order between the antennas, and returns the number of all."""
    sort_intersections(edges)
    count = len(edges) + 2
    scratch.along_m[0], scratch.height_m[0] = 0.0, profile.start_z_m
    for i in range(len(edges)):
        scratch.along_m[i + 1], scratch.height_m[i + 1] = edges[i].position, edges[i].value
    scratch.along_m[count - 1], scratch.height_m[count - 1] = profile.ground.length_m, profile.end_z_m
    return count


@kernel
def taut_string_loss_db(edges: Records, profile: LosRay, wavelength_m: float, scratch: Any) -> float:
    count = build_height_profile(edges, profile, scratch)
    return multiple_knife_edge_loss_db(scratch.along_m[:count], scratch.height_m[:count], wavelength_m, scratch.hull)


@kernel
def _side_edge(line: Segment, traffic: Traffic, node_box: Any, side: float) -> tuple[float, float, float]:
    """The position, offset and score of the corner with the greatest ν on the left (+1) or right (-1), or zeros."""
    best_along_m = best_offset_m = best_score = 0.0
    per_m = 1 / line.length_m
    for box in range(non_negative(node_box.first_box), node_box.stop_box):
        outline = outline_of(traffic.boxes[box])
        for number in range(4):
            point = corner(outline, number)
            along_m, offset_m = forward(line, point) * per_m, side * leftward(line, point) * per_m
            # ν², less the factors that all corners share. The choice is made without a branch, which would be a guess.
            score = offset_m * offset_m / (along_m * (line.length_m - along_m))
            better = (min(offset_m, along_m, line.length_m - along_m) > _TOLERANCE_M) & (score > best_score)
            best_along_m = along_m if better else best_along_m
            best_offset_m = offset_m if better else best_offset_m
            best_score = score if better else best_score
    return best_along_m, best_offset_m, best_score


@kernel
def side_loss_db(
    traffic: Traffic, los_ray: LosRay, roofs: Records, side: float, wavelength_m: float, max_nu: float, scratch: Any
) -> float:
    """Infinite if any one corner has a ν over `max_nu`."""
    max_score = max_nu * max_nu * wavelength_m / (2 * los_ray.ground.length_m)
    for turn in range(len(roofs)):
        # From both ends inwards, since ν is greatest near an antenna.
        i = non_negative(len(roofs) - 1 - (turn >> 1) if turn & 1 else turn >> 1)
        along_m, offset_m, score = _side_edge(
            los_ray.ground, traffic, traffic.node_boxes[non_negative(roofs[i].item)], side
        )
        if offset_m == 0 or score > max_score:
            return math.inf
        set_intersection(scratch.edges, i, along_m, offset_m, roofs[i].item)
    return taut_string_loss_db(
        scratch.edges[: len(roofs)], outdoor_ray(los_ray.ground, 0.0, 0.0, 0.0), wavelength_m, scratch
    )
