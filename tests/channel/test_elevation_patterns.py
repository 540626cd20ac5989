"""Antenna patterns in elevation."""

import math

import pytest
from pydantic import ValidationError
from pytest import approx

from roadwave.settings.antennas import Antenna
from roadwave.simulation.queries.packets import one_packet
from tests.support.levels import asking, parked, road, write_roads

# 0.5 dB less for each degree off the beam.
BEAM = [[0, 0], [-40, -20], [40, -20]]


def gains_db(ask, tx, rx):
    return one_packet(ask.simulation, tx, rx, ask.t_ns, 0.0).antenna_gains_db


def test_a_tilted_mast_and_cars_that_lean_with_their_road(tmp_path):
    scenario = write_roads(
        tmp_path, [road("e", (0, 0, 0), (600, 0, 60))], [parked("a", "e", 102), parked("b", "e", 202)]
    )
    antennas = [
        {"stations": ["mast"], "gain_dbi": 8, "elevation_pattern": BEAM, "tilt_deg": 10},
        {"types": ["car"], "elevation_pattern": BEAM},
    ]
    stations = [{"id": "mast", "x": 100, "y": 30, "z_m": 10, "antenna_height_m": 11.6}]
    with asking(scenario, antennas=antennas, stations=stations) as ask:
        assert gains_db(ask, "a", "b") == approx(0, abs=0.03)
        down_deg = math.degrees(math.atan(10 / 30))
        from_the_road_deg = math.degrees(math.asin(10 / math.hypot(10, 30) / math.hypot(1, 0.1)))
        assert gains_db(ask, "mast", "a") == approx(8 - 0.5 * (down_deg - 10) - 0.5 * from_the_road_deg, abs=0.03)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"tilt_deg": 5}, "needs an `elevation_pattern`"),
        ({"elevation_pattern": [[270, 0]]}, "from -90"),
        ({"elevation_pattern": [[0, 0], [0, 1]]}, "two gains"),
    ],
)
def test_what_cannot_be_meant_is_refused(given, message):
    with pytest.raises(ValidationError, match=message):
        Antenna(types=["car"], **given)
