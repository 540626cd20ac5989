"""Logs as loggers write them."""

import numpy as np
import pytest
from pytest import approx

from roadwave.base.errors import InvalidArgumentError
from tests.analysis.calibration.logs.drives import MAST, MAST_LAT, MAST_LON, assert_drive, lon_lat

NAN = np.nan


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Time,TX X,TX Y,RX X,RX Y,RSSI (dBm)", {}),
        ("timestamp_ms,senderX,senderY,x [m],y [m],rsrp", {}),
        ("t/s,x_tx,y_tx,Receiver-X,Receiver-Y,rxPower_dBm", {}),
        ("a,b,c,d,e,Pegel (dBm)", {"columns": ["t=a", "tx_x=b", "tx_y=c", "x=D", "y=e", "rx_power=pegel"]}),
    ],
)
def test_common_names_and_chosen_ones(read, header, options):
    drive = read(f"{header}\n2,0,50,200,0,-80\n1,0,50,100,0,-70 dBm", **options)
    assert drive.antennas_m.tolist() == [[[0, 50, 1.6], [100, 0, 1.6]], [[0, 50, 1.6], [200, 0, 1.6]]]
    assert (drive.rx_power_dbm.tolist(), drive.is_station.tolist()) == ([-70, -80], [[True, False]] * 2)


@pytest.mark.parametrize(
    ("logged", "tracked"),
    [
        (["1706831999", "1706832001"], ["1706831998000", "1706832002000"]),
        (["01-Feb-2024 23:59:59", "2 February 2024 00:00:01"], ["1706831998", "1706832002"]),
        (["23:59:59", "00:00:01"], ["23:59:58.0", "0:00:02"]),
        (["11:59:59 PM", "12:00:01 AM"], ["2024-02-01T23:59:58Z", "2024-02-02T00:00:02Z"]),
        (["2024-02-02 00:59:59+01:00", "2024-02-02 01:00:01+01:00"], ["1706831998", "1706832002"]),
        (["01.02.2024 23:59:59", "02.02.2024 00:00:01"], ["02/01/2024 23:59:58", "02/02/2024 00:00:02"]),
    ],
)
def test_positions_are_joined_on_any_kind_of_time(read, logged, tracked):
    track = f"GPS time,Longitude,Latitude\n{tracked[0]},{lon_lat(100)}\n{tracked[1]},{lon_lat(140)}"
    drive = read(f"time,rssi\n{logged[0]},-70\n{logged[1]},-80", tx=MAST, positions=track)
    assert_drive(drive, [110, 130], [-70, -80])
    assert drive.antennas_m[0, 0] == approx([0, 50, 6], abs=0.01)


def test_a_date_column_two_tracks_and_a_gap(read):
    log = "date,time,rssi\n" + "".join(f"1970-01-01,00:00:{t:02},-{70 + t}\n" for t in (1, 3, 20, 40))
    drive = read(log, positions="t,x,y\n0,100,0\n4,140,0\n30,400,0", tx_positions="t,x,y\n0,0,9\n5,50,9")
    assert_drive(drive, [110, 130], [-71, -73])
    assert (drive.antennas_m[:, 0, 0].tolist(), drive.left_out) == ([10, 30], {"no position": 2})
    assert not drive.is_station.any()


@pytest.mark.parametrize("by_number", [True, False], ids=["by a number that wraps round", "by time"])
def test_the_senders_log_shows_the_lost_packets(read, by_number):
    """The receiver's clock is a little ahead. Radio b hears less than a, and a hears one packet twice."""
    sent = "time,seq,x,y,tx power\n" + "".join(f"{t},{t % 4},{t},50,{20 + t}\n" for t in range(7))
    heard = [("a", 0), ("b", 0), ("a", 1), ("a", 1), ("a", 4), ("a", 6), ("b", 5), ("b", 6)]
    log = f"radio,time,{'seq' if by_number else 'other'},x,y,rssi\n"
    drive = read(log + "".join(f"{r},{t + 0.2},{t % 4},{100 + 10 * t},0,-{70 + t}\n" for r, t in heard), sent=sent)
    powers_dbm = [-70, -71, NAN, NAN, -74, NAN, -76, -70, NAN, NAN, NAN, NAN, -75, -76]
    assert_drive(drive, [*range(100, 170, 10)] * 2, powers_dbm)
    assert (drive.antennas_m[:, 0, 0].tolist(), drive.tx_power_dbm.tolist()) == ([*range(7)] * 2, [*range(20, 27)] * 2)
    assert (drive.radios, drive.left_out) == (["a", "b"], {"received twice": 1})


