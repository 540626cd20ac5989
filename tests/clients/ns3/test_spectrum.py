"""Fading in time and frequency, in real ns-3."""

import subprocess

import numpy as np
import pytest
from pytest import approx

from roadwave_client import start_server
from tests.clients.ns3.test_module import probe
from tests.support.servers import PATIENCE_S, by_id, with_programs

OFFSETS_HZ = 180e3 * np.arange(-50, 50)
SILENT_BAND = 40


@pytest.fixture(scope="module")
def with_doppler(demo_town):
    settings = {"fading": "doppler", "history_s": 1000}
    with start_server(demo_town.scenario, config=demo_town.settings, seed=3, settings=settings) as server:
        yield server


def send(ns3, server, scalar):
    words = [ns3 / "spectrum-probe", f"--ns3::RoadwaveConnection::Address={server.address}", f"--scalar={scalar}"]
    words.append("--ns3::RoadwaveConnection::Begin=20s")
    return subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE_S)


def swings_of_the_clients_spectra_db(result, server):
    assert result.returncode == 0, result.stderr
    rows, swings_db = [line.split() for line in result.stdout.splitlines()], []
    assert len(rows) > 40
    for t_ns, tx, rx, *gains_db in rows:
        t = int(t_ns) / 1e9
        expected_db = server.link_table(t).rx_power(tx, rx, t, tx_power_dbm=0, offset_hz=OFFSETS_HZ)
        swings_db.append(np.ptp(expected_db))
        expected_db[SILENT_BAND] = -np.inf
        assert [*map(float, gains_db)] == approx(expected_db.tolist(), abs=1e-4)
    return swings_db


@pytest.mark.parametrize("scalar", ["none", "still"])
def test_each_band_has_the_python_clients_power(ns3, with_doppler, scalar):
    assert np.median(swings_of_the_clients_spectra_db(send(ns3, with_doppler, scalar), with_doppler)) > 3


def test_other_fading_is_flat(ns3, in_town):
    assert max(swings_of_the_clients_spectra_db(send(ns3, in_town, "none"), in_town)) == 0


@pytest.mark.parametrize(("scalar", "cause"), [("fading", "would fade twice"), ("friis", "also has ns3::Friis")])
def test_nothing_counts_twice(ns3, with_doppler, scalar, cause):
    result = send(ns3, with_doppler, scalar)
    assert result.returncode != 0
    assert cause in result.stderr


def test_yans_has_the_fading_at_the_carrier(ns3, with_doppler):
    links = probe(ns3, with_doppler, Begin="20s", duration=0.35, vehicles=0.2, links=1)["link"]
    assert len(links) > 200
    for t, tx, rx, _, power_dbm in links:
        assert float(power_dbm) == approx(with_doppler.rx_power(tx, rx, t).rx_power_dbm, abs=1e-5)


def test_pushed_nodes_have_their_speed_from_the_first_tick(ns3):
    with start_server() as server:
        probe(ns3, server, push=1, duration=0.05)
        assert sorted(by_id(server.nodes(0), "speed_m_s").values()) == [(0,), (3,), (10,)]


def test_the_example_fades_in_each_band(ns3, demo_town):
    environment = with_programs()
    example = [ns3 / "module/roadwave-beacons", f"--scenario={demo_town.scenario}", "--spectrum", "--fading=doppler"]
    example += ["--begin=20s", "--duration=0.3s", "--equipped=0.5", "--output=-"]
    rows = subprocess.check_output(example, env=environment, text=True, timeout=PATIENCE_S).splitlines()
    assert float(next(row for row in rows if row.startswith("LOS,0,")).split(",")[-1]) > 0.8
