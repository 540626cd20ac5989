"""The two passes over the spots: each walks and adds its links' reflections, and then their diffractions."""

import math
from typing import Any, NamedTuple

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.beams.diffraction import join_corners, join_eaves
from roadwave.models.beams.path_output import PathList, PathOutput, lacks_room, output_paths
from roadwave.models.beams.scattering import decay, diffuse_share, scattered_power
from roadwave.models.beams.sight_line import follow_sight_line
from roadwave.models.beams.state import MAX_DIFFRACTED, Scratch, Sightings, World
from roadwave.models.beams.summing import add_paths
from roadwave.models.beams.walk import walk
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Traffic

# A σ of 0.14 dB.
_MAX_M = 1000.0
# A diffracted path has this share at least of what its link has without such paths.
_MIN_SHARE = 0.01
# For what obstructs them, of a link's reflected paths and of its diffracted ones.
_MAX_TESTED = 5, 2


class Job(NamedTuple):
    """`links` are the LINKs of the `pairs`, to be filled in."""

    traffic: Traffic
    pairs: Pairs
    terrain_losses: Records
    spots: Records
    tallies: Records
    links: Records
    output: PathOutput


@kernel
def _walk_to_links(world: World, job: Job, spot: Any, scratch: Scratch) -> bool:
    trail, counts = scratch.trail, scratch.trail.counts[0]
    counts.paths, spot.first_arrival, spot.first_eave = 0, counts.arrivals, counts.eaves
    for number in range(spot.first_link, spot.stop_link):
        tally = job.tallies[number]
        tally.paths, triangle = -1, job.spots[tally.low_spot].triangle
        if triangle >= 0:
            tally.next_in_triangle, trail.links_in[triangle] = trail.links_in[triangle], number
    fits = spot.stop_link - spot.first_link < len(trail.paths)
    if fits and spot.triangle >= 0:
        fits = walk(world.town.mesh, job.spots, spot, job.tallies, world.laws, trail, scratch.found)
    for number in range(spot.first_link, spot.stop_link):
        triangle = job.spots[job.tallies[number].low_spot].triangle
        if triangle >= 0:
            trail.links_in[triangle] = -1
    if not fits:
        counts.arrivals, counts.eaves = spot.first_arrival, spot.first_eave
    spot.stop_arrival, spot.stop_eave = counts.arrivals, counts.eaves
    return bool(fits)


@kernel
def _begin_link(world: World, job: Job, ends: Any, tally: Any, scratch: Scratch) -> None:
    link, laws = job.links[tally.pair], world.laws
    tally.shelter = follow_sight_line(
        world.town, world.geometry, job.traffic, job.pairs, job.terrain_losses, ends, tally, laws, scratch, link
    )
    tally.plain, tally.power, tally.strongest, tally.kept = 0.0, 0.0, 0.0, 1.0
    has_station = job.traffic.node_boxes[tally.high].station | job.traffic.node_boxes[tally.low].station
    extra = world.scatter.station_extra_exponent if has_station else world.scatter.extra_exponent
    tally.share = ends[0].entry * ends[1].entry * decay(link.distance_m, extra)
    tally.diffuse = (
        laws.unit / max(link.distance_m, 1.0) ** 2 * diffuse_share(world.scatter, link.distance_m, tally.shelter)
    )
    tally.diffuse *= tally.share * tally.relief


@kernel
def _diffract(world: World, job: Job, seen: Sightings, ends: Any, tally: Any, scratch: Scratch) -> None:
    (high, low), mesh, geometry, laws = ends, world.town.mesh, world.geometry, world.laws
    scratch.trail.counts[0].paths, tally.paths = 0, -1
    least = (tally.plain / tally.share + laws.floor) * _MIN_SHARE
    brightest = join_corners(mesh.corners, seen, high, low, tally, least, laws, scratch)
    tally.clutter = laws.unit * world.scatter.corner_m2 * brightest * tally.share
    if low.first_eave < low.stop_eave and high.triangle >= 0:
        outlines = geometry.walls, geometry.wall_tree
        join_eaves(mesh.walls, outlines, seen, ends, tally, least, laws, scratch.trail, scratch.points)


