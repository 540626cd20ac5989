"""What 5G-LENA's helpers set up, with ns-3's own parts, and LTE's radio environment map."""

import subprocess

import pytest
from pytest import approx

from roadwave_client import start_server
from tests.support.servers import PATIENCE_S


@pytest.fixture(scope="module")
def runs(yard_map):
    settings = {"other_frequencies_hz": "any", "antenna_gain_dbi": 4.0}
    with start_server(maps=yard_map, model="tr37885", settings=settings) as server:
        yield server


def ask(ns3, run, folder, *flags):
    connection = (f"--ns3::RoadwaveConnection::{name}" for name in (f"Address={run.address}", f"Run={run.run}"))
    words = [ns3 / "cell-probe", *connection, *flags]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=PATIENCE_S)


@pytest.mark.parametrize(
    ("model", "flag", "less_db", "shadowed", "condition"),
    [
        ("Roadwave", "--arrays=1", 8, True, []),
        ("RoadwaveThreeGpp", "--arrays=1", 8, True, ["NLOS"]),
        ("RoadwaveThreeGpp", "--ns3::ThreeGppPropagationLossModel::ShadowingEnabled=0", 8, False, ["NLOS"]),
        ("RoadwaveThreeGpp", "--arrays=0", 0, True, []),
    ],
)
def test_no_gain_counts_twice(ns3, runs, tmp_path, model, flag, less_db, shadowed, condition):
    with runs.open_run(settings={"fading": "nakagami"}) as run:
        result = ask(ns3, run, tmp_path, f"--type=ns3::{model}PropagationLossModel", flag)
        assert result.returncode == 0, result.stderr
        packet = run.at_frequency(3.5e9).rx_power("mast", "node1", 0.25, tx_power_dbm=0)
    gain_db, *rest = result.stdout.split()
    assert abs(packet.shadowing_db) > 0.1
    assert (float(gain_db), rest) == (
        approx(packet.mean_power_dbm - less_db + shadowed * packet.shadowing_db),
        condition,
    )


def test_a_radio_environment_map_is_sent_to_coverage(ns3, runs, tmp_path):
    with runs.open_run() as run:
        assert "use `roadwave coverage`" in ask(ns3, run, tmp_path, "--map=1").stderr