def test_radios_their_masts_and_chosen_rows_without_any_time(read):
    rows = [("A", "p", 1, 100), ("B", "p", 1, 200), ("A", "q", 1, 300), ("C", "p", 1, 400), ("A", "p", 0, 500)]
    log = "PCI,device,on,lon,lat,rsrp\n" + "".join(f"{c},{d},{on}.0,{lon_lat(x)},-90\n" for c, d, on, x in rows)
    drive = read(
        log, where=["on=1", "pci!=c", "rsrp<-50"], tx=[*MAST, f"B={lon_lat(900)},30"], rx_height_m=1, station="tx"
    )
    assert (drive.radios, drive.left_out, drive.has_times) == (["A-p", "B-p", "A-q"], {"not chosen": 2}, False)
    assert drive.antennas_m[..., [0, 2]].ravel() == approx([0, 6, 100, 1, 900, 30, 200, 1, 0, 6, 300, 1], abs=0.01)


@pytest.mark.parametrize(
    ("extra", "lost", "count"),
    [
        ([-100] * 12, None, 12),
        ([-92] * 20, None, 20),
        ([-999], None, 1),
        ([-92] * 3, None, 0),
        (["N/A"] * 2, None, 2),
        ([-100] * 12, "none", 0),
        ([0, 0], "0", 2),
        (["timeout"], "Timeout", 1),
    ],
)
def test_a_value_for_lost_is_given_or_recognised(read, extra, lost, count):
    powers = [*range(-91, -60)] * 3 + extra
    drive = read("x,y,rssi\n" + "".join(f"{i},0,{p}\n" for i, p in enumerate(powers)), tx=["0,50"], lost=lost)
    assert (len(drive.radio), np.isnan(drive.rx_power_dbm).sum(), drive.left_out) == (len(powers), count, {})


def test_corrupt_rows_and_impossible_fixes_are_left_out_and_counted(read, caplog):
    rows = [f"{t},{lon_lat(100 + t)},-70" for t in range(100)]
    rows[5:10] = [
        "5,10.3",
        '6,"10.3,\0\0',
        f"7,{lon_lat(107)},-7x",
        f"soon,{lon_lat(108)},-70",
        f"9,{lon_lat(109)},127",
    ]
    rows[20], rows[30], rows[40], rows[50] = "20,0,0,-70", "30,200,49,-70", f"40,{lon_lat(3000)},-70", "50,-10,-49,-70"
    drive = read("t,lon,lat,rssi\n" + "\n".join(rows), tx=MAST)
    assert drive.left_out == {"corrupt": 5, "impossible fix": 4}
    assert drive.antennas_m[:, 1, 0] == approx(
        [100 + t for t in range(100) if t not in (*range(5, 10), 20, 30, 40, 50)], abs=0.01
    )
    assert "row 22: it is at 0, 0" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "error"),
    [
        ("t,x,y,level\n0,1,2,-3", {}, "--column rx_power_dbm=NAME. Its columns are: t, x, y, level"),
        ("x,y,rssi,rsrp\n1,2,-3,-4", {}, "'rssi' and 'rsrp' could each be rx_power_dbm"),
        ("x,y,rssi\n1,2,-3", {}, "nothing places the sender.*--tx LON,LAT,HEIGHT.*Its columns are: x, y, rssi"),
        ("x,y,rssi\n1,2,-3", {"columns": ["t=when"]}, "no column 'when', for t"),
        ("x,y,rssi\n1,2,-3", {"columns": ["power_mw=rssi"]}, "The fields are t, date"),
        ("x,y,rssi (mW)\n1,2,3", {"tx": ["0,0"]}, "is in 'mw'"),
        ("x,y,height,rssi\n1,2,312,-3", {"tx": ["0,0"]}, "'height' may be above the sea"),
        ("x,y,rssi\n1,2,-3", {"where": ["x=5"]}, "no row is left after --where x=5. That column has: 1"),
        ("radio,x,y,rssi\na,1,2,-3\nb,1,2,-3", {"tx": ["a=0,0"]}, "no --tx is for the radio b"),
        ("x,y,rssi\n1,2,-3", {"tx": ["north"]}, "write LON,LAT,HEIGHT"),
        (f"lon,lat,rssi\n{lon_lat(9)},-3", {"tx": [f"{MAST_LAT},{MAST_LON}"]}, "swapped"),
        ("rssi\n-3", {"tx": MAST, "positions": "t,x,y\n0,0,0"}, "--positions is joined on time, and this has none"),
        ("t,rssi\n99,-3", {"tx": MAST, "positions": "t,x,y\n0,0,0\n1,1,1"}, "no packet falls among its times"),
    ],
)
def test_what_is_missing_or_ambiguous_is_named(read, text, options, error):
    with pytest.raises(InvalidArgumentError, match=error):
        read(text, **options)
