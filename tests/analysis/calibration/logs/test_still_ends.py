"""Which ends of a drive test are stations, if the user does not say."""

import pytest

from roadwave.analysis.calibration.logs.drive_log import read_drive_log
from roadwave.analysis.calibration.reports import _describe_stations
from tests.support.maps import load, network

DRIVE = [f"A,0,-20,{10 + 7 * i},-20,{-50 - i}" for i in range(40)]
MIXED = "The sender is a station for {} of the radios, and the receiver for 1."


@pytest.mark.parametrize(
    ("rows_of_other_radio", "sentence"),
    [
        (["B,0,-20,59,-20,-57"], "The sender is a station."),
        (["B,0,-20,500,-20,-57"] * 3, "The sender is a station."),
        (["B,0,90,59,-20,-57"] * 30, "The sender is a station."),
        (["B,0,-20,59,200,-57"] * 30, MIXED.format(2)),
        ([f"B,{10 + 7 * i},-20,0,-20,-60" for i in range(40)], MIXED.format(1)),
    ],
    ids=["one row", "few rows", "heard while parked", "a fixed link", "the way back"],
)
def test_a_second_radio_beside_a_drive(tmp_path, rows_of_other_radio, sentence):
    (tmp_path / "log.csv").write_text("\n".join(["radio,tx_x,tx_y,rx_x,rx_y,rssi", *DRIVE, *rows_of_other_radio]))
    drive_log = read_drive_log(tmp_path / "log.csv", load(tmp_path, network()).placement, 23)
    assert _describe_stations(drive_log) == sentence