@kernel
def _finish_link(world: World, job: Job, tally: Any) -> None:
    """Nakagami's m has the variance of Rice's law, with the strongest path against all the rest."""
    tally.clutter *= min(tally.kept, tally.relief)
    link, plain = job.links[tally.pair], tally.plain + tally.diffuse + tally.clutter
    link.gain_db = link.reverse_gain_db = 10 * math.log10(plain)
    power, scattered = plain, tally.diffuse + tally.clutter
    link.in_range, link.shadowing_db, link.shadowing_sigma_db, link.antenna_gains_db = power > 0, 0, 0, 0
    if world.antennas.vary and plain > 0:
        scattered = scattered_power(world.antennas, job.traffic, tally)
        power = tally.power + scattered
        link.antenna_gains_db = 10 * math.log10(power / plain) if power > 0 else 0.0
    if len(job.output.moments):
        moments = job.output.moments[tally.pair]
        moments.scattered_power = scattered
        if tally.clutter > 0:
            excess_length_m = max(tally.clutter_m, 0.0) * tally.clutter / (tally.diffuse + tally.clutter)
            moments.scattered_excess_length_m = excess_length_m
    m = 1 / max(1 - (tally.strongest / power) ** 2, 1 / _MAX_M) if power > 0 else 1.0
    # The trigamma function, to 0.01%.
    far = 1 / (m + 2)
    variance = 1 / (m * m) + 1 / ((m + 1) * (m + 1)) + far * (1 + far * (0.5 + far / 6))
    link.nakagami_m, link.sigma_db = m, 10 / math.log(10) * math.sqrt(variance)


@entry
def run_pass(
    world: World,
    job: Job,
    seen: Sightings,
    is_second: bool,
    start: int,
    stop: int,
    scratch: Scratch,
    path_list: PathList,
) -> int:
    """Returns the first spot that it had no room for, or `stop`.

    The first pass leaves what the spots saw in the scratch, and the second is given all of that as `seen`. If
    `path_list` fills up in the second pass, the spot's `first_link` is moved on to the first link that is not done.
    """
    for number in range(start, stop):
        spot = job.spots[number]
        if not is_second:
            if lacks_room(path_list, len(scratch.trail.paths)) or not _walk_to_links(world, job, spot, scratch):
                return number
        elif spot.stop_arrival - spot.first_arrival > len(scratch.earlier):
            return number
        glints = seen.glints[spot.first_arrival : spot.stop_arrival if is_second else spot.first_arrival]
        for place in range(len(glints)):
            glint = glints[place]
            lit = scratch.lit[glint.corner]
            scratch.earlier[place], lit.last = lit.last, place
            lit.strength, lit.length_m = max(lit.strength, glint.strength), min(lit.length_m, glint.length_m)
        is_full = False
        for tally in job.tallies[spot.first_link : spot.stop_link]:
            is_full = is_second and lacks_room(path_list, MAX_DIFFRACTED)
            if is_full:
                break
            ends = spot, job.spots[tally.low_spot]
            if is_second:
                _diffract(world, job, seen, ends, tally, scratch)
            else:
                _begin_link(world, job, ends, tally, scratch)
            if tally.paths >= 0:
                add_paths(world, job.traffic, ends, tally, _MAX_TESTED[int(is_second)], scratch)
                if len(job.output.moments):
                    walls, distance_m = world.town.mesh.walls, job.links[tally.pair].distance_m
                    output_paths(walls, ends, tally, distance_m, scratch.trail, scratch.points, job.output, path_list)
            if is_second:
                _finish_link(world, job, tally)
                spot.first_link += 1
        for glint in glints:
            lit = scratch.lit[glint.corner]
            lit.last, lit.strength, lit.length_m = -1, 0.0, math.inf
        if is_full:
            return number
    return stop
