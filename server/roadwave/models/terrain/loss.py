"""The terrain loss of each link: what the ground, bridge decks and tunnels cost.

The channel finds the losses once, before its model runs, because a link that the terrain blocks is NLOSb in every
model. Afterwards each loss is combined with the model's own loss.
"""

from enum import Enum

import numpy as np

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import entry, kernel
from roadwave.compiled.workers import Workers
from roadwave.models.links import LinkType
from roadwave.models.terrain.open_air import open_air_effect, place_of
from roadwave.models.terrain.tunnels import tunnel_effect
from roadwave.propagation.path_loss import free_space_loss_db
from roadwave.scene.geometry.segments import Interval
from roadwave.scene.line_of_sight import LosRay
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene
from roadwave.scene.terrain import TerrainArrays

TERRAIN_LOSS = record(
    loss_db="f8",
    outdoors_first="f8",  # The LOS ray is outside tunnels from this fraction of its length ...
    outdoors_last="f8",  # ... up to this fraction.
    blocks="?",  # Whether the terrain cuts the LOS ray.
)
NO_TERRAIN_LOSSES = np.zeros(0, TERRAIN_LOSS)

_MAX_LOSS_DB = 150.0
_MIN_LINKS_A_SLICE = 2048


class LossCombining(Enum):
    """How the terrain loss T is combined with a model's own loss L."""

    NONE = "none"
    """The loss stays L. The model ignores the terrain, or has applied T itself."""
    SUM = "sum"
    """The loss is L + T."""
    MAX = "max"
    """The loss is max(L, free space + T) for an NLOSb link, and L + T for other links.

    This suits a model whose NLOSb formula stands for any obstacle, and so for a hill too.
    """


def find_terrain_losses(scene: Scene, pairs: Pairs, wavelength_m: float, workers: Workers) -> Records:
    """A TERRAIN_LOSS record for each pair, or no records at all if the map is flat."""
    if not scene.obstacles.terrain:
        return NO_TERRAIN_LOSSES
    terrain = scene.obstacles.geometry.terrain
    terrain_losses = np.empty(len(pairs.first), TERRAIN_LOSS)

    def find_some(part: slice) -> None:
        some_pairs = Pairs(pairs.first[part], pairs.second[part])
        _find_losses(terrain, scene.traffic.node_boxes, some_pairs, wavelength_m, terrain_losses[part])

    workers.map_slices(find_some, len(terrain_losses), _MIN_LINKS_A_SLICE)
    return terrain_losses


def add_terrain_losses(terrain_losses: Records, combining: LossCombining, wavelength_m: float, links: Records) -> None:
    if len(terrain_losses) and combining != LossCombining.NONE:
        _combine_losses(terrain_losses, combining == LossCombining.MAX, wavelength_m, links)


@kernel
def terrain_blocks(terrain_losses: Records, link: int) -> bool:
    return len(terrain_losses) > 0 and bool(terrain_losses[link].blocks)


@kernel
def outside_tunnels(los_ray: LosRay, terrain_losses: Records, link: int) -> LosRay:
    """The LOS ray of this link, told which part of it is in the open air."""
    outdoors = los_ray.outdoors
    if len(terrain_losses):
        outdoors = Interval(terrain_losses[link].outdoors_first, terrain_losses[link].outdoors_last)
    return LosRay(los_ray.plan_view, los_ray.start_z_m, los_ray.end_z_m, los_ray.clearance_m, outdoors)


@entry
def _find_losses(
    terrain: TerrainArrays, node_boxes: Records, pairs: Pairs, wavelength_m: float, terrain_losses: Records
) -> None:
    for i in range(len(terrain_losses)):
        first, second = node_boxes[pairs.first[i]], node_boxes[pairs.second[i]]
        if first.tunnel or second.tunnel:
            effect, outdoors = tunnel_effect(terrain, first, second, wavelength_m)
        else:
            effect = open_air_effect(terrain, place_of(first), place_of(second), wavelength_m)
            outdoors = Interval(0.0, 1.0)
        terrain_loss = terrain_losses[i]
        terrain_loss.loss_db = min(effect.loss_db, _MAX_LOSS_DB)
        terrain_loss.blocks = effect.blocks
        terrain_loss.outdoors_first, terrain_loss.outdoors_last = outdoors


@entry
def _combine_losses(terrain_losses: Records, takes_max: bool, wavelength_m: float, links: Records) -> None:
    for i in range(len(links)):
        link = links[i]
        loss_db = terrain_losses[i].loss_db
        if takes_max and loss_db > 0 and link.link_type == LinkType.NLOS_BUILDING.value:
            max_gain_db = -free_space_loss_db(link.distance_m, wavelength_m) - loss_db
            link.gain_db = min(link.gain_db, max_gain_db)
            link.reverse_gain_db = min(link.reverse_gain_db, max_gain_db)
        else:
            link.gain_db = link.gain_db - loss_db
            link.reverse_gain_db = link.reverse_gain_db - loss_db
