"""Where one road crosses another: which of them leaves the ground, and how high a bridge without heights is."""

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.io.maps.heights.mesh import Mesh
from roadwave.io.maps.heights.structures import number_pieces
from roadwave.io.maps.heights.tagging import Structures
from roadwave.scene.ground import Ground

# Roads that are this far apart in height are on different levels.
LEVEL_M = 3.0
# From road to road at a bridge that only tags tell of.
_STOREY_M = 6.0
# Choice: a crest's radius grows with the cube of the speed limit, from 750 m at 50 km/h to 13 km at 130 km/h.
_CREST_S3_M2, _SPEEDS_M_S = 0.28, (10.0, 36.0)
_CROSSING_M, _MAX_COSINE = 3.0, 0.97
# How far from its crossing a deck or a tunnel may go on. Under level ground a tunnel may go further, and so do ramps.
_SPAN_M, _LEVEL_TUNNEL_M, _RAMP_M = 50.0, 250.0, 500.0
_SURROUNDINGS_M, _ABOUT_A_ROAD_M = 200.0, 8.0


def overlapping_pieces(mesh: Mesh) -> Offsets:
    """Rows of two pieces of roads or rails that lie in one place, seen from above."""
    pieces = np.flatnonzero(mesh.is_traffic)
    return np.asarray(
        pieces[scipy.spatial.KDTree(mesh.middles[pieces]).query_pairs(_CROSSING_M, output_type="ndarray")]
    )


def from_heights(mesh: Mesh, z_m: Floats, pairs: Offsets, known: Structures) -> Structures:
    """Adds a deck or a tunnel at each crossing that has neither: that of the road further from the usual level."""
    middles_m, is_subway = mesh.at_middles(z_m), mesh.is_subway
    upper, lower = _ordered(pairs, middles_m, LEVEL_M)
    is_open = ~(known.is_deck[upper] | known.is_tunnel[lower])
    upper, lower = upper[is_open], lower[is_open]
    is_level = _is_level(mesh, z_m)
    default_m = np.zeros(len(upper)) if is_level else _usual_z_m(mesh, middles_m, upper)
    is_sunk = is_subway[lower] | (np.abs(middles_m[lower] - default_m) > np.abs(middles_m[upper] - default_m) + 1)
    decks = _grown(mesh, z_m, upper[~is_sunk], middles_m[lower[~is_sunk]] + LEVEL_M, _SPAN_M)
    tunnels = _grown(
        mesh, -z_m, lower[is_sunk], LEVEL_M - middles_m[upper[is_sunk]], _LEVEL_TUNNEL_M if is_level else _SPAN_M
    )
    tunnels |= is_subway & is_level & (middles_m <= -LEVEL_M)
    decks, tunnels = decks & ~(known.is_tunnel | tunnels), tunnels & ~known.is_deck
    layers = np.where(known.layers, known.layers, decks.astype(np.int64) - tunnels)
    return Structures(known.is_deck | decks, known.is_tunnel | tunnels, layers)


def approaches(mesh: Mesh, z_m: Floats, known: Structures) -> Flags:
    """On level ground, what leads up to a deck or down to a tunnel is an earthwork, and tells of no hill or valley."""
    found = np.zeros(len(mesh.first), np.bool_)
    for sign, is_built in ((1, known.is_deck), (-1, known.is_tunnel)) if _is_level(mesh, z_m) else ():
        seeds = np.flatnonzero(is_built & mesh.is_traffic & (sign * mesh.at_middles(z_m) > 1))
        found |= _grown(mesh, sign * z_m, seeds, np.full(len(seeds), 0.01), _RAMP_M)
    return found


def from_layers(mesh: Mesh, pairs: Offsets, known: Structures) -> Structures:
    """Where only `layer` orders a crossing, it has a short deck if the upper road's is above 0, or else a tunnel."""
    upper, lower = _by_layer(mesh, pairs, known)
    is_open, is_raised = ~known.is_deck[upper], known.layers[upper] > 0
    near_deck, near_tunnel = (
        np.isfinite(mesh.at_middles(mesh.nearest(mesh.points_of(_flagged(mesh, seeds)), _ABOUT_A_ROAD_M)[0]))
        for seeds in (upper[is_open & is_raised], lower[is_open & ~is_raised])
    )
    is_tunnel = known.is_tunnel | (near_tunnel & (known.layers < 0))
    return Structures(known.is_deck | (near_deck & (known.layers > 0) & ~is_tunnel), is_tunnel, known.layers)


