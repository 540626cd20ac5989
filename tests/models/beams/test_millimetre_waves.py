"""`beams` from 10 to 100 GHz. The expected values are worked out here from the published formulas."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from shapely import Polygon, box

from roadwave import Channel, NodeKind, Nodes
from tests.reference import Node
from tests.support.beams import AS_TRACED, across, decibels, explained
from tests.support.product import Product
from tests.support.scenes import random_town

LIGHT_M_GHZ = 0.299792458
OXYGEN_DB_PER_M = 14.778e-3
BARE = AS_TRACED | {"ground_ray": False}
NO_GASES = {"gases": False}
WALL = [(box(-200, 30, 300, 50), None)]
HOUSE = [(box(30, -10, 50, 10), None)]
WEDGE = [(Polygon([(40, 30), (20, -500), (60, -500)]), None)]
A, B = (0, 0), (80, 0)
LORRY = Node("lorry", "vehicle", 46, 8, 90, 12, 2.5, 4)


def at(ghz, buildings=(), a=A, b=B, beams=BARE, weather=NO_GASES, **more):
    return explained(buildings, a, b, beams=beams, frequency_hz=ghz * 1e9, weather=weather, **more)


def free_space_db(length_m, ghz):
    return 20 * math.log10(LIGHT_M_GHZ / ghz / (4 * math.pi * length_m))


def ray_db(explanation, kind):
    return max(ray.gain_db for ray in explanation.rays if ray.kind == kind) + explanation.ray_offset_db


def concrete(ghz):
    return complex(5.24, -17.98 * 0.0462 * ghz**-0.2178)


def person(x, y=0.0, name="walker", height_m=1.7):
    return Node(name, "person", x, y, height_m=height_m)


# Materials and roughness


@pytest.mark.parametrize(
    ("ghz", "beams", "named"),
    [
        (28, {"material": "brick"}, None),
        (100, {}, None),
        (60, {"material": "brick"}, "brick up to 40 GHz"),
        (28, {"ground_material": "wet_ground"}, "wet_ground up to 10 GHz"),
    ],
)
def test_a_material_above_its_range_is_named(caplog, ghz, beams, named):
    at(ghz, WALL, beams=beams)
    warnings = [message for message in caplog.messages if "GHz" in message]
    assert [named in warning for warning in warnings] == ([True] if named else [])


@pytest.mark.parametrize(("ghz", "roughness_m"), [(28, 0), (100, 0), (28, 0.002), (60, 0.001)])
def test_a_rough_wall_reflects_by_aments_factor(ghz, roughness_m):
    _, explanation = at(ghz, WALL, beams=BARE | {"wall_roughness_m": roughness_m})
    factor = math.exp(-0.5 * (4 * math.pi * roughness_m * 0.6 * ghz / LIGHT_M_GHZ) ** 2)
    expected_db = free_space_db(100, ghz) + decibels(abs(factor * across(0.6, concrete(ghz))) ** 2)
    assert ray_db(explanation, "wall") == approx(expected_db, abs=0.01)


def test_a_rough_ground_weakens_the_ground_ray():
    settings = AS_TRACED | {"ground_roughness_m": 0.002}
    gain_db, _ = at(28, a=(0, 0, 3), b=(8, 0, 3), beams=settings, polarisation="horizontal")
    factor = math.exp(-0.5 * (4 * math.pi * 0.002 * 0.6 * 28 / LIGHT_M_GHZ) ** 2)
    ground_ray = abs(factor * across(0.6, concrete(28)) * 0.8) ** 2
    assert gain_db == approx(free_space_db(8, 28) + decibels(1 + ground_ray), abs=0.001)


def test_a_lorry_stays_smooth_among_rough_walls():
    smooth, rough = (at(60, others=[LORRY], beams=BARE | {"wall_roughness_m": m})[1] for m in (0, 0.05))
    assert ray_db(rough, "vehicle") == ray_db(smooth, "vehicle")


# Absorption and pruning


@pytest.mark.parametrize(
    ("buildings", "others", "kinds"),
    [(WALL, [LORRY], {"direct", "wall", "vehicle"}), (WEDGE, [], {"corner"}), ([(HOUSE[0][0], 3)], [], {"roofs"})],
)
def test_each_path_loses_by_its_own_length(buildings, others, kinds):
    beams = BARE | {"floor_db": -200}
    clear, absorbed = (at(60, buildings, others=others, beams=beams, weather=air)[1] for air in (NO_GASES, {}))
    assert kinds <= {ray.kind for ray in absorbed.rays}
    clear_db = {(ray.kind, ray.length_m): ray.gain_db for ray in clear.rays}
    for ray in absorbed.rays:
        expected_db = clear_db[ray.kind, ray.length_m] - OXYGEN_DB_PER_M * ray.length_m
        assert ray.gain_db + absorbed.ray_offset_db == approx(expected_db, abs=0.001)


def test_the_ground_ray_loses_by_its_own_length():
    gain_db, _ = at(60, a=(0, 0, 30), b=(80, 0, 30), beams=AS_TRACED, weather={}, polarisation="horizontal")
    ground_ray = abs(across(0.6, concrete(60)) * 0.8) ** 2 * 10 ** (-OXYGEN_DB_PER_M * 20 / 10)
    assert gain_db == approx(free_space_db(80, 60) - OXYGEN_DB_PER_M * 80 + decibels(1 + ground_ray), abs=0.001)


def test_polarimetric_paths_have_the_absorption_and_the_roughness():
    beams = AS_TRACED | {"ground_roughness_m": 0.0005}
    channel = Channel(model="beams", settings={"frequency_hz": 60e9, "beams": beams})
    nodes = Nodes(["a", "b"], [0, 80], 0, antenna_height_m=30, kind=NodeKind.PERSON)
    paths = channel.paths(nodes, "a", "b", polarimetric=True)
    factor = math.exp(-0.5 * (4 * math.pi * 0.0005 * 0.6 * 60 / LIGHT_M_GHZ) ** 2)
    direct_db, ground_db = (free_space_db(length_m, 60) - OXYGEN_DB_PER_M * length_m for length_m in (80, 100))
    ground_db += decibels(abs(factor * across(0.6, concrete(60))) ** 2)
    assert 20 * np.log10(np.abs(paths.polarimetric_gain[:, 1, 1])) == approx([direct_db, ground_db], abs=0.01)


@pytest.mark.parametrize(
    ("beams", "length_m"), [({"corner_scatter_dbsm": -300}, 80), ({"street_scatter_db": 300}, 100)]
)
def test_scattered_power_is_absorbed(beams, length_m):
    """The diffuse power goes by the line of sight, and the corner scatter by the corner at (40, 30)."""
    clear, absorbed = (at(60, WEDGE, beams=beams, weather=air)[1] for air in (NO_GASES, {}))
    loss_db = clear.details["scattered_gain_db"] - absorbed.details["scattered_gain_db"] - absorbed.ray_offset_db
    assert loss_db == approx(OXYGEN_DB_PER_M * length_m, abs=0.002)


@pytest.mark.parametrize("ghz", [10, 28, 100])
def test_the_diffuse_power_of_a_dense_town_keeps_its_excess_loss_of_10_ghz(ghz):
    gain_db, _ = at(ghz, [(box(20, -600, 60, 600), None)], beams={})
    assert gain_db == approx(free_space_db(80, ghz) - 35 - 15 * math.log10(10 / 5.9), abs=0.001)


def test_the_default_floor_keeps_at_100_ghz_the_reflection_that_it_keeps_at_10_ghz():
    far_wall = [(box(-200, 200, 300, 220), None)]
    for ghz in (10, 100):
        assert ray_db(at(ghz, far_wall)[1], "wall") < free_space_db(400, ghz)
    assert "wall" not in {ray.kind for ray in at(100, far_wall, beams=BARE | {"floor_db": -130})[1].rays}


@pytest.mark.parametrize("ghz", [100, 557])
def test_the_most_extreme_settings_give_finite_gains(ghz):
    nodes = [person(*A, "a"), person(*B, "b"), person(700, 3, "c"), LORRY]
    beams = {"wall_roughness_m": 0.05, "ground_roughness_m": 0.05, "floor_db": -200, "body_behind_antenna_m": 0.15}
    options = {"model": "beams", "frequency_hz": ghz * 1e9, "beams": beams, "weather": {"rain_mm_h": 300}}
    table = Product([*WALL, (HOUSE[0][0], 3)], [(box(60, -5, 690, 5), None)], nodes, **options).table(1000)
    assert len(table) == 12
    assert all(-math.inf < gain_db < 0 for _, gain_db, _ in table.values())


# Foliage


def foliage_loss_db(ghz, depth_m):
    gain_db, _ = at(ghz, b=(100, 0), foliage=[(box(5, -50, 5 + depth_m, 50), None)])
    return free_space_db(100, ghz) - gain_db


@pytest.mark.parametrize(("ghz", "depth_m"), [(28, 20), (28, 80), (95, 40)])
def test_deep_foliage_follows_weissberger(ghz, depth_m):
    assert foliage_loss_db(ghz, depth_m) == approx(1.33 * ghz**0.284 * depth_m**0.588, abs=0.01)


@pytest.mark.parametrize("depth_m", [1, 80])
def test_the_loss_in_foliage_rises_with_the_frequency_without_a_step(depth_m):
    losses_db = np.array([foliage_loss_db(ghz, depth_m) for ghz in (7, 10, 10.01, 14, 19.99, 20.01, 100)])
    assert losses_db[1] == approx(min(0.79 * 10**0.61 * depth_m, 14), abs=0.001)
    rises_db = np.diff(losses_db)
    assert (rises_db > -1e-4).all()
    assert (rises_db[[1, 4]] < 0.1).all()


# Persons


def model_b_db(ghz, before_m, after_m, offset_m=0.0, ray_z_m=1.5, height_m=1.7):
    """Equations 7.6-29 and 7.6-30 of 3GPP TR 38.901, for a level ray and a screen 0.3 m wide."""

    def sum_of_terms(one_m, other_m):
        excesses_m = [math.hypot(before_m, m) + math.hypot(after_m, m) - before_m - after_m for m in (one_m, other_m)]
        near, far = (math.atan(math.pi / 2 * math.sqrt(math.pi * ghz / LIGHT_M_GHZ * m)) for m in sorted(excesses_m))
        return (far + near if one_m * other_m < 0 else far - near) / math.pi

    covered = sum_of_terms(offset_m - 0.15, offset_m + 0.15) * sum_of_terms(-ray_z_m, height_m - ray_z_m)
    return -20 * math.log10(1 - covered)


def person_loss_db(ghz, persons, b=(10, 0), **more):
    return free_space_db(b[0], ghz) - at(ghz, b=b, others=persons, **more)[0]


@pytest.mark.parametrize(
    ("ghz", "x", "y", "height_m"),
    [(28, 1, 0, 1.7), (60, 5, 0, 1.7), (100, 9.5, 0.1, 1.9), (28, 5, 0.3, 1.7), (28, 5, 0, 1.3)],
)
def test_a_person_costs_what_model_b_gives(ghz, x, y, height_m):
    expected_db = model_b_db(ghz, x, 10 - x, y, height_m=height_m)
    gain_db, explanation = at(ghz, b=(10, 0), others=[person(x, y, height_m=height_m)])
    assert free_space_db(10, ghz) - gain_db == approx(expected_db, abs=0.001)
    assert explanation.details["person_loss_db"] == approx(expected_db, abs=0.001)


def test_the_losses_of_two_persons_add():
    expected_db = model_b_db(28, 2, 8) + model_b_db(28, 6, 4)
    assert person_loss_db(28, [person(2), person(6, name="other")]) == approx(expected_db, abs=0.001)


def test_a_person_obstructs_a_reflected_path():
    """The direct path is blocked too, so that the reflection is strong enough to be tested for obstacles."""
    free, blocked = (ray_db(at(60, WALL + HOUSE, others=others)[1], "wall") for others in ([], [person(4, 3)]))
    assert free - blocked == approx(model_b_db(60, 5, 95), abs=0.001)


def test_persons_obstruct_above_10_ghz_unless_the_user_decides():
    assert person_loss_db(10, [person(1)]) == approx(0, abs=1e-4)
    assert person_loss_db(28, [person(1)], beams=BARE | {"persons_obstruct": False}) == approx(0, abs=1e-4)
    asked_db = person_loss_db(5.9, [person(1)], beams=BARE | {"persons_obstruct": True})
    assert asked_db == approx(model_b_db(5.9, 1, 9), abs=0.001)


@pytest.mark.parametrize(
    ("start", "end"), [((5, -1.2), (5, 0)), ((-0.05, 0), (0.25, 0))], ids=["across", "past the antenna"]
)
def test_the_loss_has_no_step_as_a_person_walks(start, end):
    places = np.linspace(start, end, 121)
    # Each step has a link of its own, 100 m from the next.
    nodes = []
    for i, (x, y) in enumerate(places):
        nodes += [person(0, 100 * i, f"a{i}"), person(10, 100 * i, f"b{i}"), person(x, 100 * i + y, f"walker{i}")]
    links = Product([], [], nodes, model="beams", frequency_hz=28e9).links([(f"a{i}", f"b{i}") for i in range(121)])
    gains_db = np.array([link.gain_db for link in links])
    assert gains_db[0] - gains_db[-1] > 5
    assert np.abs(np.diff(gains_db)).max() < np.ptp(gains_db) / 10


def test_a_passenger_is_no_obstacle():
    car = Node("a", "vehicle", 2.5, 0, 90, 5, 1.8, 1.4)
    assert person_loss_db(28, [person(2.5)], a=car) == approx(0, abs=1e-4)


def test_the_holders_body_is_behind_the_radio():
    beams = BARE | {"body_behind_antenna_m": 0.3}
    facing, turned_away = (replace(person(0, name="a"), angle_deg=angle_deg) for angle_deg in (90, 270))
    assert person_loss_db(28, [], a=turned_away) == approx(0, abs=1e-4)
    assert person_loss_db(28, [], a=facing, beams=beams) == approx(0, abs=1e-4)
    assert person_loss_db(28, [], a=turned_away, beams=beams) == approx(model_b_db(28, 0.3, 9.7), abs=0.001)


def test_a_further_antenna_gives_its_person_no_second_body():
    antennas = [{"types": ["*"], "name": "watch", "height_m": 1.5}]
    channel = Channel(model="beams", settings={"frequency_hz": 28e9, "beams": BARE, "antennas": antennas})
    nodes = Nodes(["a", "walker", "b"], [0, 1, 10], 0, height_m=1.7, kind=NodeKind.PERSON)
    (gain,) = channel.paths(nodes, "a/watch", "b/watch").gain
    assert 20 * math.log10(abs(gain)) == approx(free_space_db(10, 28) - model_b_db(28, 1, 9), abs=0.01)


def test_a_link_in_a_crowd_depends_on_no_other_link():
    buildings, foliage, nodes = random_town(1)
    chance = random.Random(1)
    crowd = [person(n.x + chance.uniform(-9, 9), n.y + chance.uniform(-9, 9), f"near {n.id}") for n in nodes]
    options = {"model": "beams", "frequency_hz": 60e9, "beams": {"body_behind_antenna_m": 0.3}}
    table = Product(buildings, foliage, [*nodes, *crowd], **options).table(math.inf)
    assert all(math.isfinite(link[1]) and table[b, a] == link for (a, b), link in table.items())
    product = Product(buildings, foliage, [*crowd, *nodes], **options)
    for pair in chance.sample(list(table), 50):
        assert product.links([pair])[0].gain_db == table[pair][1]
