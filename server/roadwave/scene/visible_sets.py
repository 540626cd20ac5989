"""The walls, corners and vehicles that each node may see: a ray can turn only at one that both its ends see."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Indices, Keys, Offsets, Records, record
from roadwave.compiled import simd
from roadwave.compiled.kernels import FixedSignature, entry, kernel
from roadwave.compiled.simd import SIMD_WIDTH
from roadwave.compiled.workers import Workers
from roadwave.scene.geometry import horizon
from roadwave.scene.geometry.horizon import BEYOND, WORDS
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit, past_leaf
from roadwave.scene.geometry.segments import Point
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.scene import Scene, Traffic
from roadwave.scene.visibility import Canvas, Eye, Facades, draw_horizon, make_canvas, make_facades, outline_children

# A feature is 4 × the index of a wall or a body, plus one of these. A corner is the start of its wall.
WALL, CORNER, VEHICLE = 0, 1, 2

# A set of features has two bits for each wall and its corner, and after those a bit for each body.
_WORD = record(bits="i8", number="i8")
# A node's words for the buildings end at `middle`. They and its horizon are for an eye at (x, y, z_m).
_SPAN = record(start="i8", middle="i8", stop="i8", x="f8", y="f8", z_m="f8", ceiling_m="f8")
_WORDS_A_NODE = 512
# A view keeps every fourth ring of its horizon.
_THINNING = 4
_KEPT_RINGS = BEYOND // _THINNING + 1


class VisibleSets(NamedTuple):
    """Node i may see the features in `words[spans[i].start:spans[i].stop]`; if `stop` is negative, its view is unknown.

    A view holds for rays that stay at or below `ceiling_m` and within the headroom above the eye, since only taller
    walls were taken to hide anything. `per_m2` is one over the squared reach.
    """

    words: Records
    spans: Records
    horizons: Offsets
    ceiling_m: float
    per_m2: float


class _Earlier(NamedTuple):
    """Another tick's views, and the numbers of its nodes in the order of their `keys`."""

    visible_sets: VisibleSets
    keys: Keys
    numbers: Offsets


NO_VISIBLE_SETS = VisibleSets(
    np.zeros(0, _WORD), np.zeros(0, _SPAN), np.zeros((0, _KEPT_RINGS * WORDS), np.int64), -math.inf, 0.0
)


class VisibleSetFinder:
    """Finds views out to `reach_m` on one map. A node that has not moved since the last call keeps its buildings."""

    def __init__(self, geometry: StaticGeometry, reach_m: float, workers: Workers) -> None:
        self._fixed, self._facades = geometry, make_facades(geometry.walls)
        self._per_m2, self._workers = (reach_m + 0.01) ** -2, workers
        self._look = FixedSignature(_look)
        self._last = _Earlier(NO_VISIBLE_SETS, np.zeros(0, np.uint64), np.zeros(0, np.int64))

    def visible_sets(self, scene: Scene, nodes: Indices) -> VisibleSets:
        if len(nodes) == 0:
            return NO_VISIBLE_SETS
        geometry, node_boxes = self._fixed, scene.traffic.node_boxes
        ceiling_m = float(node_boxes["antenna_z_m"][~node_boxes["station"]].max(initial=-math.inf))
        words, spans = np.empty(len(nodes) * _WORDS_A_NODE, _WORD), np.empty(len(node_boxes), _SPAN)
        spans["stop"] = -1
        visible_sets = VisibleSets(
            words, spans, np.empty((len(node_boxes), _KEPT_RINGS * WORDS), np.int64), ceiling_m, self._per_m2
        )
        earlier = self._last

        def work(part: slice) -> None:
            first = part.start * _WORDS_A_NODE
            self._look(
                geometry, self._facades, scene.traffic, nodes[part], earlier, visible_sets, first, make_canvas(geometry)
            )

        self._workers.map_slices(work, len(nodes), least=128)
        self._last = _Earlier(visible_sets, scene.keys[numbers := scene.keys.argsort()], numbers)
        return visible_sets


@kernel
def feature_of(bit: int, wall_count: int) -> int:
    return (bit >> 1) * 4 + (bit & 1) if bit < 2 * wall_count else (bit - 2 * wall_count) * 4 + VEHICLE


@kernel
def either_is_hidden(visible_sets: VisibleSets, first: int, second: int, offset: Point) -> int:
    """1 if a wall is sure to stand between two nodes that have views. The second is at `offset` from the first."""
    ring = horizon.ring_of((offset.x * offset.x + offset.y * offset.y) * visible_sets.per_m2) // _THINNING
    ahead, behind = horizon.sectors_to_and_from(offset)
    hidden = horizon.hides(visible_sets.horizons[np.uint64(first)], ring, ahead)
    return hidden | horizon.hides(visible_sets.horizons[np.uint64(second)], ring, behind)


@kernel
def _add_bits(words: Records, stop: int, bit: int, bits: int) -> int:
    """Add bits to the open word at `stop`, or to a new one if they belong elsewhere. Return the open word's place."""
    word = words[np.uint64(stop)]
    goes_on = int(word.number == bit >> 6)
    kept = word.bits & -goes_on
    stop += (1 - goes_on) & (word.bits != 0)
    words[np.uint64(stop)].number, words[np.uint64(stop)].bits = bit >> 6, kept | bits << (bit & 63)
    return int(stop)


