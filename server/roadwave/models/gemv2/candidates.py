"""Lists the walls, corners and vehicles at which a link's rays may be reflected or diffracted.

There are two methods. The fast method intersects the potentially visible sets of the link's two ends. The general
method lists every feature near the link. Either list includes all features that give a ray, so both methods lead to the
same result.

A visible set is a bit set with one bit for each feature. Only its nonzero 64-bit words are stored.
"""

import numpy as np

from roadwave.base.arrays import Indices, Offsets, Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.compiled.simd import lowest_bit
from roadwave.models.gemv2.features import pack_feature
from roadwave.models.gemv2.link_geometry import LinkGeometry
from roadwave.models.gemv2.scratch import Gemv2Scratch
from roadwave.scene.geometry.ellipse import ellipse_about
from roadwave.scene.geometry.search import first_hit, next_hit, rectangle_probe
from roadwave.scene.geometry.segments import Point, Segment
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.traffic import Traffic
from roadwave.scene.visibility import headroom_m
from roadwave.scene.visible_sets import CORNER, VEHICLE, WALL, VisibleSets, either_is_hidden, feature_of

# The search covers rays that are this much too long, so that rounding cannot lose a ray.
_SEARCH_MARGIN_M = 0.01


@kernel
def list_candidate_features(
    geometry: StaticGeometry,
    traffic: Traffic,
    visible_sets: VisibleSets,
    link: LinkGeometry,
    max_ray_m: float,
    scratch: Gemv2Scratch,
) -> int:
    """Fills `scratch.candidate_features`, and returns their number. Call `set_visible_from_first` beforehand."""
    features = scratch.candidate_features
    if can_use_visible_sets(visible_sets, traffic, link):
        word_count = _intersect_visible_sets(visible_sets, link.second, scratch)
        return _unpack_features(scratch.common_words, word_count, len(geometry.walls), features)
    return _list_nearby_features(geometry, traffic, link.los_ray.plan_view, max_ray_m, features)


@kernel
def can_use_visible_sets(visible_sets: VisibleSets, traffic: Traffic, link: LinkGeometry) -> bool:
    """Whether both ends have visible sets, and the link is level enough for the sets to be valid."""
    return (
        _is_nearly_level(link)
        and _has_visible_set(visible_sets, traffic, link.first)
        and _has_visible_set(visible_sets, traffic, link.second)
    )


@kernel
def is_hidden_by_walls(visible_sets: VisibleSets, link: LinkGeometry) -> bool:
    """Whether the visible sets prove that a wall blocks the link. `can_use_visible_sets` must hold for the link."""
    line = link.los_ray.plan_view
    is_hidden = either_is_hidden(visible_sets, link.first, link.second, Point(line.dx, line.dy))
    # A wall does not block the part of a link that is in a tunnel.
    outdoors = link.los_ray.outdoors
    return bool(is_hidden) and outdoors.first <= 0 and outdoors.last >= 1


@kernel
def set_visible_from_first(visible_sets: VisibleSets, traffic: Traffic, first: int, bit_set: Offsets) -> None:
    """Expands the node's visible set, if it has one, into a `bit_set` that has a bit for every feature."""
    if _has_visible_set(visible_sets, traffic, first):
        span = visible_sets.spans[first]
        for word in visible_sets.words[span.start : span.stop]:
            bit_set[word.number] |= word.bits


@kernel
def clear_visible_from_first(visible_sets: VisibleSets, traffic: Traffic, first: int, bit_set: Offsets) -> None:
    """Undoes `set_visible_from_first`."""
    if _has_visible_set(visible_sets, traffic, first):
        span = visible_sets.spans[first]
        for word in visible_sets.words[span.start : span.stop]:
            bit_set[word.number] = 0


@kernel
def _is_nearly_level(link: LinkGeometry) -> bool:
    height_difference_m = abs(link.los_ray.end_z_m - link.los_ray.start_z_m)
    return bool(height_difference_m <= headroom_m(link.los_ray.plan_view.length_m))


@kernel
def _has_visible_set(visible_sets: VisibleSets, traffic: Traffic, node: int) -> bool:
    # The order of the tests matters. An empty VisibleSets has no spans to read, and no antenna is under its ceiling.
    return bool(traffic.node_boxes[node].antenna_z_m <= visible_sets.ceiling_m and visible_sets.spans[node].stop >= 0)


@kernel
def _intersect_visible_sets(visible_sets: VisibleSets, second: int, scratch: Gemv2Scratch) -> int:
    """Fills `scratch.common_words` with the features that both ends may see. Returns the number of words."""
    word_count = 0
    span = visible_sets.spans[second]
    for word in visible_sets.words[span.start : span.stop]:
        common_bits = word.bits & scratch.visible_from_first[np.uint64(word.number)]
        # To avoid a branch, every word is written. An empty word is not counted, so the next word overwrites it.
        common_word = scratch.common_words[np.uint64(word_count)]
        common_word.word_index = word.number
        common_word.bits = common_bits
        word_count += common_bits != 0
    return word_count


@kernel
def _unpack_features(words: Records, word_count: int, wall_count: int, features: Indices) -> int:
    """Lists a feature for each set bit of the words, and clears the bits. Returns the number of features."""
    feature_count = 0
    i = 0
    # One loop serves all words. With an inner loop for each word, the processor would mispredict that loop's end.
    while i < word_count:
        word = words[np.uint64(i)]
        bits = word.bits
        features[np.uint64(feature_count)] = feature_of(64 * word.word_index + lowest_bit(bits), wall_count)
        feature_count += 1
        remaining_bits = bits & (bits - 1)
        word.bits = remaining_bits
        i += remaining_bits == 0
    return feature_count


@subroutine
def _list_nearby_features(
    geometry: StaticGeometry, traffic: Traffic, line: Segment, max_ray_m: float, features: Indices
) -> int:
    """Lists every feature in the bounding box of the ellipse that contains all rays. Returns the number of features."""
    ellipse = ellipse_about(line, max_ray_m + _SEARCH_MARGIN_M)
    probe = rectangle_probe(Point(ellipse.x, ellipse.y), ellipse.half_width_m, ellipse.half_height_m)
    count = 0

    # To avoid branches, every corner and vehicle is written. Only convex corners and solid vehicles are counted.
    hit = first_hit(geometry.building_tree, probe)
    while hit.item >= 0:
        building = geometry.buildings[hit.item]
        for wall in range(building.first_edge, building.stop_edge):
            features[count] = pack_feature(wall, WALL)
            features[count + 1] = pack_feature(wall, CORNER)
            count += 1 + geometry.walls[wall].convex
        hit = next_hit(geometry.building_tree, probe, hit)

    hit = first_hit(traffic.obstructing, probe)
    while hit.item >= 0:
        features[count] = pack_feature(hit.item, VEHICLE)
        count += traffic.node_boxes[hit.item].solid
        hit = next_hit(traffic.obstructing, probe, hit)
    return count
