"""NLOSv: vehicles as knife edges, over their roofs and round either side."""

import math
from typing import Any

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel
from roadwave.geometry.marks import set_mark, sort_marks
from roadwave.geometry.segments import Segment, corner, forward, leftward
from roadwave.models.gemv2.state import Constants, Scratch
from roadwave.propagation.knife_edge import multiple_knife_edge_loss_db
from roadwave.scene.scene import Traffic
from roadwave.scene.sight import Sight, open_sight, outline_of

# A corner this close to the sight line, or to being abreast of an antenna, is taken to be exactly so.
_TOLERANCE_M = 1e-6
# J(0), rounded down. A path round the side always bends at an edge, so it loses more than this.
_GRAZING_LOSS_DB = 6.03


@kernel
def _path_loss_db(edges: Records, profile: Sight, wavelength_m: float, scratch: Scratch) -> float:
    sort_marks(edges)
    count = len(edges) + 2
    scratch.along_m[0], scratch.height_m[0] = 0.0, profile.start_z_m
    for i in range(len(edges)):
        scratch.along_m[i + 1], scratch.height_m[i + 1] = edges[i].position, edges[i].value
    scratch.along_m[count - 1], scratch.height_m[count - 1] = profile.ground.length_m, profile.end_z_m
    return multiple_knife_edge_loss_db(scratch.along_m[:count], scratch.height_m[:count], wavelength_m, scratch.hull)


@kernel
def _side_edge(line: Segment, traffic: Traffic, body: Any, side: float) -> tuple[float, float]:
    """The position and offset of the corner with the greatest ν on the left (+1) or right (-1); zeros if none."""
    best_along_m = best_offset_m = best_score = 0.0
    per_m = 1 / line.length_m
    for box in range(body.first_box, body.stop_box):
        for number in range(4):
            point = corner(outline_of(traffic.boxes[box]), number)
            along_m, offset_m = forward(line, point) * per_m, side * leftward(line, point) * per_m
            # ν², less the factors that all corners share. The choice is made without a branch, which would be a guess.
            score = offset_m * offset_m / (along_m * (line.length_m - along_m))
            better = (min(offset_m, along_m, line.length_m - along_m) > _TOLERANCE_M) & (score > best_score)
            best_along_m = along_m if better else best_along_m
            best_offset_m = offset_m if better else best_offset_m
            best_score = score if better else best_score
    return best_along_m, best_offset_m


@kernel
def _side_loss_db(
    traffic: Traffic, sight: Sight, roofs: Records, side: float, wavelength_m: float, scratch: Scratch
) -> float:
    for i in range(len(roofs)):
        along_m, offset_m = _side_edge(sight.ground, traffic, traffic.bodies[roofs[i].item], side)
        if offset_m == 0:
            return math.inf
        set_mark(scratch.edges, i, along_m, offset_m, roofs[i].item)
    return _path_loss_db(scratch.edges[: len(roofs)], open_sight(sight.ground, 0.0, 0.0, 0.0), wavelength_m, scratch)


@kernel
def vehicle_loss_db(traffic: Traffic, sight: Sight, roofs: Records, constants: Constants, scratch: Scratch) -> float:
    """The loss beyond free space behind the vehicles marked in `roofs`."""
    trace = scratch.trace[0]
    trace.roof_loss_db = roof_db = _path_loss_db(roofs, sight, constants.wavelength_m, scratch)
    if roof_db < _GRAZING_LOSS_DB and not (constants.sum_paths or constants.exhaustive):
        return roof_db
    trace.left_loss_db = left_db = _side_loss_db(traffic, sight, roofs, 1.0, constants.wavelength_m, scratch)
    trace.right_loss_db = right_db = _side_loss_db(traffic, sight, roofs, -1.0, constants.wavelength_m, scratch)
    # Choice: the strongest path decides, as in the original program. The paper adds the three.
    least_db = min(roof_db, left_db, right_db)
    if not constants.sum_paths:
        return least_db
    total = 0.0
    for loss_db in (roof_db, left_db, right_db):
        total += math.pow(10, (least_db - loss_db) / 10)
    return least_db - 10 * math.log10(total)
