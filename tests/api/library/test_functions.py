"""`explain`, `coverage`, `score` and `calibrate` as functions. The commands' tests check their figures in depth."""

import json
import math

import numpy as np
import pytest
from pytest import approx

import roadwave
from roadwave import Channel, NodeKind, Nodes, RoadwaveError, Simulation
from tests.support.bits import bits_of

PNG = b"\x89PNG"
ACROSS_THE_HOUSE = Nodes(["a", "b"], x=[0.0, 100.0], y=1000.0)
MAST = Nodes("mast", 0.0, 0.0, antenna_height_m=10.0, kind=NodeKind.STATION)


def friis_db(distance_m):
    return 20 * np.log10(4 * math.pi * distance_m * 5.9e9 / 299_792_458)


def test_a_link_is_explained_alike_by_a_channel_and_a_simulation(yard_map):
    with Simulation(maps=yard_map) as simulation:
        simulation.push_tick(0.0, ACROSS_THE_HOUSE)
        expected = simulation.explain("b", "a", 0.0)
        reports = [
            roadwave.explain(simulation, "b", "a", 0.0),
            roadwave.explain(Channel(yard_map), "b", "a", nodes=ACROSS_THE_HOUSE),
        ]
    for report in reports:
        assert bits_of(report)[1:] == bits_of(expected)[1:]
        assert "building house, 40.0 to 60.0 m along" in str(report)
    assert reports[1]._repr_png_().startswith(PNG)


def test_the_functions_say_what_they_need(yard):
    with pytest.raises(TypeError, match="nodes=nodes"):
        roadwave.explain(Channel(), "a", "b")
    with pytest.raises(RoadwaveError, match="'c' is not among the nodes"):
        roadwave.explain(Channel(), "a", "c", nodes=ACROSS_THE_HOUSE)
    for source in (yard, "town.sumocfg"):
        with pytest.raises(TypeError, match=r"needs a roadwave\.Simulation or a roadwave\.Channel"):
            roadwave.coverage(source)
    with pytest.raises(RoadwaveError, match="there is no station"):
        roadwave.coverage(Channel())
    with pytest.raises(RoadwaveError, match="at least one cell"):
        roadwave.coverage(Channel(), nodes=MAST, cell_m=math.nan)


def test_coverage_in_free_space(tmp_path):
    with Simulation(model="free-space") as simulation:
        simulation.add_station("mast", 0.0, 0.0, 10.0)
        by_simulation = roadwave.coverage(simulation, radius_m=100, cell_m=10)
    by_channel = roadwave.coverage(Channel(model="free-space"), nodes=MAST, radius_m=100, cell_m=10)
    assert bits_of(by_channel) == bits_of(by_simulation)

    cells = by_channel.to_pandas()
    distances_m = np.sqrt(cells.x**2 + cells.y**2 + 8.4**2)
    assert cells.mean_power_dbm.to_numpy() == approx(23 - friis_db(distances_m), abs=1e-3)
    assert set(cells.station) == {"mast"}
    assert by_channel.covered_area_m2() == approx(math.pi * 100**2, rel=0.02)
    assert by_channel._repr_png_().startswith(PNG)
    by_channel.save_geojson(tmp_path / "cells.json")
    assert len(json.loads((tmp_path / "cells.json").read_text())["features"]) == len(cells)


@pytest.fixture(scope="module")
def free_space_log(tmp_path_factory):
    """Free space with 6 dB of extra loss and 1 dB of noise. The sender's place, in metres, has many decimals."""
    x = np.linspace(30, 900, 600)
    powers_dbm = 23 - friis_db(x - 1 / 3) - 6 + np.random.default_rng(0).normal(0, 1, len(x))
    path = tmp_path_factory.mktemp("log") / "log.csv"
    np.savetxt(path, np.c_[x, np.full_like(x, 1 / 3), powers_dbm], delimiter=",", header="rx_x,rx_y,S", comments="")
    return {"log": path, "tx": (1 / 3, 1 / 3, 1.6), "columns": {"rx_power": "S"}}


def test_scores_find_the_bias(free_space_log):
    report = roadwave.score(**free_space_log)
    free_space = report.to_pandas().loc["free-space"]
    assert (free_space.bias_db, free_space.net_rmse_db) == approx((6, 1), abs=0.1)
    assert report.to_dict()["models"]["free-space"]["bias_db"] == free_space.bias_db
    assert "600 packets were received" in str(report)


def test_the_calibrated_settings_go_straight_into_a_channel(free_space_log, tmp_path):
    report = roadwave.calibrate(**free_space_log, model="nilsson", station="none")
    report.save_settings(tmp_path / "fitted.toml")
    nodes = Nodes(["a", "b"], x=[0.0, 300.0], y=0.0)
    gain_db = Channel(settings=report.settings).links(nodes).gain_db[0, 1]
    assert gain_db == approx(-friis_db(300) - 6, abs=1.5)
    assert gain_db == Channel(config=tmp_path / "fitted.toml").links(nodes).gain_db[0, 1]
    assert report.to_pandas()["value"].to_dict() == {
        key: each["value"] for key, each in report.to_dict()["estimates"].items()
    }


@pytest.mark.parametrize(
    ("option", "error"),
    [
        ({"tx_hight_m": 3}, TypeError),
        ({"rx_height_m": -1}, RoadwaveError),
        ({"station": "mast"}, RoadwaveError),
        ({"block_m": 0}, RoadwaveError),
        ({"threshold_dbm": 80}, RoadwaveError),
    ],
)
def test_a_bad_option_is_named(free_space_log, option, error):
    with pytest.raises(error, match=next(iter(option))):
        roadwave.calibrate(**free_space_log, **option)
