"""The warning that an obstacle of unknown height blocks a high antenna."""

import pytest
import shapely

from roadwave import Channel, LinkType, NodeKind, Nodes
from roadwave.models.registry import MODELS
from tests.reference import Node
from tests.support.commands import run_command
from tests.support.maps import additional, box, poly
from tests.support.product import Product

HOUSE = shapely.box(-5, -5, 5, 5)
CAR = Node("car", "vehicle", 60, 0, 90, 5, 1.8, 1.5)


def mast(height_m, y=0):
    return Node("mast", "station", -20, y, antenna_height_m=height_m)


@pytest.mark.parametrize("model", MODELS)
def test_an_antenna_at_50_m_over_a_house_of_unknown_height_draws_one_warning(caplog, model):
    drone = Node("drone", "vehicle", 0, 0, 90, 0.5, 0.5, 0.2, antenna_height_m=50)
    product = Product([(HOUSE, None)], [], [drone, CAR], model=model)
    product.table(100)
    product.link("drone", "car")
    assert caplog.text.count("map.default_height_m") == 1
    assert "'drone' is 50 m above the ground, and is blocked by building 'building0'" in caplog.text


@pytest.mark.parametrize(
    ("node", "height_m"), [(mast(6), None), (mast(30), 40), (mast(30, y=50), None)], ids=["low", "known", "clear"]
)
def test_other_links_draw_no_warning(caplog, node, height_m):
    Product([(HOUSE, height_m), (shapely.box(0, -90, 9, -80), None)], [], [node, CAR]).table(200)
    assert not caplog.text


def test_foliage_of_unknown_height_has_a_warning_and_a_setting_of_its_own(caplog):
    Product([], [(HOUSE, None)], [mast(30), CAR]).table(200)
    assert "map.default_foliage_height_m" in caplog.text


@pytest.mark.parametrize(("height_m", "label"), [(None, "NLOSf"), (35, "NLOSf"), (15, "LOS")])
def test_masts_see_over_a_wood_of_the_default_height(yard_map, height_m, label):
    masts = Nodes(["a", "b"], x=[0.0, 70.0], y=2000.0, antenna_height_m=30.0, kind=NodeKind.STATION)
    settings = {"map.default_foliage_height_m": height_m} if height_m else {}
    assert LinkType(Channel(yard_map, settings=settings).links(masts).link_type[0, 1]).label == label


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ["export", "-o", "links.csv"],
        ["explain", "mast", "car", "--at", "0"],
        ["coverage", "--geojson", "cells.json", "--radius", "50"],
    ],
    ids=lambda command: command[0],
)
def test_the_commands_warn_until_the_house_has_a_height(tmp_path, command):
    (tmp_path / "map.xml").write_text(additional(poly(box(-5, -5, 5, 5))))
    (tmp_path / "stations.csv").write_text("id,x,y,height\nmast,-20,0,50\n")
    car = '<vehicle id="car" type="DEFAULT_VEHTYPE" x="60" y="0" angle="90" speed="0"/>'
    (tmp_path / "fcd.xml").write_text(f'<fcd-export><timestep time="0">{car}</timestep></fcd-export>')
    name, *rest = command
    arguments = [name, "fcd.xml", *rest, "--map=map.xml", "--stations=stations.csv", "--set=trace.degrees=false"]
    assert run_command(*arguments, cwd=tmp_path).stderr.count("whose height is unknown") == 1
    for output in ("links.csv", "links.csv.json", "cells.json"):
        (tmp_path / output).unlink(missing_ok=True)
    cured = run_command(*arguments, "--set=map.default_height_m=12", cwd=tmp_path)
    assert (cured.returncode, "whose height is unknown" in cured.stderr) == (0, False)
