"""The carrier in ns-3: Wi-Fi, and LTE's two."""

import csv
import math
import subprocess

import pytest
from pytest import approx

from roadwave_client import start_server
from tests.clients.ns3.test_module import command, failure, probe
from tests.support.servers import PATIENCE_S, with_programs

FREQUENCY, CHECK = (f"ns3::RoadwavePropagationLossModel::{name}" for name in ("Frequency", "CheckFrequency"))


@pytest.fixture(scope="module")
def at_2_4_ghz(road):
    with start_server(road, settings={"frequency_hz": 2.4e9, "history_s": 1000}) as server:
        yield server


@pytest.mark.parametrize("spectrum", [0, 1])
def test_a_running_server_or_a_phy_that_differs_is_fatal(ns3, on_road, at_2_4_ghz, spectrum):
    options = {"Begin": "103s", "spectrum": spectrum}
    for given in ({}, {FREQUENCY: 5.9e9}):
        complaint = failure(ns3, at_2_4_ghz.address, **options, **given)
        assert "5.9 GHz is asked for, but the server is at 2.4 GHz" in complaint
    complaint = failure(ns3, at_2_4_ghz.address, **options, **{FREQUENCY: 2.4e9})
    assert "a PHY is at 5.9 GHz, but its channel's loss is for 2.4 GHz" in complaint
    assert probe(ns3, at_2_4_ghz, **options, **{CHECK: "false"})["heard"]
    assert probe(ns3, on_road, **options, **{FREQUENCY: 5.89e9})["heard"] == probe(ns3, on_road, **options)["heard"]


def test_a_server_for_any_carrier_takes_the_phys(ns3, road, on_road):
    with start_server(road, settings={"frequency_hz": 2.4e9, "other_frequencies_hz": "any"}) as server:
        ours, usual = (
            subprocess.run(command(ns3, one.address, Begin="103s"), capture_output=True, text=True, timeout=PATIENCE_S)
            for one in (server, on_road)
        )
    assert "takes its PHY's 5.9 GHz in place of the server's 2.4 GHz" in ours.stderr
    assert "heard" in ours.stdout
    assert ours.stdout == usual.stdout


def run_lte(ns3, *flags):
    words = [ns3 / "module/roadwave-lte", "--begin=20s", *flags]
    return subprocess.run(words, env=with_programs(), capture_output=True, text=True, timeout=PATIENCE_S)


def test_the_lte_examples_rsrp_is_that_of_a_server_at_its_downlink(ns3, demo_town):
    """30 dBm are spread over 25 blocks of 12 subcarriers at 2,120 MHz, and are measured 214 µs into the subframe."""
    result = run_lte(ns3, f"--scenario={demo_town.scenario}", "--equipped=0.4", "--duration=2.5s")
    rows = list(csv.DictReader(result.stdout.splitlines()))
    assert result.returncode == 0, result.stderr
    assert len(rows) > 200
    assert {row["cell"] for row in rows} == {"mast1", "mast2"}
    with start_server(demo_town.scenario, model="beams", seed=1, settings={"frequency_hz": 2.12e9}) as server:
        server.add_station("mast1", 200, 200, 30)
        server.add_station("mast2", 600, 400, 30)
        for row in rows:
            packet = server.rx_power(row["cell"], row["vehicle"], float(row["t"]), tx_power_dbm=30)
            assert float(row["rsrp_dbm"]) == approx(packet.rx_power_dbm - 10 * math.log10(300), abs=0.01)


def test_ltes_uplink_needs_its_own_carrier(ns3, demo_town):
    with start_server(demo_town.scenario, settings={"frequency_hz": 2.12e9}) as server:
        complaint = run_lte(ns3, f"--address={server.address}").stderr
    assert "1.93 GHz is asked for, but the server is at 2.12 GHz" in complaint
