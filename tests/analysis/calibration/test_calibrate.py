"""`roadwave calibrate` on synthetic logs, whose losses are worked out here from the papers' formulas."""

import re
import tomllib

import numpy as np
import pyproj
import pytest
from pytest import approx
from scipy.signal import lfilter

from roadwave.analysis.calibration.fit import calibrate
from roadwave.analysis.calibration.logs.drive_log import read_drive_log
from roadwave.analysis.calibration.logs.options import LogOptions
from roadwave.analysis.calibration.scoring import score
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.frames import Frame
from roadwave.io.maps.load import load_map
from roadwave.io.maps.placement import Placement
from roadwave.scene.ground import Ground
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.terrain import Terrain
from roadwave.settings.reading import load_settings
from roadwave.settings.schema import Settings
from tests.support.servers import roadwave

WAVELENGTH_M = 299_792_458 / 5.9e9
HEADER = "t,tx_x,tx_y,rx_x,rx_y,link_type,rx_power_dbm"
IN_METRES = Placement(None, Frame("", (0, 0)))
COUNT = 20_000
# The receiver swings between 10 and 800 m ahead of the transmitter, while both drive on by 2 m a packet.
DISTANCE_M = 10 * 80 ** (0.5 - 0.5 * np.cos(np.arange(COUNT) * (2 * np.pi / 4000)))
TX_X = 2.0 * np.arange(COUNT) - DISTANCE_M / 2


def write_log(path, loss_db, sigma_db, link_type="", dc_m=1e-3, tx=(TX_X, 0), rx=(TX_X + DISTANCE_M, 0)):
    """The weakest 40% are lost. Returns the powers."""
    kept = np.exp(-2 / dc_m)
    noise = lfilter([np.sqrt(1 - kept**2)], [1, -kept], np.random.default_rng(1).standard_normal(len(loss_db)))
    power_dbm = (23 - loss_db + sigma_db * noise).round(2)
    power_dbm[power_dbm < np.quantile(power_dbm, 0.4)] = np.nan
    rows = np.column_stack(np.broadcast_arrays(np.arange(len(loss_db)) / 10, *tx, *rx, power_dbm)).round(8).tolist()
    lines = [",".join([*map(str, row[:5]), link_type, str(row[5]).replace("nan", "")]) for row in rows]
    path.write_text("\n".join([HEADER, *lines]))
    return power_dbm


def fit(path, model):
    return calibrate(read_drive_log(path, IN_METRES, 23), Obstacles(), Settings(model=model), None).estimates


def assert_recovered(estimates, group, **known):
    for name, (value, tolerance) in known.items():
        estimate = estimates[f"{group}.{name}"]
        assert estimate.value == approx(value, abs=tolerance), name
        assert abs(estimate.value - value) < 4 * estimate.standard_error < 4 * tolerance, name


def test_a_single_slope_where_least_squares_is_biased(tmp_path):
    power_dbm = write_log(tmp_path / "a.csv", 62 + 26 * np.log10(DISTANCE_M / 10), 6, "OLOS", dc_m=12)
    is_received = ~np.isnan(power_dbm)
    assert np.polyfit(10 * np.log10(DISTANCE_M[is_received]), -power_dbm[is_received], 1)[0] < 2.6 - 0.3
    known = {"loss_at_10_m_db": (62, 0.6), "exponent": (2.6, 0.08), "sigma_db": (6, 0.25), "decorrelation_m": (12, 2)}
    assert_recovered(fit(tmp_path / "a.csv", "nilsson"), "nilsson.olos", **known)


@pytest.mark.slow
@pytest.mark.parametrize("receiver", ["soft edge", "whole dB", "one lucky packet", "logs -128"])
def test_receivers_as_they_are(tmp_path, receiver):
    chance = np.random.default_rng(2)
    power_dbm = 23 - 62 - 26 * np.log10(DISTANCE_M / 10) + 6 * chance.standard_normal(COUNT)
    edge_dbm = np.quantile(power_dbm, 0.4).round() + 0.5
    lost = power_dbm < edge_dbm + (chance.logistic(0, 1, COUNT) if receiver == "soft edge" else 0)
    power_dbm = np.where(lost, -128 if receiver == "logs -128" else np.nan, power_dbm)
    power_dbm[np.argmax(lost)] = edge_dbm - 8 if receiver == "one lucky packet" else power_dbm[np.argmax(lost)]
    cells = power_dbm.round(0 if receiver == "whole dB" else 2)
    lines = (f"{t},0,0,{DISTANCE_M[t]},0,OLOS,{cell}".replace("nan", "") for t, cell in enumerate(cells))
    (tmp_path / "a.csv").write_text("\n".join([HEADER, *lines]))
    known = {"loss_at_10_m_db": (62, 0.4), "exponent": (2.6, 0.05), "sigma_db": (6, 0.15)}
    assert_recovered(fit(tmp_path / "a.csv", "nilsson"), "nilsson.olos", **known)


