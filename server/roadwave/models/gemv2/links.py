"""Classifies each link and applies its type's law."""

import math
from typing import Any

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import entry, kernel, non_negative
from roadwave.models.gemv2 import candidates
from roadwave.models.gemv2.nlos_building import Link, ray_loss_db
from roadwave.models.gemv2.nlos_vehicle import vehicle_loss_db
from roadwave.models.gemv2.small_scale import enqueue, gather_vehicles, set_sigmas
from roadwave.models.gemv2.state import QUEUE, Constants, Scratch
from roadwave.models.link_classifier import find_blocking_wall
from roadwave.models.links import LinkType, set_loss
from roadwave.models.terrain.loss import outside_tunnels, terrain_blocks
from roadwave.propagation.path_loss import free_space_loss_db, log_distance_loss_db
from roadwave.propagation.two_ray import ground_ray_loss_db
from roadwave.scene import line_of_sight
from roadwave.scene.antenna_patterns import antenna_offset_m
from roadwave.scene.geometry.point_bins import BinnedPoints
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Traffic
from roadwave.scene.visible_sets import VisibleSets


@kernel
def _link(traffic: Traffic, pairs: Pairs, terrain_losses: Records, i: int, clearance_m: float) -> Link:
    first, second = non_negative(pairs.first[non_negative(i)]), non_negative(pairs.second[non_negative(i)])
    a, b = traffic.node_boxes[first], traffic.node_boxes[second]
    los_ray = outside_tunnels(line_of_sight.los_ray_between(a, b, clearance_m), terrain_losses, i)
    distance_m, terrain_blocked = line_of_sight.slant_distance_m(los_ray), terrain_blocks(terrain_losses, i)
    return Link(
        first, second, line_of_sight.antenna_of(a), line_of_sight.antenna_of(b), los_ray, distance_m, terrain_blocked
    )


@kernel
def _square_m2(a: Any, b: Any) -> float:
    x, y, z = antenna_offset_m(a, b)
    return x * x + y * y + z * z


@kernel
def _has_station(traffic: Traffic, link: Link) -> bool:
    return bool(traffic.node_boxes[link.first].station | traffic.node_boxes[link.second].station)


@kernel
def _building_loss_db(
    geometry: StaticGeometry,
    traffic: Traffic,
    visible_sets: VisibleSets,
    link: Link,
    wall: int,
    constants: Constants,
    scratch: Scratch,
) -> float:
    exponent = constants.building_exponent
    if _has_station(traffic, link):
        # Choice: the obstruction is slight if the sight line crosses one building.
        several = (
            line_of_sight.blocking_wall(geometry.walls, geometry.wall_tree, link.los_ray, geometry.walls[wall].shape)
            >= 0
        )
        exponent = constants.station_strong_exponent if several else constants.station_slight_exponent
    trace = scratch.trace[0]
    trace.exponent, trace.ray_count, trace.ray_loss_db = exponent, 0, math.inf
    bound_db = log_distance_loss_db(link.distance_m, exponent, constants.wavelength_m)
    in_the_open = not (
        link.terrain_blocked or traffic.node_boxes[link.first].tunnel or traffic.node_boxes[link.second].tunnel
    )
    if constants.rays and link.distance_m < constants.max_ray_m and in_the_open:
        if candidates.views_hold(visible_sets, traffic, link):
            count = candidates.list_shared(geometry, visible_sets, link.second, scratch)
        else:
            count = candidates.list_within_reach(
                geometry, traffic, link.los_ray.ground, constants.max_ray_m, scratch.features
            )
        if count > 0:
            needed_db = min(bound_db, constants.max_loss_db)
            trace.ray_loss_db = ray_loss_db(
                geometry, traffic, link, scratch.features[:count], needed_db, constants, scratch
            )
    return float(min(trace.ray_loss_db, bound_db))


