"""The loss that the ground and bridge decks cause on a straight leg outside tunnels.

`propagation/terrain_diffraction.py` explains Bullington's construction, which is used for both. docs/heights.md states
the formulas.
"""

import math
from typing import NamedTuple

from roadwave.compiled.kernels import kernel, subroutine
from roadwave.propagation.knife_edge import NO_LOSS_NU, knife_edge_loss_db
from roadwave.propagation.materials import concrete_loss_db
from roadwave.propagation.terrain_diffraction import bullington_loss_db
from roadwave.scene.geometry.search import first_hit, next_hit, segment_probe
from roadwave.scene.geometry.segments import Interval, Point, Rectangle, Segment, between, interval_in_rectangle
from roadwave.scene.ground import Ground, ProfileMaxima, add_profile_point, ground_profile_maxima
from roadwave.scene.terrain import DECK_THICKNESS_M, Strip, TerrainArrays
from roadwave.scene.traffic import NodeBox

# A point of a profile keeps this fraction of the leg away from both ends, where its slope would be infinite.
_MIN_FRACTION = 1e-9
# NO_LOSS_NU in the form ν |ν|.
_NO_LOSS_SIGNED_NU_SQUARED = -(NO_LOSS_NU**2)
_NO_DECK = 0


class Place(NamedTuple):
    """One end of a leg: an antenna, or a point in the mouth of a tunnel."""

    x: float
    y: float
    z_m: float
    height_m: float
    """The height of the point above its road."""
    road_depth_m: float
    """How far that road lies under the ground. It is zero for a road on or above the ground."""


class TerrainEffect(NamedTuple):
    """What the terrain does to a leg or to a link."""

    loss_db: float
    blocks: bool
    """Whether the terrain cuts the line of sight. Terrain that only comes close to the line can also cause a loss."""


class Crossing(NamedTuple):
    """Where a leg passes over, under or through a strip of a deck."""

    interval: Interval
    """The interval of the leg that lies within the strip's outline as seen from above. It can be empty."""
    first_rise_m: float
    """The height of the strip's road above the leg at the start of the interval. It is negative below the leg."""
    last_rise_m: float
    """The same height at the end of the interval."""


@kernel
def place_of(node_box: NodeBox) -> Place:
    """A node's antenna as the end of a leg."""
    road_depth_m = max(-node_box.road_above_ground_m, 0.0)
    return Place(node_box.antenna_x, node_box.antenna_y, node_box.antenna_z_m, node_box.antenna_height_m, road_depth_m)


@kernel
def line_between(a: Place, b: Place) -> Segment:
    """The leg from `a` to `b` as seen from above."""
    return between(Point(a.x, a.y), Point(b.x, b.y))


@kernel
def add_effects(one: TerrainEffect, other: TerrainEffect) -> TerrainEffect:
    return TerrainEffect(one.loss_db + other.loss_db, one.blocks or other.blocks)


@subroutine
def open_air_effect(terrain: TerrainArrays, a: Place, b: Place, wavelength_m: float) -> TerrainEffect:
    """The effect of the ground, plus the effect of each deck that blocks the leg."""
    effect = _ground_effect(terrain.ground, a, b, wavelength_m)
    deck = _next_blocking_deck(terrain, a, b, _NO_DECK) if len(terrain.decks) else _NO_DECK
    while deck != _NO_DECK:
        effect = add_effects(effect, TerrainEffect(_deck_loss_db(terrain, a, b, deck, wavelength_m), blocks=True))
        deck = _next_blocking_deck(terrain, a, b, deck)
    return effect


@subroutine
def is_blocked(terrain: TerrainArrays, a: Place, b: Place) -> bool:
    """Whether the ground or a deck blocks the leg. This is faster than `open_air_effect`, since it computes no loss."""
    if terrain.ground.known and _ground_maxima(terrain.ground, a, b).intrusion_m2 > 0:
        return True
    return len(terrain.decks) > 0 and _next_blocking_deck(terrain, a, b, _NO_DECK) > _NO_DECK


# The ground


@kernel
def _ground_maxima(ground: Ground, a: Place, b: Place) -> ProfileMaxima:
    """The maxima of the ground's profile under a leg.

    Where an end's road lies under the ground, the ground is lowered to the road, so that a coarse grid buries no
    antenna. Raising that end of the leg has the same effect.
    """
    return ground_profile_maxima(ground, line_between(a, b), a.z_m + a.road_depth_m, b.z_m + b.road_depth_m)


@kernel
def _ground_effect(ground: Ground, a: Place, b: Place, wavelength_m: float) -> TerrainEffect:
    """The loss is B(ν) for a blocked leg, and max(0, B(ν) - B(ν0)) for a clear leg.

    ν0 is the ν of a plane through the roads at both ends. Choice: the models' own path losses already include what such
    a plane costs, so an even slope adds no loss.
    """
    length_m = line_between(a, b).length_m
    if not ground.known or length_m == 0:
        return TerrainEffect(0.0, blocks=False)
    maxima = _ground_maxima(ground, a, b)
    nu_squared_per_m2 = 2 / (wavelength_m * length_m)
    if maxima.intrusion_m2 > 0:
        nu = math.sqrt(maxima.slope_from_start_m * maxima.slope_from_end_m * nu_squared_per_m2)
        return TerrainEffect(bullington_loss_db(nu, length_m), blocks=True)

    plane_intrusion_m2 = -4 * a.height_m * b.height_m
    is_clearer_than_plane = maxima.intrusion_m2 <= plane_intrusion_m2
    if is_clearer_than_plane or maxima.intrusion_m2 * nu_squared_per_m2 <= _NO_LOSS_SIGNED_NU_SQUARED:
        return TerrainEffect(0.0, blocks=False)
    nu = -math.sqrt(-maxima.intrusion_m2 * nu_squared_per_m2)
    plane_nu = -math.sqrt(-plane_intrusion_m2 * nu_squared_per_m2)
    loss_db = bullington_loss_db(nu, length_m) - bullington_loss_db(plane_nu, length_m)
    return TerrainEffect(max(loss_db, 0.0), blocks=False)


