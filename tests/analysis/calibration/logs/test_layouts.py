"""Logs with comments, without a header, or with spaces between their cells."""

import pytest

from roadwave.base.errors import InvalidArgumentError
from tests.analysis.calibration.logs.drives import assert_drive

MAST_M = ["0m,50m"]
BY_NUMBER = ["t=1", "x=2", "y=3", "rx_power_dbm=4"]


@pytest.mark.parametrize(
    "log",
    [
        "# the columns: time, rssi, position\n" * 30 + "t,x,y,rssi\n1,100,0,-70\n2,200,0,-80",
        "# logged: time, rssi\n# t,x,y,rssi\n1,100,0,-70\n# paused\n# paused, for a while\n# resumed\n2,200,0,-80",
        "# signal of mast 2\n# t x y rssi\n1.0e+00 1.0e+02 0.0e+00 -7.0e+01\n  2   200   0   -80  \n",
        "#,x,y,rssi\n1,100,0,-70\n2,200,0,-80 # under the bridge",
        "no,x,y,rssi\n#1,100,0,-70\n#2,200,0,-80",
        "#t\tx\ty\trssi\n1\t100\t0\t-70\n2\t200\t0\t-80",
    ],
    ids=["many comments", "header in a comment", "NumPy", "a column named #", "ids with a #", "tabs"],
)
def test_comments_are_no_rows(read, log):
    drive = read(log, tx=MAST_M)
    assert_drive(drive, [100, 200], [-70, -80])
    assert drive.left_out == {}


def test_a_row_that_is_commented_out_is_not_read(read, caplog):
    assert_drive(read("no,x,y,rssi\n1,100,0,-70\n#2,150,0,-75\n3,200,0,-80", tx=MAST_M), [100, 200], [-70, -80])
    assert "are comments, and are not read. The first is row 3" in caplog.text


@pytest.mark.parametrize(
    "log",
    [
        "4,100,0,-70\n5,200,0,-80",
        "# 4 columns\n1;100,0;0,0;-70,0\n2;200,0;0,0;-80,0",
        "Drive 2, of 3 March\n1 100 0 -70\n2 200 0 -80",
        "when,east,north,level\n1,100,0,-70\n2,200,0,-80",
    ],
    ids=["plain", "decimal commas", "a title and spaces", "a header"],
)
def test_columns_may_be_given_by_their_numbers(read, log):
    drive = read(log, tx=MAST_M, columns=BY_NUMBER)
    assert_drive(drive, [100, 200], [-70, -80])
    assert drive.left_out == {}


def test_a_name_goes_before_a_number(read):
    """pandas names its columns from 0."""
    drive = read("0,1,2\n100,0,-70\n200,0,-80", tx=MAST_M, columns=["x=0", "y=1", "rx_power_dbm=2"])
    assert_drive(drive, [100, 200], [-70, -80])


def test_a_track_needs_no_header_either(read):
    columns = ["positions.t=1", "positions.x=2", "positions.y=3"]
    drive = read("t,rssi\n1,-70\n3,-80", tx=MAST_M, positions="0,100,0\n4,140,0", columns=columns)
    assert_drive(drive, [110, 130], [-70, -80])


def test_a_log_without_a_header_is_shown_with_its_column_numbers(read):
    with pytest.raises(InvalidArgumentError, match=r"no header.*rx_power_dbm=2.*1: 1, 2: 100, 3: 0, 4: -70"):
        read("1,100,0,-70\n2,200,0,-80", tx=MAST_M)
