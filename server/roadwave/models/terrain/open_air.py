"""The ground and the decks on a straight leg."""

import math
from typing import Any, NamedTuple

from roadwave.compiled.kernels import kernel, subroutine
from roadwave.propagation.terrain_diffraction import bullington_loss_db, concrete_loss_db, knife_edge_loss_db
from roadwave.scene.geometry.search import first_hit, next_hit, segment_probe
from roadwave.scene.geometry.segments import Point, Rectangle, Segment, Stretch, between, stretch_in_rectangle
from roadwave.scene.ground import Ground, Skyline, ground_skyline, with_point
from roadwave.scene.terrain import DECK_THICKNESS_M, TerrainArrays

_END_SHARE = 1e-9
# J is zero below a ν of -0.78.
_NO_LOSS_NU2 = -(0.78**2)


class Place(NamedTuple):
    """A point `height_m` above a road, which lies `sunk_m` under the ground."""

    x: float
    y: float
    z_m: float
    height_m: float
    sunk_m: float


class Effect(NamedTuple):
    loss_db: float
    blocks: bool


class Crossing(NamedTuple):
    """A line's stretch over or under a strip, and how far the road is above the line at both ends of that."""

    stretch: Stretch
    first_rise_m: float
    last_rise_m: float


@kernel
def place_of(node_box: Any) -> Place:
    return Place(
        node_box.antenna_x,
        node_box.antenna_y,
        node_box.antenna_z_m,
        node_box.antenna_height_m,
        max(-node_box.lift_m, 0.0),
    )


@kernel
def line_between(a: Place, b: Place) -> Segment:
    return between(Point(a.x, a.y), Point(b.x, b.y))


@kernel
def both(one: Effect, other: Effect) -> Effect:
    return Effect(one.loss_db + other.loss_db, one.blocks or other.blocks)


@kernel
def skyline_between(ground: Ground, a: Place, b: Place) -> Skyline:
    """Raising the line lowers the ground."""
    return ground_skyline(ground, line_between(a, b), a.z_m + a.sunk_m, b.z_m + b.sunk_m)


@kernel
def ground_effect(ground: Ground, a: Place, b: Place, wavelength_m: float) -> Effect:
    length_m = line_between(a, b).length_m
    if not ground.known or length_m == 0:
        return Effect(0.0, False)
    skyline, per_m2 = skyline_between(ground, a, b), 2 / (wavelength_m * length_m)
    if skyline.nearest_m2 > 0:
        return Effect(bullington_loss_db(math.sqrt(skyline.from_start_m * skyline.from_end_m * per_m2), length_m), True)
    # Choice: the models' laws hold what a plane through both roads would cost.
    plane_m2 = -4 * a.height_m * b.height_m
    if skyline.nearest_m2 <= plane_m2 or skyline.nearest_m2 * per_m2 <= _NO_LOSS_NU2:
        return Effect(0.0, False)
    loss_db = bullington_loss_db(-math.sqrt(-skyline.nearest_m2 * per_m2), length_m)
    return Effect(max(loss_db - bullington_loss_db(-math.sqrt(-plane_m2 * per_m2), length_m), 0.0), False)


@kernel
def crossing_of(strip: Any, line: Segment, a: Place, b: Place) -> Crossing:
    axis = between(Point(strip.x0, strip.y0), Point(strip.x1, strip.y1))
    ahead_x, ahead_y = axis.dx / axis.length_m, axis.dy / axis.length_m
    outline = Rectangle(
        axis.x + axis.dx / 2, axis.y + axis.dy / 2, ahead_x, ahead_y, axis.length_m / 2, strip.half_width_m
    )
    stretch, grade = stretch_in_rectangle(line, outline), (strip.z1 - strip.z0) / axis.length_m
    rise_m = strip.z0 + grade * ((line.x - axis.x) * ahead_x + (line.y - axis.y) * ahead_y) - a.z_m
    rate_m = grade * (line.dx * ahead_x + line.dy * ahead_y) - (b.z_m - a.z_m)
    return Crossing(stretch, rise_m + rate_m * stretch.first, rise_m + rate_m * stretch.last)


@kernel
def pierces(crossing: Crossing) -> bool:
    min_m, max_m = min(crossing.first_rise_m, crossing.last_rise_m), max(crossing.first_rise_m, crossing.last_rise_m)
    return crossing.stretch.first <= crossing.stretch.last and max_m > 0 and min_m < DECK_THICKNESS_M


@subroutine
def next_deck(terrain: TerrainArrays, a: Place, b: Place, after: int) -> int:
    """The lowest number above `after` of a deck that blocks the line, or 0."""
    line, number = line_between(a, b), 0
    probe = segment_probe(line)
    hit = first_hit(terrain.deck_tree, probe)
    while hit.item >= 0:
        strip = terrain.decks[hit.item]
        if strip.number > after and (number == 0 or strip.number < number) and pierces(crossing_of(strip, line, a, b)):
            number = strip.number
        hit = next_hit(terrain.deck_tree, probe, hit)
    return number


@kernel
def _deck_loss_db(terrain: TerrainArrays, a: Place, b: Place, number: int, wavelength_m: float) -> float:
    """Choice: the least of the ways over it, under it and through it."""
    line, loss_db = line_between(a, b), concrete_loss_db(wavelength_m)
    over = under = Skyline(0.0, 0.0, 0.0)
    probe = segment_probe(line)
    hit = first_hit(terrain.deck_tree, probe)
    while hit.item >= 0:
        stretch, first_rise_m, last_rise_m = crossing_of(terrain.decks[hit.item], line, a, b)
        if terrain.decks[hit.item].number == number and stretch.first <= stretch.last:
            for share, rise_m in ((stretch.first, first_rise_m), (stretch.last, last_rise_m)):
                inner = min(max(share, _END_SHARE), 1 - _END_SHARE)
                over, under = with_point(over, inner, rise_m), with_point(under, inner, DECK_THICKNESS_M - rise_m)
        hit = next_hit(terrain.deck_tree, probe, hit)
    edge_m2 = min(over.from_start_m * over.from_end_m, under.from_start_m * under.from_end_m)
    if line.length_m > 0:
        loss_db = min(loss_db, knife_edge_loss_db(math.sqrt(edge_m2 * 2 / (wavelength_m * line.length_m))))
    return loss_db


@subroutine
def open_air_effect(terrain: TerrainArrays, a: Place, b: Place, wavelength_m: float) -> Effect:
    effect = ground_effect(terrain.ground, a, b, wavelength_m)
    number = next_deck(terrain, a, b, 0) if len(terrain.decks) else 0
    while number:
        effect = both(effect, Effect(_deck_loss_db(terrain, a, b, number, wavelength_m), True))
        number = next_deck(terrain, a, b, number)
    return effect


@subroutine
def is_blocked(terrain: TerrainArrays, a: Place, b: Place) -> bool:
    if terrain.ground.known and skyline_between(terrain.ground, a, b).nearest_m2 > 0:
        return True
    return len(terrain.decks) > 0 and next_deck(terrain, a, b, 0) > 0
