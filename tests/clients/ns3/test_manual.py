"""The C++ blocks of docs/ns3.md."""

import math
import subprocess

import pytest
from pytest import approx

from roadwave_client import start_server
from tests.support.servers import PATIENCE_S, with_programs
from tests.support.straight import write_straight


@pytest.fixture
def snippet(ns3, demo_town, tmp_path):
    (tmp_path / "town").symlink_to(demo_town.scenario.parent)
    environment = with_programs()

    def run(*flags):
        words = [ns3 / "manual-snippets", *flags]
        return subprocess.check_output(words, cwd=tmp_path, env=environment, text=True, timeout=PATIENCE_S).split()

    return run


def test_a_private_servers_fading_follows_rngseed_and_rngrun(snippet, demo_town):
    powers_dbm = set()
    for flags, seed in ((["--RngRun=2"], 2), (["--RngRun=2", "--RngSeed=4"], 2 + 3 * 2**32)):
        tx, rx, power_dbm = snippet("--snippet=1", *flags)
        with start_server(demo_town.scenario, seed=seed) as server:
            assert float(power_dbm) == approx(server.rx_power(tx, rx, 5).rx_power_dbm, abs=1e-9)
        powers_dbm.add(power_dbm)
    assert len(powers_dbm) == 2


def test_your_own_mobility(snippet):
    label, distance_m = snippet("--snippet=2")
    assert (label, float(distance_m)) == ("NLOSv", approx(100))


def test_ns3s_v2v_model_runs_at_5_9_ghz_and_blocks_default_cars(snippet, tmp_path):
    """3GPP TR 37.885, clause 6.2.1: LOS over 100 m, and 5 dB more behind a car as high as the antennas."""
    cars = "".join(f'<vehicle id="{x}" route="r" type="t" depart="0" departPos="{x}"/>' for x in (100, 150, 200))
    scenario = write_straight(tmp_path, f'<vType id="t" maxSpeed="1e-6"/>{cars}')
    (loss_db,) = snippet("--snippet=3", f"--scenario={scenario}")
    assert float(loss_db) == approx(38.77 + 16.7 * 2 + 18.2 * math.log10(5.9) + 5, abs=0.3)
