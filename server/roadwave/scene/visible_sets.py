"""The potentially visible set of each node: the walls, corners and vehicles that the node's antenna may see.

A ray with one reflection or diffraction can turn only at a *feature* (a wall, a corner or a vehicle) that both ends of
the link see. So a model needs to try only the features that are in the sets of both ends. A set can contain features
that are in fact hidden, but it never lacks a visible feature. The model still tests each feature exactly, so the sets
change the cost of a link and not its result.

A set is a sparse bit set. Bit 2w stands for wall w, and bit 2w + 1 for the corner at the start of wall w. After the
bits of all walls, there is one bit for each node. Only the 64-bit words that are not zero are stored.

Each node also keeps a coarse copy of its occlusion horizon. One bit of that copy shows for most blocked links that
they are blocked.
"""

import math
from collections import deque
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Indices, Keys, Offsets, Records, record
from roadwave.compiled import simd
from roadwave.compiled.kernels import FixedSignature, entry, kernel
from roadwave.compiled.simd import SIMD_WIDTH
from roadwave.compiled.workers import Workers
from roadwave.scene.geometry.horizon import (
    OUT_OF_RANGE_BIN,
    WORDS_PER_BIN,
    arc_between,
    hidden_bit,
    may_be_visible,
    range_bin_of,
    sectors_to_and_from,
)
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit, skip_rest_of_leaf
from roadwave.scene.geometry.segments import Point
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.roles import NodeRole
from roadwave.scene.scene import Scene
from roadwave.scene.traffic import NodeBox, Traffic
from roadwave.scene.visibility import (
    END_BEARINGS,
    NEAREST_BINS,
    START_BEARINGS,
    HorizonScratch,
    Viewpoint,
    WallColumns,
    child_silhouettes,
    draw_horizon,
    make_horizon_scratch,
    make_wall_columns,
)

# The kinds of feature. The number of a feature is 4 × the index of its wall or its node, plus its kind.
WALL = 0
CORNER = 1
VEHICLE = 2

# A part of a sparse bit set. A set can have several words with the same number.
_WORD = record(
    # The 64 bits from bit 64 × number on.
    bits="i8",
    number="i8",
)

# Where the set of one node is stored, and for which viewpoint the set was found.
_SPAN = record(
    # The set is `VisibleSets.words[start:stop]`. The words for walls and corners end at `buildings_stop`, and the words
    # for vehicles follow. A negative `stop` means that the node has no set.
    start="i8",
    buildings_stop="i8",
    stop="i8",
    # The fields of the Viewpoint for which the horizon was drawn.
    x="f8",
    y="f8",
    z_m="f8",
    ceiling_m="f8",
)
_Span: TypeAlias = Any  # One _SPAN record.

# There is room for this many words for each node, on average. A node whose set does not fit gets no set.
_WORDS_PER_NODE = 512
_DOES_NOT_FIT = -1
_MIN_NODES_PER_SLICE = 128

# The coarse copy of a horizon keeps every fourth range bin.
_BINS_PER_COARSE_BIN = 4
_COARSE_BIN_COUNT = OUT_OF_RANGE_BIN // _BINS_PER_COARSE_BIN + 1
_WORDS_PER_COARSE_HORIZON = _COARSE_BIN_COUNT * WORDS_PER_BIN


class VisibleSets(NamedTuple):
    """The potentially visible sets of one tick's nodes.

    Only tall walls were taken to hide anything. So a node's set holds only for rays that stay at or below `ceiling_m`,
    and that rise at most `visibility.headroom_m` above the node's antenna.
    """

    words: Records
    """The _WORD records of all sets."""
    spans: Records
    """A _SPAN record for each node, which says where the node's words are."""
    horizons: Offsets
    """A row for each node, with the coarse copy of the node's horizon."""
    ceiling_m: float
    """The z of the highest antenna of a vehicle or at street level."""
    inverse_squared_range: float
    """1 / (maximum range)², in 1/m²."""


class _PreviousTick(NamedTuple):
    """The sets from the previous call, with the means to find a node in them."""

    visible_sets: VisibleSets
    sorted_keys: Keys
    """The keys of that tick's nodes, in ascending order."""
    nodes: Offsets
    """The node that has each of these keys."""


