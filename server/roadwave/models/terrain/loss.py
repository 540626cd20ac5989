"""The terrain loss of each link: what the ground, bridge decks and tunnels cost. The barriers' loss is found with it.

The channel finds the losses once, before its model runs, because a link that the terrain blocks is NLOSb in every
model. Afterwards each loss is combined with the model's own loss.
"""

from enum import Enum

import numpy as np

from roadwave.base.arrays import Floats, Records, record
from roadwave.compiled.kernels import entry, kernel
from roadwave.compiled.workers import Workers
from roadwave.models.links import LinkType
from roadwave.models.terrain.barriers import barrier_effect
from roadwave.models.terrain.open_air import open_air_effect, place_of
from roadwave.models.terrain.tunnels import effect_past_tunnels, tunnel_effect
from roadwave.propagation.path_loss import free_space_loss_db
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.geometry.segments import Interval
from roadwave.scene.line_of_sight import LosRay, los_ray_between
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene
from roadwave.scene.terrain import TerrainArrays, TunnelOpenings

TERRAIN_LOSS = record(
    loss_db="f8",
    outdoors_first="f8",  # This field and the next are the `outdoors` of the link's LOS ray.
    outdoors_last="f8",
    barrier_loss_db="f8",  # What the free-standing walls on the LOS ray cost. It is not a part of `loss_db`.
    blocks="?",  # Whether the terrain cuts the LOS ray.
    barrier_blocks="?",  # Whether a free-standing wall cuts the LOS ray.
)
NO_TERRAIN_LOSSES = np.zeros(0, TERRAIN_LOSS)

_MAX_LOSS_DB = 150.0
_MIN_LINKS_A_SLICE = 2048


class LossCombining(Enum):
    """How the terrain loss T, or the barriers' loss, is combined with a model's own loss L."""

    NONE = "none"
    """The loss stays L. The model ignores the terrain, or has applied T itself."""
    SUM = "sum"
    """The loss is L + T."""
    MAX = "max"
    """The loss is max(L, free space + T) for an NLOSb link, and L + T for other links.

    This suits a model whose NLOSb formula stands for any obstacle, and so for a hill too.
    """


def find_terrain_losses(scene: Scene, pairs: Pairs, wavelength_m: float, workers: Workers) -> Records:
    """A TERRAIN_LOSS record for each pair, or no records at all if the map is flat and has no barriers."""
    obstacles = scene.obstacles
    if not (obstacles.terrain or obstacles.barriers):
        return NO_TERRAIN_LOSSES
    geometry, node_boxes = obstacles.geometry, scene.traffic.node_boxes
    openings = obstacles.terrain.tunnel_openings
    terrain_losses = np.empty(len(pairs.first), TERRAIN_LOSS)

    def find_some(part: slice) -> None:
        some_pairs = Pairs(pairs.first[part], pairs.second[part])
        some_losses = terrain_losses[part]
        _find_losses(geometry.terrain, openings, node_boxes, some_pairs, wavelength_m, some_losses)
        if obstacles.barriers:
            pieces, tree = geometry.barrier_pieces, geometry.barrier_tree
            _find_barrier_losses(pieces, tree, node_boxes, some_pairs, wavelength_m, some_losses)

    workers.map_slices(find_some, len(terrain_losses), _MIN_LINKS_A_SLICE)
    return terrain_losses


def add_terrain_losses(terrain_losses: Records, combining: LossCombining, wavelength_m: float, links: Records) -> None:
    if len(terrain_losses) and combining != LossCombining.NONE:
        losses_db = np.ascontiguousarray(terrain_losses["loss_db"])
        _combine_losses(losses_db, combining == LossCombining.MAX, wavelength_m, links)


def add_barrier_losses(terrain_losses: Records, combining: LossCombining, wavelength_m: float, links: Records) -> None:
    """Combines the barriers' loss with the links' loss, and only then makes the links behind a barrier NLOSb.

    So a formula for links behind buildings, which may cost 40 dB, is not applied to a link behind a garden wall.
    """
    if len(terrain_losses) == 0:
        return
    if combining != LossCombining.NONE:
        losses_db = np.ascontiguousarray(terrain_losses["barrier_loss_db"])
        _combine_losses(losses_db, combining == LossCombining.MAX, wavelength_m, links)
    links["link_type"][terrain_losses["barrier_blocks"]] = LinkType.NLOS_BUILDING


@kernel
def terrain_blocks(terrain_losses: Records, link: int) -> bool:
    return len(terrain_losses) > 0 and bool(terrain_losses[link].blocks)


@kernel
def barrier_blocks(terrain_losses: Records, link: int) -> bool:
    return len(terrain_losses) > 0 and bool(terrain_losses[link].barrier_blocks)


@kernel
def outside_tunnels(los_ray: LosRay, terrain_losses: Records, link: int) -> LosRay:
    """The LOS ray of this link, told which part of it is in the open air."""
    outdoors = los_ray.outdoors
    if len(terrain_losses):
        outdoors = Interval(terrain_losses[link].outdoors_first, terrain_losses[link].outdoors_last)
    return LosRay(los_ray.plan_view, los_ray.start_z_m, los_ray.end_z_m, los_ray.clearance_m, outdoors)


@entry
def _find_losses(
    terrain: TerrainArrays,
    openings: TunnelOpenings,
    node_boxes: Records,
    pairs: Pairs,
    wavelength_m: float,
    terrain_losses: Records,
) -> None:
    for i in range(len(terrain_losses)):
        first, second = node_boxes[pairs.first[i]], node_boxes[pairs.second[i]]
        if first.tunnel or second.tunnel:
            effect, outdoors = tunnel_effect(terrain, openings.joints, first, second, wavelength_m)
        elif len(terrain.mouths):
            effect, outdoors = effect_past_tunnels(terrain, openings, place_of(first), place_of(second), wavelength_m)
        else:
            effect = open_air_effect(terrain, place_of(first), place_of(second), wavelength_m)
            outdoors = Interval(0.0, 1.0)
        terrain_loss = terrain_losses[i]
        terrain_loss.loss_db = min(effect.loss_db, _MAX_LOSS_DB)
        terrain_loss.blocks = effect.blocks
        terrain_loss.outdoors_first, terrain_loss.outdoors_last = outdoors
        terrain_loss.barrier_loss_db = 0.0
        terrain_loss.barrier_blocks = False


@entry
def _find_barrier_losses(
    pieces: Records, tree: RTree, node_boxes: Records, pairs: Pairs, wavelength_m: float, terrain_losses: Records
) -> None:
    for i in range(len(terrain_losses)):
        los_ray = los_ray_between(node_boxes[pairs.first[i]], node_boxes[pairs.second[i]], 0.0)
        effect = barrier_effect(pieces, tree, outside_tunnels(los_ray, terrain_losses, i), wavelength_m)
        terrain_losses[i].barrier_loss_db = effect.loss_db
        terrain_losses[i].barrier_blocks = effect.blocks


@entry
def _combine_losses(losses_db: Floats, takes_max: bool, wavelength_m: float, links: Records) -> None:
    for i in range(len(links)):
        link = links[i]
        loss_db = losses_db[i]
        if takes_max and loss_db > 0 and link.link_type == LinkType.NLOS_BUILDING.value:
            max_gain_db = -free_space_loss_db(link.distance_m, wavelength_m) - loss_db
            link.gain_db = min(link.gain_db, max_gain_db)
            link.reverse_gain_db = min(link.reverse_gain_db, max_gain_db)
        else:
            link.gain_db = link.gain_db - loss_db
            link.reverse_gain_db = link.reverse_gain_db - loss_db
