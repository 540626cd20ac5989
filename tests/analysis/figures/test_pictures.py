"""`roadwave explain` and `roadwave coverage`."""

import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.support.maps import SQUARE, additional, poly
from tests.support.servers import roadwave


@pytest.mark.slow
def test_explain_tells_what_the_server_does(demo_town, in_town, tmp_path):
    arguments = demo_town.scenario, "rsu", "car4.1", "--at=20", "--config", demo_town.settings, "--seed=7"
    told = roadwave("explain", *arguments, "-o", tmp_path / "a.png").stdout
    assert told == roadwave("query", "rsu", "car4.1", "--at=20", "--explain", "--server", in_town.address).stdout != ""
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("setting", "delivery"),
    [
        ("sommer.sigma_db=5", lambda margin_db: stats.norm.cdf(margin_db / 5)),
        ("fading=nakagami", lambda margin_db: stats.gamma.sf(10 ** (-margin_db / 10), 1.5, scale=1 / 1.5)),
        ("fading=doppler", lambda margin_db: stats.rice.sf(10 ** (-margin_db / 20), 4.46**0.5, scale=6.46**-0.5)),
    ],
    ids=["normal", "nakagami", "rice"],
)
def test_coverage_is_that_of_the_strongest_station_outdoors(tmp_path, setting, delivery):
    (tmp_path / "m.xml").write_text(additional(poly(SQUARE)))
    options = f"--map m.xml --model sommer --set {setting} --station 0,0,1.6 --station 100,0,1.6 --radius 60 --cell 10"
    options += " --sensitivity-dbm -60 --show delivery -o a.png --geojson a.json"
    options += ' --set antennas=[{types=["*"],pattern=[[0,9],[180,-9]]}]'
    assert roadwave("coverage", *options.split(), cwd=tmp_path).returncode == 0
    features = json.loads((tmp_path / "a.json").read_text())["features"]
    cells = {tuple(np.mean(f["geometry"]["coordinates"][0][:4], axis=0)): f["properties"] for f in features}
    assert (105, 25) not in cells
    for place, station, distance_m in (
        ((45, 5), "station1", math.hypot(45, 5)),
        ((55, -15), "station2", math.hypot(45, 15)),
    ):
        power_dbm = 23 - 47.865 - 22 * math.log10(distance_m)
        expected = {"station": station, "mean_power_dbm": power_dbm, "delivery": delivery(power_dbm + 60)}
        assert cells[place] == approx(expected, abs=0.002)
    assert cells[105, 35]["mean_power_dbm"] < -60 - 18
    assert (tmp_path / "a.png").exists()
