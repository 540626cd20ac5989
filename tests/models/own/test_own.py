"""A model of the user's own, in this process."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from pytest import approx

from roadwave.base.errors import InvalidArgumentError, ModelError
from roadwave.simulation.queries.explain import explain_link
from tests.reference import Node, ReferenceTerrain
from tests.support.product import Product
from tests.support.scenes import eastbound, random_town

MANUAL = re.findall(
    r"^```python\n(.*?)^```", (Path(__file__).parents[3] / "docs/own-model.md").read_text(), re.M | re.S
)
HOUSE, WOOD = [(shapely.box(40, 20, 60, 40), 9)], [(shapely.box(10, 25, 20, 35), None)]
NODES = [
    eastbound("a", 0, 0),
    eastbound("lorry", 50, 0, 12, 2.5, 4),
    eastbound("b", 100, 0),
    Node("mast", "station", 0, 30, 0, 0, 0, 0, 1.6),
    Node("person:p", "person", 100, 30, 45, 0.2, 0.5, 1.7, 1.6),
]
AT_1_M_DB = 20 * math.log10(4 * math.pi * 5.9e9 / 299_792_458)


@pytest.fixture
def own(tmp_path):
    def build(text, scene=(HOUSE, WOOD, NODES), **settings):
        path = tmp_path / f"m{len(list(tmp_path.iterdir()))}.py"
        path.write_text(text)
        return Product(*scene, model=str(path), **settings)

    return build


def all_links(product):
    ids = product.moment.scene.ids
    tx, rx = np.nonzero(~np.eye(len(ids), dtype=bool))
    return product.simulation.channel.links(product.moment.scene, tx, rx)


def test_a_link_has_the_z_of_its_roads(own):
    nodes = [replace(eastbound("low", 0, 0), z_m=2.0), replace(eastbound("high", 50, 0), z_m=9.0)]
    for text in (
        "def loss_db(link, scene): return sum(link.z_m)",
        "def losses_db(links, scene): return sum(links.z_m)",
    ):
        assert own(text, ([], [], nodes), terrain=ReferenceTerrain()).link("low", "high").gain_db == approx(-11)


def test_the_manuals_models_give_what_is_worked_out_by_formula(own):
    walls, arrays, rain = (own(text) for text in MANUAL)
    link = walls.link("mast", "person:p")
    assert (-link.gain_db, link.sigma_db) == approx((AT_1_M_DB + 44 + 2 * 9 + 20 * 0.4 + 10 * 0.2, 5))
    assert -own(MANUAL[0], own={"db_per_wall": 0}).link("mast", "person:p").gain_db == approx(AT_1_M_DB + 54)
    assert walls.link("a", "mast").sigma_db == 3
    assert [-arrays.link(*ends).gain_db for ends in (("a", "b"), ("mast", "person:p"))] == approx([87.86, 105.86])
    on_mast = own(MANUAL[1], roles={"mast": ["mast"]})
    assert -on_mast.link("mast", "person:p").gain_db == approx(102.86)
    assert arrays.link("a", "b").sigma_db == 4
    theirs, ours = Product(HOUSE, WOOD, NODES).link("a", "b"), rain.link("a", "b")
    assert (ours.gain_db, ours.sigma_db) == approx((theirs.gain_db - 0.2, theirs.sigma_db))
    assert explain_link(rain.simulation, "a", "b", 0, None).explanation.terms_db["own model"] == approx(-0.2, abs=1e-4)


def test_what_a_link_and_the_scene_hold(own):
    product = own("seen = []\ndef loss_db(link, scene):\n    seen.append((link, scene))\n    return 80")
    product.links([("a", "b")]), product.links([("mast", "person:p")])
    (cars, scene), (others, _) = product.simulation.channel.model.user_module.namespace.seen
    assert sorted([cars.a, cars.b]) == [
        ("a", "vehicle", approx((0, 0, 1.6), abs=1e-9), "", 90),
        ("b", "vehicle", approx((100, 0, 1.6), abs=1e-9), "", 90),
    ]
    assert {(end.kind, end.angle_deg) for end in (others.a, others.b)} == {("station", 0), ("person", 45)}
    assert [end.role for end in (cars.a, cars.b, others.a, others.b)] == 2 * ["vehicle"] + 2 * ["street_level"]
    assert (cars.distance_m, cars.link_type, cars.link_type.label) == (approx(100), 2, "NLOSv")
    assert (cars.link_type == "NLOSv", cars.link_type != "NLOSv", cars.link_type == "LOS") == (True, False, False)
    assert list(cars.line.coords) == [cars.a.antenna[:2], cars.b.antenna[:2]]

    layers = scene.buildings, scene.foliage, scene.vehicles
    assert [vars(layer).keys() for layer in layers] == [{"_list_obstacles"}] * 3
    assert {obstacle.id for obstacle in scene.vehicles.crossing(cars.line)} == {"a", "lorry", "b"}
    (lorry,) = (scene.vehicles[i] for i in scene.vehicles.index.intersection((45, -9, 55, 9)))
    assert (lorry.id, lorry.height_m, lorry.outline.bounds) == ("lorry", 4, approx((44, -1.25, 56, 1.25)))
    assert [(obstacle.id, obstacle.height_m) for obstacle in scene.buildings.crossing(others.line)] == [
        ("building0", 9)
    ]
    assert [obstacle.height_m for obstacle in scene.foliage.crossing(shapely.LineString([(15, 30), (15, 30)]))] == [
        math.inf
    ]
    assert list(scene.buildings.index.nearest((0, 0))) == [0]

    product.simulation.push(1, product.simulation.clock.kept_ticks()[0].nodes.take([0, 2]))
    product.moment = product.simulation.snapshot(1)
    product.links([("a", "b")])
    later = product.simulation.channel.model.user_module.namespace.seen[-1][1]
    assert (later.buildings.index is scene.buildings.index, len(later.vehicles)) == (True, 2)


def test_empty_layers_have_indexes(own):
    text = """def loss_db(link, scene):
    return 7 + sum(layer.index.count(link.line.bounds) + len(layer.crossing(link.line)) for layer in scene[:3])"""
    assert own(text, ([], [], NODES[3:])).link("mast", "person:p").gain_db == -7


@pytest.mark.parametrize("base", ["gemv2", "nilsson", "abbas"])
def test_a_model_that_only_passes_its_base_on_changes_no_bit(own, base):
    scene = random_town(3)
    expected = all_links(Product(*scene, model=base))
    for form in ("loss_db", "losses_db"):
        links = all_links(own(f"BASE = {base!r}\ndef {form}(link, scene):\n    return link.base_loss_db", scene))
        assert links.tolist() == expected.tolist()


def test_both_forms_see_the_same_links(own):
    body = """(l, scene):
    ends = sum((e.kind == "person") + e.antenna.height_m + e.angle_deg / 90 + (e.id == "v3") for e in (l.a, l.b))
    return l.distance_m + 7 * l.link_type + (l.link_type != "LOS") + ends + shapely.length(l.line)"""
    one, many = (all_links(own(f"import shapely\ndef {f}{body}", random_town(1))) for f in ("loss_db", "losses_db"))
    assert len(set(one["link_type"].tolist())) == 4
    assert one.tolist() == many.tolist()


def test_an_infinite_loss_is_out_of_range_and_a_negative_one_draws_a_warning(own, caplog):
    link = own("def loss_db(link, scene): return float('inf')").link("a", "b")
    assert (link.gain_db, link.in_range, caplog.text) == (-math.inf, False, "")
    own("def loss_db(link, scene): return -80").link("a", "b")
    assert "a loss of -80.0 dB, which is a gain" in caplog.text


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("def loss_db(link, scene):\n    x = 0\n    return 1 / x", "line 3: ZeroDivisionError.*between '[ab]' and"),
        ("import json\ndef loss_db(link, scene):\n    json.loads('')", "line 3: JSONDecodeError"),
        ("def loss_db(link, scene):\n    raise SystemExit(1)", "line 2: SystemExit"),
        (
            "def loss_db(l, s):\n    if l.distance_m:\n        return float('nan')\n    return 1",
            "line 3: loss_db returned nan",
        ),
        ("def loss_db(link, scene):\n    pass", "line 2: loss_db returned None"),
        ("def loss_db(link, scene):\n    return '80'", "line 2: loss_db returned '80'"),
        ("def loss_db(link, scene):\n    return link.link_type == 'los'", "line 2: ValueError: 'los' is no link type"),
        ("def loss_db(link, scene):\n    return link.base_loss_db", "line 2: .*there is no base model"),
        ("def loss_db(l, s):\n    return 1\ndef sigma_db(l, s):\n    return -1", "line 4: sigma_db returned -1"),
        ("def losses_db(links, scene):\n\n    return links.distance_m * -1e999", "line 3: losses_db returned -inf"),
        ("def losses_db(links, scene):\n    return [1, 2]", r"line 2: losses_db returned an array of shape \(2,\)"),
        ("def losses_db(links, scene):\n    return links.a.speed", "line 2: .*end has no speed"),
    ],
)
def test_a_fault_names_the_users_file_and_line(own, text, error):
    product = own(text)
    with pytest.raises(ModelError, match=rf"m0\.py, {error}"):
        product.link("a", "b")


@pytest.mark.parametrize(
    ("text", "settings", "error"),
    [
        ("\ndef loss_db(link scene):", {}, r"m0\.py, line 2: SyntaxError"),
        ("\n\nimport no_such_module", {}, r"m0\.py, line 3: ModuleNotFoundError"),
        ("def loss(link, scene): ...", {}, "defines neither loss_db"),
        ("def loss_db(link): ...", {}, r"must be a function of \(link, scene\)"),
        ("BASE = 'gemv'\ndef loss_db(l, s): ...", {}, "BASE is 'gemv'; it must be one of gemv2"),
        (MANUAL[0], {"db_per_wal": 1}, "Did you mean own.db_per_wall"),
        (MANUAL[0], {"db_per_m": "much"}, "own.db_per_m cannot be 'much': it must be a number"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_model_is_refused_at_once(own, text, settings, error):
    with pytest.raises((InvalidArgumentError, ModelError), match=error):
        own(text, own=settings)


def test_a_file_may_use_dataclasses_and_modules_beside_it(own, tmp_path):
    (tmp_path / "my_constants.py").write_text("LOSS_DB = 71")
    text = "from __future__ import annotations\nimport dataclasses, my_constants\n"
    text += "@dataclasses.dataclass\nclass A:\n    db: int\n"
    assert own(text + "def loss_db(l, s): return A(my_constants.LOSS_DB).db").link("a", "b").gain_db == -71
