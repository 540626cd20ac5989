"""What `score` and `calibrate` report is what a simulation gives."""

import json

import numpy as np
import pytest
from pytest import approx

from roadwave import Simulation
from roadwave.analysis.calibration.fit import calibrate
from roadwave.analysis.calibration.logs.drive_log import read_drive_log
from roadwave.analysis.calibration.scoring import score
from roadwave.models.registry import MODELS
from roadwave.settings.reading import settings_text, with_values
from roadwave.settings.schema import Settings
from roadwave_client import Nodes
from tests.support.maps import additional, box, load, poly
from tests.support.servers import roadwave

COUNT = 600
TOWN = additional(
    *(poly(box(x, y, x + 25, y + 20), name=f"{x}/{y}") for x in (60, 160, 260) for y in (40, 120)),
    poly(box(40, -90, 200, -60), "forest"),
)


def write_drive(folder, with_station):
    """Two radios, 30 dB and 36 dB under a slope with an exponent of 2.4, which loses 12 dB more to the north."""
    chance = np.random.default_rng(4)
    rx = np.column_stack(
        [chance.uniform(10, 400, COUNT), chance.choice([-120, -20, 5, 90, 170], COUNT), np.full(COUNT, 1.6)]
    )
    tx = np.tile([0.0, 0, 6 if with_station else 1.6], (COUNT, 1))
    tx[:, 0] -= chance.uniform(0, 60, COUNT) * (not with_station)
    radio = np.arange(COUNT) % 2
    loss_db = 47.9 + 24 * np.log10(np.linalg.norm(rx - tx, axis=1)) + 12 * (rx[:, 1] > 50) + chance.normal(0, 3, COUNT)
    rows = np.column_stack([np.arange(COUNT), radio, tx, rx, 23 - 30 - 6 * radio - loss_db])
    header = "t,radio,tx_x,tx_y,tx_height_m,rx_x,rx_y,rx_height_m,rx_power_dbm"
    np.savetxt(folder / "log.csv", rows, "%.6f", ",", header=header, comments="")
    (folder / "town.xml").write_text(TOWN)
    return tx, rx, radio, rows[:, -1]


def served_errors_db(client, tx, rx, radio, power_dbm, with_station):
    """Bias, RMS error and net error. One tick has the ends of all links, as points that obstruct nothing."""
    rx_ids = [f"rx{i}" for i in range(COUNT)]
    if with_station:
        client.add_station("tx0", *tx[0])
        tx_ids, ids, antennas = "tx0", rx_ids, rx
    else:
        tx_ids = [f"tx{i}" for i in range(COUNT)]
        ids, antennas = rx_ids + tx_ids, np.vstack([rx, tx])
    x, y, height_m = antennas.T
    client.push_tick(0, Nodes(ids, x, y, length_m=0, width_m=0, antenna_height_m=height_m, obstructs=False))
    errors_db = client.rx_power_batch(tx_ids, rx_ids, 0).mean_power_dbm - power_dbm
    net_db = errors_db - np.array([errors_db[radio == number].mean() for number in (0, 1)])[radio]
    return errors_db.mean(), np.sqrt((errors_db**2).mean()), np.sqrt((net_db**2).mean())


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    with Simulation(scenarios=folder) as client:
        client.folder = folder
        yield client


@pytest.mark.parametrize("with_station", [False, True], ids=["vehicles", "stations"])
@pytest.mark.parametrize("model", MODELS)
def test_the_written_settings_give_the_reported_error(server, model, with_station):
    measured, loaded = write_drive(server.folder, with_station), load(server.folder, TOWN)
    drive, settings = (
        read_drive_log(server.folder / "log.csv", loaded.placement, 23),
        Settings(model=model, antenna_gain_dbi=2.0),
    )
    assert drive.has_station().tolist() == [with_station] * COUNT
    result = calibrate(drive, loaded.obstacles, settings, None)
    written = dict(line.split(" = ") for line in settings_text(with_values(settings, result.values)).splitlines())
    with server.open_run(maps="town.xml", settings={key: json.loads(text) for key, text in written.items()}) as run:
        assert served_errors_db(run, *measured, with_station) == approx(result.served[1:], abs=0.01)
        terms_db, packet = run.explain("tx0", "rx0", 0).terms_db, run.rx_power("tx0", "rx0", 0)
        assert sum(terms_db.values()) == approx(packet.rx_power_dbm, abs=1e-3)
    assert abs(result.served.bias_db) < 0.1
    assert result.offsets_db["0.000000"] - result.offsets_db["1.000000"] == approx(6, abs=2.5)
    assert ("station_link_offset_db" in result.values, "link_offset_db" in result.values) == (
        with_station,
        not with_station,
    )

    scored = score(drive, loaded, {"free-space": Settings(model="free-space")} | {model: settings}, None).models[model]
    with server.open_run(maps="town.xml", model=model, settings={"antenna_gain_dbi": 2.0}) as run:
        bias_db, rmse_db, net_db = served_errors_db(run, *measured, with_station)
    assert (bias_db, rmse_db) == approx(scored.errors[1:3], abs=0.01)
    assert net_db <= scored.errors.net_rmse_db == approx(result.cross_validated_db.before)


@pytest.mark.slow
def test_the_commands_rank_and_fit_a_model_of_ones_own(tmp_path):
    measured = write_drive(tmp_path, with_station=True)
    formula = "47.9 + 24 * math.log10(link.distance_m) + 12 * (max(link.a.antenna.y, link.b.antenna.y) > 50)"
    (tmp_path / "mine.py").write_text(f"import math\ndef loss_db(link, scene):\n    return {formula}")
    arguments = "log.csv", "--map=town.xml", "--model=mine.py", "--json"
    models = json.loads(roadwave("score", *arguments, "-o", "errors.png", cwd=tmp_path).stdout)["models"]
    assert (next(iter(models)), models.keys()) == ("mine.py", {"mine.py", "line", *MODELS})
    assert [models["mine.py"][key] for key in ("bias_db", "rmse_db", "net_rmse_db")] == approx([33, 33.3, 3], abs=0.3)
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "out").mkdir()
    report = json.loads(roadwave("calibrate", *arguments, "-o", "out/fit.toml", cwd=tmp_path).stdout)["served"]
    with Simulation(maps=tmp_path / "town.xml", config=tmp_path / "out/fit.toml") as client:
        assert served_errors_db(client, *measured, True) == approx([*report.values()][1:], abs=0.01)


def test_neighbours_do_not_test_each_other(tmp_path):
    """Each radio is logged in two spots, 10 dB apart. An offset from a packet's neighbours would leave only 5 dB."""
    rows = (
        f"{r},{x + 100 * r + i / 100},0,{-80 - more}"
        for r in range(4)
        for x, more in ((5000, 0), (5050, 10))
        for i in range(50)
    )
    (tmp_path / "log.csv").write_text("radio,x,y,rssi,tx_x,tx_y\n" + "".join(f"{row},-9e4,0\n" for row in rows))
    loaded = load(tmp_path)
    drive = read_drive_log(tmp_path / "log.csv", loaded.placement, 23)
    scores = score(drive, loaded, {"free-space": Settings(model="free-space")}, 20)
    assert all(len(set(scores.folds.fold[spot : spot + 50])) == 1 for spot in range(0, 400, 50))
    assert 8 < scores.models["free-space"].errors.net_rmse_db < 10.1
