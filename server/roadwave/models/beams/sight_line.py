"""What the sight line gives a link: its type, and its direct path or its way over the roofs."""

import math
from typing import Any

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.geometry.segments import Point, Segment, Stretch, between
from roadwave.models.beams.hits import add_grounded, new_path
from roadwave.models.beams.obstruction import on_leg, share_left
from roadwave.models.beams.scattering import CLEAR, shelter_of
from roadwave.models.beams.state import Laws, Profile, Scratch, Town, Trail
from roadwave.models.classification import hinted_wall
from roadwave.models.knife_edges import lay_out
from roadwave.models.model import LinkType
from roadwave.models.paths import PathKind
from roadwave.models.relief.shades import is_shaded, outside_tunnels
from roadwave.propagation.knife_edge import chained_edges_loss_db
from roadwave.scene import sight as sights
from roadwave.scene.obstacles import Fixed
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Traffic
from roadwave.scene.sight import Sight

_END_M = 1e-3


@kernel
def _bare(sight: Sight) -> Sight:
    return Sight(sight.ground, sight.start_z_m, sight.end_z_m, 0.0, sight.outdoors)


@kernel
def _has_twin(fixed: Fixed, sight: Sight, tally: Any) -> bool:
    line, share = sight.ground, tally.high_m / max(tally.high_m + tally.low_m, _END_M)
    x, y = line.x + share * line.dx, line.y + share * line.dy
    z = (1 - share) * (sight.start_z_m - tally.high_m) + share * (sight.end_z_m - tally.low_m)
    for end in (0.0, 1.0):
        leg = between(Point(line.x + end * line.dx, line.y + end * line.dy), Point(x, y))
        down = sights.open_sight(leg, sights.z_at_m(sight, end), z, 0.0)
        if sights.blocking_wall(fixed.walls, fixed.wall_tree, down, -1) >= 0:
            return False
    return True


@kernel
def _place(line: Segment, profile: Profile, k: int) -> tuple[float, float, float]:
    share = profile.along_m[k] / line.length_m
    return line.x + share * line.dx, line.y + share * line.dy, profile.height_m[k]


@subroutine
def _over_roofs(sight: Sight, roofs: Records, tally: Any, laws: Laws, trail: Trail, profile: Profile) -> None:
    for roof in roofs:
        roof.position = min(max(roof.position, _END_M), sight.ground.length_m - _END_M)
    count, along_m, height_m, length_m = lay_out(roofs, sight, profile), profile.along_m, profile.height_m, 0.0
    loss_db, count = chained_edges_loss_db(along_m[:count], height_m[:count], laws.wavelength_m, profile.hull)
    for k in range(1, count):
        start, end = profile.hull[k - 1], profile.hull[k]
        length_m += math.hypot(along_m[end] - along_m[start], height_m[end] - height_m[start])
    if count > 3 or height_m[profile.hull[1]] >= sight.start_z_m:
        power = laws.unit / max(sights.slant_distance_m(sight), 1.0) ** 2 * math.pow(10, -loss_db / 10) * tally.relief
        path = new_path(trail, tally, PathKind.ROOFS.value, power, power, length_m)
        path.x, path.y, path.z = _place(sight.ground, profile, profile.hull[1] + 0)
        path.last_x, path.last_y, path.last_z = _place(sight.ground, profile, profile.hull[count - 2] + 0)
        path.is_tested = True


@kernel
def follow_sight_line(
    town: Town,
    fixed: Fixed,
    traffic: Traffic,
    pairs: Pairs,
    shades: Records,
    ends: Any,
    tally: Any,
    laws: Laws,
    scratch: Scratch,
    link: Any,
) -> float:
    """Sets the link's distance and type, lists its path, and returns the high end's shelter."""
    first, second, profile = pairs.first[tally.pair] + 0, pairs.second[tally.pair] + 0, scratch.profile
    sight = sights.sight_between(traffic.bodies[first], traffic.bodies[second], laws.clearance_m)
    sight, shaded = outside_tunnels(sight, shades, tally.pair + 0), is_shaded(shades, tally.pair + 0)
    tally.relief = math.pow(10, -shades[tally.pair].loss_db / 10) if len(shades) else 1.0
    wall = hinted_wall(fixed, sight, second, scratch.hints)
    link.distance_m, link.link_type = sights.slant_distance_m(sight), LinkType.NLOS_BUILDING.value
    (high, low), downhill = ends, _reversed(sight) if tally.high != first else sight
    # With no wall between them, two antennas indoors are in one building.
    outside = 1 / (high.entry * low.entry) if max(high.entry, low.entry) < 1 else 1.0
    if wall >= 0 and (high.moved or low.moved):
        line, outside = between(Point(high.x, high.y), Point(low.x, low.y)), 1.0
        sight = downhill = Sight(line, high.z, low.z, laws.clearance_m, downhill.outdoors)

    if wall >= 0:
        if fixed.walls[wall].top_m == math.inf and sights.wall_blocks(_bare(downhill), fixed.walls[wall]):
            return 1.0
        roofs, top_m = profile.marks[: sights.mark_walls(fixed, _bare(downhill), profile.marks)], -math.inf
        for roof in roofs:
            top_m = max(top_m, roof.value)
        if len(roofs):
            if top_m < math.inf and downhill.ground.length_m > 2 * _END_M:
                _over_roofs(downhill, roofs, tally, laws, scratch.trail, profile)
            return shelter_of(top_m, high.z)

    found = on_leg(fixed, traffic, sight, sight, (first, second), laws, profile)
    if wall < 0 and not shaded:
        link.link_type = LinkType.NLOS_VEHICLE.value if found.edges else LinkType.LOS.value
        link.link_type = LinkType.NLOS_FOLIAGE.value if found.foliage_m else link.link_type
    length_m = max(sights.slant_distance_m(sight), 1.0)
    bare = laws.unit / (length_m * length_m) * share_left(found, length_m, laws) * tally.relief * outside
    has_twin = not (shaded or found.edges or found.foliage_m)
    has_twin = has_twin and (high.z < town.lowest_top_m or _has_twin(fixed, downhill, tally))
    add_grounded(scratch.trail, tally, PathKind.DIRECT.value, bare, length_m, (True, has_twin), laws).is_tested = True
    return CLEAR


@kernel
def _reversed(sight: Sight) -> Sight:
    line, stretch = sight.ground, sight.outdoors
    back = Segment(line.x + line.dx, line.y + line.dy, -line.dx, -line.dy, line.length_m)
    return Sight(back, sight.end_z_m, sight.start_z_m, sight.clearance_m, Stretch(1 - stretch.last, 1 - stretch.first))
