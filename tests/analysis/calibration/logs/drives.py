"""A mast, and a car that drives along y = 0."""

import numpy as np
from pytest import approx

from tests.support.maps import degrees

((MAST_LON, MAST_LAT),) = degrees([(0, 50)])
MAST = [f"{MAST_LON:.8f},{MAST_LAT:.8f},6"]


def lon_lat(x):
    ((lon, lat),) = degrees([(x, 0)])
    return f"{lon:.8f},{lat:.8f}"


def assert_drive(drive, xs, powers_dbm):
    assert drive.antennas_m[:, 1, 0] == approx(xs, abs=0.01)
    np.testing.assert_array_equal(drive.rx_power_dbm, powers_dbm)