NO_VISIBLE_SETS = VisibleSets(
    words=np.zeros(0, _WORD),
    spans=np.zeros(0, _SPAN),
    horizons=np.zeros((0, _WORDS_PER_COARSE_HORIZON), np.int64),
    ceiling_m=-math.inf,
    inverse_squared_range=0.0,
)


class VisibleSetFinder:
    """Finds the potentially visible sets on one map, out to a maximum range.

    A node that has not moved since the previous call keeps its horizon, its walls and its corners.
    """

    def __init__(self, geometry: StaticGeometry, max_range_m: float, workers: Workers) -> None:
        self._geometry = geometry
        self._walls = make_wall_columns(geometry.walls)
        self._inverse_squared_range = (max_range_m + 0.01) ** -2
        self._workers = workers
        self._scratch_pool: deque[HorizonScratch] = deque()
        self._fill_sets = FixedSignature(_fill_sets)
        self._previous = _PreviousTick(NO_VISIBLE_SETS, np.zeros(0, np.uint64), np.zeros(0, np.int64))

    def visible_sets(self, scene: Scene, nodes: Indices) -> VisibleSets:
        """Finds the sets of the given nodes. The scene's other nodes get no set."""
        if len(nodes) == 0:
            return NO_VISIBLE_SETS
        visible_sets = self._allocate(scene.traffic.node_boxes, len(nodes))
        previous = self._previous

        def fill_slice(part: slice) -> None:
            first_word = part.start * _WORDS_PER_NODE
            scratch = self._take_scratch()
            self._fill_sets(
                self._geometry, self._walls, scene.traffic, nodes[part], previous, visible_sets, first_word, scratch
            )
            self._scratch_pool.append(scratch)

        self._workers.map_slices(fill_slice, len(nodes), _MIN_NODES_PER_SLICE)
        nodes_by_key = scene.keys.argsort()
        self._previous = _PreviousTick(visible_sets, scene.keys[nodes_by_key], nodes_by_key)
        return visible_sets

    def _take_scratch(self) -> HorizonScratch:
        try:
            return self._scratch_pool.pop()
        except IndexError:
            return make_horizon_scratch(self._geometry)

    def _allocate(self, node_boxes: Records, set_count: int) -> VisibleSets:
        """Makes room for `set_count` sets. No node has a set yet."""
        spans = np.empty(len(node_boxes), _SPAN)
        ceiling_m = _begin_sets(node_boxes, spans)
        return VisibleSets(
            words=np.empty(set_count * _WORDS_PER_NODE, _WORD),
            spans=spans,
            horizons=np.empty((len(node_boxes), _WORDS_PER_COARSE_HORIZON), np.int64),
            ceiling_m=ceiling_m,
            inverse_squared_range=self._inverse_squared_range,
        )


# Reading the sets


@kernel
def feature_of(bit: int, wall_count: int) -> int:
    """The number of the feature for which a bit of a set stands."""
    if bit < 2 * wall_count:
        wall = bit >> 1
        wall_or_corner = bit & 1
        return 4 * wall + wall_or_corner
    node = bit - 2 * wall_count
    return 4 * node + VEHICLE


@kernel
def either_is_hidden(visible_sets: VisibleSets, first: int, second: int, offset: Point) -> int:
    """1 if the horizon of either node shows that a wall stands between the two nodes, and otherwise 0.

    Both nodes must have a set. `offset` is the vector from the first node's antenna to the second node's antenna.
    """
    squared_distance_m2 = offset.x * offset.x + offset.y * offset.y
    coarse_bin = range_bin_of(squared_distance_m2 * visible_sets.inverse_squared_range) // _BINS_PER_COARSE_BIN
    sector_of_second, sector_of_first = sectors_to_and_from(offset)
    second_is_hidden = hidden_bit(visible_sets.horizons[np.uint64(first)], coarse_bin, sector_of_second)
    first_is_hidden = hidden_bit(visible_sets.horizons[np.uint64(second)], coarse_bin, sector_of_first)
    return second_is_hidden | first_is_hidden


# Finding the sets


