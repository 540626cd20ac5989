"""The pairs of nodes within a distance of each other."""

from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Bytes, Flags, Floats, Indices, Offsets
from roadwave.base.errors import ResourceExhaustedError
from roadwave.compiled import simd
from roadwave.compiled.kernels import entry, non_negative
from roadwave.compiled.simd import SIMD_WIDTH
from roadwave.compiled.workers import Workers
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit, past_leaf
from roadwave.scene.geometry.segments import Point
from roadwave.scene.scene import Scene

_DEFAULT_PAIRS_A_NODE = 512


class Pairs(NamedTuple):
    """Pair i joins the nodes `first[i]` < `second[i]`. Models are fastest when the pairs are sorted."""

    first: Indices
    second: Indices


class Radios(NamedTuple):
    """For each node, whether it sends and whether it listens."""

    sends: Flags
    listens: Flags


class _Ends(NamedTuple):
    """The antennas, with room to read lanes past the last. A role is 1 for sending plus 2 for listening."""

    x: Floats
    y: Floats
    z: Floats
    roles: Bytes


def distinct_pairs(a: Indices, b: Indices) -> tuple[Pairs, Offsets]:
    """Each unordered pair once, sorted, and the place among those of each `a[i]` with `b[i]`."""
    codes, places = np.unique(np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b), return_inverse=True)
    return Pairs((codes >> 32).astype(np.int32), codes.astype(np.int32)), places


def count_links(pairs: Pairs, nodes: int) -> Indices:
    """For each node."""
    counts = np.zeros(nodes, np.int32)
    for ends in pairs:
        _tally(np.ascontiguousarray(ends, np.int32), counts)
    return counts


def pairs_within(scene: Scene, radios: Radios, distance_m: float, max_pairs: int, workers: Workers) -> Pairs:
    """Every pair of a sender and a listener whose antennas are at most `distance_m` apart, sorted."""
    counts: list[int] = []
    node_boxes = scene.traffic.node_boxes
    antennas_m, roles = np.zeros((3, len(node_boxes) + SIMD_WIDTH)), np.zeros(len(node_boxes) + SIMD_WIDTH, np.uint8)
    antennas_m[:, :-SIMD_WIDTH] = node_boxes["antenna_x"], node_boxes["antenna_y"], node_boxes["antenna_z_m"]
    roles[:-SIMD_WIDTH] = radios.sends + 2 * radios.listens
    ends = _Ends(antennas_m[0], antennas_m[1], antennas_m[2], roles)

    def work(part: slice) -> Pairs:
        room = (part.stop - part.start) * min(_DEFAULT_PAIRS_A_NODE, len(scene.ids))
        for attempt in range(2):
            pairs = Pairs(np.empty(room, np.int32), np.empty(room, np.int32))
            count = _collect(scene.traffic.tree, ends, part.start, part.stop, distance_m, max_pairs, pairs)
            if attempt == 0:
                counts.append(count)
            if sum(counts) > max_pairs:
                raise ResourceExhaustedError(
                    f"more than {max_pairs:,} pairs lie within {distance_m:g} m. Ask for a shorter distance or fewer "
                    "nodes, or raise limits.table_pairs"
                )
            if count <= room:
                break
            room = count
        return Pairs(pairs.first[:count], pairs.second[:count])

    parts = workers.map_slices(work, len(scene.ids), least=256)
    return parts[0] if len(parts) == 1 else Pairs(*map(np.concatenate, zip(*parts, strict=True)))


@entry
def _collect(tree: RTree, ends: _Ends, start: int, stop: int, distance_m: float, max_pairs: int, pairs: Pairs) -> int:
    """Count the pairs whose first node is from `start` up to `stop`, and write those that fit.

    A leaf of the tree is taken at a time, since its lanes are nodes in a row.
    """
    count = 0
    for a in range(non_negative(start), stop):
        if count > max_pairs or not ends.roles[a]:
            continue
        probe, partners = (
            box_probe(Point(ends.x[a], ends.y[a]), distance_m),
            ends.roles[a] >> 1 | ends.roles[a] << 1 & 2,
        )
        hit = first_hit(tree, probe)
        while hit.item >= 0:
            first = hit.item & -SIMD_WIDTH
            if first + SIMD_WIDTH > a:
                x, y = simd.load(ends.x, first) - ends.x[a], simd.load(ends.y, first) - ends.y[a]
                z = simd.load(ends.z, first) - ends.z[a]
                left = simd.to_bitmask(simd.sqrt(x * x + y * y + z * z) <= distance_m)
                left &= simd.to_bitmask((simd.load(ends.roles, first) & partners) > 0) & -1 << max(a + 1 - first, 0)
                while left:
                    if count < len(pairs.first):
                        pairs.first[non_negative(count)], pairs.second[non_negative(count)] = (
                            a,
                            first + simd.lowest_bit(left),
                        )
                    count, left = count + 1, left & left - 1
            hit = next_hit(tree, probe, past_leaf(hit))
    return count


@entry
def _tally(ends: Indices, counts: Indices) -> None:
    for end in ends:
        counts[non_negative(end)] += 1
