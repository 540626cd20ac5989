"""`free-space`, `sommer` and `tr37885` against values worked from their papers, and what all models share."""

import math
import random

import numpy as np
import pytest
import shapely
from pytest import approx

from roadwave.compiled.workers import Workers
from roadwave.models.registry import MODELS
from roadwave.scene.nodes import Nodes
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.settings.schema import Settings
from roadwave.simulation.simulation import Simulation
from tests.models.gemv2.test_properties import DEGENERATE, HOUSE
from tests.models.single_link import BLOCK, FS1_DB, LORRY, loss_db, mast
from tests.support.product import Product
from tests.support.scenes import eastbound, random_town


def test_free_space_ignores_obstacles():
    assert loss_db("free-space", 100, LORRY, BLOCK) == approx(FS1_DB + 40, abs=1e-3)


def test_sommer():
    assert loss_db("sommer", 100, buildings=BLOCK) == approx(117.86, abs=0.006)
    assert loss_db("sommer", 100, LORRY, exponent=2.0) == approx(FS1_DB + 40, abs=1e-3)
    assert loss_db("sommer", 50, buildings=BLOCK, exponent=2.0) == approx(FS1_DB + 33.979 + 9 + 4, abs=1e-3)
    assert loss_db("sommer", 60, buildings=BLOCK, exponent=2.0) == approx(FS1_DB + 35.563 + 18 + 8, abs=1e-3)
    terrace = [*BLOCK, (shapely.box(60, -10, 70, 10), None)]
    assert loss_db("sommer", 100, buildings=terrace) == approx(117.865 + 18 + 4, abs=1e-3)
    assert loss_db("sommer", 100, buildings=[(BLOCK[0][0], 3)], heights_m=(9, 9)) == approx(91.865, abs=1e-3)
    # GEMV²'s horizontal two rays have the same coefficient.
    assert loss_db("sommer", 100, base="two-ray", ground_permittivity=1.003) == approx(91.33, abs=0.006)


def test_sommers_materials_go_by_id_and_then_by_type():
    kinds = {"shed": "building.garage", "garage": "building.garage", "home": "building.yes"}
    houses = [
        Outline(name, shapely.box(20 * i + 10, -5, 20 * i + 20, 5), type=kind)
        for i, (name, kind) in enumerate(kinds.items())
    ]
    sommer = {
        "types": {"*.garage": {"db_per_wall": 6.26, "db_per_m": 0.41}},
        "buildings": {"shed": {"db_per_wall": 2.4, "db_per_m": 0.63}},
    }
    stations = [{"id": name, "x": x, "y": 0, "antenna_height_m": 2} for name, x in (("a", 0), ("b", 100))]
    simulation = Simulation(
        Settings(model="sommer", sommer=sommer, stations=stations), Obstacles(houses), None, Workers(1)
    )
    simulation.push(0, Nodes.none())
    (link,) = simulation.channel.links(simulation.snapshot(0).scene, np.array([0]), np.array([1]))
    assert -link["gain_db"] == approx(91.865 + 2 * (2.4 + 6.26 + 9) + 10 * (0.63 + 0.41 + 0.4), abs=1e-3)


def test_sommer_against_shapely():
    buildings, _, nodes = random_town(5)
    buildings = [(shape, None) for shape, _ in buildings]
    chance = random.Random(0)
    west, south, east, north = shapely.total_bounds([shape for shape, _ in buildings])
    nodes = [mast(str(i), chance.uniform(west, east), chance.uniform(south, north)) for i in range(30)]
    assert any(shape.contains(shapely.Point(node.x, node.y)) for node in nodes for shape, _ in buildings)
    table = Product(buildings, [], nodes, model="sommer").table(math.inf)
    for (a, b), (_, gain_db, _) in table.items():
        line = shapely.LineString([(nodes[int(end)].x, nodes[int(end)].y) for end in (a, b)])
        cuts = sum(shapely.get_num_coordinates(line.intersection(shape.boundary)) for shape, _ in buildings)
        inside_m = sum(line.intersection(shape).length for shape, _ in buildings)
        assert -gain_db == approx(FS1_DB + 22 * math.log10(line.length) + 9 * cuts + 0.4 * inside_m, abs=2e-3)


