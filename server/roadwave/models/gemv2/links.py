"""Classifies each link and applies its type's law."""

import math
from typing import Any

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import entry, kernel, natural
from roadwave.geometry.crowds import Crowd
from roadwave.models.classification import hinted_wall, set_loss
from roadwave.models.gemv2 import candidates
from roadwave.models.gemv2.nlos_building import Link, ray_loss_db
from roadwave.models.gemv2.nlos_vehicle import vehicle_loss_db
from roadwave.models.gemv2.small_scale import enqueue, gather_vehicles, set_sigmas
from roadwave.models.gemv2.state import QUEUE, Constants, Scratch
from roadwave.models.model import LinkType
from roadwave.models.relief.shades import is_shaded, outside_tunnels
from roadwave.propagation.free_space import free_space_loss_db, log_distance_loss_db
from roadwave.propagation.two_ray import ground_ray_loss_db
from roadwave.scene import sight as sights
from roadwave.scene.obstacles import Fixed
from roadwave.scene.pairs import Pairs
from roadwave.scene.patterns import offset_m
from roadwave.scene.scene import Traffic
from roadwave.scene.views import Views


@kernel
def _link(traffic: Traffic, pairs: Pairs, shades: Records, i: int, clearance_m: float) -> Link:
    first, second = natural(pairs.first[natural(i)]), natural(pairs.second[natural(i)])
    a, b = traffic.bodies[first], traffic.bodies[second]
    sight = outside_tunnels(sights.sight_between(a, b, clearance_m), shades, i)
    distance_m, shaded = sights.slant_distance_m(sight), is_shaded(shades, i)
    return Link(first, second, sights.antenna_of(a), sights.antenna_of(b), sight, distance_m, shaded)


@kernel
def _square_m2(a: Any, b: Any) -> float:
    x, y, z = offset_m(a, b)
    return x * x + y * y + z * z


@kernel
def _has_station(traffic: Traffic, link: Link) -> bool:
    return bool(traffic.bodies[link.first].station | traffic.bodies[link.second].station)


@kernel
def _building_loss_db(
    fixed: Fixed, traffic: Traffic, views: Views, link: Link, wall: int, constants: Constants, scratch: Scratch
) -> float:
    exponent = constants.building_exponent
    if _has_station(traffic, link):
        # Choice: the obstruction is slight if the sight line crosses one building.
        several = sights.blocking_wall(fixed.walls, fixed.wall_tree, link.sight, fixed.walls[wall].shape) >= 0
        exponent = constants.station_strong_exponent if several else constants.station_slight_exponent
    trace = scratch.trace[0]
    trace.exponent, trace.ray_count, trace.ray_loss_db = exponent, 0, math.inf
    bound_db = log_distance_loss_db(link.distance_m, exponent, constants.wavelength_m)
    in_the_open = not (link.shaded or traffic.bodies[link.first].tunnel or traffic.bodies[link.second].tunnel)
    if constants.rays and link.distance_m < constants.max_ray_m and in_the_open:
        if candidates.views_hold(views, traffic, link):
            count = candidates.list_shared(fixed, views, link.second, scratch)
        else:
            count = candidates.list_within_reach(
                fixed, traffic, link.sight.ground, constants.max_ray_m, scratch.features
            )
        if count > 0:
            needed_db = min(bound_db, constants.most_loss_db)
            trace.ray_loss_db = ray_loss_db(
                fixed, traffic, link, scratch.features[:count], needed_db, constants, scratch
            )
    return float(min(trace.ray_loss_db, bound_db))


