"""Finds the relief's effect on each link before a model runs, and adds its loss afterwards."""

from enum import IntEnum

import numpy as np

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import entry, kernel
from roadwave.geometry.segments import Stretch
from roadwave.models.model import Context, LinkType
from roadwave.models.relief.open_air import open_air_effect, place_of
from roadwave.models.relief.tunnels import tunnel_effect
from roadwave.propagation.free_space import free_space_loss_db
from roadwave.scene.pairs import Pairs
from roadwave.scene.relief import Levels
from roadwave.scene.scene import Traffic
from roadwave.scene.sight import Sight

# The sight line is outside tunnels from the share `first` to `last`.
SHADE = record(loss_db="f8", first="f8", last="f8", blocks="?")
NO_SHADES = np.zeros(0, SHADE)

_MOST_LOSS_DB = 150.0


class Joining(IntEnum):
    """How a model takes the relief's loss.

    It BOUNDS a law for NLOSb that stands for any obstacle, and so for the relief too, at free space plus that loss.
    """

    NONE = 0
    ADDS = 1
    BOUNDS = 2


def find_shades(context: Context, traffic: Traffic, pairs: Pairs) -> Records:
    """A SHADE for each pair, or none at all if the map has no relief."""
    if not context.obstacles.relief:
        return NO_SHADES
    shades = np.empty(len(pairs.first), SHADE)
    _find(context.obstacles.arrays.levels, traffic.bodies, pairs, context.wavelength_m, shades)
    return shades


def add_losses(shades: Records, joining: Joining, wavelength_m: float, links: Records) -> None:
    if len(shades) and joining != Joining.NONE:
        _add(shades, joining == Joining.BOUNDS, wavelength_m, links)


@kernel
def is_shaded(shades: Records, link: int) -> bool:
    return len(shades) > 0 and bool(shades[link].blocks)


@kernel
def outside_tunnels(sight: Sight, shades: Records, link: int) -> Sight:
    outdoors = Stretch(shades[link].first, shades[link].last) if len(shades) else sight.outdoors
    return Sight(sight.ground, sight.start_z_m, sight.end_z_m, sight.clearance_m, outdoors)


@entry
def _find(levels: Levels, bodies: Records, pairs: Pairs, wavelength_m: float, shades: Records) -> None:
    for i in range(len(shades)):
        a, b, shade = bodies[pairs.first[i]], bodies[pairs.second[i]], shades[i]
        if a.tunnel or b.tunnel:
            effect, outdoors = tunnel_effect(levels, a, b, wavelength_m)
        else:
            effect, outdoors = open_air_effect(levels, place_of(a), place_of(b), wavelength_m), Stretch(0.0, 1.0)
        shade.loss_db, shade.blocks = min(effect.loss_db, _MOST_LOSS_DB), effect.blocks
        shade.first, shade.last = outdoors


@entry
def _add(shades: Records, bounds: bool, wavelength_m: float, links: Records) -> None:
    for i in range(len(links)):
        link, loss_db = links[i], shades[i].loss_db
        if bounds and loss_db > 0 and link.link_type == LinkType.NLOS_BUILDING.value:
            most_db = -free_space_loss_db(link.distance_m, wavelength_m) - loss_db
            link.gain_db, link.reverse_gain_db = min(link.gain_db, most_db), min(link.reverse_gain_db, most_db)
        else:
            link.gain_db, link.reverse_gain_db = link.gain_db - loss_db, link.reverse_gain_db - loss_db