@pytest.mark.parametrize(
    ("settings", "distance_m", "warnings"),
    [
        ({"model": "nilsson"}, 100, []),
        ({"model": "nilsson", "nilsson": {"preset": "A/XC70-V70"}}, 100, ["LOS fit of A/XC70-V70 rests on 775"]),
        ({"model": "nilsson", "nilsson": {"preset": "B/XC90-S60M"}}, 50, ["no OLOS values", "LOS fit", "no OLOS auto"]),
        ({"model": "nilsson", "antenna_gain_dbi": 3}, 100, ["include the antennas"]),
        ({"model": "abbas"}, 2000, ["measured from 10 to 1000 m"]),
        ({"model": "sommer", "frequency_hz": 2.4e9}, 100, ["used at 2.4 GHz"]),
    ],
)
def test_a_model_warns_once_outside_its_measurements(caplog, settings, distance_m, warnings):
    product = Product([], [], [mast("a", 0), mast("b", distance_m)], **settings)
    assert product.links([("a", "b")]) == product.links([("b", "a")])
    assert len(caplog.messages) == len(warnings)
    assert all(wanted in message for wanted, message in zip(warnings, caplog.messages, strict=True))


def test_tr37885():
    decades, carrier = math.log10(800), math.log10(5.9)
    los_db = 38.77 + 16.7 * decades + 18.2 * carrier
    assert loss_db("tr37885", 800) == approx(los_db, abs=1e-4)
    assert loss_db("tr37885", 800, environment="highway") == approx(32.4 + 20 * decades + 20 * carrier, abs=1e-4)
    assert loss_db("tr37885", 800, buildings=BLOCK) == approx(36.85 + 30 * decades + 18.9 * carrier, abs=1e-4)
    assert loss_db("tr37885", 800, LORRY) == approx(los_db + 9 + 15 * decades - 41, abs=1e-4)
    assert loss_db("tr37885", 800, LORRY, heights_m=(1.6, 5)) == approx(los_db + 5 + 15 * decades - 41, abs=1e-4)
    assert loss_db("tr37885", 800, [eastbound("car", 30, 0)]) == approx(los_db, abs=1e-4)


@pytest.mark.parametrize("model", [name for name in MODELS if name != "gemv2"])
def test_every_model_has_the_same_link_types_and_finite_answers(model):
    scene = random_town(1)
    table, default = (Product(*scene, **settings).table(400) for settings in ({"model": model}, {"rays": False}))
    assert {pair: link[0] for pair, link in table.items()} == {pair: link[0] for pair, link in default.items()}
    for nodes in DEGENERATE.values():
        links = Product([(HOUSE, None)], [], nodes, model=model).table(math.inf).values()
        assert all(-500 < gain_db < -30 for _, gain_db, _ in links)


@pytest.mark.parametrize(
    ("heights_m", "settings", "blockage_db"),
    [
        ((1.5, 1.5, 1.5), {}, 5),
        ((1.6, 1.6, 1.6), {}, 5),
        ((1.5, 1.55, 1.5), {}, 9),
        ((1.6, 1.5, 1.6), {}, 0),
        ((1.5, 1.5, 1.5), {"antenna_above_roof_m": 0.2}, 0),
    ],
)
def test_tr37885_takes_the_default_antenna_as_level_with_the_roof(heights_m, settings, blockage_db):
    """The three cases of TR 37.885, clause 6.2.1, for cars in a row over 100 m."""
    cars = [
        eastbound(name, 50 * i, 0, 5, 2, height_m)
        for i, (name, height_m) in enumerate(zip("amb", heights_m, strict=True))
    ]
    link = Product([], [], cars, model="tr37885", **settings).link("a", "b")
    assert link.link_type == "NLOSv"
    assert -link.gain_db == approx(38.77 + 16.7 * 2 + 18.2 * math.log10(5.9) + blockage_db)