@kernel
def _type_and_loss_db(
    geometry: StaticGeometry,
    traffic: Traffic,
    visible_sets: VisibleSets,
    link: Link,
    constants: Constants,
    scratch: Scratch,
) -> tuple[int, float]:
    # A station's exponent depends on which wall it is.
    is_known = not _has_station(traffic, link) and candidates.views_hold(visible_sets, traffic, link)
    is_known = is_known and candidates.is_surely_blocked(visible_sets, link)
    wall = 0 if is_known else find_blocking_wall(geometry, link.los_ray, link.second, scratch.hints)
    if wall >= 0:
        return LinkType.NLOS_BUILDING.value, _building_loss_db(
            geometry, traffic, visible_sets, link, wall, constants, scratch
        )
    if link.distance_m > constants.open_reach_m:
        return LinkType.LOS.value, math.inf

    loss_db = free_space_loss_db(link.distance_m, constants.wavelength_m)
    scratch.trace[0].foliage_depth_m = depth_m = line_of_sight.foliage_depth_m(
        geometry, link.los_ray, scratch.intersections
    )
    if depth_m > 0:
        # Choice: the original program's bound. Without it 30 m of wood would cost 70 dB.
        bound_db = log_distance_loss_db(link.distance_m, constants.foliage_exponent, constants.wavelength_m)
        return LinkType.NLOS_FOLIAGE.value, min(loss_db + constants.foliage_loss_db_per_m * depth_m, bound_db)

    count = line_of_sight.intersect_vehicles(
        traffic, link.los_ray, (link.first, link.second, link.first), scratch.intersections
    )
    if count > 0:
        loss_db += vehicle_loss_db(traffic, link.los_ray, scratch.intersections[:count], constants, scratch)
        return LinkType.NLOS_VEHICLE.value, loss_db

    if link.terrain_blocked:
        return LinkType.LOS.value, loss_db
    heights_m = line_of_sight.ground_ray_heights_m(traffic.node_boxes[link.first], traffic.node_boxes[link.second])
    permittivity = constants.ground_permittivity
    loss_db += ground_ray_loss_db(link.distance_m, heights_m, constants.wavelength_m, permittivity, constants.vertical)
    return LinkType.LOS.value, loss_db


@entry
def compute_links(
    geometry: StaticGeometry,
    traffic: Traffic,
    visible_sets: VisibleSets,
    pairs: Pairs,
    terrain_losses: Records,
    constants: Constants,
    scratch: Scratch,
    links: Records,
) -> None:
    """Fill in a LINK for each pair. What depends on the first node alone is done once for each run of its pairs.

    The loss of the `terrain_losses` is left out.
    """
    stop, binned = 0, BinnedPoints(0.0, 0.0, 0.0, 0)
    while stop < len(links):
        start, first, farthest_m2 = stop, non_negative(pairs.first[stop]), 0.0
        while stop < len(links) and pairs.first[stop] == first:
            farthest_m2 = max(
                farthest_m2, _square_m2(traffic.node_boxes[first], traffic.node_boxes[non_negative(pairs.second[stop])])
            )
            stop += 1
        antenna, queued = line_of_sight.antenna_of(traffic.node_boxes[first]), 0
        binned = gather_vehicles(traffic, antenna, math.sqrt(farthest_m2), binned, constants, scratch)
        if candidates.has_view(visible_sets, traffic, first):
            candidates.flag_view(visible_sets, first, scratch.in_view, True)

        for i in range(start, stop):
            link = _link(traffic, pairs, terrain_losses, i, constants.clearance_m)
            law, loss_db = _type_and_loss_db(geometry, traffic, visible_sets, link, constants, scratch)
            scratch.trace[0].law, link_type = law, LinkType.NLOS_BUILDING.value if link.terrain_blocked else law
            link_class = constants.classes[int(_has_station(traffic, link)), link_type]
            out = links[non_negative(i)]
            out.distance_m, out.link_type, out.in_range = (
                link.distance_m,
                link_type,
                link.distance_m <= link_class.range_m,
            )
            # Choice: beyond the range the laws go on, since a far transmitter still interferes.
            set_loss(out, loss_db if out.in_range or not constants.cut_off else math.inf)
            out.shadowing_db = out.shadowing_sigma_db = out.antenna_gains_db = out.nakagami_m = out.sigma_db = 0
            if loss_db <= constants.max_loss_db:
                enqueue(traffic, link, i, link_class, constants, scratch.queue, non_negative(queued))
                queued += 1
            if queued == QUEUE or i == stop - 1:
                set_sigmas(geometry.covered_area, antenna, queued, binned, constants, scratch, links)
                queued = 0

        if candidates.has_view(visible_sets, traffic, first):
            candidates.flag_view(visible_sets, first, scratch.in_view, False)
