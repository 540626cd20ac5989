"""A station's own azimuth and tilts."""

import math

import pytest
from pytest import approx

from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import Nodes
from roadwave.settings.schema import Settings
from roadwave.simulation.opening import stations_of
from roadwave.simulation.queries.packets import one_packet
from roadwave.simulation.simulation import Simulation
from tests.support.antennas import mast_gains_db, msi_text
from tests.support.maps import degrees, load, network

SECTOR = [[0, 15.0], [90, -5.0], [180, -10.0], [270, -5.0]]
# 1 dB less for each degree off the beam.
BEAM = [[-90, -90], [0, 0], [90, -90]]


def test_two_sectors_of_a_site_list_that_face_each_other_gain_30_db(tmp_path):
    ((lon, lat),) = degrees([(10, 20)])
    path = tmp_path / "sites.csv"
    path.write_text(f"site,lon,lat,height,azimuth\na,{lon},{lat},6,90\nb,{lon + 0.002},{lat},6,270")
    settings = Settings(model="free-space", stations_file=str(path), antennas=[{"stations": ["*"], "pattern": SECTOR}])
    loaded_map = load(tmp_path, network())
    settings = settings.model_copy(update={"stations": stations_of(settings, loaded_map)})
    simulation = Simulation(settings, loaded_map.obstacles, None, Workers(1))
    simulation.push(0, Nodes.none())
    assert one_packet(simulation, "a", "b", 0, 0.0).antenna_gains_db == approx(30, abs=0.01)


def test_an_electrical_tilt_is_the_same_all_round():
    gains_db = mast_gains_db([(40, 10), (130, 10), (220, 10), (40, 0)], {"elevation_pattern": BEAM}, tilt_deg=10)
    assert gains_db == approx([0, 0, 0, -10], abs=1e-4)


@pytest.mark.parametrize(("antenna", "aim"), [({}, {"azimuth_deg": 40}), ({"rotation_deg": 40}, {})])
def test_a_mechanical_tilt_lifts_the_back_and_leaves_the_sides(antenna, aim):
    directions_deg = [(40, 10), (130, 0), (220, -10), (220, 10)]
    gains_db = mast_gains_db(directions_deg, {"elevation_pattern": BEAM, **antenna}, mechanical_tilt_deg=10, **aim)
    assert gains_db == approx([0, 0, 0, -20], abs=1e-4)


def test_a_steep_mechanical_tilt_turns_both_cuts_as_in_tr_38_901():
    azimuth, zenith, tilt = map(math.radians, (50, 125, 60))
    # These are its equations 7.1-18 and 7.1-19.
    local_zenith = math.acos(math.cos(azimuth) * math.sin(zenith) * math.sin(tilt) + math.cos(zenith) * math.cos(tilt))
    local_azimuth = math.atan2(
        math.sin(azimuth) * math.sin(zenith),
        math.cos(azimuth) * math.sin(zenith) * math.cos(tilt) - math.cos(zenith) * math.sin(tilt),
    )
    expected_db = 15 - 20 * math.degrees(local_azimuth) / 90 - abs(math.degrees(local_zenith) - 90)
    antenna = {"pattern": SECTOR, "elevation_pattern": BEAM}
    assert mast_gains_db([(250, 35)], antenna, azimuth_deg=200, mechanical_tilt_deg=60) == approx([expected_db])


@pytest.mark.parametrize("header", ["GAIN 15 dBi\nTILT ELECTRICAL", "GAIN 15 dBi\nELECTRICAL_TILT -4"])
def test_a_files_own_tilt_counts_once(tmp_path, caplog, header):
    (tmp_path / "04T.msi").write_text(msi_text(header, tilt_deg=4))
    antenna = {"pattern_file": str(tmp_path / "04T.msi")}
    assert mast_gains_db([(90, 6)], antenna, azimuth_deg=90, tilt_deg=4, mechanical_tilt_deg=2) == approx([15])
    assert not caplog.text
    assert mast_gains_db([(0, 7)], antenna, tilt_deg=7) == approx([15])
    assert "for an electrical tilt of 4°" in caplog.text


@pytest.mark.parametrize(
    ("antenna", "aim", "gain_db", "warning"),
    [
        ({"gain_dbi": 3}, {"azimuth_deg": 90}, 3, "the azimuth has no effect on packets"),
        ({"pattern": SECTOR}, {"azimuth_deg": 90, "tilt_deg": 5}, 15, "no vertical pattern to tilt"),
        ({"pattern": SECTOR, "rotation_deg": 10}, {"azimuth_deg": 90}, 15, "place of its antenna's `rotation_deg`"),
        ({"elevation_pattern": BEAM, "tilt_deg": 9}, {"tilt_deg": 2}, -2, "place of its antenna's `tilt_deg`"),
        ({"elevation_pattern": BEAM}, {"mechanical_tilt_deg": 2}, 0, "no azimuth"),
    ],
)
def test_an_angle_that_is_lost_is_reported(caplog, antenna, aim, gain_db, warning):
    assert mast_gains_db([(90, 0)], antenna, **aim) == approx([gain_db], abs=1e-4)
    assert warning in caplog.text


@pytest.mark.slow
def test_beams_aims_the_antenna_too():
    antenna = {"pattern": SECTOR, "elevation_pattern": BEAM}
    aim = {"azimuth_deg": 120, "tilt_deg": 4, "mechanical_tilt_deg": 6}
    assert mast_gains_db([(120, 10)], antenna, model="beams", **aim) == approx([15], abs=0.1)