@entry
def _begin_sets(node_boxes: Records, spans: Records) -> float:
    """Marks every node as having no set. Returns the z of the highest antenna of a vehicle or at street level."""
    for span in spans:
        span.stop = -1
    ceiling_m = -math.inf
    for node_box in node_boxes:
        if node_box.role <= NodeRole.STREET_LEVEL.value:
            ceiling_m = max(ceiling_m, node_box.antenna_z_m)
    return ceiling_m


@entry
def _fill_sets(
    geometry: StaticGeometry,
    walls: WallColumns,
    traffic: Traffic,
    nodes: Indices,
    previous: _PreviousTick,
    visible_sets: VisibleSets,
    first_word: int,
    scratch: HorizonScratch,
) -> None:
    """Writes the sets of `nodes` into `visible_sets`, whose words are free from `first_word` on."""
    words = visible_sets.words[: first_word + len(nodes) * _WORDS_PER_NODE]
    first_vehicle_bit = 2 * len(geometry.walls)
    start = first_word
    for node in nodes:
        node_box = traffic.node_boxes[node]
        coarse_horizon = visible_sets.horizons[node]
        viewpoint = Viewpoint(
            node_box.antenna_x,
            node_box.antenna_y,
            node_box.antenna_z_m,
            visible_sets.ceiling_m,
            visible_sets.inverse_squared_range,
        )
        span = visible_sets.spans[node]
        span.x, span.y, span.z_m = viewpoint.x, viewpoint.y, viewpoint.z_m

        reusable = _find_reusable_node(previous, node_box, viewpoint)
        if reusable >= 0:
            span.ceiling_m = previous.visible_sets.spans[reusable].ceiling_m
            building_words = _copy_buildings(previous.visible_sets, reusable, words[start:], coarse_horizon)
        else:
            span.ceiling_m = viewpoint.ceiling_m
            building_words = _find_buildings(geometry, walls, viewpoint, scratch, words[start:], coarse_horizon)
        if building_words == _DOES_NOT_FIT:
            continue

        buildings_stop = start + building_words
        vehicle_words = _find_vehicles(
            traffic, node_box, viewpoint, first_vehicle_bit, scratch.unpacked, words[buildings_stop:], coarse_horizon
        )
        if vehicle_words == _DOES_NOT_FIT:
            continue

        span.start = start
        span.buildings_stop = buildings_stop
        span.stop = buildings_stop + vehicle_words
        start = span.stop


@kernel
def _find_reusable_node(previous: _PreviousTick, node_box: NodeBox, viewpoint: Viewpoint) -> int:
    """The number that the node had in the previous tick, if the horizon from then still holds. Otherwise -1."""
    # If the node is new, the search finds another node. That does no harm, since only the viewpoint decides.
    index = np.searchsorted(previous.sorted_keys, node_box.key)
    if index >= len(previous.sorted_keys):
        return -1
    node = previous.nodes[index]
    return int(node) if _holds_for(previous.visible_sets.spans[node], viewpoint) else -1


@kernel
def _holds_for(span: _Span, viewpoint: Viewpoint) -> bool:
    """Whether a stored horizon holds for a viewpoint. A horizon for a higher ceiling hides less, so it also holds."""
    is_same_place = span.x == viewpoint.x and span.y == viewpoint.y and span.z_m == viewpoint.z_m
    return bool(span.stop >= 0 and is_same_place and span.ceiling_m >= viewpoint.ceiling_m)


@kernel
def _add_bits(words: Records, current: int, first_bit: int, bits: int) -> int:
    """Adds bits to a set that is being written, and returns the index of the new current word.

    The bits go into the current word if they belong there. Otherwise they begin the next word, or they replace the
    current word if that word is still zero. Masks take the place of branches, which the processor would mispredict.
    """
    number = first_bit >> 6
    word = words[np.uint64(current)]
    is_same_word = int(word.number == number)
    kept_bits = word.bits & -is_same_word
    current += (1 - is_same_word) & (word.bits != 0)
    words[np.uint64(current)].number = number
    words[np.uint64(current)].bits = kept_bits | (bits << (first_bit & 63))
    return int(current)


@kernel
def _word_count(words: Records, current: int) -> int:
    """The length of a finished set. The current word counts only if it is not zero."""
    return current + int(words[current].bits != 0)