def test_a_log_without_its_lost_packets_draws_a_warning(tmp_path, caplog):
    write_log(log := tmp_path / "a.csv", 62 + 26 * np.log10(DISTANCE_M / 10), 6, "OLOS")
    fit(log, "nilsson")
    assert "lists only those that arrived" not in caplog.text
    log.write_text(re.sub(r".*,$", "", log.read_text(), flags=re.M))
    fit(log, "nilsson")
    assert "lists only those that arrived" in caplog.text


def test_a_dual_slope(tmp_path):
    loss_db = 65 + 17 * np.log10(np.minimum(DISTANCE_M, 104) / 10) + 30 * np.log10(np.maximum(DISTANCE_M, 104) / 104)
    write_log(tmp_path / "a.csv", loss_db, 5, dc_m=5)
    known = {"loss_at_10_m_db": (65, 0.4), "near_exponent": (1.7, 0.08), "far_exponent": (3, 0.3), "sigma_db": (5, 0.2)}
    assert_recovered(fit(tmp_path / "a.csv", "abbas"), "abbas.los", **known, decorrelation_m=(5, 1))


def two_rays_db(permittivity, weight):
    bounced_m = np.hypot(DISTANCE_M, 3.2)
    sin, z = 3.2 / bounced_m, np.sqrt(permittivity - (DISTANCE_M / bounced_m) ** 2)
    echo = weight * (permittivity * sin - z) / (permittivity * sin + z) / bounced_m
    field = 1 / DISTANCE_M + echo * np.exp(-2j * np.pi * (bounced_m - DISTANCE_M) / WAVELENGTH_M)
    return -20 * np.log10(np.abs(field) * WAVELENGTH_M / (4 * np.pi))


def test_nilssons_two_rays(tmp_path):
    write_log(tmp_path / "a.csv", two_rays_db(5 - 0.2j, 10 ** (-4 / 20) * np.exp(1j * np.radians(25))) - 1.5, 3)
    known = {"gain_db": (1.5, 0.2), "ground_db": (-4, 0.3), "phase_deg": (25, 2), "sigma_db": (3, 0.1)}
    assert_recovered(fit(tmp_path / "a.csv", "nilsson"), "nilsson.los", **known)


def test_gemv2s_permittivity_and_exponent(tmp_path):
    write_log(tmp_path / "a.csv", two_rays_db(1.01, -1), 3)
    assert_recovered(fit(tmp_path / "a.csv", "gemv2"), "gemv2", ground_permittivity=(1.01, 0.002))
    write_log(tmp_path / "a.csv", 47.865 + 31 * np.log10(DISTANCE_M), 5, "NLOSb")
    assert_recovered(fit(tmp_path / "a.csv", "gemv2"), "gemv2", building_exponent=(3.1, 0.02))
    drive = read_drive_log(tmp_path / "a.csv", IN_METRES, 23)
    assert calibrate(drive, Obstacles(), Settings(), None).values["gemv2.rays"] is False


