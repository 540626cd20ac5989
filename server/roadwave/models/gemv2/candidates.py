"""The features at which a link's rays may turn. Either way of listing them includes all that give a ray."""

from roadwave.base.arrays import Bytes, Indices
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.geometry.ellipse import ellipse_about
from roadwave.geometry.search import Probe, first_hit, next_hit
from roadwave.geometry.segments import Segment
from roadwave.models.gemv2.nlos_building import Link
from roadwave.scene.obstacles import Fixed
from roadwave.scene.scene import Traffic
from roadwave.scene.views import CORNER, VEHICLE, WALL, Views, headroom_m


@kernel
def has_view(views: Views, traffic: Traffic, node: int) -> bool:
    return bool(traffic.bodies[node].antenna_z_m <= views.ceiling_m and views.spans[node].stop >= 0)


@kernel
def views_hold(views: Views, traffic: Traffic, link: Link) -> bool:
    is_gentle = abs(link.sight.end_z_m - link.sight.start_z_m) <= headroom_m(link.sight.ground.length_m)
    return is_gentle and has_view(views, traffic, link.first) and has_view(views, traffic, link.second)


@kernel
def flag_view(views: Views, node: int, in_view: Bytes, flag: int) -> None:
    for feature in views.features[views.spans[node].start : views.spans[node].stop]:
        in_view[feature] = flag


@kernel
def list_shared(views: Views, node: int, in_view: Bytes, features: Indices) -> int:
    """List what `node` sees of the features flagged `in_view`. Return their number."""
    count = 0
    for feature in views.features[views.spans[node].start : views.spans[node].stop]:
        features[count] = feature
        count += in_view[feature]
    return count


@subroutine
def list_within_reach(fixed: Fixed, traffic: Traffic, line: Segment, max_ray_m: float, features: Indices) -> int:
    """List every feature in the box about the ellipse that rays stay inside. Return their number."""
    ellipse = ellipse_about(line, max_ray_m + 0.01)
    probe = Probe(ellipse.x, ellipse.y, 0.0, 0.0, ellipse.half_width_m, ellipse.half_height_m)
    count, hit = 0, first_hit(fixed.building_tree, probe)
    while hit.item >= 0:
        for wall in range(fixed.buildings[hit.item].first_edge, fixed.buildings[hit.item].stop_edge):
            features[count], features[count + 1] = 4 * wall + WALL, 4 * wall + CORNER
            count += 1 + fixed.walls[wall].convex
        hit = next_hit(fixed.building_tree, probe, hit)
    hit = first_hit(traffic.tree, probe)
    while hit.item >= 0:
        features[count] = 4 * hit.item + VEHICLE
        count += traffic.bodies[hit.item].solid
        hit = next_hit(traffic.tree, probe, hit)
    return count
