"""Crests and slopes, from a network's heights and from a raster. A car's antenna is 1.6 m up and 2 m back."""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave.models.abbas.model import Abbas
from roadwave.models.explanation import Explanation
from roadwave.scene.nodes import Nodes
from roadwave.simulation.queries.explain import explain_link
from tests.support.levels import asking, crest_db, free_space_db, parked, road, write_raster, write_roads
from tests.support.maps import box, poly

CARS = [parked("a", "e", 102), parked("b", "e", 502), parked("near", "e", 152)]


def ridge_m(x, _):
    return 200 + np.maximum(10 - 0.05 * np.abs(x - 300), 0)


@pytest.fixture(scope="module")
def crest(tmp_path_factory):
    points = [(x, 0, ridge_m(x, 0)) for x in (0, 100, 300, 500, 600)]
    return write_roads(tmp_path_factory.mktemp("crest"), [road("e", *points)], CARS)


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    return write_roads(tmp_path_factory.mktemp("flat"), [road("e", (0, 0), (600, 0))], CARS, poly(box(0, 50, 9, 59)))


def test_a_crest_diffracts(crest):
    with asking(crest, stations=[{"id": "top", "x": 300, "y": 20, "antenna_height_m": 5}]) as ask:
        assert ask("a", "b") == (
            "NLOSb",
            approx(free_space_db(400) + crest_db(8.4, 200, 200), abs=0.3),
            [("ground", "")],
        )
        assert [ask("a", "near")[0], ask("a", "top")[0], ask("b", "top")[0]] == ["LOS"] * 3
        assert ask.z_m() == approx({"a": 200.1, "near": 202.6, "b": 200, "top": 210}, abs=0.15)


def test_a_raster_puts_the_same_crest_under_a_flat_network_and_keeps_its_polygons(flat, tmp_path):
    with asking(flat, [write_raster(tmp_path / "ridge", ridge_m)]) as ask:
        assert ask("a", "b") == (
            "NLOSb",
            approx(free_space_db(400) + crest_db(8.4, 200, 200), abs=0.1),
            [("ground", "")],
        )
        assert len(ask.loaded.map.obstacles.buildings) == 1


@pytest.mark.parametrize("model", ["gemv2", "beams", "sommer", "abbas", "nilsson", "tr37885", "free-space"])
def test_every_model_is_behind_the_crest(crest, model):
    behind_db = free_space_db(400) + crest_db(8.4, 200, 200)
    expected_db = {
        "sommer": free_space_db(1) + 22 * math.log10(400) + crest_db(8.4, 200, 200),
        "tr37885": max(36.85 + 30 * math.log10(400) + 18.9 * math.log10(5.9), behind_db),
        "free-space": free_space_db(400),
    }
    with asking(crest, model=model) as ask:
        assert ask("a", "b") == ("NLOSb", approx(expected_db.get(model, behind_db), abs=0.3), [("ground", "")])


def test_a_models_own_terms_get_the_terrains_term_where_the_terrain_is_a_bound(crest, monkeypatch):
    def explain(self, scene, pair, link):
        return Explanation({"formula": float(link["gain_db"][0])})

    monkeypatch.setattr(Abbas, "explain", explain)
    with asking(crest, model="abbas") as ask:
        terms_db = explain_link(ask.simulation, "a", "b", ask.t_ns, 0.0).explanation.terms_db
    formula_db = free_space_db(1) + 29 * math.log10(400)
    assert terms_db["formula"] == approx(-formula_db, abs=0.05)
    assert terms_db["relief"] == approx(formula_db - free_space_db(400) - crest_db(8.4, 200, 200), abs=0.3)


def test_one_setting_levels_it(crest, flat):
    with asking(crest, map={"heights": False}) as levelled, asking(flat) as plain:
        assert levelled("a", "near")[:2] == approx(plain("a", "near")[:2], abs=0.2)
        assert levelled("near", "b")[0] == "LOS"
        assert set(levelled.z_m().values()) == {0}