@pytest.mark.slow
def test_the_command_fits_sommers_walls_from_degrees_and_writes_settings(tmp_path):
    """A wedge, y/5 m deep at each y up to 200 m, stands between two cars that drive north."""
    projection = "+proj=utm +zone=32 +ellps=WGS84"
    (
        tmp_path / "m.xml"
    ).write_text(f"""<additional><location netOffset="-600000,-5500000" projParameter="{projection}"/>
        <poly id="wedge" type="building" shape="0,0 40,200 0,200"/></additional>""")
    y = np.linspace(-50, 199, 4000)
    loss_db = 47.865 + 22 * 2 + (y > 0) * (2 * 6.26 + 0.3 * y / 5)
    tx, rx = (pyproj.Proj(projection)(600_000 + x + 0 * y, 5_500_000 + y, inverse=True) for x in (-30, 70))
    write_log(log := tmp_path / "drive.csv", loss_db, 3, tx=tx, rx=rx)
    log.write_text(log.read_text().replace("_x", "_lon").replace("_y", "_lat"))
    arguments = "calibrate", log, "--map", tmp_path / "m.xml", "--model", "sommer", "--set", "noise_dbm=-99"
    result = roadwave(*arguments)
    assert "less than a decade" in result.stderr
    assert re.search(r"NLOSb +\d+ +1[56]\d\d +-?0\.[01]\d dB", result.stdout), result.stdout
    settings = load_settings(tmp_path / "drive.toml")
    assert (settings.model, settings.noise_dbm) == ("sommer", -99)
    assert (settings.sommer.db_per_wall, settings.sommer.db_per_m) == approx((6.26, 0.3), rel=0.06)
    assert tomllib.loads((tmp_path / "drive.toml").read_text())["sommer"]["sigma_db"] == approx(3, rel=0.05)
    assert (tmp_path / "drive.png").read_bytes().startswith(b"\x89PNG")
    assert "drive.toml exists" in roadwave(*arguments).stderr


@pytest.mark.parametrize(
    ("model", "distance_m", "reason"),
    [
        ("abbas", np.linspace(10, 500, 20), "has 30 received packets"),
        ("abbas", np.linspace(0.1, 0.9, 200), "If they are in degrees"),
    ],
)
def test_a_log_that_determines_nothing_is_refused(tmp_path, model, distance_m, reason):
    write_log(tmp_path / "a.csv", 60 + 20 * np.log10(distance_m), 3, tx=(0, 0), rx=(distance_m, 0))
    with pytest.raises(InvalidArgumentError, match=reason):
        fit(tmp_path / "a.csv", model)


@pytest.mark.parametrize(
    ("model", "distance_m", "kept", "fitted"),
    [
        ("abbas", np.linspace(10, 100, 2000), ["los.far_exponent"], "los.near_exponent"),
        ("nilsson", np.full(2000, 50.0), ["los.ground_db", "los.phase_deg"], "los.gain_db"),
        ("abbas", np.full(2000, 300.0), ["los.near_exponent", "los.far_exponent"], "los.loss_at_10_m_db"),
        ("sommer", np.linspace(10, 100, 2000), ["db_per_wall", "db_per_m"], "sigma_db"),
    ],
)
def test_a_value_that_the_log_cannot_determine_is_kept_and_the_rest_are_fitted(
    tmp_path, caplog, model, distance_m, kept, fitted
):
    write_log(tmp_path / "a.csv", 60 + 20 * np.log10(distance_m), 3, tx=(0, 0), rx=(distance_m, 0))
    result = calibrate(read_drive_log(tmp_path / "a.csv", IN_METRES, 23), Obstacles(), Settings(model=model), None)
    assert result.undetermined == [f"{model}.{key}" for key in kept]
    assert all(f"{key} keeps its value" in caplog.text and key not in result.values for key in result.undetermined)
    assert f"{model}.{fitted}" in result.values
    assert result.fitted_dbm == approx(23 - 60 - 20 * np.log10(distance_m), abs=1.6)


def test_an_unknown_budget_goes_to_the_offset_and_a_value_at_its_bound_is_said_to_be(tmp_path, caplog):
    """Free space has no ground ray, which is the smallest ε. So a line does as well."""
    write_log(tmp_path / "a.csv", 47.865 + 20 * np.log10(DISTANCE_M) + 25, 3)
    result = calibrate(read_drive_log(tmp_path / "a.csv", IN_METRES, 23), Obstacles(), Settings(), None)
    assert result.values["link_offset_db"] == approx(-25, abs=0.2)
    assert result.estimates["gemv2.sigma_db.los"].value == approx(3, abs=0.1)
    assert result.values["gemv2.ground_permittivity"] == 1.0001
    assert "ground_permittivity is at its bound" in caplog.text
    assert "A log-distance line does as well" in caplog.text


