"""Makes decks and tunnels, with their mouths, of the pieces of lanes that are on or in them."""

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Offsets, Records
from roadwave.io.maps.heights.mesh import Mesh
from roadwave.scene.terrain import MOUTH, STRIP

# Lanes whose pieces are this close, at about one height, share a deck or a bore.
_ABREAST_M, _SAME_LEVEL_M = 5.5, 2.5
# A deck or a mouth is this much wider than its lanes. A deck's strips overlap by as much, which closes its bends.
_KERB_M = 0.5


def number_pieces(mesh: Mesh, z_m: Floats, chosen: Flags, layers: Offsets) -> Offsets:
    """From 1, with one number for the chosen pieces that hang together, and 0 for the others."""
    pieces, middles_m = np.flatnonzero(chosen), mesh.at_middles(z_m)
    pairs = pieces[scipy.spatial.KDTree(mesh.middles[pieces]).query_pairs(_ABREAST_M, output_type="ndarray")]
    one, other = pairs.T
    abreast = pairs[(np.abs(middles_m[one] - middles_m[other]) < _SAME_LEVEL_M) & (layers[one] == layers[other])]
    groups = mesh.groups(mesh.arcs_among(mesh.points_of(chosen)), [mesh.first[abreast]])
    numbers = np.zeros(len(chosen), np.int64)
    numbers[pieces] = np.unique(groups[mesh.first[pieces]], return_inverse=True)[1] + 1
    return numbers


def names_of(mesh: Mesh, numbers: Offsets) -> list[str]:
    """Each is named after the edge that has the most of it."""
    names = []
    for number in range(1, numbers.max() + 1):
        pieces = numbers == number
        names.append(mesh.network.edges[np.bincount(mesh.lanes[pieces], mesh.lengths_m[pieces]).argmax()].id)
    return names


def strips_of(mesh: Mesh, z_m: Floats, numbers: Offsets, is_deck: bool) -> Records:
    pieces = np.flatnonzero((numbers > 0) & (mesh.lengths_m > 0.1))
    starts, ends = (np.column_stack([mesh.xy[i], z_m[i]]) for i in (mesh.first[pieces], mesh.first[pieces] + 1))
    overlaps = np.column_stack([mesh.aheads[pieces], np.zeros(len(pieces))]) * _KERB_M * is_deck
    strips = np.zeros(len(pieces), STRIP)
    strips["x0"], strips["y0"], strips["z0"] = (starts - overlaps).T
    strips["x1"], strips["y1"], strips["z1"] = (ends + overlaps).T
    strips["half_width_m"], strips["number"] = mesh.half_widths_m[pieces] + _KERB_M * is_deck, numbers[pieces]
    return strips


def mouths_of(mesh: Mesh, z_m: Floats, numbers: Offsets) -> Records:
    """Where a piece in a tunnel follows one that is not, or is followed by one. A road has none onto a path."""
    inner = np.flatnonzero(np.diff(mesh.lanes) == 0)
    joints = [(earlier, lane) for lane, lanes in enumerate(mesh.network.before) for earlier in lanes]
    earlier, later = np.array(joints, np.int64).reshape(-1, 2).T
    earlier, later = np.append(inner, mesh.end_pieces[earlier, 1]), np.append(inner + 1, mesh.end_pieces[later, 0])
    found = []
    for inside, outside, leaves in ((earlier, later, 1), (later, earlier, 0)):
        opens = (numbers[inside] > 0) & (numbers[outside] == 0) & (mesh.is_traffic[outside] | ~mesh.is_traffic[inside])
        pieces = np.unique(inside[opens & (mesh.lengths_m[inside] > 0.01)])
        mouths, points = np.zeros(len(pieces), MOUTH), mesh.first[pieces] + leaves
        (mouths["x"], mouths["y"]), mouths["z"] = mesh.xy[points].T, z_m[points]
        mouths["out_x"], mouths["out_y"] = mesh.aheads[pieces].T * (2 * leaves - 1)
        mouths["half_width_m"], mouths["number"] = mesh.half_widths_m[pieces] + _KERB_M, numbers[pieces]
        found.append(mouths)
    return np.concatenate(found, dtype=MOUTH)
