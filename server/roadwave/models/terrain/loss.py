"""Finds the relief's effect on each link before a model runs, and adds its loss afterwards."""

from enum import IntEnum

import numpy as np

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.model import Context, LinkType
from roadwave.models.terrain.open_air import open_air_effect, place_of
from roadwave.models.terrain.tunnels import tunnel_effect
from roadwave.propagation.path_loss import free_space_loss_db
from roadwave.scene.geometry.segments import Stretch
from roadwave.scene.line_of_sight import LosRay
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Traffic
from roadwave.scene.terrain import TerrainArrays

# The sight line is outside tunnels from the share `first` to `last`.
TERRAIN_LOSS = record(loss_db="f8", first="f8", last="f8", blocks="?")
NO_TERRAIN_LOSSES = np.zeros(0, TERRAIN_LOSS)

_MAX_LOSS_DB = 150.0


class LossCombining(IntEnum):
    """How a model takes the relief's loss.

    It BOUNDS a law for NLOSb that stands for any obstacle, and so for the relief too, at free space plus that loss.
    """

    NONE = 0
    ADDS = 1
    BOUNDS = 2


def find_terrain_losses(context: Context, traffic: Traffic, pairs: Pairs) -> Records:
    """A TERRAIN_LOSS for each pair, or none at all if the map has no relief."""
    if not context.obstacles.terrain:
        return NO_TERRAIN_LOSSES
    terrain_losses = np.empty(len(pairs.first), TERRAIN_LOSS)
    _find(context.obstacles.geometry.terrain, traffic.node_boxes, pairs, context.wavelength_m, terrain_losses)
    return terrain_losses


def add_terrain_losses(terrain_losses: Records, joining: LossCombining, wavelength_m: float, links: Records) -> None:
    if len(terrain_losses) and joining != LossCombining.NONE:
        _add(terrain_losses, joining == LossCombining.BOUNDS, wavelength_m, links)


@kernel
def terrain_blocks(terrain_losses: Records, link: int) -> bool:
    return len(terrain_losses) > 0 and bool(terrain_losses[link].blocks)


@kernel
def outside_tunnels(los_ray: LosRay, terrain_losses: Records, link: int) -> LosRay:
    outdoors = (
        Stretch(terrain_losses[link].first, terrain_losses[link].last) if len(terrain_losses) else los_ray.outdoors
    )
    return LosRay(los_ray.ground, los_ray.start_z_m, los_ray.end_z_m, los_ray.clearance_m, outdoors)


@entry
def _find(
    terrain: TerrainArrays, node_boxes: Records, pairs: Pairs, wavelength_m: float, terrain_losses: Records
) -> None:
    for i in range(len(terrain_losses)):
        a, b, terrain_loss = node_boxes[pairs.first[i]], node_boxes[pairs.second[i]], terrain_losses[i]
        if a.tunnel or b.tunnel:
            effect, outdoors = tunnel_effect(terrain, a, b, wavelength_m)
        else:
            effect, outdoors = open_air_effect(terrain, place_of(a), place_of(b), wavelength_m), Stretch(0.0, 1.0)
        terrain_loss.loss_db, terrain_loss.blocks = min(effect.loss_db, _MAX_LOSS_DB), effect.blocks
        terrain_loss.first, terrain_loss.last = outdoors


@entry
def _add(terrain_losses: Records, bounds: bool, wavelength_m: float, links: Records) -> None:
    for i in range(len(links)):
        link, loss_db = links[i], terrain_losses[i].loss_db
        if bounds and loss_db > 0 and link.link_type == LinkType.NLOS_BUILDING.value:
            max_db = -free_space_loss_db(link.distance_m, wavelength_m) - loss_db
            link.gain_db, link.reverse_gain_db = min(link.gain_db, max_db), min(link.reverse_gain_db, max_db)
        else:
            link.gain_db, link.reverse_gain_db = link.gain_db - loss_db, link.reverse_gain_db - loss_db