@kernel
def _type_and_loss_db(
    fixed: Fixed, traffic: Traffic, views: Views, link: Link, constants: Constants, scratch: Scratch
) -> tuple[int, float]:
    # A station's exponent depends on which wall it is.
    is_known = not _has_station(traffic, link) and candidates.views_hold(views, traffic, link)
    is_known = is_known and candidates.is_surely_blocked(views, link)
    wall = 0 if is_known else hinted_wall(fixed, link.sight, link.second, scratch.hints)
    if wall >= 0:
        return LinkType.NLOS_BUILDING.value, _building_loss_db(fixed, traffic, views, link, wall, constants, scratch)
    if link.distance_m > constants.open_reach_m:
        return LinkType.LOS.value, math.inf

    loss_db = free_space_loss_db(link.distance_m, constants.wavelength_m)
    scratch.trace[0].foliage_depth_m = depth_m = sights.foliage_depth_m(fixed, link.sight, scratch.marks)
    if depth_m > 0:
        # Choice: the original program's bound. Without it 30 m of wood would cost 70 dB.
        bound_db = log_distance_loss_db(link.distance_m, constants.foliage_exponent, constants.wavelength_m)
        return LinkType.NLOS_FOLIAGE.value, min(loss_db + constants.foliage_loss_db_per_m * depth_m, bound_db)

    count = sights.mark_vehicles(traffic, link.sight, (link.first, link.second, link.first), scratch.marks)
    if count > 0:
        loss_db += vehicle_loss_db(traffic, link.sight, scratch.marks[:count], constants, scratch)
        return LinkType.NLOS_VEHICLE.value, loss_db

    if link.shaded:
        return LinkType.LOS.value, loss_db
    heights_m = sights.ground_ray_heights_m(traffic.bodies[link.first], traffic.bodies[link.second])
    permittivity = constants.ground_permittivity
    loss_db += ground_ray_loss_db(link.distance_m, heights_m, constants.wavelength_m, permittivity, constants.vertical)
    return LinkType.LOS.value, loss_db


@entry
def compute_links(
    fixed: Fixed,
    traffic: Traffic,
    views: Views,
    pairs: Pairs,
    shades: Records,
    constants: Constants,
    scratch: Scratch,
    links: Records,
) -> None:
    """Fill in a LINK for each pair. What depends on the first node alone is done once for each run of its pairs.

    The loss of the `shades` is left out.
    """
    stop, crowd = 0, Crowd(0.0, 0.0, 0.0, 0)
    while stop < len(links):
        start, first, farthest_m2 = stop, natural(pairs.first[stop]), 0.0
        while stop < len(links) and pairs.first[stop] == first:
            farthest_m2 = max(
                farthest_m2, _square_m2(traffic.bodies[first], traffic.bodies[natural(pairs.second[stop])])
            )
            stop += 1
        antenna, queued = sights.antenna_of(traffic.bodies[first]), 0
        crowd = gather_vehicles(traffic, antenna, math.sqrt(farthest_m2), crowd, constants, scratch)
        if candidates.has_view(views, traffic, first):
            candidates.flag_view(views, first, scratch.in_view, True)

        for i in range(start, stop):
            link = _link(traffic, pairs, shades, i, constants.clearance_m)
            law, loss_db = _type_and_loss_db(fixed, traffic, views, link, constants, scratch)
            scratch.trace[0].law, link_type = law, LinkType.NLOS_BUILDING.value if link.shaded else law
            link_class = constants.classes[int(_has_station(traffic, link)), link_type]
            out = links[natural(i)]
            out.distance_m, out.link_type, out.in_range = (
                link.distance_m,
                link_type,
                link.distance_m <= link_class.range_m,
            )
            # Choice: beyond the range the laws go on, since a far transmitter still interferes.
            set_loss(out, loss_db if out.in_range or not constants.cut_off else math.inf)
            out.shadowing_db = out.shadowing_sigma_db = out.antenna_gains_db = out.nakagami_m = out.sigma_db = 0
            if loss_db <= constants.most_loss_db:
                enqueue(traffic, link, i, link_class, constants, scratch.queue, natural(queued))
                queued += 1
            if queued == QUEUE or i == stop - 1:
                set_sigmas(fixed.cover, antenna, queued, crowd, constants, scratch, links)
                queued = 0

        if candidates.has_view(views, traffic, first):
            candidates.flag_view(views, first, scratch.in_view, False)
