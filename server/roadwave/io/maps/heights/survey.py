"""Puts a map's relief together, and says what it made of it."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from roadwave.base.arrays import Floats, Offsets
from roadwave.io.maps.heights import crossings, gradients, structures
from roadwave.io.maps.heights.terrain import between_roads, with_earthworks
from roadwave.io.maps.heights.mesh import Mesh, subdivide
from roadwave.io.maps.heights.tagging import Structures, Way, has_levels, tag_pieces
from roadwave.io.maps.report import Report
from roadwave.io.maps.sumo_network import Network
from roadwave.scene.ground import Ground, level_ground
from roadwave.scene.lanes import Lanes, Roads
from roadwave.scene.terrain import FLAT_TERRAIN, Terrain

_PIECE_M = 4.0
# Heights within this of zero are none.
_FLAT_M = 0.05
# A road this far above a raster's ground is on a deck, and one this far under it in a tunnel.
_ALOFT_M, _BURIED_M = 4.5, 6.0
_LOWEST_DECK_M = 1.0


def survey(network: Network, ways: Sequence[Way], raster: Ground | None, report: Report) -> tuple[Terrain, Roads]:
    given_m = z_m = network.points[:, 2]
    if given_m.any() and gradients.steep_pieces(coarse := Mesh(network, network.points, network.starts), z_m).any():
        z_m = gradients.without_strays(coarse, z_m)
        outcome = ", which leaves the network flat." if np.abs(z_m).max() < _FLAT_M else "."
        report.warnings.append(gradients.describe_steep(coarse, given_m) + outcome)
    has_heights = bool(np.abs(z_m).max() >= _FLAT_M)
    flat = (
        FLAT_TERRAIN,
        Roads(cache(lambda: _lanes(network, network.points * (1, 1, 0), given_m, network.starts)), bool(given_m.any())),
    )
    is_tagged = has_levels(network.edges, ways)
    if not (has_heights or raster or is_tagged):
        return flat

    points, starts = subdivide(
        np.column_stack([network.points[:, :2], z_m * has_heights, given_m]), network.starts, _PIECE_M
    )
    mesh = Mesh(network, points, starts)
    z_m, ground, known = _settle(mesh, gradients.without_steps(mesh, points[:, 2]), ways, raster, report)
    lifts_m = mesh.at_middles(z_m) - ground.heights_m(*mesh.middles.T)
    decks = structures.number_pieces(mesh, z_m, known.is_deck & mesh.is_traffic, known.layers)
    is_aloft = (decks > 0) & np.isin(decks, decks[lifts_m >= _LOWEST_DECK_M])
    decks, tunnels = (
        structures.number_pieces(mesh, z_m, chosen, known.layers) for chosen in (is_aloft, known.is_tunnel)
    )
    if not (has_heights or raster or decks.any() or tunnels.any()):
        return flat

    terrain = Terrain(
        ground,
        structures.strips_of(mesh, z_m, decks, is_deck=True),
        structures.strips_of(mesh, z_m, tunnels, is_deck=False),
        structures.mouths_of(mesh, z_m, tunnels),
        structures.names_of(mesh, decks),
        structures.names_of(mesh, tunnels),
    )
    lanes = _lanes(network, np.column_stack([mesh.xy, z_m]), points[:, 3], starts)
    lanes.tunnels[mesh.first] = tunnels
    return terrain, Roads(lambda: lanes, True, is_tagged)


def _settle(
    mesh: Mesh, z_m: Floats, ways: Sequence[Way], raster: Ground | None, report: Report
) -> tuple[Floats, Ground, Structures]:
    """The lanes' heights, the ground, and what is not on it."""
    pairs, has_heights = crossings.overlapping_pieces(mesh), bool(z_m.any())
    known = crossings.from_heights(mesh, z_m, pairs, tag_pieces(mesh, ways))
    known = crossings.from_layers(mesh, pairs, known)
    is_built = known.is_deck | known.is_tunnel
    if raster is None:
        on_ground = mesh.is_traffic & ~is_built & ~crossings.approaches(mesh, z_m, known)
        ground = between_roads(mesh, z_m, on_ground) if on_ground.any() else level_ground(0.0)
    elif has_heights and _agrees(mesh, z_m, raster, report):
        ground, lifts_m = raster, mesh.at_middles(z_m) - raster.heights_m(*mesh.middles.T)
        if not ways:
            known = known._replace(
                is_deck=known.is_deck | (lifts_m >= _ALOFT_M), is_tunnel=known.is_tunnel | (lifts_m <= -_BURIED_M)
            )
    else:
        ground, z_m = raster, raster.heights_m(*mesh.xy.T)
        if is_built.any():
            z_m = mesh.bridged(z_m, ~mesh.points_of(~is_built))
    z_m = crossings.with_ramps(mesh, z_m, pairs, known)
    in_the_open = mesh.is_traffic & ~known.is_tunnel
    ground = with_earthworks(ground, mesh, z_m, in_the_open & ~known.is_deck, in_the_open)
    is_buried = crossings.buried_paths(mesh, z_m, ground, in_the_open & ~known.is_deck)
    return z_m, ground, known._replace(is_tunnel=known.is_tunnel | is_buried)


def _agrees(mesh: Mesh, z_m: Floats, raster: Ground, report: Report) -> bool:
    """Judged at the lanes' ends, since a network may have no heights of its own in between."""
    ends = mesh.end_points.ravel()
    gap_m = float(np.median(np.abs(z_m[ends] - raster.heights_m(*mesh.xy[ends].T))))
    if gap_m > crossings.LEVEL_M:
        report.warnings.append(
            f"The network's heights are typically {gap_m:.0f} m off the raster's. Its roads are laid on the raster, "
            "and its own heights only tell its bridges and tunnels."
        )
    return gap_m <= crossings.LEVEL_M


def _lanes(network: Network, points: Floats, given_m: Floats, starts: Offsets) -> Lanes:
    edges, tunnels = [edge.id for edge in network.edges], np.zeros(len(points), np.int32)
    return Lanes(points, given_m, tunnels, starts, network.widths_m, edges, network.before)
