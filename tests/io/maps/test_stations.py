"""Stations files as people type them."""

import pytest
from pytest import approx

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.stations import read_stations
from tests.support.maps import degrees, load, network

((LON, LAT),) = degrees([(10.5, 20)])


def read(folder, text):
    (folder / "s.csv").write_text(text)
    return read_stations(folder / "s.csv", load(folder, network()).placement)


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
