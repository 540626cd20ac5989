"""GPX and NMEA tracks. The car is at x = 100 m two seconds before midnight, and drives east at 10 m/s."""

import re
from functools import reduce
from operator import xor

import pytest

from roadwave.base.errors import InvalidArgumentError
from tests.analysis.calibration.logs.drives import MAST, assert_drive
from tests.support.maps import degrees

LOG = "time,rssi\n2024-02-01T23:59:59Z,-70\n2024-02-02T00:00:01Z,-80"


def point(x, time, extra=""):
    ((lon, lat),) = degrees([(x, 0)])
    return f'<trkpt lat="{lat:.9f}" lon="{lon:.9f}"><ele>312</ele>{time and f"<time>{time}</time>"}{extra}</trkpt>\n'


def gpx(*segments, attributes='version="1.1" xmlns="http://www.topografix.com/GPX/1/1"'):
    body = "".join(f"<trkseg>{segment}</trkseg>" for segment in segments)
    waypoint = '<wpt lat="1" lon="2"><time>2024-02-02T00:00:00Z</time></wpt>'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx {attributes}>{waypoint}<trk>{body}</trk></gpx>'


def position(x):
    ((lon, lat),) = degrees([(x, 0)])
    return f"{int(lat):02}{lat % 1 * 60:010.7f},N,{int(lon):03}{lon % 1 * 60:010.7f},E"


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def rmc(x, clock, date, status="A"):
    return sentence(f"GNRMC,{clock},{status},{position(x)},19.4,90,{date},,,A,V")


def gga(x, clock, quality=1):
    return sentence(f"GPGGA,{clock},{position(x)},{quality},08,0.9,312.0,M,47.0,M,,")


FIRST_POINT = point(100, "2024-02-01T23:59:58Z")
TRACKS = {
    "GPX 1.1": gpx(FIRST_POINT + point(140, "2024-02-02T00:00:02.000000000Z")),
    "GPX 1.0 with a zone": gpx(FIRST_POINT, point(140, "2024-02-02T01:00:02+01:00"), attributes='version="1.0"'),
    "GPX without a zone": gpx(FIRST_POINT + point(140, "2024-02-02T00:00:02")),
    "RMC": rmc(100, "235958.00", "010224") + rmc(140, "000002.00", "020224"),
    "GPX with a prefix": re.sub(
        r"<(/?)(?=\w)", r"<\1g:", gpx(FIRST_POINT + point(140, "2024-02-02T00:00:02Z"), attributes='xmlns:g="g"')
    ),
    "GPX with an indented time": gpx(FIRST_POINT + point(140, "\n  2024-02-02T00:00:02Z\n")),
    "BeiDou": f"$BDGGA,235958,{position(100)},1,08\n$BDGGA,000002,{position(140)},1,08\n",
    "binary messages between": "\x01\x07\x02\x03" * 9 + gga(100, "235958") + "\x01\x07" * 9 + gga(140, "000002"),
    "GGA alone": gga(100, "235958") + gga(140, "000002"),
    "GGA with a later date": gga(100, "235958") + gga(140, "000002") + rmc(140, "000002", "020224"),
    "GLL with ZDA": sentence("GPZDA,235958,01,02,2024,00,00")
    + "".join(sentence(f"GPGLL,{position(x)},{clock},A") for x, clock in [(100, "235958"), (140, "000002")]),
    "no checksums": f"$GPGGA,235958,{position(100)},1,08\n$GPGGA,000002,{position(140)},1,08\n",
    "a phone's prefix": f"NMEA,{gga(100, '235958').strip()},1706831998000\nNMEA,{gga(140, '000002').strip()},0\n",
}


@pytest.mark.parametrize("track", TRACKS)
def test_a_track_places_the_packets(read, track, caplog):
    drive = read(LOG, tx=MAST, positions=TRACKS[track])
    assert_drive(drive, [110, 130], [-70, -80])
    assert drive.antennas_m[:, 1, 2].tolist() == [1.6, 1.6]
    assert drive.left_out == {}
    assert "zone" not in caplog.text


def test_points_without_a_fix_or_a_time_are_left_out_and_counted(read):
    bad_points = point(400, "") + point(400, "2024-02-02T00:00:00Z", "<fix>none</fix>")
    drive = read(LOG, tx=MAST, positions=gpx(FIRST_POINT + bad_points + point(140, "2024-02-02T00:00:02Z")))
    assert_drive(drive, [110, 130], [-70, -80])
    assert drive.left_out == {"corrupt, in --positions": 1, "no fix, in --positions": 1}


def test_void_and_damaged_sentences_are_left_out_and_counted(read):
    sentences = [
        sentence("GPRMC,,V,,,,,,,,,,N"),
        rmc(400, "235957", "060180", status="V"),
        gga(100, "235958"),
        gga(400, "235959", quality=0),
        gga(400, "000000").replace("312.0", "313.0"),
        gga(400, "000001")[:44] + "\r\n",
        sentence("GPGSV,1,1,01,07,37,213,40"),
        rmc(140, "000002", "020224"),
    ]
    drive = read(LOG, tx=MAST, positions="".join(sentences))
    assert_drive(drive, [110, 130], [-70, -80])
    assert drive.left_out == {"corrupt, in --positions": 2, "no fix, in --positions": 3}


def test_a_log_in_local_time_needs_the_offset_of_its_clock(read, caplog):
    local_log = "time,rssi\n2024-02-02 00:59:59,-70\n2024-02-02 01:00:01,-80"
    with pytest.raises(InvalidArgumentError, match=r"the log has 2024-02-02 00:59:59 .* give --clock-offset"):
        read(local_log, tx=MAST, positions=TRACKS["RMC"])
    assert_drive(read(local_log, tx=MAST, positions=TRACKS["RMC"], clock_offset_s=3600), [110, 130], [-70, -80])
    assert "zone" not in caplog.text

    read(LOG.replace("Z", ""), tx=MAST, positions=TRACKS["RMC"])
    assert "log.csv have no zone, and are taken as UTC" in caplog.text


@pytest.mark.parametrize(
    ("track", "message"),
    [
        (gpx(point(100, "")), "no position with a time. .*line 2: the point has no valid <time>"),
        ('<gpx><rte><rtept lat="1" lon="2"/></rte></gpx>', "it has no recorded track"),
        (TRACKS["GPX 1.1"][:-30], "cut short"),
        (gpx('<trkpt lat="north" lon="2"/>'), "it is not valid GPX"),
        (rmc(100, "235958", "010224", status="V"), "no position with a time. .*marks its position as invalid"),
    ],
    ids=["no times", "a route", "cut short", "no number", "void"],
)
def test_a_refusal_names_the_cause(read, track, message):
    with pytest.raises(InvalidArgumentError, match=message):
        read(LOG, tx=MAST, positions=track)
