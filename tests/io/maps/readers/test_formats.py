"""One house in every format and encoding, and files that are refused."""

import gzip
import json
import math

import osmium
import pyproj
import pytest
import shapely
from pytest import approx

from roadwave.base.errors import RoadwaveError
from roadwave.io.files import text as text_files
from roadwave.io.maps.readers import selection
from roadwave.io.maps.stations import read_stations
from roadwave.io.maps.tags import length_m
from tests.support.maps import LOCATION, SQUARE, UTM, Osm, additional, degrees, load, network, poly


def osm_house():
    osm = Osm()
    osm.way(SQUARE, {"building": "yes", "height": "9 m", "name": "Straße"})
    return str(osm)


def geojson(ring, **more):
    feature = {"type": "Feature", "properties": {"building": "yes", "building:levels": 3, "name": "Straße"}}
    feature["geometry"] = {"type": "MultiPolygon", "coordinates": [[ring]]}
    return json.dumps({"type": "FeatureCollection", "features": [feature], **more}, ensure_ascii=False, indent=1)


IN_UTM = [(x + 600_000, y + 5_500_000) for x, y in SQUARE]
IN_ZONE_33 = [pyproj.Proj(UTM.replace("32", "33"))(*point) for point in degrees(SQUARE)]
HOUSES = {
    "polygons": additional(poly(SQUARE, "building.yes", 'height="9"', "Straße")),
    "with z": additional(poly([(x, y, 70) for x, y in SQUARE], more='height="9.00"')),
    "with a param": additional(poly(SQUARE).replace("/>", '><param key="building:levels" value="3"/></poly>')),
    "geo": additional(poly(degrees(SQUARE), more='geo="1" height="9"')),
    "own offset": additional(LOCATION.replace("-600000,-5500000", "0,0"), poly(IN_UTM, more='height="9"')),
    "own zone": additional(
        f'<location projParameter="{UTM.replace("32", "33")}"/>', poly(IN_ZONE_33, more='height="9"')
    ),
    "osm": osm_house(),
    "geojson": geojson(degrees(SQUARE)),
    "geojson with a crs": geojson(IN_UTM, crs={"type": "name", "properties": {"name": "EPSG:32632"}}),
}


def assert_is_the_house(loaded, height_m=9):
    (house,) = loaded.obstacles.buildings
    assert shapely.hausdorff_distance(house.shape, shapely.Polygon(SQUARE)) < 0.01
    assert house.height_m == height_m


@pytest.mark.parametrize("name", HOUSES)
def test_every_format_lands_in_the_networks_frame(tmp_path, name):
    assert_is_the_house(load(tmp_path, HOUSES[name], network()))


