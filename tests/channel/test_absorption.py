"""Gases and rain in every model. tests/propagation/test_weather.py has the sources of the losses for a kilometre."""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave.analysis.calibration.fit import calibrate
from roadwave.analysis.calibration.logs.drive_log import read_drive_log
from roadwave.analysis.coverage.computing import CoverageSpec, compute_coverage
from roadwave.io.maps.frames import Frame
from roadwave.io.maps.placement import Placement
from roadwave.models.registry import MODELS
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.schema import Settings
from roadwave.simulation.queries.explain import explain_link
from roadwave.simulation.queries.table import TableQuery, compute_table
from tests.reference import Node, ReferenceTerrain
from tests.reference.terrain import Strip
from tests.support.beams import antenna
from tests.support.product import Product

GASES_DB_PER_KM = 14.778
RAIN_DB_PER_KM = 0.8515 * 25**0.7486
ENDS = antenna("a", 0, 0), antenna("b", 500, 0)


def product(model, ghz=60, nodes=ENDS, terrain=None, **settings):
    return Product([], [], nodes, terrain=terrain, model=model, frequency_hz=ghz * 1e9, **settings)


def budget(model, ghz=60, **settings):
    return explain_link(product(model, ghz, **settings).simulation, "a", "b", 0, 0.0)


def loss_db(model, ghz=60, **settings):
    return -budget(model, ghz, **settings).packet.mean_power_dbm


def free_space_db(distance_m, ghz):
    return 20 * np.log10(4 * math.pi * distance_m * ghz / 0.299792458)


def test_500_m_at_60_ghz_cost_about_seven_and_a_half_db_more_than_free_space():
    assert loss_db("beams", beams={"ground_ray": False}) - free_space_db(500, 60) == approx(7.39, abs=0.01)


@pytest.mark.parametrize(("ghz", "oxygen_db"), [(28, 0), (60, 7.5), (63, 5.25), (63.5, 4.325), (77, 0)])
def test_tr37885_has_the_oxygen_loss_of_3gpp(ghz, oxygen_db):
    law_db = 32.4 + 20 * math.log10(500 * ghz)
    assert loss_db("tr37885", ghz, tr37885={"environment": "highway"}) == approx(law_db + oxygen_db, abs=0.001)


@pytest.mark.parametrize("model", [*MODELS, "own"])
def test_the_weather_that_the_user_asks_for_reaches_every_model(model, tmp_path):
    if model == "own":
        model = str(tmp_path / "fixed.py")
        (tmp_path / "fixed.py").write_text("def loss_db(link, scene):\n    return 100.0\n")
    wet = budget(model, weather={"gases": True, "rain_mm_h": 25})
    further_db = -wet.packet.mean_power_dbm - loss_db(model, weather={"gases": False})
    assert further_db == approx((GASES_DB_PER_KM + RAIN_DB_PER_KM) / 2, abs=0.003)
    terms_db = wet.explanation.terms_db
    assert [terms_db["gases"], terms_db["rain"]] == approx([-GASES_DB_PER_KM / 2, -RAIN_DB_PER_KM / 2], abs=0.002)
    assert sum(terms_db.values()) == approx(wet.packet.rx_power_dbm, abs=0.001)


def test_a_setting_of_the_air_asks_for_gases_and_rain_follows_the_polarisation():
    cold = {"temperature_c": -20, "dry_pressure_hpa": 800, "water_vapour_g_m3": 1}
    assert loss_db("free-space", weather=cold) == approx(free_space_db(500, 60) + 16.399 / 2, abs=0.001)
    horizontal_db = loss_db("free-space", 30, weather={"rain_mm_h": 50}, polarisation="horizontal")
    assert horizontal_db == approx(free_space_db(500, 30) + 0.2403 * 50**0.9485 / 2, abs=0.002)


def test_gases_begin_above_10_ghz():
    assert "gases" not in budget("beams", 10).explanation.terms_db
    assert "gases" in budget("beams", 10.1).explanation.terms_db


