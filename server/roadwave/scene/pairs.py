"""The pairs of nodes within a distance of each other."""

from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Flags, Indices, Offsets
from roadwave.base.errors import ResourceExhaustedError
from roadwave.compiled.kernels import entry, natural
from roadwave.compiled.workers import Workers
from roadwave.geometry.packing import FAN_OUT
from roadwave.geometry.search import around, first_hit, next_hit, past_leaf
from roadwave.scene.scene import Scene, Traffic
from roadwave.scene.sight import antenna_of, sight_between, slant_distance_m

_USUAL_PAIRS_A_NODE = 512


class Pairs(NamedTuple):
    """Pair i joins the nodes `first[i]` < `second[i]`. Models are fastest when the pairs are sorted."""

    first: Indices
    second: Indices


class Radios(NamedTuple):
    """For each node, whether it sends and whether it listens."""

    sends: Flags
    listens: Flags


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

    def work(part: slice) -> Pairs:
        room = (part.stop - part.start) * min(_USUAL_PAIRS_A_NODE, len(scene.ids))
        for attempt in range(2):
            pairs = Pairs(np.empty(room, np.int32), np.empty(room, np.int32))
            count = _collect(scene.traffic, radios, part.start, part.stop, distance_m, max_pairs, pairs)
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
def _collect(
    traffic: Traffic, radios: Radios, start: int, stop: int, distance_m: float, max_pairs: int, pairs: Pairs
) -> int:
    """Count the pairs whose first node is from `start` up to `stop`, and write those that fit."""
    count = 0
    for a in range(natural(start), stop):
        if count > max_pairs or not (radios.sends[a] or radios.listens[a]):
            continue
        probe = around(antenna_of(traffic.bodies[a]), distance_m)
        hit = first_hit(traffic.tree, probe)
        while hit.item >= 0:
            b = hit.item
            if b | FAN_OUT - 1 < a:
                hit = past_leaf(hit)
            elif b > a and ((radios.sends[a] and radios.listens[b]) or (radios.sends[b] and radios.listens[a])):
                if count < len(pairs.first):
                    pairs.first[natural(count)], pairs.second[natural(count)] = a, b
                count += slant_distance_m(sight_between(traffic.bodies[a], traffic.bodies[b], 0.0)) <= distance_m
            hit = next_hit(traffic.tree, probe, hit)
    return count


@entry
def _tally(ends: Indices, counts: Indices) -> None:
    for end in ends:
        counts[natural(end)] += 1