@kernel
def _find_buildings(
    geometry: StaticGeometry,
    walls: WallColumns,
    viewpoint: Viewpoint,
    scratch: HorizonScratch,
    words: Records,
    coarse_horizon: Offsets,
) -> int:
    """Writes the coarse horizon, and the words for walls and corners. Returns the number of words, or _DOES_NOT_FIT."""
    current = 0
    words[0].bits = 0
    candidate_count = draw_horizon(geometry, walls, viewpoint, scratch)
    for candidate in scratch.candidates[:candidate_count]:
        if current + 2 >= len(words):
            return _DOES_NOT_FIT
        arc = arc_between(candidate.start_bearing + 0, candidate.end_bearing + 0)
        wall_bit = may_be_visible(scratch.horizon, candidate.wall_bin + 0, arc)
        corner_bit = 1 - hidden_bit(scratch.horizon, candidate.corner_bin + 0, arc.first)
        current = _add_bits(words, current, 2 * candidate.wall, wall_bit | (corner_bit << 1))
    # A coarse bin takes the nearest of its range bins, which hides the least.
    for coarse_bin in range(_COARSE_BIN_COUNT):
        range_bin = coarse_bin * _BINS_PER_COARSE_BIN
        simd.store(coarse_horizon, coarse_bin * WORDS_PER_BIN, simd.load(scratch.horizon, range_bin * WORDS_PER_BIN))
    return _word_count(words, current)


@kernel
def _copy_buildings(previous: VisibleSets, node: int, words: Records, coarse_horizon: Offsets) -> int:
    """Like `_find_buildings`, but copies the results from a node of the previous tick."""
    span = previous.spans[node]
    count = span.buildings_stop - span.start
    if count >= len(words):
        return _DOES_NOT_FIT
    for i in range(count):
        words[i].bits = previous.words[span.start + i].bits
        words[i].number = previous.words[span.start + i].number
    for i in range(len(coarse_horizon)):
        coarse_horizon[i] = previous.horizons[node, i]
    return int(count)


@kernel
def _find_vehicles(
    traffic: Traffic,
    viewer: NodeBox,
    viewpoint: Viewpoint,
    first_vehicle_bit: int,
    unpacked: Indices,
    words: Records,
    coarse_horizon: Offsets,
) -> int:
    """Writes the words for the vehicles that may be visible. Returns the number of words, or _DOES_NOT_FIT.

    Only a vehicle that is taller than the height of the viewer's antenna counts. Each leaf of the tree holds eight
    consecutive nodes, so the search handles a whole leaf at a time.
    """
    current = 0
    words[0].bits = 0
    tree = traffic.obstructing
    max_range_m = 1 / math.sqrt(viewpoint.inverse_squared_range)
    probe = box_probe(Point(viewpoint.x, viewpoint.y), max_range_m)
    hit = first_hit(tree, probe)
    while hit.item >= 0:
        leaf_start = hit.item & -SIMD_WIDTH
        range_bins, start_bearings, end_bearings = child_silhouettes(tree, hit.tree_node, viewpoint)
        simd.store(unpacked, NEAREST_BINS * SIMD_WIDTH, range_bins)
        simd.store(unpacked, START_BEARINGS * SIMD_WIDTH, start_bearings)
        simd.store(unpacked, END_BEARINGS * SIMD_WIDTH, end_bearings)
        remaining = simd.to_bitmask(range_bins < OUT_OF_RANGE_BIN)
        while remaining:
            child = simd.lowest_bit(remaining)
            remaining &= remaining - 1
            node = leaf_start + child
            node_box = traffic.node_boxes[np.uint64(node)]
            if node_box.solid & (node_box.height_m > viewer.antenna_height_m):
                if current + 2 >= len(words):
                    return _DOES_NOT_FIT
                arc = arc_between(unpacked[START_BEARINGS, child] + 0, unpacked[END_BEARINGS, child] + 0)
                coarse_bin = unpacked[NEAREST_BINS, child] // _BINS_PER_COARSE_BIN
                vehicle_bit = int(may_be_visible(coarse_horizon, coarse_bin, arc))
                current = _add_bits(words, current, first_vehicle_bit + node, vehicle_bit)
        hit = next_hit(tree, probe, skip_rest_of_leaf(hit))
    return _word_count(words, current)