def test_pbf(tmp_path):
    (tmp_path / "a.osm").write_text(osm_house())
    with osmium.SimpleWriter(str(tmp_path / "a.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(tmp_path / "a.osm")):
            writer.add(item)
    data = (tmp_path / "a.osm.pbf").read_bytes()
    assert_is_the_house(load(tmp_path, data, network()))
    with pytest.raises(RoadwaveError, match="carte à 0: it is damaged or cut short"):
        load(tmp_path, data[:-20])


def test_veins_obstacles_have_y_down_and_a_margin(tmp_path):
    house = poly([(x + 25, 525 - y) for x, y in SQUARE], "house")
    text = f'<obstacles><type id="house" db-per-cut="9" db-per-meter="0.4"/>{house}</obstacles>'
    assert_is_the_house(load(tmp_path, text, network()), math.inf)


def test_maps_combine_in_a_local_frame_without_a_network(tmp_path):
    wood = additional(poly(degrees([(x + 300, y) for x, y in SQUARE]), "forest", 'geo="true"'))
    obstacles = load(tmp_path, HOUSES["osm"], HOUSES["geo"].replace("building", "water"), wood).obstacles
    assert obstacles.buildings[0].shape.area == approx(200, rel=0.002)
    assert obstacles.buildings[0].shape.distance(obstacles.foliage[0].shape) == approx(280, rel=0.001)


@pytest.mark.parametrize("name", ["polygons", "osm", "geojson"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("latin-1"),
        lambda text: text.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: gzip.compress(text.encode()),
    ],
    ids=["bom", "utf-16", "latin-1", "declared", "crlf", "gzip"],
)
def test_every_way_of_saving_gives_the_same(tmp_path, name, save):
    loaded = load(tmp_path, save(HOUSES[name]), network())
    assert_is_the_house(loaded)
    assert loaded.obstacles.buildings[0].id == ("Straße" if name == "polygons" else "1")


@pytest.mark.parametrize(
    ("text", "metres"),
    {
        "12": 12,
        "12.5m": 12.5,
        "12,5 M": 12.5,
        "40 ft": 12.192,
        "11'4\"": 3.4544,
        "9;12": 12,
        "~7": 7,
        "tall": None,
        "-3": None,
    }.items(),
)
def test_heights_as_people_type_them(text, metres):
    assert length_m(text) == approx(metres)


SWAPPED = [(lat, lon) for lon, lat in degrees(SQUARE)]
BOMB = '<!DOCTYPE a [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><additional>&b;</additional>'


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ([HOUSES["polygons"][:-30]], "carte à 0, line 2: the file is empty or cut short"),
        ([HOUSES["osm"][:-30]], r"carte à 0, line \d+: the file is empty or cut short"),
        ([HOUSES["geojson"][:-30]], r"carte à 0, line \d+: the file is cut short"),
        ([gzip.compress(HOUSES["polygons"].encode())[:-12]], "carte à 0: the gzip data is damaged or cut short"),
        ([geojson(SWAPPED), network()], "carte à 0, feature 1: longitude and latitude are swapped"),
        ([geojson([(35, 139), (35.1, 139), (35, 139.1)])], "feature 1: .* Are they swapped"),
        ([geojson(IN_UTM)], "feature 1: .* Are they metres"),
        ([HOUSES["geo"], network(location="")], "carte à 0, line 2: it is in degrees, but .* no projection"),
        ([HOUSES["polygons"], HOUSES["osm"]], "carte à 1, way 1: it is in degrees, but .* no projection"),
        ([additional(poly(degrees(SQUARE)))], 'line 2, polygon .p.: .* add geo="1"'),
        ([additional(poly("0,0 9,nan 9,9"))], "line 2, polygon 'p': a coordinate is not a number"),
        ([additional(poly("0,0 9 9,9"))], "line 2, polygon 'p': its shape is not of the form"),
        ([additional(poly("1,1 " * 200_001))], "past the limit of 200,000 corners a shape"),
        ([BOMB], "declares the XML entity"),
        (['{"type": "Point"}'], "not a GeoJSON Feature"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_the_place_and_the_cause(tmp_path, contents, message):
    with pytest.raises(RoadwaveError, match=message):
        load(tmp_path, *contents)


def test_the_limits_on_a_whole_map(tmp_path, monkeypatch):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(text_files.MAX_FILE_BYTES + 1)
    (tmp_path / "packed").write_bytes(gzip.compress(b" " * 10**7))
    for name, max_bytes in (("huge", text_files.MAX_FILE_BYTES), ("packed", 10**6)):
        with pytest.raises(RoadwaveError, match=f"{name}: it is past the limit"):
            next(text_files.read_blocks(tmp_path / name, max_bytes))
    monkeypatch.setattr(selection, "MAX_CORNERS_PER_MAP", 9)
    with pytest.raises(RoadwaveError, match=r"line 3, .* past the limit of 9 corners"):
        load(tmp_path, additional(poly(SQUARE), poly(SQUARE)))


def test_stations_in_metres_or_degrees(tmp_path, caplog):
    placement, path = load(tmp_path, network()).placement, tmp_path / "stations.csv"
    ((lon, lat),) = degrees([(10.5, 20)])
    in_degrees = f"ID;Lat;Lon;Antenna height m\r\nStraße;{lat};{lon};6,5\r\n".replace(".", ",")
    for data in ("id,x,y,antenna_height_m\nStraße,10.5,20,6.5".encode(), in_degrees.encode("latin-1")):
        path.write_bytes(data)
        assert read_stations(path, placement) == [approx({"id": "Straße", "x": 10.5, "y": 20, "antenna_height_m": 6.5})]
    assert caplog.text.count("is read as Latin-1") == 1
    for text, cause in (
        (f"a,{lat},{lon},6", "row 2: longitude and latitude are swapped"),
        ("a,1,1,6\na,1,1,6", "row 3: .* twice"),
    ):
        path.write_text(f"id,lon,lat,antenna_height_m\n{text}")
        with pytest.raises(RoadwaveError, match=cause):
            read_stations(path, placement)