@pytest.mark.parametrize(
    ("model", "ghz", "weather", "warns"),
    [
        ("free-space", 60, {}, True),
        ("free-space", 60, {"gases": False}, False),
        ("free-space", 28, {}, False),
        ("tr37885", 60, {}, False),
        ("beams", 60, {}, False),
    ],
)
def test_a_model_without_gases_warns_where_they_matter(caplog, model, ghz, weather, warns):
    product(model, ghz, weather=weather)
    assert ("leaves out the absorption by gases, which is 14.8 dB/km" in caplog.text) == warns


def test_a_coverage_map_has_the_gases_and_its_cells_have_no_bodies():
    station = {"id": "s", "x": 0, "y": 0, "antenna_height_m": 1.5}
    simulation = product("beams", nodes=[], stations=[station], beams={"ground_ray": False}).simulation
    nodes = simulation.nodes(simulation.clock.tick_at(0))
    coverage = compute_coverage(simulation.channel, nodes, CoverageSpec(200, 20, 1.5, -85))
    distances_m = np.hypot(coverage.x, coverage.y)
    is_covered = (distances_m > 1) & (distances_m < 190)
    losses_db = free_space_db(distances_m[is_covered], 60) + GASES_DB_PER_KM * distances_m[is_covered] / 1000
    assert coverage.mean_power_dbm[is_covered] == approx(23 - losses_db, abs=0.01)


def test_no_rain_falls_in_a_tunnel():
    terrain = ReferenceTerrain(tunnels=[Strip(-50, 0, 0, 550, 0, 0, 4, 1)])
    nodes = [Node(name, "person", x, 0, tunnel=1) for name, x in (("a", 0), ("b", 500))]
    wet_db = loss_db("free-space", nodes=nodes, terrain=terrain, weather={"gases": True, "rain_mm_h": 25})
    assert wet_db == approx(free_space_db(500, 60) + GASES_DB_PER_KM / 2, abs=0.001)


@pytest.mark.parametrize("model", ["gemv2", "beams", "free-space"])
def test_a_cut_off_drops_just_the_links_under_it(model):
    nodes = [antenna(str(i), 7.0 * i**2, i % 3) for i in range(12)]
    wet = product(model, nodes=nodes, weather={"gases": True, "rain_mm_h": 25})

    def gains_db(min_power_dbm):
        query = TableQuery(math.inf, min_power_dbm=min_power_dbm, tx_power_dbm=0)
        return compute_table(wet.simulation.channel, wet.moment.scene, query).columns.gain_db

    whole_db = gains_db(None)
    assert 0 < len(gains_db(-120)) < len(whole_db)
    np.testing.assert_array_equal(gains_db(-120), whole_db[whole_db >= -120])


@pytest.mark.parametrize(
    ("model", "link_type", "key", "exponent"),
    [("nilsson", "OLOS", "nilsson.olos.exponent", 2.6), ("beams", "", "beams.extra_exponent", 0.6)],
)
def test_a_calibration_does_not_take_the_weather_for_path_loss(tmp_path, model, link_type, key, exponent):
    distances_m = np.geomspace(100, 800, 600)
    losses_db = free_space_db(distances_m, 60) + 6 * np.log10(distances_m / 100)
    losses_db += (GASES_DB_PER_KM + RAIN_DB_PER_KM) * distances_m / 1000
    powers_dbm = 23 - losses_db + 0.3 * np.random.default_rng(1).standard_normal(600)
    rows = [f"{i},0,0,{d},0,{link_type},{p}" for i, (d, p) in enumerate(zip(distances_m, powers_dbm, strict=True))]
    (tmp_path / "log.csv").write_text("\n".join(["t,tx_x,tx_y,rx_x,rx_y,link_type,rx_power_dbm", *rows]))
    drive_log = read_drive_log(tmp_path / "log.csv", Placement(None, Frame("", (0, 0))), 23)
    weather = {"gases": True, "rain_mm_h": 25}
    settings = Settings(model=model, frequency_hz=60e9, weather=weather, beams={"ground_ray": False})
    calibration = calibrate(drive_log, Obstacles(), settings, None)
    assert calibration.values[key] == approx(exponent, abs=0.03)
    assert np.std(calibration.fitted_dbm - powers_dbm) < 0.35
