"""5G-LENA's own beam search on Roadwave's matrices, in the example roadwave-nr-beams."""

import csv
import math
import subprocess
from pathlib import Path

import pytest
from pytest import approx

from tests.clients.conftest import BUILD
from tests.support.servers import PATIENCE_S, with_programs

PROGRAM = BUILD / "ns3-nr" / "roadwave-nr-beams"
MAP = Path(__file__).parents[3] / "clients/ns3/examples/roadwave-nr-beams.poly.xml"
# The lorry is 12 m long. Its middle starts 10 m north of the direct path, and moves south at 15 m/s.
BLOCKED_TICKS = range(3, 11)
CLEAR_TICKS = [0, 1, 2, 11, 12]
WALL_Y_M = 20

pytestmark = pytest.mark.skipif(not PROGRAM.exists(), reason="needs 5G-LENA: make test-ns3-nr NS3_NR=PREFIX")


def run_example(folder, *flags):
    words = [PROGRAM, f"--map={MAP}", *flags]
    output = subprocess.check_output(words, cwd=folder, env=with_programs(), timeout=PATIENCE_S)
    return list(csv.DictReader(output.decode().splitlines()))


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    return run_example(tmp_path_factory.mktemp("nr"))


@pytest.fixture(scope="module")
def direct_rows(tmp_path_factory):
    return run_example(tmp_path_factory.mktemp("nr"), "--beamforming=ns3::DirectPathBeamforming")


def car_x_m(tick):
    return 41 - 0.2 * tick


def test_the_beam_turns_to_the_wall_while_the_lorry_blocks_the_direct_path(rows):
    for tick in CLEAR_TICKS:
        assert (rows[tick]["link_type"], float(rows[tick]["beam_azimuth_deg"])) == ("LOS", approx(0, abs=7))
    for tick in BLOCKED_TICKS:
        # The beam points at the car's mirror image. Eight columns give a beam that is about 14° wide.
        image_deg = math.degrees(math.atan2(2 * WALL_Y_M, car_x_m(tick)))
        assert (rows[tick]["link_type"], float(rows[tick]["beam_azimuth_deg"])) == ("NLOSv", approx(image_deg, abs=7))
        assert int(rows[tick]["packets"]) > 90


def test_a_clear_link_has_the_free_space_loss_and_both_arrays_gains_once(direct_rows):
    """The ground ray and the wall change the SINR by a few dB. A gain that counted twice would add 12 dB or more."""
    noise_dbm = -174 + 10 * math.log10(100e6) + 5
    for tick in CLEAR_TICKS:
        loss_db = 20 * math.log10(4 * math.pi * car_x_m(tick) * 28e9 / 299_792_458)
        expected_db = 10 + 10 * math.log10(64 * 16) - loss_db - noise_dbm
        assert float(direct_rows[tick]["sinr_db"]) == approx(expected_db, abs=3)


def test_the_search_beats_a_beam_that_stays_on_the_lorry(rows, direct_rows):
    for tick in BLOCKED_TICKS[2:-2]:
        assert float(direct_rows[tick]["beam_azimuth_deg"]) == 0
        assert float(rows[tick]["sinr_db"]) > float(direct_rows[tick]["sinr_db"]) + 6


def test_a_link_without_power_carries_nothing_until_the_car_is_in_range(tmp_path):
    short_rows = run_example(tmp_path, "--ns3::RoadwaveConnection::MaxDistance=40.5")
    assert [(row["link_type"], row["packets"]) for row in short_rows[:3]] == [("none", "0")] * 3
    assert int(short_rows[-1]["packets"]) > 90
