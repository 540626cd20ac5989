"""What the sight line gives a link: its type, and its direct path or its way over the roofs."""

import math
from typing import Any

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.hits import add_grounded, new_path
from roadwave.models.beams.obstruction import on_leg, share_left
from roadwave.models.beams.scattering import CLEAR, shelter_of
from roadwave.models.beams.state import Laws, Profile, Scratch, Town, Trail
from roadwave.models.knife_edges import build_height_profile
from roadwave.models.link_classifier import find_blocking_wall
from roadwave.models.links import LinkType
from roadwave.models.paths import PathKind
from roadwave.models.terrain.loss import outside_tunnels, terrain_blocks
from roadwave.propagation.knife_edge import chained_edges_loss_db
from roadwave.scene import line_of_sight
from roadwave.scene.geometry.segments import Point, Segment, Stretch, between
from roadwave.scene.line_of_sight import LosRay
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Traffic

_END_M = 1e-3


@kernel
def _bare(los_ray: LosRay) -> LosRay:
    return LosRay(los_ray.ground, los_ray.start_z_m, los_ray.end_z_m, 0.0, los_ray.outdoors)


@kernel
def _has_twin(geometry: StaticGeometry, los_ray: LosRay, tally: Any) -> bool:
    line, share = los_ray.ground, tally.high_m / max(tally.high_m + tally.low_m, _END_M)
    x, y = line.x + share * line.dx, line.y + share * line.dy
    z = (1 - share) * (los_ray.start_z_m - tally.high_m) + share * (los_ray.end_z_m - tally.low_m)
    for end in (0.0, 1.0):
        leg = between(Point(line.x + end * line.dx, line.y + end * line.dy), Point(x, y))
        down = line_of_sight.outdoor_ray(leg, line_of_sight.z_at_m(los_ray, end), z, 0.0)
        if line_of_sight.blocking_wall(geometry.walls, geometry.wall_tree, down, -1) >= 0:
            return False
    return True


@kernel
def _place(line: Segment, profile: Profile, k: int) -> tuple[float, float, float]:
    share = profile.along_m[k] / line.length_m
    return line.x + share * line.dx, line.y + share * line.dy, profile.height_m[k]


@subroutine
def _over_roofs(los_ray: LosRay, roofs: Records, tally: Any, laws: Laws, trail: Trail, profile: Profile) -> None:
    for roof in roofs:
        roof.position = min(max(roof.position, _END_M), los_ray.ground.length_m - _END_M)
    count, along_m, height_m, length_m = (
        build_height_profile(roofs, los_ray, profile),
        profile.along_m,
        profile.height_m,
        0.0,
    )
    loss_db, count = chained_edges_loss_db(along_m[:count], height_m[:count], laws.wavelength_m, profile.hull)
    for k in range(1, count):
        start, end = profile.hull[k - 1], profile.hull[k]
        length_m += math.hypot(along_m[end] - along_m[start], height_m[end] - height_m[start])
    if count > 3 or height_m[profile.hull[1]] >= los_ray.start_z_m:
        power = (
            laws.unit
            / max(line_of_sight.slant_distance_m(los_ray), 1.0) ** 2
            * math.pow(10, -loss_db / 10)
            * tally.relief
        )
        path = new_path(trail, tally, PathKind.ROOFS.value, power, power, length_m)
        path.x, path.y, path.z = _place(los_ray.ground, profile, profile.hull[1] + 0)
        path.last_x, path.last_y, path.last_z = _place(los_ray.ground, profile, profile.hull[count - 2] + 0)
        path.is_tested = True


@kernel
def follow_sight_line(
    town: Town,
    geometry: StaticGeometry,
    traffic: Traffic,
    pairs: Pairs,
    terrain_losses: Records,
    ends: Any,
    tally: Any,
    laws: Laws,
    scratch: Scratch,
    link: Any,
) -> float:
    """Sets the link's distance and type, lists its path, and returns the high end's shelter."""
    first, second, profile = pairs.first[tally.pair] + 0, pairs.second[tally.pair] + 0, scratch.profile
    los_ray = line_of_sight.los_ray_between(traffic.node_boxes[first], traffic.node_boxes[second], laws.clearance_m)
    los_ray, terrain_blocked = (
        outside_tunnels(los_ray, terrain_losses, tally.pair + 0),
        terrain_blocks(terrain_losses, tally.pair + 0),
    )
    tally.relief = math.pow(10, -terrain_losses[tally.pair].loss_db / 10) if len(terrain_losses) else 1.0
    wall = find_blocking_wall(geometry, los_ray, second, scratch.hints)
    link.distance_m, link.link_type = line_of_sight.slant_distance_m(los_ray), LinkType.NLOS_BUILDING.value
    (high, low), downhill = ends, _reversed(los_ray) if tally.high != first else los_ray
    # With no wall between them, two antennas indoors are in one building.
    outside = 1 / (high.entry * low.entry) if max(high.entry, low.entry) < 1 else 1.0
    if wall >= 0 and (high.moved or low.moved):
        line, outside = between(Point(high.x, high.y), Point(low.x, low.y)), 1.0
        los_ray = downhill = LosRay(line, high.z, low.z, laws.clearance_m, downhill.outdoors)

    if wall >= 0:
        if geometry.walls[wall].top_m == math.inf and line_of_sight.wall_blocks(_bare(downhill), geometry.walls[wall]):
            return 1.0
        roofs, top_m = (
            profile.intersections[: line_of_sight.intersect_walls(geometry, _bare(downhill), profile.intersections)],
            -math.inf,
        )
        for roof in roofs:
            top_m = max(top_m, roof.value)
        if len(roofs):
            if top_m < math.inf and downhill.ground.length_m > 2 * _END_M:
                _over_roofs(downhill, roofs, tally, laws, scratch.trail, profile)
            return shelter_of(top_m, high.z)

    found = on_leg(geometry, traffic, los_ray, los_ray, (first, second), laws, profile)
    if wall < 0 and not terrain_blocked:
        link.link_type = LinkType.NLOS_VEHICLE.value if found.edges else LinkType.LOS.value
        link.link_type = LinkType.NLOS_FOLIAGE.value if found.foliage_m else link.link_type
    length_m = max(line_of_sight.slant_distance_m(los_ray), 1.0)
    bare = laws.unit / (length_m * length_m) * share_left(found, length_m, laws) * tally.relief * outside
    has_twin = not (terrain_blocked or found.edges or found.foliage_m)
    has_twin = has_twin and (high.z < town.lowest_top_m or _has_twin(geometry, downhill, tally))
    add_grounded(scratch.trail, tally, PathKind.DIRECT.value, bare, length_m, (True, has_twin), laws).is_tested = True
    return CLEAR


@kernel
def _reversed(los_ray: LosRay) -> LosRay:
    line, stretch = los_ray.ground, los_ray.outdoors
    back = Segment(line.x + line.dx, line.y + line.dy, -line.dx, -line.dy, line.length_m)
    return LosRay(
        back, los_ray.end_z_m, los_ray.start_z_m, los_ray.clearance_m, Stretch(1 - stretch.last, 1 - stretch.first)
    )
