"""Each path's delay, direction and Doppler shift, summed for a link's spreads or listed, where that is asked for."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Offsets, Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.state import Trail
from roadwave.models.beams.turns import trace_turns
from roadwave.models.paths import PATH_SUMS, TRACED


class Listing(NamedTuple):
    """`sums` start at zero. If there is room for `paths`, those of pair i are written from `starts[i]` on."""

    velocities_m_s: Floats
    sums: Records
    starts: Offsets
    paths: Records


NO_LISTING = Listing(np.zeros((0, 3)), np.zeros(0, PATH_SUMS), np.zeros(0, np.int64), np.zeros(0, TRACED))


@kernel
def _direction(points: Floats, start: int, end: int) -> tuple[float, float, float]:
    x, y, z = points[end, 0] - points[start, 0], points[end, 1] - points[start, 1], points[end, 2] - points[start, 2]
    length_m = max(math.sqrt(x * x + y * y + z * z), 1e-12)
    return x / length_m, y / length_m, z / length_m


@kernel
def _speed_along(velocities_m_s: Floats, node: int, way: tuple[float, float, float]) -> float:
    return float(velocities_m_s[node, 0] * way[0] + velocities_m_s[node, 1] * way[1] + velocities_m_s[node, 2] * way[2])


@subroutine
def list_paths(
    walls: Records, ends: Any, tally: Any, distance_m: float, trail: Trail, points: Floats, listing: Listing
) -> None:
    """After `add_paths`. A listed gain is not yet a share of the link's."""
    sums, row = listing.sums[tally.pair], tally.paths + 0
    while row >= 0:
        path = trail.paths[row]
        if path.power > 0:
            end = trace_turns(walls, trail.routes, row, path, ends[0], ends[1], points)[1]
            from_high, from_low = _direction(points, 0, 1), _direction(points, end, end - 1)
            closing_m_s = _speed_along(listing.velocities_m_s, tally.high + 0, from_high)
            closing_m_s += _speed_along(listing.velocities_m_s, tally.low + 0, from_low)
            if len(listing.paths):
                out, phase = listing.paths[listing.starts[tally.pair] + sums.count], np.complex128(path.phase)
                out.gain = math.sqrt(path.power) * (phase * (1 / abs(phase)) if phase != 0 else complex(1.0))
                out.length_m, out.closing_m_s, out.kind = path.length_m, closing_m_s, path.kind
                first, second = (from_high, from_low) if tally.high < tally.low else (from_low, from_high)
                out.first_x, out.first_y, out.first_z = first
                out.second_x, out.second_y, out.second_z = second
            # Choice: as in a ray tracer, a path and its ground ray weigh as powers, so the spreads have no dips.
            weight, detour_m = path.power / path.swing, path.length_m - distance_m
            sums.count += 1
            sums.power += path.power
            sums.weight += weight
            sums.detour_m += weight * detour_m
            sums.detour_m2 += weight * detour_m * detour_m
            sums.closing_m_s += weight * closing_m_s
            sums.closing_m2_s2 += weight * closing_m_s * closing_m_s
        row = path.next + 0