def with_ramps(mesh: Mesh, z_m: Floats, pairs: Offsets, known: Structures) -> Floats:
    """Raises each bridge that would not clear the road under it, and the lanes that lead to it."""
    upper, lower = _by_layer(mesh, pairs, known)
    # A ramp of the form 3 s² - 2 s³ has its crest's radius at this length.
    radii_m = _CREST_S3_M2 * np.clip(mesh.network.speeds_m_s, *_SPEEDS_M_S) ** 3
    ramps_m = np.sqrt(6 * _STOREY_M * radii_m)
    for layer in np.unique(known.layers[upper]).tolist():
        middles_m, is_deck = mesh.at_middles(z_m), known.is_deck & (known.layers == layer)
        gaps_m = middles_m[upper] - middles_m[lower]
        if not (is_tight := is_deck[upper] & (gaps_m < LEVEL_M)).any():
            continue
        numbers = number_pieces(mesh, z_m, is_deck, known.layers)
        lifts_m, raised_m = np.zeros(numbers.max() + 1), np.zeros(len(z_m))
        np.maximum.at(lifts_m, numbers[upper[is_tight]], np.ceil(_STOREY_M - gaps_m[is_tight] - 0.01))
        # A ramp is back down by the time it gets to a tunnel, or to the road that passes under it.
        to_pin, _ = mesh.nearest(mesh.points_of(known.is_tunnel | _flagged(mesh, lower[is_deck[upper]])), 1, ramps_m)
        for lift_m in np.unique(lifts_m[lifts_m > 0]).tolist():
            from_deck = np.minimum(mesh.nearest(mesh.points_of(lifts_m[numbers] == lift_m), 1, ramps_m)[0], 1)
            shares = 1 - from_deck / np.clip(from_deck + to_pin, 1e-6, 1)
            raised_m = np.maximum(raised_m, lift_m * shares**2 * (3 - 2 * shares))
        z_m = z_m + raised_m
    return z_m


def buried_paths(mesh: Mesh, z_m: Floats, ground: Ground, on_ground: Flags) -> Flags:
    """Those a level under the ground that are also under a road or under zero: between roads the ground is a guess."""
    middles_m = mesh.at_middles(z_m)
    is_deep = ~mesh.is_traffic & (middles_m <= ground.heights_m(*mesh.middles.T) - LEVEL_M)
    distances_m, _ = scipy.spatial.KDTree(mesh.middles[on_ground]).query(
        mesh.middles[is_deep], distance_upper_bound=_CROSSING_M
    )
    is_deep[is_deep] = np.isfinite(distances_m) | (middles_m[is_deep] <= -LEVEL_M)
    return np.asarray(is_deep)


def _is_level(mesh: Mesh, z_m: Floats) -> bool:
    """Whether the ground is at zero, as in a network that has heights only at its bridges and tunnels."""
    return bool(np.average(np.abs(mesh.at_middles(z_m)) < 1, weights=mesh.lengths_m * mesh.is_traffic + 1e-9) >= 0.25)


def _flagged(mesh: Mesh, pieces: Offsets) -> Flags:
    return np.bincount(pieces, minlength=len(mesh.first)) > 0


def _ordered(pairs: Offsets, values: np.ndarray, min_gap: float) -> tuple[Offsets, Offsets]:
    both = np.concatenate([pairs, pairs[:, ::-1]])
    both = both[values[both[:, 0]] - values[both[:, 1]] >= min_gap]
    return both[:, 0], both[:, 1]


def _by_layer(mesh: Mesh, pairs: Offsets, known: Structures) -> tuple[Offsets, Offsets]:
    """Pieces that pass over others which are in no tunnel. Lanes that meet at a junction, or run along, do not."""
    upper, lower = _ordered(pairs, known.layers, 1)
    meet = (mesh.junctions[mesh.lanes[upper], :, None] == mesh.junctions[mesh.lanes[lower], None, :]).any(axis=(1, 2))
    cosines = np.abs((mesh.aheads[upper] * mesh.aheads[lower]).sum(axis=1))
    has_length = np.minimum(mesh.lengths_m[upper], mesh.lengths_m[lower]) > 0.1
    crosses = ~meet & (cosines < _MAX_COSINE) & has_length & ~known.is_tunnel[lower]
    return upper[crosses], lower[crosses]


def _usual_z_m(mesh: Mesh, middles_m: Floats, pieces: Offsets) -> Floats:
    """Halfway between the two, if two levels are about as common."""
    cells, own = np.unique(mesh.middles[pieces] // 20, axis=0, return_inverse=True)
    around = scipy.spatial.KDTree(mesh.middles[mesh.is_traffic]).query_ball_point(cells * 20 + 10, _SURROUNDINGS_M)
    traffic_m = middles_m[mesh.is_traffic]
    return np.array([np.quantile(traffic_m[near], [0.4, 0.6]).mean() for near in around])[own.ravel()]


def _grown(mesh: Mesh, z_m: Floats, seeds: Offsets, min_m: Floats, reach_m: float) -> Flags:
    """The pieces that go on from `seeds` at their `min_m` or higher, and less than a level above them."""
    if not len(seeds):
        return np.zeros(len(mesh.first), np.bool_)
    floors_m, is_seed = np.full(len(z_m), np.inf), _flagged(mesh, seeds)
    for points in (mesh.first[seeds], mesh.first[seeds] + 1):
        np.minimum.at(floors_m, points, min_m)
    distances_m, source = mesh.nearest(mesh.points_of(is_seed), reach_m)
    fits = np.isfinite(distances_m) & (z_m >= floors_m[source]) & (z_m <= z_m[source] + LEVEL_M)
    groups = mesh.groups(mesh.arcs_among(fits))
    fits &= np.isin(groups, groups[distances_m == 0])
    return np.asarray(is_seed | (fits[mesh.first] & fits[mesh.first + 1]))
