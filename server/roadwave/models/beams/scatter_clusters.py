"""Says where each link's scattered power comes from, so that the channel can make paths of it.

- The diffuse power comes from all around. A mast above the roofs sees it come from around the link's other end.
- The leakage past vehicles comes from around the middle of the line of sight.
- The corner scatter comes from the corners that couple the two ends best.
"""

import numpy as np

from roadwave.base.arrays import Floats, Indices, Records, concatenate_rows, record
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.beams.beam_batch import BeamBatch
from roadwave.models.beams.beam_scene import BeamScene
from roadwave.models.beams.corner_diffraction import SCATTERER_RADIUS_M, scatter_coupling_per_m4
from roadwave.models.beams.corner_rays import CornerIndex, clear_corner_index, index_corners, pair_rays
from roadwave.models.beams.edge_diffraction import min_diffracted_power
from roadwave.models.beams.illumination import IlluminatedEdges
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.triangulation import Triangulation
from roadwave.models.paths import all_around_clusters
from roadwave.scene.geometry.segments import Point
from roadwave.scene.scene import Scene

_MAX_CORNERS = 3
# A corner gets no power if its coupling is under this fraction of the best corner's.
_MIN_COUPLING_RATIO = 0.1
# Choice: a mast sees the diffuse power come from within this distance of the other end, about one street block.
_MAST_CLUSTER_RADIUS_M = 30.0
# Choice: the leakage comes from about the width of a lane.
_LEAKAGE_RADIUS_M = 2.0
_MAST_NUMBER, _LEAKAGE_NUMBER, _FIRST_CORNER_NUMBER = 1, 2, 3

# A corner that scatters from one end of a link to the other.
SCATTERING_CORNER = record(
    coupling_per_m4="f8",  # As in CornerScatter. It is 0 if the link has no further corner.
    identity="u8",  # A hash of the corner and of the walls that reflect the two rays.
    high_x="f8",  # Where the high end sees the corner: the corner's image in the walls of that end's ray.
    high_y="f8",
    low_x="f8",
    low_y="f8",
    ground_length_m="f8",
)


def scatter_clusters(
    beam_scene: BeamScene, scene: Scene, batch: BeamBatch, edges: IlluminatedEdges, index: CornerIndex, shares: Floats
) -> Records:
    """The SCATTER_CLUSTER records of a finished batch. `shares` has the scattered share of each pair's power."""
    links = batch.accumulators
    total_powers = links["diffuse_power"] + links["leakage_power"] + links["corner_scatter_power"]
    shares_per_power = shares[links["pair"]] / np.maximum(total_powers, np.finfo(float).tiny)
    high_m, low_m = (scene.antenna_positions_m[links[name]] for name in ("high_node", "low_node"))
    all_around_m, middles_m = np.full_like(high_m, np.nan), (high_m + low_m) / 2

    def cluster(powers: Floats, number: int | np.ndarray, centres_m: tuple[Floats, Floats], radius_m: float) -> Records:
        """`centres_m` are where the high end and the low end see the cluster."""
        clusters = all_around_clusters(powers * shares_per_power, batch.links["distance_m"][links["pair"]])
        first_is_high = (links["high_node"] < links["low_node"])[:, None]
        clusters["pair"], clusters["number"], clusters["radius_m"] = links["pair"], number, radius_m
        clusters["first_centre_m"] = np.where(first_is_high, *centres_m)
        clusters["second_centre_m"] = np.where(~first_is_high, *centres_m)
        return clusters

    over_roofs = links["shadow_fraction"] * (1 - links["below_rooftop_fraction"])
    parts = [
        cluster(links["diffuse_power"] * (1 - over_roofs), 0, (all_around_m, all_around_m), 0.0),
        cluster(links["diffuse_power"] * over_roofs, _MAST_NUMBER, (low_m, all_around_m), _MAST_CLUSTER_RADIUS_M),
        cluster(links["leakage_power"], _LEAKAGE_NUMBER, (middles_m, middles_m), _LEAKAGE_RADIUS_M),
    ]

    best = np.zeros((len(links), _MAX_CORNERS + 1), SCATTERING_CORNER)
    _find_best_corners(beam_scene.mesh.triangulation, beam_scene.parameters, batch.sources, links, edges, index, best)
    street_z_m = np.minimum(high_m[:, 2], low_m[:, 2])
    for corners, weights in zip(best.T, _weights_of(best["coupling_per_m4"]).T, strict=False):
        seen_m = [np.column_stack([corners[f"{end}_x"], corners[f"{end}_y"], street_z_m]) for end in ("high", "low")]
        numbers = corners["identity"] + np.uint64(_FIRST_CORNER_NUMBER)
        parts.append(
            cluster(links["corner_scatter_power"] * weights, numbers, (seen_m[0], seen_m[1]), SCATTERER_RADIUS_M)
        )
        parts[-1]["length_m"] = np.maximum(parts[-1]["length_m"], corners["ground_length_m"])
    return concatenate_rows(parts)


