"""`abbas` against values worked from the papers of Abbas et al. and of Mangel et al."""

import math

import numpy as np
import pytest
import shapely
from pytest import approx

from roadwave.models.interface import LinkRequest
from tests.models.single_link import BLOCK, FS1_DB, LORRY, WAVELENGTH_M, WOOD, loss_db, mast
from tests.support.product import Product


@pytest.mark.parametrize(("environment", "los_db", "olos_db"), [("urban", 90.40, 99.71), ("highway", 91.16, 102.01)])
def test_the_dual_slopes(environment, los_db, olos_db):
    assert loss_db("abbas", 200, environment=environment) == approx(los_db, abs=0.006)
    assert loss_db("abbas", 200, LORRY, environment=environment) == approx(olos_db, abs=0.006)
    assert loss_db("abbas", 200, foliage=WOOD, environment=environment) == approx(olos_db, abs=0.006)


def test_links_that_the_paper_did_not_measure():
    assert loss_db("abbas", 5) == approx(63.9 - 6.0206, abs=1e-3)
    assert loss_db("abbas", 100, buildings=BLOCK) == 120
    assert loss_db("abbas", 1000, buildings=BLOCK) == approx(FS1_DB + 87, abs=1e-3)


def mangel_db(dt, dr, xt, wr, suburban=0):
    breakpoint_m = 4 * 1.6 * 1.6 / WAVELENGTH_M
    length_m = dr if dr <= breakpoint_m else dr * dr / breakpoint_m
    return (
        3.75
        + 2.94 * suburban
        + 26.9 * math.log10(dt**0.957 / (xt * wr) ** 0.81 * 4 * math.pi * length_m / WAVELENGTH_M)
    )


@pytest.fixture(scope="module")
def crossroads(tmp_path_factory):
    """Streets from the origin in four directions, 15 m from wall to wall, with a gap in the walls at x = 50."""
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


def test_the_terms_say_which_links_turn_at_a_junction(crossroads):
    product = crossroads([mast("east", 50), mast("north", 0, 50), mast("alley", 50, 90), mast("west", -50)])
    scene = product.moment.scene
    tx = np.array([scene.index[name] for name in ("east", "north", "east")])
    rx = np.array([scene.index[name] for name in ("north", "alley", "west")])
    directed, results = product.simulation.channel.evaluate_directed(scene, tx, rx, LinkRequest(terms=True))
    assert results.terms["turns_at_junction"][directed.pair_indices].tolist() == [True, False, False]