CLEAN = f"{HEADER}\n0.1,1.5,2,30.25,4,LOS,-70.5\n0.2,2.5,2,31.25,4,OLOS,\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        GERMAN.encode("utf-16"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode(),
        f"Drive of 3 May, run 2\n\n{CLEAN.upper()}\n,,,,,,\n".encode(),
        f"sep=;\n{GERMAN}".encode(),
    ],
)
def test_a_log_as_spreadsheets_save_it(tmp_path, data):
    (tmp_path / "a.csv").write_bytes(data)
    drive = read_drive_log(tmp_path / "a.csv", IN_METRES, 23)
    assert drive.antennas_m.tolist() == [[[1.5, 2, 1.6], [30.25, 4, 1.6]], [[2.5, 2, 1.6], [31.25, 4, 1.6]]]
    np.testing.assert_array_equal([drive.rx_power_dbm, drive.link_type], [[-70.5, np.nan], [1, 2]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("-70.5", "weak"), "row 2: rx_power_dbm is 'weak'"),
        (CLEAN.replace("-70.5", "0"), "row 2: rx_power_dbm is '0'"),
        (CLEAN.replace(".", ","), "row 2: it has 11 cells"),
        (CLEAN.replace("2.5,2", ",2"), "row 3: tx_x is empty"),
        (CLEAN[:-9], "row 3: it has 4 cells"),
        (GERMAN.replace("31,25", "1.031"), "row 3: rx_x is '1.031', but earlier rows"),
        (CLEAN.replace("rx_y", "y"), "nothing places the receiver.*Its columns are: t, tx_x"),
        (CLEAN.replace("_x", "_lon").replace("_y", "_lat"), "row 2: it is in degrees, but .* no projection"),
    ],
)
def test_a_bad_log_names_the_row_and_the_cause(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InvalidArgumentError, match=cause):
        read_drive_log(tmp_path / "a.csv", IN_METRES, 23)


def test_the_grounds_loss_is_not_taken_for_the_formulas(tmp_path):
    """Each link has a bank halfway, level with its antennas: ν is 0, where ν0 over a plane gives no loss."""
    distance_m = np.resize(np.arange(10, 180, 10.0), 3000)
    z_m = 200 + np.tile([0, 0, 1.6, 0, 0], (2, 1))
    ground = Ground((z_m - [0, 0, 1e-4, 0, 0]).astype(np.float32), -10.0, 0.0, 5.0, True)
    edge_db = 6.9 + 20 * np.log10(np.hypot(0.1, 1) - 0.1)
    bank_db = edge_db + (1 - np.exp(-edge_db / 6)) * (10 + 0.02e-3 * distance_m)
    loss_db = 62 + 26 * np.log10(distance_m / 10) + bank_db
    write_log(tmp_path / "a.csv", loss_db, 2, "OLOS", tx=(-distance_m / 2, 0), rx=(distance_m / 2, 0))
    log, obstacles = read_drive_log(tmp_path / "a.csv", IN_METRES, 23), Obstacles(terrain=Terrain(ground))
    estimates = calibrate(log, obstacles, Settings(model="nilsson"), None).estimates
    assert_recovered(estimates, "nilsson.olos", loss_at_10_m_db=(62, 0.5), exponent=(2.6, 0.08))


def test_score_and_calibrate_give_the_line_one_error_when_packets_were_lost(tmp_path):
    distances_m = np.geomspace(20, 900, 600)
    powers_dbm = -20 - 28 * np.log10(distances_m) + np.random.default_rng(0).normal(0, 5, 600)
    cells = np.where(powers_dbm > -88, powers_dbm.round(1).astype(str), "")
    assert (cells == "").sum() > 100
    (tmp_path / "a.csv").write_text("x,y,rssi\n" + "".join(map("{},0,{}\n".format, distances_m, cells)))
    loaded_map = load_map((), Settings().map, named_by_user=True)
    drive = read_drive_log(tmp_path / "a.csv", loaded_map.placement, 23, LogOptions(tx=["0m,0m"]))

    scores = score(drive, loaded_map, {"abbas": Settings(model="abbas")}, None)
    calibration = calibrate(drive, loaded_map.obstacles, Settings(model="abbas"), None)
    assert calibration.cross_validated_db.line == approx(scores.models["line"].errors.net_rmse_db, abs=1e-9)
