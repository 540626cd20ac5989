"""The features at which a link's rays may turn. Either way of listing them includes all that give a ray."""

import numpy as np

from roadwave.base.arrays import Indices, Offsets
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.compiled.lanes import lowest_bit
from roadwave.geometry.ellipse import ellipse_about
from roadwave.geometry.search import first_hit, next_hit, within
from roadwave.geometry.segments import Point, Segment
from roadwave.models.gemv2.nlos_building import Link
from roadwave.models.gemv2.state import Scratch
from roadwave.scene.looking import headroom_m
from roadwave.scene.obstacles import Fixed
from roadwave.scene.scene import Traffic
from roadwave.scene.views import CORNER, VEHICLE, WALL, Views, either_is_hidden, feature_of


@kernel
def has_view(views: Views, traffic: Traffic, node: int) -> bool:
    return bool(traffic.bodies[node].antenna_z_m <= views.ceiling_m and views.spans[node].stop >= 0)


@kernel
def _is_gentle(link: Link) -> bool:
    return bool(abs(link.sight.end_z_m - link.sight.start_z_m) <= headroom_m(link.sight.ground.length_m))


@kernel
def views_hold(views: Views, traffic: Traffic, link: Link) -> bool:
    return _is_gentle(link) and has_view(views, traffic, link.first) and has_view(views, traffic, link.second)


@kernel
def is_surely_blocked(views: Views, link: Link) -> bool:
    """Whether either end's horizon hides the other, for a link whose views hold."""
    line, outdoors = link.sight.ground, link.sight.outdoors
    hidden = either_is_hidden(views, link.first, link.second, Point(line.dx, line.dy))
    return bool(hidden) and outdoors.first <= 0 and outdoors.last >= 1


@kernel
def flag_view(views: Views, node: int, in_view: Offsets, is_on: bool) -> None:
    for word in views.words[views.spans[node].start : views.spans[node].stop]:
        in_view[word.number] = in_view[word.number] | word.bits if is_on else 0


@kernel
def list_shared(fixed: Fixed, views: Views, node: int, scratch: Scratch) -> int:
    """List what `node` sees of the features flagged `in_view`. Return their number."""
    words = count = 0
    for word in views.words[views.spans[node].start : views.spans[node].stop]:
        shared = word.bits & scratch.in_view[np.uint64(word.number)]
        scratch.shared[np.uint64(words), 0], scratch.shared[np.uint64(words), 1] = shared, word.number
        words += shared != 0
    # One loop for all the words, since the end of a loop for each would be a guess.
    place = 0
    while place < words:
        shared, number = scratch.shared[np.uint64(place), 0], scratch.shared[np.uint64(place), 1]
        scratch.features[np.uint64(count)] = feature_of(64 * number + lowest_bit(shared), len(fixed.walls))
        scratch.shared[np.uint64(place), 0] = shared = shared & shared - 1
        place, count = place + (shared == 0), count + 1
    return count


@subroutine
def list_within_reach(fixed: Fixed, traffic: Traffic, line: Segment, max_ray_m: float, features: Indices) -> int:
    """List every feature in the box about the ellipse that rays stay inside. Return their number."""
    ellipse = ellipse_about(line, max_ray_m + 0.01)
    probe = within(Point(ellipse.x, ellipse.y), ellipse.half_width_m, ellipse.half_height_m)
    count, hit = 0, first_hit(fixed.building_tree, probe)
    while hit.item >= 0:
        for wall in range(fixed.buildings[hit.item].first_edge, fixed.buildings[hit.item].stop_edge):
            features[count], features[count + 1] = 4 * wall + WALL, 4 * wall + CORNER
            count += 1 + fixed.walls[wall].convex
        hit = next_hit(fixed.building_tree, probe, hit)
    hit = first_hit(traffic.obstructing, probe)
    while hit.item >= 0:
        features[count] = 4 * hit.item + VEHICLE
        count += traffic.bodies[hit.item].solid
        hit = next_hit(traffic.obstructing, probe, hit)
    return count
