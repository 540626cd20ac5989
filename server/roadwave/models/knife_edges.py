"""Treats the obstacles on a LOS ray as knife edges. A path can go over their tops, or round either side of vehicles.

The obstacles are INTERSECTION records, as the searches in `scene/line_of_sight.py` list them.
`propagation/knife_edge.py` has the diffraction formulas, and explains profiles and the taut string.
"""

import math
from typing import Protocol

from roadwave.base.arrays import Floats, Indices, Records
from roadwave.compiled.kernels import kernel, non_negative
from roadwave.propagation.knife_edge import multiple_knife_edge_loss_db
from roadwave.scene.geometry.intersections import set_intersection, sort_intersections
from roadwave.scene.geometry.segments import Segment, corner, forward, leftward
from roadwave.scene.line_of_sight import LosRay, outdoor_ray, outline_of
from roadwave.scene.traffic import NodeBox, Traffic

# J(0), rounded down. A path round the side always bends at an edge, so such a path loses more than this.
GRAZING_LOSS_DB = 6.03
# A corner does not count if it is this close to the LOS ray, or this close to lying right beside an antenna.
_TOLERANCE_M = 1e-6


class ProfileScratch(Protocol):
    """The scratch arrays for a height profile. A model's own scratch tuple has these fields among others."""

    @property
    def along_m(self) -> Floats:
        """Room for the positions of a profile, which has a point for each obstacle and for each antenna."""

    @property
    def height_m(self) -> Floats:
        """Room for the heights of a profile."""

    @property
    def hull(self) -> Indices:
        """Room for the indices of a profile's points."""


class KnifeEdgeScratch(ProfileScratch, Protocol):
    """All the scratch arrays that this module needs."""

    @property
    def edges(self) -> Records:
        """Room for an INTERSECTION record for each obstacle."""


@kernel
def build_height_profile(edges: Records, ray: LosRay, scratch: ProfileScratch) -> int:
    """Sorts the edges, and writes the profile into `scratch.along_m` and `scratch.height_m`.

    The `value` of an edge is its height. The result is the number of points, which includes the two ends of the ray.
    """
    sort_intersections(edges)
    last = len(edges) + 1
    scratch.along_m[0], scratch.height_m[0] = 0.0, ray.start_z_m
    for i in range(len(edges)):
        scratch.along_m[i + 1], scratch.height_m[i + 1] = edges[i].position, edges[i].value
    scratch.along_m[last], scratch.height_m[last] = ray.plan_view.length_m, ray.end_z_m
    return last + 1


@kernel
def taut_string_loss_db(edges: Records, ray: LosRay, wavelength_m: float, scratch: KnifeEdgeScratch) -> float:
    """The diffraction loss of the path over the edges. This function sorts the edges."""
    count = build_height_profile(edges, ray, scratch)
    return multiple_knife_edge_loss_db(scratch.along_m[:count], scratch.height_m[:count], wavelength_m, scratch.hull)


@kernel
def _most_obstructing_corner(
    line: Segment, traffic: Traffic, vehicle: NodeBox, side: float
) -> tuple[float, float, float]:
    """Finds the vehicle's corner with the greatest ν on the left (`side` = +1) or the right (-1) of the line.

    The results are the corner's position along the line, its offset to that side, and its score. The score is
    ν² λ / (2 d), where d is the line's length. All three results are zero if no corner lies on that side.
    """
    best_along_m = best_offset_m = best_score = 0.0
    inverse_length = 1 / line.length_m
    for box in range(non_negative(vehicle.first_box), vehicle.stop_box):
        outline = outline_of(traffic.boxes[box])
        for number in range(4):
            point = corner(outline, number)
            along_m = forward(line, point) * inverse_length
            offset_m = side * leftward(line, point) * inverse_length
            remaining_m = line.length_m - along_m
            score = offset_m * offset_m / (along_m * remaining_m)
            is_better = (min(offset_m, along_m, remaining_m) > _TOLERANCE_M) & (score > best_score)
            # These selections compile without a branch, which the processor would often mispredict.
            best_along_m = along_m if is_better else best_along_m
            best_offset_m = offset_m if is_better else best_offset_m
            best_score = score if is_better else best_score
    return best_along_m, best_offset_m, best_score


@kernel
def side_loss_db(
    traffic: Traffic,
    los_ray: LosRay,
    roofs: Records,
    side: float,
    wavelength_m: float,
    max_nu: float,
    scratch: KnifeEdgeScratch,
) -> float:
    """The diffraction loss of the path round the left (`side` = +1) or the right (-1) of the obstructing vehicles.

    `roofs` lists the vehicles. Each vehicle is one knife edge, whose height is the sideways offset of a corner. The
    loss is infinite if a vehicle has no corner on that side, or if any one edge has a ν above `max_nu`.
    """
    line = los_ray.plan_view
    max_score = max_nu * max_nu * wavelength_m / (2 * line.length_m)
    for step in range(len(roofs)):
        # The vehicles are taken from both ends inwards. ν is greatest near an antenna, so the loop can stop early.
        from_end = step >> 1
        i = non_negative(len(roofs) - 1 - from_end if step & 1 else from_end)
        vehicle = roofs[i].item
        along_m, offset_m, score = _most_obstructing_corner(
            line, traffic, traffic.node_boxes[non_negative(vehicle)], side
        )
        if offset_m == 0 or score > max_score:
            return math.inf
        set_intersection(scratch.edges, i, along_m, offset_m, vehicle)
    # In the horizontal plane, both antennas have an offset of zero.
    level_ray = outdoor_ray(line, 0.0, 0.0, 0.0)
    return taut_string_loss_db(scratch.edges[: len(roofs)], level_ray, wavelength_m, scratch)
