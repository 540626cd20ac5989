"""What free-standing walls cost. The expected values come from the knife edge of ITU-R P.526."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from pytest import approx

from roadwave.models.registry import MODELS
from roadwave.scene.barriers import Barrier
from roadwave.simulation.queries.explain import explain_link
from tests.reference import Node
from tests.reference.ground import Ground
from tests.reference.laws import knife_edge_loss_db
from tests.reference.terrain import Strip
from tests.support.levels import WAVELENGTH_M, free_space_db, knife_edge_db
from tests.support.product import Product

A, B = Node("a", "station", 0, 0, antenna_height_m=2), Node("b", "station", 160, 0, antenna_height_m=2)
ACROSS = [(80, -500), (80, 500)]


def wall(points, height_m=6, **more):
    return Barrier("w", shapely.LineString(points), height_m, **more)


def link(barriers, buildings=(), nodes=(A, B), model="gemv2", **options):
    return Product(list(buildings), [], list(nodes), barriers=barriers, model=model, **options).links([("a", "b")])[0]


def wall_loss_db(barriers, **options):
    """`sommer` adds the walls' loss to a loss that does not depend on the link's type."""
    return link([], model="sommer", **options).gain_db - link(barriers, model="sommer", **options).gain_db


def terrain(ground=None, decks=()):
    return SimpleNamespace(ground=ground, decks=decks, tunnels=[], mouths=[])


@pytest.mark.parametrize("model", sorted(MODELS.keys() - {"free-space"}))
def test_a_noise_barrier_costs_its_knife_edge_loss_in_every_model(model):
    product = Product([], [], [A, B], barriers=[wall(ACROSS)], model=model)
    forwards, backwards = product.links([("a", "b"), ("b", "a")])
    # The models with paths lose their ground ray too.
    clear_db = free_space_db(160) if model in ("gemv2", "beams") else -link([], model=model).gain_db
    assert forwards.link_type == "NLOSb"
    assert -forwards.gain_db - clear_db == approx(25, abs=0.5)
    assert backwards.gain_db == forwards.gain_db == product.table(500)["a", "b"][1]

    budget = explain_link(product.simulation, "a", "b", 0, 0.0)
    assert [(each.kind, each.id, each.from_m, each.height_m) for each in budget.obstructions] == [("wall", "w", 80, 6)]
    assert budget.explanation.details["wall_loss_db"] == approx(knife_edge_db(4, 80, 80))
    assert sum(budget.explanation.terms_db.values()) == approx(budget.packet.rx_power_dbm, abs=1e-3)


def test_free_space_only_names_the_link():
    blocked = link([wall(ACROSS)], model="free-space")
    assert (blocked.link_type, blocked.gain_db) == ("NLOSb", approx(-free_space_db(160)))


@pytest.mark.parametrize("model", ["abbas", "nilsson", "tr37885"])
def test_a_garden_wall_does_not_get_the_formula_for_buildings(model):
    extra_db = link([], model=model).gain_db - link([wall(ACROSS, 2.2)], model=model).gain_db
    assert extra_db == approx(knife_edge_db(0.2, 80, 80), abs=1e-3)


def test_a_wall_under_the_line_of_sight_leaves_the_link_clear():
    assert link([wall(ACROSS, 1)]) == link([])
    assert link([wall(ACROSS, 1.8)]).link_type == "LOS"
    assert wall_loss_db([wall(ACROSS, 1.8)]) == approx(knife_edge_db(-0.2, 80, 80), abs=1e-3)


def test_a_kerb_does_not_charge_a_long_link_for_the_ground():
    far = Node("b", "station", 5000, 0, antenna_height_m=2)
    assert wall_loss_db([wall([(2500, -500), (2500, 500)], 0.05)], nodes=(A, far)) < 0.1


def test_a_closed_wall_surrounds_open_ground():
    yard = wall([(-20, -20), (200, -20), (200, 20), (-20, 20), (-20, -20)])
    assert link([yard]) == link([])


def test_two_walls_make_one_equivalent_edge():
    """The lines from the antennas over the tops meet in the middle, 8 m above the line of sight."""
    walls = [wall([(x, -500), (x, 500)]) for x in (40, 120)]
    assert wall_loss_db(walls) == approx(knife_edge_db(8, 80, 80), abs=1e-3)


def test_a_ray_goes_round_a_free_end_but_not_round_a_joint():
    half = wall([(80, -0.5), (80, 500)])
    assert wall_loss_db([half]) == approx(knife_edge_db(0.5, 80, 80), abs=1e-3)
    over_top_db = approx(knife_edge_db(4, 80, 80), abs=1e-3)
    assert wall_loss_db([half, wall([(80, -0.5), (80, -500)])]) == over_top_db
    assert wall_loss_db([half], buildings=[(shapely.box(75, -20, 85, -0.7), 1)]) == over_top_db


def test_a_ray_through_a_corner_of_the_line_meets_the_wall_once():
    product = Product([], [], [A, B], barriers=[wall([(80, -500), (80, 0), (90, 500)])])
    budget = explain_link(product.simulation, "a", "b", 0, 0.0)
    assert len(budget.obstructions) == 1
    assert budget.explanation.terms_db["walls"] == approx(-knife_edge_db(4, 80, 80), abs=1e-3)


def test_a_wall_hides_nothing_from_an_antenna_that_is_mounted_on_it():
    assert link([wall([(0.01, -500), (0.01, 500)])]) == link([])


def test_a_ray_passes_under_a_raised_wall():
    assert link([wall(ACROSS, 9, bottom_m=5)]) == link([])


@pytest.mark.parametrize("model", ["gemv2", "abbas", "nilsson", "tr37885"])
def test_behind_a_building_a_wall_only_bounds_the_gain(model):
    house = [(shapely.box(20, -300, 30, 300), None)]
    assert link([wall(ACROSS, 2.2)], house, model=model).gain_db == link([], house, model=model).gain_db
    high_db = free_space_db(160) + knife_edge_db(38, 80, 80)
    assert link([wall(ACROSS, 40)], house, model=model).gain_db == approx(-high_db, abs=1e-3)


@pytest.mark.parametrize("model", ["gemv2", "beams"])
def test_a_wall_weakens_a_reflection_that_crosses_it(model):
    """A house hides the antennas from each other. The reflection at (80, 30) crosses the wall at (40, 15)."""
    buildings = [(shapely.box(70, -10, 90, 10), None), (shapely.box(0, 30, 160, 40), None)]

    def reflection_db(barriers):
        product = Product(buildings, [], [A, B], barriers=barriers, model=model, beams={"ground_phase": False})
        rays = explain_link(product.simulation, "a", "b", 0, 0.0).explanation.rays
        return next(ray.gain_db for ray in rays if ray.kind == "wall")

    # `gemv2` takes the Fresnel zone of one leg, and `beams` that of the whole path, which also loses its ground ray.
    half_leg_m = math.hypot(40, 15)
    expected_db = knife_edge_db(0.5, half_leg_m, half_leg_m if model == "gemv2" else 3 * half_leg_m)
    loss_db = reflection_db([]) - reflection_db([wall([(40, 8), (40, 29.9)], 2.5)])
    assert loss_db == approx(expected_db, abs=0.01 if model == "gemv2" else 3)


def test_a_low_shed_opens_no_way_past_a_high_wall_in_beams():
    """The path over the shed and the diffuse power are each at most as strong as the wall allows."""
    shed = [(shapely.box(20, -300, 23, 300), 2.5)]
    assert link([wall(ACROSS)], shed, model="beams").gain_db <= -free_space_db(160) - knife_edge_db(4, 80, 80) + 3.02


def test_the_top_follows_the_ground():
    """The ground rises by 1 m in 10 m along the wall, and is 3 m high where the link crosses it."""
    slope = terrain(Ground(-1000, -1000, 2000, np.array([[-97.0, -97.0], [103.0, 103.0]])))
    nodes = [Node(node.id, "station", node.x, 0, antenna_height_m=2, z_m=3) for node in (A, B)]
    long_wall = wall([(80, -101), (80, 900)])
    assert wall_loss_db([long_wall], nodes=nodes, terrain=slope) == approx(knife_edge_db(4, 80, 80), abs=0.01)


@pytest.mark.parametrize(("x", "is_on_bridge"), [(85, False), (90, True)])
def test_a_wall_along_a_deck_stands_on_it(x, is_on_bridge):
    overpass = terrain(decks=[Strip(80, -200, 7, 80, 200, 7, 4, 1)])
    walls = [wall([(x, -200), (x, 200)], 4, is_on_bridge=is_on_bridge)]
    assert wall_loss_db(walls, terrain=overpass) == 0

    on_deck = Node("a", "station", 80, 0, antenna_height_m=2, z_m=7)
    level_with_it = Node("b", "station", 160, 0, antenna_height_m=9)
    expected_db = knife_edge_db(2, x - 80, 160 - x)
    assert wall_loss_db(walls, nodes=(on_deck, level_with_it), terrain=overpass) == approx(expected_db, abs=0.01)


def test_a_wall_that_crosses_under_a_deck_stays_on_the_ground():
    overpass = terrain(decks=[Strip(0, 0, 9, 160, 0, 9, 4, 1)])
    assert wall_loss_db([wall(ACROSS)], terrain=overpass) == approx(knife_edge_db(4, 80, 80), abs=0.01)


def test_the_loss_grows_with_the_frequency():
    nu = 4 * math.sqrt(2 / (WAVELENGTH_M * 5.9 / 2.4 * 40))
    assert wall_loss_db([wall(ACROSS)], frequency_hz=2.4e9) == approx(knife_edge_loss_db(nu), abs=1e-3)


def test_a_model_of_the_users_own_sees_the_walls(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text("def loss_db(link, scene):\n    return sum(w.height_m for w in scene.walls.crossing(link.line))\n")
    blocked = link([wall(ACROSS)], model=str(path))
    assert (blocked.link_type, blocked.gain_db) == ("NLOSb", -6)
