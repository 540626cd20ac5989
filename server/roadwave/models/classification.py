"""The link types, which are the same for every model."""

from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Indices, Records
from roadwave.compiled.kernels import entry, kernel, natural
from roadwave.geometry.horizon import SECTORS, sector_of
from roadwave.geometry.marks import MARK
from roadwave.geometry.segments import Point
from roadwave.models.model import LinkType
from roadwave.models.relief.shades import NO_SHADES, is_shaded, outside_tunnels
from roadwave.scene import sight as sights
from roadwave.scene.obstacles import Fixed
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Traffic
from roadwave.scene.sight import Sight

_HINT_SECTORS = 128


class Hints(NamedTuple):
    """The walls that last blocked a link to each node, and one in each direction."""

    by_node: Indices
    by_sector: Indices


class Survey(NamedTuple):
    """What classifying a list of links needs. `marks` is scratch space. `shades` are the links', or none."""

    fixed: Fixed
    traffic: Traffic
    clearance_m: float
    hints: Hints
    marks: Records
    shades: Records


def make_hints(nodes: int) -> Hints:
    return Hints(np.zeros(nodes, np.int32), np.zeros(_HINT_SECTORS, np.int32))


def make_survey(fixed: Fixed, traffic: Traffic, clearance_m: float, shades: Records = NO_SHADES) -> Survey:
    nodes = len(traffic.bodies)
    marks = np.empty(len(fixed.patch_edges) + nodes, MARK)
    return Survey(fixed, traffic, clearance_m, make_hints(nodes), marks, shades)


@kernel
def sight_of(survey: Survey, pairs: Pairs, link: int) -> Sight:
    a, b = survey.traffic.bodies[pairs.first[link]], survey.traffic.bodies[pairs.second[link]]
    return outside_tunnels(sights.sight_between(a, b, survey.clearance_m), survey.shades, link)


@kernel
def hinted_wall(fixed: Fixed, sight: Sight, far_node: int, hints: Hints) -> int:
    """Any wall that blocks the line, or -1. The hints are tried first."""
    if len(fixed.walls) == 0:
        return -1
    sector = sector_of(Point(sight.ground.dx, sight.ground.dy)) // (SECTORS // _HINT_SECTORS)
    wall = natural(hints.by_sector[sector])
    if sights.wall_blocks(sight, fixed.walls[wall]):
        return wall
    wall = natural(hints.by_node[far_node])
    if not sights.wall_blocks(sight, fixed.walls[wall]):
        wall = sights.blocking_wall(fixed.walls, fixed.wall_tree, sight, -1)
    if wall >= 0:
        hints.by_node[far_node] = hints.by_sector[sector] = wall
    return wall


@kernel
def open_type(survey: Survey, sight: Sight, first: int, second: int) -> int:
    """The type of a link that no wall blocks."""
    if sights.foliage_depth_m(survey.fixed, sight, survey.marks) > 0:
        return LinkType.NLOS_FOLIAGE.value
    if sights.mark_vehicles(survey.traffic, sight, (first, second, first), survey.marks[:1]):
        return LinkType.NLOS_VEHICLE.value
    return LinkType.LOS.value


@kernel
def set_loss(link: Any, loss_db: float) -> None:
    link.gain_db = link.reverse_gain_db = -loss_db


@entry
def classify(survey: Survey, pairs: Pairs, links: Records) -> None:
    """Fill in each link's distance and type, and put it in range."""
    for i in range(len(links)):
        first, second = pairs.first[i] + 0, pairs.second[i] + 0
        sight = sight_of(survey, pairs, i)
        links[i].distance_m, links[i].in_range = sights.slant_distance_m(sight), True
        if is_shaded(survey.shades, i) or hinted_wall(survey.fixed, sight, second, survey.hints) >= 0:
            links[i].link_type = LinkType.NLOS_BUILDING.value
        else:
            links[i].link_type = open_type(survey, sight, first, second)