def _weights_of(couplings: Floats) -> Floats:
    """Shares a link's corner scatter among its best corners. Each row of `couplings` falls, and has one spare corner.

    A corner's weight falls to 0 before the spare corner takes its place, so no power jumps from corner to corner.
    """
    thresholds = np.maximum(couplings[:, -1:], _MIN_COUPLING_RATIO * couplings[:, :1])
    # Without the small second term, corners that are all equal would have no weight.
    weights = np.maximum(couplings[:, :-1] - thresholds, 0) + 1e-6 * couplings[:, :-1]
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny))


@entry
def _find_best_corners(
    triangulation: Triangulation,
    parameters: BeamParameters,
    sources: Records,
    accumulators: Records,
    edges: IlluminatedEdges,
    index: CornerIndex,
    best: Records,
) -> None:
    """Fills a row of `best` for each accumulator, with the best corner first."""
    first_link = 0
    for high in sources:
        illuminations = edges.corners[high.first_corner : high.stop_corner]
        index_corners(illuminations, index)
        for link in range(first_link, high.stop_link):
            if accumulators[link].corner_scatter_power > 0:
                _rank_corners(triangulation, parameters, sources, accumulators[link], edges, index, best[link])
        clear_corner_index(illuminations, index)
        first_link = high.stop_link + 0


@kernel
def _rank_corners(
    triangulation: Triangulation,
    parameters: BeamParameters,
    sources: Records,
    accumulator: LinkAccumulator,
    edges: IlluminatedEdges,
    index: CornerIndex,
    best: Records,
) -> None:
    high, low = sources[accumulator.high_source], sources[accumulator.low_source]
    pair_count = pair_rays(edges, index, high, low, accumulator, min_diffracted_power(parameters, 0.0), parameters)
    for row in range(pair_count):
        pair = index.pairs[row]
        coupling_per_m4 = scatter_coupling_per_m4(edges.corner_details, pair)
        if not index.flags[row] or coupling_per_m4 <= best[len(best) - 1].coupling_per_m4:
            continue
        place = len(best) - 1
        while place > 0 and best[place - 1].coupling_per_m4 < coupling_per_m4:
            best[place] = best[place - 1]
            place -= 1

        corner = triangulation.corners[pair.corner]
        high_walls = edges.corner_wall_lists[pair.high_row, : edges.corner_details[pair.high_row].order]
        low_walls = edges.corner_wall_lists[pair.low_row, : edges.corner_details[pair.low_row].order]
        found = best[place]
        found.coupling_per_m4 = coupling_per_m4
        found.identity = pair.corner + _hash_of(high_walls) + _hash_of(low_walls)
        found.high_x, found.high_y = _image_of(Point(corner.x, corner.y), triangulation.walls, high_walls)
        found.low_x, found.low_y = _image_of(Point(corner.x, corner.y), triangulation.walls, low_walls)
        found.ground_length_m = pair.before_m + pair.after_m


@kernel
def _hash_of(wall_indices: Indices) -> int:
    value = 0
    for wall in wall_indices:
        value = (value + wall + 1) * 1_000_003 % 2**40
    return value


@kernel
def _image_of(point: Point, walls: Records, wall_indices: Indices) -> Point:
    """Where an antenna sees a point, by a ray that these walls reflect. The walls are in order from the antenna on."""
    x, y = point
    for column in range(len(wall_indices) - 1, -1, -1):
        wall = walls[wall_indices[column]]
        twice_depth_m = 2 * ((x - wall.x) * wall.normal_x + (y - wall.y) * wall.normal_y)
        x, y = x - twice_depth_m * wall.normal_x, y - twice_depth_m * wall.normal_y
    return Point(x, y)
