"""A calibration fits the settings that a server uses for the roles of the log's ends."""

import numpy as np
import pytest
import shapely
from pytest import approx

from roadwave.analysis.calibration.fit import calibrate
from roadwave.analysis.calibration.logs.drive_log import read_drive_log
from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import Kind, Nodes, poses_of
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.settings.reading import load_settings, with_values
from roadwave.settings.schema import Station
from roadwave.simulation.simulation import Simulation
from tests.support.maps import load

COUNT = 400
HOUSES = Obstacles([Outline(str(x), shapely.box(x, 30, x + 50, 60), 30) for x in (20, 120)])
# `roadwave calibrate` of commit 968c2d6 wrote these values for a station 1.5 m high.
RELEASED_FIT = ["station_link_offset_db=-20.359", "gemv2.station_slight_exponent=2.473735"]


def write_log(path, heights_m):
    """A station at the origin for each height, each with a radio of its own. The higher stations are 9 dB stronger."""
    random = np.random.default_rng(1)
    radio = np.arange(COUNT) % len(heights_m)
    tx = np.column_stack([np.zeros((COUNT, 2)), np.take(heights_m, radio)])
    rx = np.column_stack([random.uniform(20, 300, COUNT), random.choice([-20, 90], COUNT), np.full(COUNT, 1.6)])
    loss_db = 60 + 22 * np.log10(np.linalg.norm(rx - tx, axis=1)) + 12 * (rx[:, 1] > 0) - 9 * (tx[:, 2] > 3)
    power_dbm = 23 - loss_db + random.normal(0, 2, COUNT)
    header = "radio,tx_x,tx_y,tx_height_m,rx_x,rx_y,rx_height_m,rx_power_dbm"
    np.savetxt(path, np.column_stack([radio, tx, rx, power_dbm]), "%.6f", ",", header=header, comments="")
    return tx, rx, power_dbm


def served_powers_dbm(settings, tx, rx):
    simulation = Simulation(settings, HOUSES, None, Workers(1))
    simulation.add_stations([Station(id=str(h), x=0, y=0, antenna_height_m=h) for h in set(tx[:, 2].tolist())])
    rx_ids = [f"rx{i}" for i in range(len(rx))]
    simulation.push(0, Nodes(rx_ids, poses_of([(x, y, 0, 0, 0, 0, h, Kind.PERSON, False, 0) for x, y, h in rx])))
    snapshot = simulation.snapshot(0)
    ends = (simulation.node_indices(snapshot, ids) for ids in (list(map(str, tx[:, 2].tolist())), rx_ids))
    return 23 + simulation.channel.links(snapshot.scene, *ends)["gain_db"]


@pytest.mark.parametrize("model", ["gemv2", "beams"])
@pytest.mark.parametrize(
    ("heights_m", "assignments", "written_keys"),
    [
        ([1.5], [], {"link_offset_db"}),
        ([1.5], RELEASED_FIT, {"station_link_offset_db"}),
        ([1.5], ["link_offset_db=-5", "beams.station_extra_exponent=1"], {"station_link_offset_db"}),
        ([6.0], [], {"station_link_offset_db", "roles.station_settings_for"}),
        ([1.5, 6.0], [], {"link_offset_db", "station_link_offset_db", "roles.station_settings_for"}),
        ([1.5, 6.0], RELEASED_FIT, {"station_link_offset_db"}),
    ],
    ids=["low", "low, released fit", "low, written", "mast", "both", "both, released fit"],
)
def test_the_written_settings_give_the_reported_error(tmp_path, model, heights_m, assignments, written_keys):
    tx, rx, power_dbm = write_log(tmp_path / "log.csv", heights_m)
    settings = load_settings(None, [f"model={model}", *assignments])
    result = calibrate(read_drive_log(tmp_path / "log.csv", load(tmp_path).placement, 23), HOUSES, settings, None)
    assert {key for key in result.values if not key.startswith(model)} == written_keys
    errors_db = served_powers_dbm(with_values(settings, result.values), tx, rx) - power_dbm
    assert errors_db.mean() == approx(0, abs=0.1)
    assert np.sqrt((errors_db**2).mean()) == approx(result.served.rmse_db, abs=0.01)
