"""The levels that a phone writes when its modem reports none."""

import numpy as np
import pytest
from pytest import approx

from roadwave.analysis.calibration.line import LogDistanceLine

MEASURED = [*range(-100, -55)] * 4


def read_levels(read, levels, **options):
    return read("x,y,rssi\n" + "".join(f"{i},0,{level}\n" for i, level in enumerate(levels)), tx=["0m,50m"], **options)


def test_placeholders_do_not_bend_the_line(read, caplog):
    distances_m = np.geomspace(60, 900, 300)
    levels = np.round(5 - 30 * np.log10(distances_m) + np.random.default_rng(0).normal(0, 3, 300))
    levels[5:8] = [-340, -200, -200]
    levels[150:190] = -164
    levels[240:] = -24
    rows = (f"{distance_m},0,{level}\n" for distance_m, level in zip(distances_m, levels, strict=True))
    drive = read("x,y,rssi\n" + "".join(rows), tx=["0m,0m"])
    assert drive.left_out == {"placeholder": 103}
    assert "-24 (60×), -164 (40×), -200 (2×), -340 (1×)" in caplog.text

    line = LogDistanceLine(drive.antennas_m[:, 1, 0], -drive.rx_power_dbm)
    assert line.fit_slope(drive.radio, drive.is_received()) == approx(30, abs=1.5)


@pytest.mark.parametrize(
    ("extra", "lost", "placeholder_count", "lost_count"),
    [
        ([-24] * 300, None, 300, 0),
        ([-44] * 10, None, 10, 0),
        ([2147483647] * 300 + [99] * 2 + [0] * 3 + [-1] * 2, None, 307, 0),
        ([-24] * 20 + [-140] * 20, None, 20, 20),
        ([-24] * 20 + [-164] * 20 + [-200] * 20, "-164", 40, 20),
        ([-24] * 20 + [-164] * 20, "none", 0, 0),
        # A receiver's ceiling, and a few packets right beside the sender, are measurements.
        ([-55] * 100, None, 0, 0),
        ([-40, -40, -20], None, 0, 0),
    ],
)
def test_only_levels_that_lie_apart_are_placeholders(read, extra, lost, placeholder_count, lost_count):
    drive = read_levels(read, MEASURED + extra, lost=lost)
    assert drive.left_out == ({"placeholder": placeholder_count} if placeholder_count else {})
    assert np.isnan(drive.rx_power_dbm).sum() == lost_count
