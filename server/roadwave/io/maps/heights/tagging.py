"""Gives each piece of a lane the level that OpenStreetMap's tags give its way."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.io.maps.heights.mesh import Mesh, subdivide
from roadwave.io.maps.sumo_network import Edge, Use
from roadwave.io.maps.tags import Level, carries, level_of

# A lane lies this close to its way, which is the middle of the whole road, and about parallel to it.
_REACH_M, _MIN_COSINE = 15.0, 0.8
_STEP_M, _CANDIDATES = 3.0, 32
# What counts against another way than the edge's own. netconvert names an edge after the first of the ways that it
# joins, and lists them all only with --output.original-names.
_NOT_LISTED_M, _NOT_NAMED_M = 100.0, 5.0


class Way(NamedTuple):
    id: str
    points: Floats
    tags: Mapping[str, str]


class Structures(NamedTuple):
    """For each piece, whether it is on a deck or in a tunnel, and the order of those that cross."""

    is_deck: Flags
    is_tunnel: Flags
    layers: Offsets


def has_levels(edges: Sequence[Edge], ways: Sequence[Way]) -> bool:
    return any(any(level_of(tagged.tags)) for group in (edges, ways) for tagged in group if tagged.tags)


def tag_pieces(mesh: Mesh, ways: Sequence[Way]) -> Structures:
    """An edge's own parameters count where no way is found for it."""
    levels = np.array([level_of(edge.tags) for edge in mesh.network.edges], np.int64)[mesh.lanes]
    is_internal = np.array([edge.is_internal for edge in mesh.network.edges])
    for use in Use:
        pieces = np.flatnonzero((mesh.uses == use) & ~is_internal[mesh.lanes])
        _match(mesh, pieces, [way for way in ways if Use[carries(way.tags).upper()] == use], levels)
    _fill_junctions(mesh, is_internal, levels)
    is_bridge, is_tunnel, layers = levels.T
    is_tunnel = (is_tunnel > 0) | (mesh.is_subway & (layers < 0))
    return Structures((is_bridge > 0) & ~is_tunnel, is_tunnel, layers)


def _match(mesh: Mesh, pieces: Offsets, ways: Sequence[Way], levels: Offsets) -> None:
    own_levels = np.array([level_of(way.tags) for way in ways], np.int64).reshape(-1, len(Level._fields))
    if not (own_levels.any() and len(pieces)):
        return
    points, starts = subdivide(
        np.vstack([w.points for w in ways]), np.cumsum([0, *(len(w.points) for w in ways)]), _STEP_M
    )
    owners = np.repeat(np.arange(len(ways)), np.diff(starts))
    first = np.flatnonzero((np.diff(owners) == 0) & np.diff(points, axis=0).any(axis=1))
    steps, owners = points[first + 1] - points[first], owners[first]
    middles, lengths_m = points[first] + steps / 2, np.hypot(*steps.T)
    tagged = scipy.spatial.KDTree(middles[own_levels[owners].any(axis=1)])
    pieces = pieces[np.isfinite(tagged.query(mesh.middles[pieces], distance_upper_bound=_REACH_M)[0])]
    distances_m, found = scipy.spatial.KDTree(middles).query(
        mesh.middles[pieces], _CANDIDATES, distance_upper_bound=_REACH_M
    )
    found = np.minimum(found, len(middles) - 1)

    aheads, offsets = steps[found] / lengths_m[found, None], mesh.middles[pieces, None] - middles[found]
    beyond_m = np.maximum(np.abs((offsets * aheads).sum(axis=2)) - lengths_m[found] / 2, 0)
    aside_m = np.abs(offsets[..., 0] * aheads[..., 1] - offsets[..., 1] * aheads[..., 0])
    is_parallel = np.abs((mesh.aheads[pieces, None] * aheads).sum(axis=2)) >= _MIN_COSINE
    misfits_m = aside_m + 3 * beyond_m + _strangeness_m(mesh, mesh.lanes[pieces], ways, owners[found])
    misfits_m[~(is_parallel & np.isfinite(distances_m))] = np.inf
    best, is_found = misfits_m.argmin(axis=1), misfits_m.min(axis=1) < _NOT_LISTED_M
    levels[pieces[is_found]] = own_levels[owners[found[np.arange(len(best)), best]]][is_found]


def _strangeness_m(mesh: Mesh, lanes: Offsets, ways: Sequence[Way], candidates: Offsets) -> Floats:
    numbers, own, against_m = {way.id: i for i, way in enumerate(ways)}, [], np.zeros(len(mesh.network.edges))
    for lane in np.unique(lanes).tolist():
        edge = mesh.network.edges[lane]
        names = [name for name in edge.ways or [edge.id.removeprefix("-").partition("#")[0]] if name in numbers]
        own += [lane * len(ways) + numbers[name] for name in names]
        against_m[lane] = _NOT_LISTED_M if edge.ways and names else _NOT_NAMED_M
    return np.asarray(against_m[lanes, None] * ~np.isin(lanes[:, None] * len(ways) + candidates, own))


def _fill_junctions(mesh: Mesh, is_internal: Flags, levels: Offsets) -> None:
    """An internal lane has what the lanes before and after it share, or else what all at its junction do."""
    ends, before = levels[mesh.end_pieces], mesh.network.before
    after = {earlier: lane for lane, lanes in enumerate(before) for earlier in lanes}
    junctions = mesh.junctions[~is_internal].ravel()
    least, most = np.full((2, mesh.junctions.max() + 1, levels.shape[1]), [[[99]], [[-99]]])
    np.minimum.at(least, junctions, ends[~is_internal].reshape(len(junctions), -1))
    np.maximum.at(most, junctions, ends[~is_internal].reshape(len(junctions), -1))
    is_mixed = ((least <= most) & ((least != 0) | (most != 0))).any(axis=1)
    for lane in np.flatnonzero(is_internal & is_mixed[mesh.junctions[:, 0]]).tolist():
        low, high, earlier, later = least[mesh.junctions[lane, 0]], most[mesh.junctions[lane, 0]], lane, lane
        # A lane that waits inside its junction comes in two parts.
        for _ in range(2):
            earlier = before[earlier][0] if is_internal[earlier] and before[earlier] else earlier
            later = after.get(later, later) if is_internal[later] else later
        if not (is_internal[earlier] or is_internal[later]):
            low, high = np.minimum(ends[earlier, 1], ends[later, 0]), np.maximum(ends[earlier, 1], ends[later, 0])
        levels[mesh.end_pieces[lane, 0] : mesh.end_pieces[lane, 1] + 1] = np.clip(0, low, high)
