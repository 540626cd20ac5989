"""Coverage maps, against the models' formulas and SciPy's distributions."""

import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from roadwave.analysis.coverage.computing import CoverageSpec, compute_coverage
from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import Nodes
from roadwave.settings.schema import Settings, Station
from roadwave.simulation.simulation import Simulation
from tests.support.commands import run_command
from tests.support.maps import SQUARE, additional, poly
from tests.support.valley import valley


@pytest.mark.parametrize(("z_m", "antenna_m"), [(None, 206), (230, 236)])
def test_coverage_stands_on_the_ground(z_m, antenna_m):
    station = Station(id="s", x=50, y=0, antenna_height_m=6, z_m=z_m)
    simulation = Simulation(Settings(model="free-space", stations=[station]), valley(), None, Workers(1))
    simulation.push(0, Nodes.none())
    found = compute_coverage(
        simulation.channel, simulation.nodes(simulation.clock.tick_at(0)), CoverageSpec(55, 10, 1.5, -85)
    )
    for x, ground_m in ((20, 200), (90, 205), (100, 210)):
        friis_db = 47.865 + 20 * math.log10(math.hypot(x - 50, ground_m + 1.5 - antenna_m))
        assert found.mean_power_dbm[(found.x == x) & (found.y == 0)] == approx([23 - friis_db], abs=0.002)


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
    assert run_command("coverage", *options.split(), cwd=tmp_path).returncode == 0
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
