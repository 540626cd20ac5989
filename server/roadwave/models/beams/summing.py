"""Adds a link's paths to its tally, with the antennas' gains along each, and what obstructs those that matter."""

import math
from typing import Any

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.obstruction import on_path, share_left
from roadwave.models.beams.state import Scratch, Town, World
from roadwave.models.beams.turns import trace_turns
from roadwave.scene.antenna_patterns import AntennaPatterns, antenna_offset_m, azimuth_gain_dbi, elevation_gain_db
from roadwave.scene.scene import Traffic

# Paths are tested from the strongest down, until the others have under this share of the link's power.
_UNTESTED_SHARE = 0.25


@subroutine
def _gain(patterns: AntennaPatterns, node_box: Any, x: float, y: float, z: float) -> float:
    return math.pow(
        10, (azimuth_gain_dbi(patterns, node_box, x, y) + elevation_gain_db(patterns, node_box, x, y, z)) / 10
    )


@kernel
def sight_gain(patterns: AntennaPatterns, node_box: Any, other: Any) -> float:
    x, y, z = antenna_offset_m(node_box, other)
    return _gain(patterns, node_box, x, y, z)


@kernel
def _leg_gain(patterns: AntennaPatterns, node_box: Any, points: Floats, start: int, end: int) -> float:
    x, y, z = points[end, 0] - points[start, 0], points[end, 1] - points[start, 1], points[end, 2] - points[start, 2]
    return _gain(patterns, node_box, x, y, z)


@kernel
def _weigh(town: Town, ends: Any, node_boxes: Any, tally: Any, patterns: AntennaPatterns, scratch: Scratch) -> None:
    high, low, trail, row = node_boxes[tally.high], node_boxes[tally.low], scratch.trail, tally.paths + 0
    while row >= 0:
        path = trail.paths[row]
        end = trace_turns(town.mesh.walls, trail.routes, row, path, ends[0], ends[1], scratch.points)[1]
        gain = sight_gain(patterns, high, low) * sight_gain(patterns, low, high) if end == 1 else 1.0
        if end > 1:
            gain = _leg_gain(patterns, high, scratch.points, 0, 1)
            gain *= _leg_gain(patterns, low, scratch.points, end, end - 1)
        path.power, path.bare = path.power * gain, path.bare * gain
        row = path.next + 0


@kernel
def _untested(paths: Any, row: int) -> tuple[int, float, float]:
    """The strongest of a list that is not tested, the power of all such, and that of the others."""
    best, most, untested, tested = -1, 0.0, 0.0, 0.0
    while row >= 0:
        path = paths[row]
        if path.is_tested:
            tested += path.power
        else:
            power = max(path.power, path.bare)
            untested += power
            best, most = (row, power) if power > most else (best, most)
        row = path.next + 0
    return best, untested, tested


@kernel
def _test_strongest(
    world: World, traffic: Traffic, ends: Any, tally: Any, besides: float, max_tested: int, scratch: Scratch
) -> float:
    """Returns the share that they keep, or that of the link's earlier ones. The link has some power `besides` them."""
    trail, laws, kept, sent = scratch.trail, world.laws, 0.0, 0.0
    for _ in range(max_tested):
        row, untested, tested = _untested(trail.paths, tally.paths + 0)
        if row < 0 or untested < _UNTESTED_SHARE * (tested + besides) + laws.floor:
            break
        path, nodes = trail.paths[row], (tally.high + 0, tally.low + 0)
        rows = trace_turns(world.town.mesh.walls, trail.routes, row, path, ends[0], ends[1], scratch.points)
        found = on_path(world.town, world.geometry, traffic, scratch.points, rows, nodes, laws, scratch.profile)
        share, path.is_tested = share_left(found, path.length_m, laws), True
        if found.edges or found.foliage_m:
            path.power, path.phase, path.swing = path.bare, path.bare_phase, 1
        path.power *= share
        kept, sent = kept + path.bare * share, sent + path.bare
    return float(kept / sent if sent else tally.kept)


@kernel
def add_paths(world: World, traffic: Traffic, ends: Any, tally: Any, max_tested: int, scratch: Scratch) -> None:
    """`ends` are the SPOTs. Choice: paths that are not tested keep the mean share of those that are.

    With patterns, other paths may matter than without, so it goes over them twice. They are left as they arrive.
    """
    for is_weighed in range(1 + world.antennas.vary):
        if is_weighed:
            _weigh(world.town, ends, traffic.node_boxes, tally, world.antennas.patterns, scratch)
        besides = (tally.power if is_weighed else tally.plain) / tally.share
        kept = _test_strongest(world, traffic, ends, tally, besides, max_tested, scratch)
        is_last, total, row = is_weighed == world.antennas.vary, 0.0, tally.paths + 0
        while row >= 0:
            path = scratch.trail.paths[row]
            power = path.power * (tally.share if path.is_tested else tally.share * kept)
            total, row = total + power, path.next + 0
            if is_last:
                path.power, tally.strongest = power, max(tally.strongest, power)
        tally.power += total * is_last
        if not is_weighed:
            tally.plain, tally.kept = tally.plain + total, kept