@kernel
def _see_buildings(
    geometry: StaticGeometry, facades: Facades, eye: Eye, canvas: Canvas, words: Records, hidden: Offsets
) -> int:
    """Return the number of words, or -1 if they do not fit."""
    stop = words[0].bits = 0
    for glimpse in canvas.glimpses[: draw_horizon(geometry, facades, eye, canvas)]:
        if stop + 2 >= len(words):
            return -1
        arc = horizon.arc_between(glimpse.start + 0, glimpse.end + 0)
        wall = horizon.may_see(canvas.hidden, glimpse.wall_ring + 0, arc)
        corner = 1 - horizon.hides(canvas.hidden, glimpse.corner_ring + 0, arc.first)
        stop = _add_bits(words, stop, 2 * glimpse.wall, wall | corner << 1)
    for ring in range(_KEPT_RINGS):
        simd.store(hidden, ring * WORDS, simd.load(canvas.hidden, ring * _THINNING * WORDS))
    return stop + int(words[stop].bits != 0)


@kernel
def _copy_buildings(earlier: VisibleSets, node: int, words: Records, hidden: Offsets) -> int:
    span = earlier.spans[node]
    if span.middle - span.start >= len(words):
        return -1
    for i in range(span.middle - span.start):
        words[i].bits, words[i].number = earlier.words[span.start + i].bits, earlier.words[span.start + i].number
    for i in range(len(hidden)):
        hidden[i] = earlier.horizons[node, i]
    return int(span.middle - span.start)


@kernel
def _see_vehicles(
    traffic: Traffic, viewer: Any, eye: Eye, first_bit: int, sheet: Indices, words: Records, hidden: Offsets
) -> int:
    """A leaf of the tree at a time, since its lanes are bodies in a row."""
    stop = words[0].bits = 0
    tree, probe = traffic.obstructing, box_probe(Point(eye.x, eye.y), 1 / math.sqrt(eye.per_m2))
    hit = first_hit(tree, probe)
    while hit.item >= 0:
        rings, starts, ends = outline_children(tree, hit.node, eye)
        simd.store(sheet, 0, rings)
        simd.store(sheet, SIMD_WIDTH, starts)
        simd.store(sheet, 2 * SIMD_WIDTH, ends)
        left, first = simd.to_bitmask(rings < BEYOND), hit.item & -SIMD_WIDTH
        while left:
            lane = simd.lowest_bit(left)
            left &= left - 1
            node_box = traffic.node_boxes[np.uint64(first + lane)]
            if node_box.solid & (node_box.height_m > viewer.antenna_height_m):
                if stop + 2 >= len(words):
                    return -1
                arc = horizon.arc_between(sheet[1, lane] + 0, sheet[2, lane] + 0)
                seen = horizon.may_see(hidden, sheet[0, lane] // _THINNING, arc)
                stop = _add_bits(words, stop, first_bit + first + lane, int(seen))
        hit = next_hit(tree, probe, past_leaf(hit))
    return stop + int(words[stop].bits != 0)


@kernel
def _still_holds(span: Any, eye: Eye) -> bool:
    is_there = span.x == eye.x and span.y == eye.y and span.z_m == eye.z_m
    return bool(span.stop >= 0 and is_there and span.ceiling_m >= eye.ceiling_m)


@entry
def _look(
    geometry: StaticGeometry,
    facades: Facades,
    traffic: Traffic,
    nodes: Indices,
    earlier: _Earlier,
    visible_sets: VisibleSets,
    start: int,
    canvas: Canvas,
) -> None:
    """Write the views of `nodes` from `visible_sets.words[start]` on. Those that do not fit stay unknown."""
    words = visible_sets.words[: start + len(nodes) * _WORDS_A_NODE]
    for node in nodes:
        viewer, span, hidden = traffic.node_boxes[node], visible_sets.spans[node], visible_sets.horizons[node]
        eye = Eye(viewer.antenna_x, viewer.antenna_y, viewer.antenna_z_m, visible_sets.ceiling_m, visible_sets.per_m2)
        span.x, span.y, span.z_m, span.ceiling_m = eye.x, eye.y, eye.z_m, eye.ceiling_m
        # Whoever is found, it is the place that decides.
        found = np.searchsorted(earlier.keys, viewer.key)
        before = earlier.numbers[found] if found < len(earlier.keys) else -1
        if before >= 0 and _still_holds(earlier.visible_sets.spans[before], eye):
            span.ceiling_m = earlier.visible_sets.spans[before].ceiling_m
            count = _copy_buildings(earlier.visible_sets, before, words[start:], hidden)
        else:
            count = _see_buildings(geometry, facades, eye, canvas, words[start:], hidden)
        if count >= 0:
            more = _see_vehicles(
                traffic, viewer, eye, 2 * len(geometry.walls), canvas.sheet, words[start + count :], hidden
            )
            if more >= 0:
                span.start, span.middle, span.stop = start, start + count, start + count + more
                start = span.stop
