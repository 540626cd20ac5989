"""Passes over heights that no road can have."""

import numpy as np

from roadwave.base.arrays import Flags, Floats
from roadwave.io.maps.heights.mesh import Mesh

# The steepest streets have about 35%. A rise within the slack is rounding, or a kerb.
STEEPEST_GRADE, _SLACK_M = 0.4, 0.5
# A step this high is no bridge or tunnel that lacks its ramp, and a stretch this short is none either.
_CLIFF_M, _SHORT_M = 15.0, 60.0
_MAX_ROUNDS = 30


def steep_pieces(mesh: Mesh, z_m: Floats) -> Flags:
    return _is_steep(np.diff(z_m)[mesh.first], mesh.lengths_m)


def describe_steep(mesh: Mesh, z_m: Floats) -> str:
    steep = np.flatnonzero(steep_pieces(mesh, z_m))
    worst = steep[np.abs(np.diff(z_m)[mesh.first[steep]]).argmax()]
    (x, y), point = mesh.xy[mesh.first[worst]], mesh.first[worst]
    return (
        f"The network has impossible gradients, of over {STEEPEST_GRADE:.0%}, on {len(set(mesh.lanes[steep])):,} of "
        f"its lanes. Edge {mesh.network.edges[mesh.lanes[worst]].id!r} goes from z = {z_m[point]:.0f} to "
        f"{z_m[point + 1]:.0f} m within {mesh.lengths_m[worst]:.0f} m, at ({x:.0f}, {y:.0f}). Such stray heights are "
        "passed over"
    )


def without_strays(mesh: Mesh, z_m: Floats) -> Floats:
    """Bridges over the far side of a cliff, and over short stretches that only impossible gradients lead to."""
    default_m, free, (rows, lengths_m) = np.median(z_m), np.zeros(len(z_m), np.bool_), mesh.arcs
    # Only pieces and ends that touch join a stretch: a junction's mean height could hide a step.
    groups = mesh.groups(~_is_steep(np.diff(mesh.with_junctions(z_m)[rows])[:, 0], lengths_m) & (rows[:, 1] < len(z_m)))
    spans_m = np.max([_spans_m(groups, axis) for axis in mesh.xy.T], axis=0)
    for _ in range(_MAX_ROUNDS):
        ends = mesh.first[steep_pieces(mesh, z_m)] + np.array([[0], [1]])
        is_cliff = np.abs(z_m[ends[0]] - z_m[ends[1]]) > _CLIFF_M
        is_second_off = np.abs(z_m[ends[1]] - default_m) > np.abs(z_m[ends[0]] - default_m)
        off, on = np.where(is_second_off, ends[1], ends[0]), np.where(is_second_off, ends[0], ends[1])
        is_short = (spans_m[groups[ends]] < _SHORT_M) & (np.abs(z_m[ends] - default_m) > _SLACK_M)
        found = np.isin(groups, groups[np.append(off[is_cliff & (groups[off] != groups[on])], ends[is_short])])
        found[off[is_cliff]] = True
        if not (found & ~free).any():
            break
        free |= _with_touching(mesh, found)
        z_m = mesh.bridged(z_m, free)
    return z_m


def without_steps(mesh: Mesh, z_m: Floats) -> Floats:
    """Draws each step out into the shortest ramp that is possible. The mesh's pieces must be short."""
    free = np.zeros(len(z_m), np.bool_)
    for _ in range(_MAX_ROUNDS):
        if not (steep := steep_pieces(mesh, z_m)).any():
            break
        free |= _with_touching(mesh, mesh.points_of(steep))
        z_m = mesh.bridged(z_m, free)
    return z_m


def _is_steep(rises_m: Floats, lengths_m: Floats) -> Flags:
    return np.asarray(np.abs(rises_m) > STEEPEST_GRADE * lengths_m + _SLACK_M)


def _with_touching(mesh: Mesh, points: Flags) -> Flags:
    return np.asarray(np.isfinite(mesh.nearest(points, 0.01)[0]))


def _spans_m(groups: np.ndarray, values_m: Floats) -> Floats:
    min_m, max_m = np.full(groups.max() + 1, np.inf), np.full(groups.max() + 1, -np.inf)
    np.minimum.at(min_m, groups, values_m)
    np.maximum.at(max_m, groups, values_m)
    return max_m - min_m