def test_a_crest_under_the_line_costs_less_and_less(tmp_path):
    """From grazing, which costs J(0) with its correction, to the nothing of a plane."""
    stations = [{"id": name, "x": x, "y": 0, "antenna_height_m": 3} for name, x in (("a", 100), ("b", 500))]
    losses_db = []
    for top_m in (2.999, 2.0, 0.0):
        raster = write_raster(tmp_path / f"{top_m}", lambda x, _, top_m=top_m: top_m * (ridge_m(x, 0) - 200) / 10)
        with asking(None, [raster], 0, stations=stations) as ask:
            ask.simulation.push(0, Nodes.none())
            label, loss_db, _ = ask("a", "b")
        assert label == "LOS"
        losses_db.append(loss_db)
    assert np.subtract(losses_db[:2], losses_db[2]) == approx([crest_db(0, 200, 200), crest_db(-1, 200, 200)], abs=0.05)


@pytest.mark.parametrize("model", ["gemv2", "tr37885", "sommer"])
@pytest.mark.parametrize("source", ["network", "raster"])
def test_an_even_slope_behaves_like_the_flat(tmp_path, model, source):
    """With a lorry, a car, a wall that is too low and one that is not. 6% lengthens a link by 0.2%."""
    vehicles = [parked(f"{x}", "e", x + 2) for x in (20, 90, 200, 260, 320, 400, 480)] + [
        parked("lorry", "e", 146, "lorry")
    ]
    walls = poly(box(359, -9, 361, 9), more='height="0.5"', name="low") + poly(
        box(439, -9, 441, 9), more='height="3"', name="high"
    )
    pairs = [("20", "90"), ("90", "200"), ("200", "320"), ("320", "400"), ("400", "480")]
    found = []
    for grade in (0, 0.06):
        (folder := tmp_path / f"{grade}").mkdir()
        rise_m = 600 * grade * (source == "network")
        scenario = write_roads(folder, [road("e", (0, 0, -rise_m / 2), (600, 0, rise_m / 2))], vehicles, walls)
        rasters = [write_raster(folder / "slope", lambda x, _, grade=grade: grade * x)] * (source == "raster")
        with asking(scenario, rasters, model=model) as ask:
            found.append([ask(*pair) for pair in pairs])
    assert [label for label, _, _ in found[0]] == ["LOS", "NLOSv", "NLOSv", "LOS", "NLOSb"]
    assert found[1] == [(label, approx(loss_db, abs=0.1), obstructions) for label, loss_db, obstructions in found[0]]


def test_buildings_and_woods_stand_on_the_ground(tmp_path):
    """Masts of 8 m on a hillside see over a house of 6 m and a wood of 5 m, but not over one of 10 m."""
    shapes = [
        poly(box(95, -10, 105, 10), more='height="6"', name="house"),
        poly(box(95, 40, 105, 60), more='height="10"', name="block"),
        poly(box(20, 90, 180, 110), "wood", 'height="5"', "young"),
        poly(box(20, 140, 180, 160), "wood", 'height="10"', "old"),
    ]
    scenario = write_roads(tmp_path, [road("e", (0, -50), (600, -50))], CARS, "".join(shapes))
    stations = [{"id": f"{x},{y}", "x": x, "y": y, "antenna_height_m": 8} for x in (0, 200) for y in (0, 50, 100, 150)]
    with asking(scenario, [write_raster(tmp_path / "slope", lambda x, _: 500 + 0.1 * x)], stations=stations) as ask:
        found = [ask(f"0,{y}", f"200,{y}")[2] for y in (0, 50, 100, 150)]
    assert found == [[], [("building", "block")], [], [("foliage", "old")]]


def test_a_trace_has_the_links_of_its_run_with_its_network_and_its_distances_without(crest, tmp_path, caplog):
    with asking(crest, for_sumo=["--fcd-output", str(tmp_path / "fcd.xml")]) as ask:
        live = [ask("a", "b"), ask("a", "near")]
        x = ask.antenna("near")[0] + 2
    with asking(tmp_path / "fcd.xml", t_s=1) as ask:
        assert [ask("a", "b"), ask("a", "near")] == [
            (label, approx(db, abs=0.01), obstructions) for label, db, obstructions in live
        ]
    (tmp_path / "bare.xml").write_text((tmp_path / "fcd.xml").read_text().replace("s.net.xml", "gone.net.xml"))
    with asking(tmp_path / "bare.xml", t_s=1) as ask:
        assert ask.antenna("near") == approx((x - 2, 0, ridge_m(x - 2, 0) + 1.6), abs=0.02)
    assert "the map has no ground" in caplog.text
