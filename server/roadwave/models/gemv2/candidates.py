"""The features at which a link's rays may turn. Either way of listing them includes all that give a ray."""

import numpy as np

from roadwave.base.arrays import Indices, Offsets
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.compiled.simd import lowest_bit
from roadwave.models.gemv2.nlos_building import Link
from roadwave.models.gemv2.state import Scratch
from roadwave.scene.geometry.ellipse import ellipse_about
from roadwave.scene.geometry.search import first_hit, next_hit, within
from roadwave.scene.geometry.segments import Point, Segment
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.scene import Traffic
from roadwave.scene.visibility import headroom_m
from roadwave.scene.visible_sets import CORNER, VEHICLE, WALL, VisibleSets, either_is_hidden, feature_of


@kernel
def has_view(visible_sets: VisibleSets, traffic: Traffic, node: int) -> bool:
    return bool(traffic.node_boxes[node].antenna_z_m <= visible_sets.ceiling_m and visible_sets.spans[node].stop >= 0)


@kernel
def _is_gentle(link: Link) -> bool:
    return bool(abs(link.los_ray.end_z_m - link.los_ray.start_z_m) <= headroom_m(link.los_ray.ground.length_m))


@kernel
def views_hold(visible_sets: VisibleSets, traffic: Traffic, link: Link) -> bool:
    return (
        _is_gentle(link)
        and has_view(visible_sets, traffic, link.first)
        and has_view(visible_sets, traffic, link.second)
    )


@kernel
def is_surely_blocked(visible_sets: VisibleSets, link: Link) -> bool:
    """Whether either end's horizon hides the other, for a link whose views hold."""
    line, outdoors = link.los_ray.ground, link.los_ray.outdoors
    hidden = either_is_hidden(visible_sets, link.first, link.second, Point(line.dx, line.dy))
    return bool(hidden) and outdoors.first <= 0 and outdoors.last >= 1


@kernel
def flag_view(visible_sets: VisibleSets, node: int, in_view: Offsets, is_on: bool) -> None:
    for word in visible_sets.words[visible_sets.spans[node].start : visible_sets.spans[node].stop]:
        in_view[word.number] = in_view[word.number] | word.bits if is_on else 0


@kernel
def list_shared(geometry: StaticGeometry, visible_sets: VisibleSets, node: int, scratch: Scratch) -> int:
    """List what `node` sees of the features flagged `in_view`. Return their number."""
    words = count = 0
    for word in visible_sets.words[visible_sets.spans[node].start : visible_sets.spans[node].stop]:
        shared = word.bits & scratch.in_view[np.uint64(word.number)]
        scratch.shared[np.uint64(words), 0], scratch.shared[np.uint64(words), 1] = shared, word.number
        words += shared != 0
    # One loop for all the words, since the end of a loop for each would be a guess.
    place = 0
    while place < words:
        shared, number = scratch.shared[np.uint64(place), 0], scratch.shared[np.uint64(place), 1]
        scratch.features[np.uint64(count)] = feature_of(64 * number + lowest_bit(shared), len(geometry.walls))
        scratch.shared[np.uint64(place), 0] = shared = shared & shared - 1
        place, count = place + (shared == 0), count + 1
    return count


@subroutine
def list_within_reach(
    geometry: StaticGeometry, traffic: Traffic, line: Segment, max_ray_m: float, features: Indices
) -> int:
    """List every feature in the box about the ellipse that rays stay inside. Return their number."""
    ellipse = ellipse_about(line, max_ray_m + 0.01)
    probe = within(Point(ellipse.x, ellipse.y), ellipse.half_width_m, ellipse.half_height_m)
    count, hit = 0, first_hit(geometry.building_tree, probe)
    while hit.item >= 0:
        for wall in range(geometry.buildings[hit.item].first_edge, geometry.buildings[hit.item].stop_edge):
            features[count], features[count + 1] = 4 * wall + WALL, 4 * wall + CORNER
            count += 1 + geometry.walls[wall].convex
        hit = next_hit(geometry.building_tree, probe, hit)
    hit = first_hit(traffic.obstructing, probe)
    while hit.item >= 0:
        features[count] = 4 * hit.item + VEHICLE
        count += traffic.node_boxes[hit.item].solid
        hit = next_hit(traffic.obstructing, probe, hit)
    return count
