"""Pairs of nodes, and the search for all pairs within a distance of each other."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Bytes, Flags, Floats, Indices, Offsets
from roadwave.base.errors import ResourceExhaustedError
from roadwave.compiled import simd
from roadwave.compiled.kernels import entry, kernel, non_negative
from roadwave.compiled.simd import SIMD_WIDTH
from roadwave.compiled.workers import Workers
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit, skip_rest_of_leaf
from roadwave.scene.geometry.segments import Point
from roadwave.scene.scene import Scene

# The search first makes room for this many pairs for each node. It runs again if there are more.
_EXPECTED_PAIRS_PER_NODE = 512
_MIN_NODES_PER_SLICE = 256

# The bits of a node's role.
_SENDS = 1
_LISTENS = 2


class Pairs(NamedTuple):
    """Pair i joins the nodes `first[i]` < `second[i]`. The models are fastest when the pairs are sorted."""

    first: Indices
    second: Indices


class Radios(NamedTuple):
    """A flag for each node of a scene: whether the node sends, and whether it listens."""

    sends: Flags
    listens: Flags


class _AntennaColumns(NamedTuple):
    """The antennas of all nodes. Each array has room to read a whole SIMD vector beyond the last node."""

    x: Floats
    y: Floats
    z: Floats
    roles: Bytes
    """The bits _SENDS and _LISTENS. The padding has neither bit."""


def distinct_pairs(a: Indices, b: Indices) -> tuple[Pairs, Offsets]:
    """Removes the repetitions from the unordered pairs of `a[i]` and `b[i]`.

    The results are the distinct pairs in sorted order, and for each i the index of its pair among them.
    """
    # Each pair is packed into one integer, with the lower node in the upper 32 bits.
    packed = (np.minimum(a, b).astype(np.int64) << 32) | np.maximum(a, b)
    distinct, pair_indices = np.unique(packed, return_inverse=True)
    return Pairs((distinct >> 32).astype(np.int32), distinct.astype(np.int32)), pair_indices


@lru_cache(maxsize=4)
def all_pairs(node_count: int) -> Pairs:
    """Every pair of the nodes, in sorted order. The caller must not change the arrays."""
    nodes = np.arange(node_count)
    first, second = np.nonzero(nodes[:, None] < nodes)
    return Pairs(first.astype(np.int32), second.astype(np.int32))


def between_different_owners(scene: Scene, pairs: Pairs) -> Pairs:
    """Leaves out the pairs of two antennas of one node."""
    if not scene.has_further_antennas:
        return pairs
    is_kept = scene.owners[pairs.first] != scene.owners[pairs.second]
    return Pairs(pairs.first[is_kept], pairs.second[is_kept])


def nodes_with_many_links(pairs: Pairs, node_count: int, min_links: int) -> Indices:
    """The nodes that belong to at least `min_links` pairs, in ascending order."""
    counts, nodes = np.zeros(node_count, np.int32), np.empty(node_count, np.int32)
    first, second = np.ascontiguousarray(pairs.first, np.int32), np.ascontiguousarray(pairs.second, np.int32)
    return nodes[: _list_nodes_with(min_links, first, second, counts, nodes)]


@entry
def _list_nodes_with(min_links: int, first: Indices, second: Indices, counts: Indices, nodes: Indices) -> int:
    for i in range(len(first)):
        counts[non_negative(first[i])] += 1
        counts[non_negative(second[i])] += 1
    listed_count = 0
    for node in range(len(counts)):
        if counts[node] >= min_links:
            nodes[listed_count] = node
            listed_count += 1
    return listed_count


def pairs_within(scene: Scene, radios: Radios, distance_m: float, max_pairs: int, workers: Workers) -> Pairs:
    """Every pair of a sender and a listener whose antennas are at most `distance_m` apart, in sorted order.

    Raises ResourceExhaustedError if there are more than `max_pairs` such pairs.
    """
    antennas = _antenna_columns(scene, radios)
    pairs_per_node = min(_EXPECTED_PAIRS_PER_NODE, len(scene.ids))
    # All threads append to this list, so that each thread can stop as soon as the total is too large.
    counts_so_far: list[int] = []

    def search(nodes: slice, capacity: int) -> tuple[Pairs, int]:
        pairs = Pairs(np.empty(capacity, np.int32), np.empty(capacity, np.int32))
        count = _collect_pairs(scene.traffic.tree, antennas, nodes.start, nodes.stop, distance_m, max_pairs, pairs)
        return pairs, count

    def pairs_of_slice(nodes: slice) -> Pairs:
        pairs, count = search(nodes, (nodes.stop - nodes.start) * pairs_per_node)
        counts_so_far.append(count)
        if sum(counts_so_far) > max_pairs:
            raise ResourceExhaustedError(
                f"more than {max_pairs:,} pairs lie within {distance_m:g} m. Ask for a shorter distance or fewer "
                "nodes, or raise limits.table_pairs"
            )
        if count > len(pairs.first):
            pairs, count = search(nodes, count)
        return Pairs(pairs.first[:count], pairs.second[:count])

    parts = workers.map_slices(pairs_of_slice, len(scene.ids), _MIN_NODES_PER_SLICE)
    if len(parts) == 1:
        return parts[0]
    return Pairs(np.concatenate([part.first for part in parts]), np.concatenate([part.second for part in parts]))


def _antenna_columns(scene: Scene, radios: Radios) -> _AntennaColumns:
    node_boxes = scene.traffic.node_boxes
    count = len(node_boxes)
    x, y, z = np.zeros((3, count + SIMD_WIDTH))
    x[:count], y[:count], z[:count] = node_boxes["antenna_x"], node_boxes["antenna_y"], node_boxes["antenna_z_m"]
    roles = np.zeros(count + SIMD_WIDTH, np.uint8)
    roles[:count] = _SENDS * radios.sends + _LISTENS * radios.listens
    return _AntennaColumns(x, y, z, roles)


@entry
def _collect_pairs(
    tree: RTree, antennas: _AntennaColumns, start: int, stop: int, max_distance_m: float, max_pairs: int, pairs: Pairs
) -> int:
    """Counts the pairs whose first node is from `start` up to `stop`, and writes as many as fit into `pairs`.

    The counting stops soon after it exceeds `max_pairs`. Each leaf of the tree holds eight consecutive nodes, so the
    search tests a whole leaf at a time.
    """
    count = 0
    for node in range(non_negative(start), stop):
        role = antennas.roles[node]
        if count > max_pairs or not role:
            continue
        # Swapping the two bits gives the roles of which a partner needs at least one.
        partner_roles = (role >> 1) | ((role << 1) & _LISTENS)
        probe = box_probe(Point(antennas.x[node], antennas.y[node]), max_distance_m)
        hit = first_hit(tree, probe)
        while hit.item >= 0:
            leaf_start = hit.item & -SIMD_WIDTH
            if leaf_start + SIMD_WIDTH > node:
                partners = _partners_in_leaf(antennas, node, partner_roles, leaf_start, max_distance_m)
                while partners:
                    if count < len(pairs.first):
                        pairs.first[non_negative(count)] = node
                        pairs.second[non_negative(count)] = leaf_start + simd.lowest_bit(partners)
                    count += 1
                    partners &= partners - 1
            hit = next_hit(tree, probe, skip_rest_of_leaf(hit))
    return count


@kernel
def _partners_in_leaf(
    antennas: _AntennaColumns, node: int, partner_roles: int, leaf_start: int, max_distance_m: float
) -> int:
    """A bitmask of those among the eight nodes from `leaf_start` that are the second node of a pair with `node`."""
    dx = simd.load(antennas.x, leaf_start) - antennas.x[node]
    dy = simd.load(antennas.y, leaf_start) - antennas.y[node]
    dz = simd.load(antennas.z, leaf_start) - antennas.z[node]
    are_in_range = simd.to_bitmask(simd.sqrt(dx * dx + dy * dy + dz * dz) <= max_distance_m)
    have_partner_role = simd.to_bitmask((simd.load(antennas.roles, leaf_start) & partner_roles) > 0)
    come_after_node = -1 << max(node + 1 - leaf_start, 0)
    return int(are_in_range & have_partner_role & come_after_node)
