"""The models other than GEMV², against the values worked from their papers."""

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
from tests.reference import Node
from tests.support.product import Product
from tests.support.scenes import eastbound, random_town

WAVELENGTH_M = 299_792_458 / 5.9e9
FS1_DB = 47.865


def mast(name, x, y=0.0, height_m=1.6):
    return Node(name, "station", x, y, antenna_height_m=height_m)


def loss_db(model, distance_m, between=(), buildings=(), foliage=(), heights_m=(1.6, 1.6), **settings):
    ground_m = math.sqrt(distance_m**2 - (heights_m[0] - heights_m[1]) ** 2)
    nodes = [mast("a", 0, 0, heights_m[0]), mast("b", ground_m, 0, heights_m[1]), *between]
    return (
        -Product(buildings, foliage, nodes, model=model, **{model.replace("-", "_"): settings}).link("a", "b").gain_db
    )


LORRY = [eastbound("lorry", 30, 0, 12, 2.5, 4)]
WOOD = [(shapely.box(20, -5, 30, 5), None)]
BLOCK = [(shapely.box(40, -10, 60, 10), None)]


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
    run = Simulation(Settings(model="sommer", sommer=sommer, stations=stations), Obstacles(houses), None, Workers(1))
    run.push(0, Nodes.none())
    (link,) = run.channel.links(run.snapshot(0).scene, np.array([0]), np.array([1]))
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


@pytest.mark.parametrize(("environment", "los_db", "olos_db"), [("urban", 90.40, 99.71), ("highway", 91.16, 102.01)])
def test_abbas(environment, los_db, olos_db):
    assert loss_db("abbas", 200, environment=environment) == approx(los_db, abs=0.006)
    assert loss_db("abbas", 200, LORRY, environment=environment) == approx(olos_db, abs=0.006)
    assert loss_db("abbas", 200, foliage=WOOD, environment=environment) == approx(olos_db, abs=0.006)


def test_abbas_outside_the_fits():
    assert loss_db("abbas", 5) == approx(63.9 - 6.0206, abs=1e-3)
    assert loss_db("abbas", 100, buildings=BLOCK) == 120
    assert loss_db("abbas", 1000, buildings=BLOCK) == approx(FS1_DB + 87, abs=1e-3)


def mangel_db(dt, dr, xt, wr, suburban=0):
    reach_m = dr if dr <= 4 * 1.6 * 1.6 / WAVELENGTH_M else dr * dr / (4 * 1.6 * 1.6 / WAVELENGTH_M)
    return (
        3.75 + 2.94 * suburban + 26.9 * math.log10(dt**0.957 / (xt * wr) ** 0.81 * 4 * math.pi * reach_m / WAVELENGTH_M)
    )


@pytest.fixture(scope="module")
def crossroads(tmp_path_factory):
    """Streets from the origin to the four winds, 15 m from wall to wall, with a gap in the walls at x = 50."""
    ends = {"e": "400,0", "n": "0,400", "w": "-400,0", "s": "0,-400"}
    edges = (f'<edge id="{n}" from="c" to="{n}"><lane id="{n}0" shape="0,0 {end}"/></edge>' for n, end in ends.items())
    path = tmp_path_factory.mktemp("crossroads") / "a.net.xml"
    path.write_text(f'<net>{"".join(edges)}<junction id="c" type="priority" x="0" y="0"/></net>')
    spans_m = (7.5, 47), (53, 400)
    blocks = [shapely.box(x * x0, y * 7.5, x * x1, y * 400) for x in (1, -1) for y in (1, -1) for x0, x1 in spans_m]
    return lambda nodes, **abbas: Product(
        [(b, None) for b in blocks], [], nodes, networks=[path], model="abbas", abbas=abbas
    )


def test_mangels_formula_at_a_junction(crossroads):
    assert mangel_db(50, 50, 7.5, 15) == approx(112.88, abs=0.006)
    nodes = [
        mast("east", 50),
        mast("north", 0, 50),
        mast("far", -3, 250),
        mast("beyond", 0, 350),
        mast("alley", 50, 90),
    ]
    table = crossroads(nodes).table(1000)
    assert -table["east", "north"][1] == approx(112.88, abs=0.006)
    assert -table["east", "far"][1] == approx(mangel_db(50, math.hypot(3, 250), 7.5, 15), abs=1e-3)
    assert -table["far", "east"][1] == approx(mangel_db(math.hypot(3, 250), 50, 10.5, 15), abs=1e-3)
    assert -table["north", "alley"][1] == 120
    assert -table["east", "beyond"][1] == approx(FS1_DB + 29 * math.log10(math.hypot(50, 350)), abs=1e-3)
    pairs = [("east", "far"), ("far", "east")]
    assert [link.gain_db for link in crossroads(nodes).links(pairs)] == [table[pair][1] for pair in pairs]
    assert -crossroads(nodes, suburban=True).link("east", "north").gain_db == approx(112.88 + 2.94, abs=0.006)


def test_nilsson():
    for distance_m, expected_db in {30: 79.79, 70: 83.10, 100: 93.23, 200: 91.60, 400: 98.60}.items():
        assert loss_db("nilsson", distance_m, heights_m=(1.6, 1.45)) == approx(expected_db, abs=0.011)
    over_free_space_db = {m: loss_db("nilsson", m, heights_m=(1.6, 1.45)) - 20 * math.log10(m) for m in range(90, 115)}
    assert max(over_free_space_db, key=over_free_space_db.get) == 101
    assert loss_db("nilsson", 100, LORRY) == approx(59.53 + 27.3, abs=1e-3)
    assert loss_db("nilsson", 100, LORRY, preset="B/XC70-XC90") == approx(69.82 + 20.2, abs=1e-3)
    assert loss_db("nilsson", 100, buildings=BLOCK) == approx(FS1_DB + 58, abs=1e-3)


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
    table, usual = (Product(*scene, **settings).table(400) for settings in ({"model": model}, {"rays": False}))
    assert {pair: link[0] for pair, link in table.items()} == {pair: link[0] for pair, link in usual.items()}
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
def test_tr37885_takes_the_usual_antenna_as_level_with_the_roof(heights_m, settings, blockage_db):
    """The three cases of TR 37.885, clause 6.2.1, for cars in a row over 100 m."""
    cars = [
        eastbound(name, 50 * i, 0, 5, 2, height_m)
        for i, (name, height_m) in enumerate(zip("amb", heights_m, strict=True))
    ]
    link = Product([], [], cars, model="tr37885", **settings).link("a", "b")
    assert link.link_type == "NLOSv"
    assert -link.gain_db == approx(38.77 + 16.7 * 2 + 18.2 * math.log10(5.9) + blockage_db)
