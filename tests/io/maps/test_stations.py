"""Stations files as people type them."""

import math

import pytest
from pytest import approx

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.stations import read_stations
from tests.support.maps import degrees, load, network

((LON, LAT),) = degrees([(10.5, 20)])


def read_settings(folder, text):
    (folder / "s.csv").write_text(text)
    return read_stations(folder / "s.csv", load(folder, network()).placement)


def read(folder, text, names=("x", "y", "antenna_height_m", "z_m")):
    return {each["id"]: [each[name] for name in names if name in each] for each in read_settings(folder, text)}


@pytest.mark.parametrize(
    "text",
    [
        f"name,latitude,longitude,height\nA,{LAT},{LON},6.5",
        f"Name;Latitude (°);Longitude (°);Height [m]\nA;{LAT};{LON};6,5",
        f"Station ID,Lat,Lng,Antenna height in m,Altitude\nA,{LAT}° N,{LON}°E,6.5 m,312",
        f"name,lat,lon,height\n,deg,deg,m\nA,{LAT},{LON},6.5",
        "id,x,y,height\n,-,-,-\nA,10.5,20,6.5",
        "id,x,y,height\n-,[km],(m),ft\nA,0.0105,20,21.32546",
        "name,id,x_m,y_m,height,antenna_height_m\nMarket,A,10.5 m,20m,30,650 cm",
        "id,x,y,antenna_height_m\nA,10.5,20,6.5\nTotal,10.5,20,6.5",
        "no,name,x,y,height\n1,A,10.5,20,6.5\n1,TOTAL:,,,6.5\nAverage (1)",
    ],
)
def test_they_read_like_the_clean_one(tmp_path, text):
    assert read(tmp_path, text) == {"A": approx([10.5, 20, 6.5], abs=1e-4)}


def test_a_total_is_named_and_a_petrol_station_stays(tmp_path, caplog):
    assert list(read(tmp_path, "id,x,y,height\nTotal Nord,1,2,3\nTotal,1,2,3")) == ["Total Nord"]
    assert "row 3: 'Total' sums up the others, and is left out" in caplog.text


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("id,x,y,height\nA,1,2,3 floors", "row 2: antenna_height_m is '3 floors'"),
        ("id,x,y,height (floors)\nA,1,2,3", "antenna_height_m is in 'floors'"),
        ("id,x (deg),y (deg),height\nA,1,2,3", "x is in 'deg'"),
        (f"id,lat,lon,height\nA,{LAT} E,{LON} N,3", "row 2: lon is"),
        ("id,x,y,altitude\nA,1,2,312", "Its columns are: id, x, y, altitude"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, error):
    with pytest.raises(InvalidArgumentError, match=error):
        read(tmp_path, text)


def test_a_z_is_optional_for_each(tmp_path):
    found = read(tmp_path, "id,x,y,height,z_m\nbridge,1,2,3,20 ft\nstreet,4,5,6,")
    assert found == {"bridge": approx([1, 2, 3, 6.096]), "street": approx([4, 5, 6])}
    with pytest.raises(InvalidArgumentError, match="row 2: z_m is 'roof'"):
        read(tmp_path, "id,x,y,height,z_m\nA,1,2,3,roof")


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("azimuth,tilt", "120,6", {"azimuth_deg": 120, "tilt_deg": 6}),
        ("Azimuth (°),Downtilt [deg]", "120°,6", {"azimuth_deg": 120, "tilt_deg": 6}),
        ("azimuth_deg,tilt_deg,mechanical_tilt_deg", "120,6,2", None),
        ("AZIMUT,M-Tilt,E-Tilt", "120,2,6", None),
        ("antennaAzimuth,Mech. Tilt,Elec. Tilt", "120,2,6", None),
        ("Bearing,Tilt (M),Tilt (E)", "120,2,6", None),
        ("Dir,Mechanical Downtilt (°),Electrical Downtilt (°)", "120,2,6", None),
        ("Azimuth (rad),MDT,RET", f"{math.radians(120)},2,6", None),
        ("azimuth,tilt", "SW,", {"azimuth_deg": 225}),
        ("azimuth,tilt", "omni,N/A", {}),
    ],
)
def test_azimuth_and_tilts_under_the_names_of_site_lists(tmp_path, caplog, header, cells, expected):
    if expected is None:
        expected = {"azimuth_deg": 120, "tilt_deg": 6, "mechanical_tilt_deg": 2}
    (station,) = read_settings(tmp_path, f"id,x,y,height,{header}\nA,1,2,3,{cells}")
    assert station == approx({"id": "A", "x": 1, "y": 2, "antenna_height_m": 3, **expected})
    assert "s.csv" not in caplog.text


def test_an_azimuth_beside_degrees_counts_from_true_north(tmp_path):
    text = f"id,lon,lat,height,azimuth\nA,{LON},{LAT},6,0\nnorth,{LON},{LAT + 0.001},6,"
    station, north = read_settings(tmp_path, text)
    towards_north_deg = math.degrees(math.atan2(north["x"] - station["x"], north["y"] - station["y"]))
    assert abs(towards_north_deg) > 0.1
    assert station["azimuth_deg"] == approx(towards_north_deg % 360, abs=1e-3)
    assert "azimuth_deg" not in north


def test_the_sectors_of_a_site_get_their_own_ids(tmp_path):
    text = "Site,Sector,x,y,height,azimuth\nA,1,0,0,30,0\nA,2,0,0,30,120\nB,1,9,9,30,60"
    assert read(tmp_path, text, ["azimuth_deg"]) == {"A-1": [0], "A-2": [120], "B-1": [60]}


@pytest.mark.parametrize(
    ("header", "cells", "warning"),
    [
        ("Gain (dBi),EIRP,Notes", "17,60,", "are not used: Gain (dBi), EIRP."),
        ("direction", "inbound", "are not used: direction."),
        ("tilt,electrical tilt", "2,6", "are not used: tilt."),
        ("tilt", "-4", "tilt is negative, so the antennas point up"),
    ],
)
def test_what_is_unused_or_doubtful_is_reported(tmp_path, caplog, header, cells, warning):
    read(tmp_path, f"id,x,y,height,{header}\nA,1,2,3,{cells}")
    assert warning in caplog.text


def test_several_azimuths_in_a_cell_are_refused(tmp_path):
    with pytest.raises(InvalidArgumentError, match=r"row 2: azimuth is '0/120/240'.*a row of its own"):
        read(tmp_path, "id,x,y,height,azimuth\nA,1,2,3,0/120/240")
