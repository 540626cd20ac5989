"""Adds a link's paths to its tally, with the antennas' gains along each, and what obstructs those that matter."""

import math
from typing import Any

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.obstruction import on_path, share_left
from roadwave.models.beams.state import Antennas, Laws, Scratch, Town
from roadwave.models.beams.turns import trace_turns
from roadwave.scene.obstacles import Fixed
from roadwave.scene.patterns import Patterns, azimuth_gain_dbi, elevation_gain_db, offset_m
from roadwave.scene.scene import Traffic

# Paths are tested from the strongest down, until the others have under this share of the link's power.
_UNTESTED_SHARE = 0.25


@subroutine
def _gain(patterns: Patterns, body: Any, x: float, y: float, z: float) -> float:
    return math.pow(10, (azimuth_gain_dbi(patterns, body, x, y) + elevation_gain_db(patterns, body, x, y, z)) / 10)


@kernel
def sight_gain(patterns: Patterns, body: Any, other: Any) -> float:
    x, y, z = offset_m(body, other)
    return _gain(patterns, body, x, y, z)


@kernel
def _leg_gain(patterns: Patterns, body: Any, points: Floats, start: int, end: int) -> float:
    x, y, z = points[end, 0] - points[start, 0], points[end, 1] - points[start, 1], points[end, 2] - points[start, 2]
    return _gain(patterns, body, x, y, z)


@kernel
def _weigh(town: Town, ends: Any, bodies: Any, tally: Any, patterns: Patterns, scratch: Scratch) -> None:
    """The run adds the gains along the sight line, so each path gets its own over those."""
    high, low, trail, row = bodies[tally.high], bodies[tally.low], scratch.trail, tally.paths + 0
    usual = sight_gain(patterns, high, low) * sight_gain(patterns, low, high)
    while row >= 0:
        path = trail.paths[row]
        end = trace_turns(town.mesh.walls, trail.routes, row, path, ends[0], ends[1], scratch.points)[1]
        if end > 1:
            gain = _leg_gain(patterns, high, scratch.points, 0, 1) * _leg_gain(
                patterns, low, scratch.points, end, end - 1
            )
            path.power, path.bare = path.power * gain / usual, path.bare * gain / usual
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
def add_paths(
    town: Town,
    fixed: Fixed,
    traffic: Traffic,
    ends: Any,
    tally: Any,
    laws: Laws,
    antennas: Antennas,
    scratch: Scratch,
    most_tested: int,
) -> None:
    """`ends` are the SPOTs. Choice: paths that are not tested keep the mean share of those that are."""
    trail, kept, sent = scratch.trail, 0.0, 0.0
    if antennas.vary:
        _weigh(town, ends, traffic.bodies, tally, antennas.patterns, scratch)
    for _ in range(most_tested):
        row, untested, tested = _untested(trail.paths, tally.paths + 0)
        if row < 0 or untested < _UNTESTED_SHARE * (tested + tally.power / tally.share) + laws.floor:
            break
        path, nodes = trail.paths[row], (tally.high + 0, tally.low + 0)
        rows = trace_turns(town.mesh.walls, trail.routes, row, path, ends[0], ends[1], scratch.points)
        found = on_path(town, fixed, traffic, scratch.points, rows, nodes, laws, scratch.profile)
        share, path.is_tested = share_left(found, path.length_m, laws), True
        if found.vehicles or found.foliage_m:
            path.power = path.bare * share
        kept, sent = kept + path.bare * share, sent + path.bare
    tally.kept, row = kept / sent if sent else tally.kept, tally.paths + 0
    while row >= 0:
        path = trail.paths[row]
        path.power *= tally.share if path.is_tested else tally.share * tally.kept
        tally.power, tally.strongest, row = tally.power + path.power, max(tally.strongest, path.power), path.next + 0