# Decks


@kernel
def crossing_of(strip: Strip, line: Segment, a: Place, b: Place) -> Crossing:
    """Where the leg from `a` to `b` crosses a strip. `line` is `line_between(a, b)`."""
    axis = between(Point(strip.x0, strip.y0), Point(strip.x1, strip.y1))
    ahead_x, ahead_y = axis.dx / axis.length_m, axis.dy / axis.length_m
    centre_x, centre_y = axis.x + axis.dx / 2, axis.y + axis.dy / 2
    outline = Rectangle(centre_x, centre_y, ahead_x, ahead_y, axis.length_m / 2, strip.half_width_m)
    interval = interval_in_rectangle(line, outline)

    # The height of the strip's plane above the leg changes linearly along the leg.
    grade = (strip.z1 - strip.z0) / axis.length_m
    a_along_strip_m = (line.x - axis.x) * ahead_x + (line.y - axis.y) * ahead_y
    leg_along_strip_m = line.dx * ahead_x + line.dy * ahead_y
    height_at_a_m = strip.z0 + grade * a_along_strip_m - a.z_m
    change_m = grade * leg_along_strip_m - (b.z_m - a.z_m)
    return Crossing(interval, height_at_a_m + change_m * interval.first, height_at_a_m + change_m * interval.last)


@kernel
def pierces(crossing: Crossing) -> bool:
    """Whether the leg passes through the slab under the strip's road."""
    is_crossed = crossing.interval.first <= crossing.interval.last
    is_somewhere_below_road = max(crossing.first_rise_m, crossing.last_rise_m) > 0
    is_somewhere_above_underside = min(crossing.first_rise_m, crossing.last_rise_m) < DECK_THICKNESS_M
    return is_crossed and is_somewhere_below_road and is_somewhere_above_underside


@subroutine
def _next_blocking_deck(terrain: TerrainArrays, a: Place, b: Place, previous_deck: int) -> int:
    """The lowest number above `previous_deck` of a deck that blocks the leg, or _NO_DECK.

    Repeated calls visit each blocking deck once, and need no memory for a list.
    """
    line = line_between(a, b)
    deck = _NO_DECK
    probe = segment_probe(line)
    hit = first_hit(terrain.deck_tree, probe)
    while hit.item >= 0:
        strip = terrain.decks[hit.item]
        would_be_next = strip.number > previous_deck and (deck == _NO_DECK or strip.number < deck)
        if would_be_next and pierces(crossing_of(strip, line, a, b)):
            deck = strip.number
        hit = next_hit(terrain.deck_tree, probe, hit)
    return deck


@kernel
def _deck_maxima(terrain: TerrainArrays, a: Place, b: Place, deck: int) -> tuple[ProfileMaxima, ProfileMaxima]:
    """The maxima of two profiles: of the deck's top, and of its underside turned upside down.

    Each profile has a point wherever the leg enters or leaves one of the deck's strips, as seen from above.
    """
    line = line_between(a, b)
    top = underside = ProfileMaxima(0.0, 0.0, 0.0)
    probe = segment_probe(line)
    hit = first_hit(terrain.deck_tree, probe)
    while hit.item >= 0:
        strip = terrain.decks[hit.item]
        interval, first_height_m, last_height_m = crossing_of(strip, line, a, b)
        if strip.number == deck and interval.first <= interval.last:
            for fraction, road_above_leg_m in ((interval.first, first_height_m), (interval.last, last_height_m)):
                inner_fraction = min(max(fraction, _MIN_FRACTION), 1 - _MIN_FRACTION)
                top = add_profile_point(top, inner_fraction, road_above_leg_m)
                underside = add_profile_point(underside, inner_fraction, DECK_THICKNESS_M - road_above_leg_m)
        hit = next_hit(terrain.deck_tree, probe, hit)
    return top, underside


@kernel
def _deck_loss_db(terrain: TerrainArrays, a: Place, b: Place, deck: int, wavelength_m: float) -> float:
    """The loss behind one deck. Choice: it is the smallest of the losses over, under and through the deck."""
    loss_db = concrete_loss_db(wavelength_m)
    top, underside = _deck_maxima(terrain, a, b, deck)
    over_m2 = top.slope_from_start_m * top.slope_from_end_m
    under_m2 = underside.slope_from_start_m * underside.slope_from_end_m
    length_m = line_between(a, b).length_m
    if length_m > 0:
        nu = math.sqrt(min(over_m2, under_m2) * 2 / (wavelength_m * length_m))
        loss_db = min(loss_db, knife_edge_loss_db(nu))
    return loss_db
