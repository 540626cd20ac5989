"""Every reader and writer of degrees agrees with SUMO, whatever the network's reference system is.

The expected positions are those that netconvert, polyconvert and sumo themselves write.
"""

import json
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from pytest import approx

from roadwave import Channel
from roadwave.analysis.calibration.logs.drive_log import read_drive_log
from roadwave.io.maps.frames import read_location
from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from roadwave.io.mobility.installation import find_program
from roadwave.settings.schema import Settings
from roadwave.simulation.opening import open_trace, stations_of
from roadwave_client import LinkType, Nodes
from tests.support.commands import run_command
from tests.support.maps import additional, load, network, poly

LONDON, BERLIN, NEW_YORK, PARIS = (-0.12, 51.5), (13.4, 52.5), (-73.98, 40.75), (2.35, 48.85)
GAUSS_KRUEGER = "+proj=tmerc +lon_0=12 +x_0=4500000"
# An L-shaped road round one building, in degrees from the town's corner.
ROAD = np.array([(0, 0), (0.001, 0), (0.001, 0.0006)])
HOUSE = np.array([(0.0002, 0.0001), (0.0008, 0.0001), (0.0008, 0.0005), (0.0002, 0.0005)])
# SUMO's database of datum shifts is older than pyproj's.
TOLERANCE_M = 0.06

QUICK_SYSTEMS = {
    "British": (LONDON, "--proj=EPSG:27700"),
    "northing first": (BERLIN, "--proj=EPSG:31468"),
    "DHDN": (BERLIN, "--proj.dhdn"),
}
SLOW_SYSTEMS = {
    "UTM": (LONDON, "--proj.utm"),
    "southern UTM": ((151.2, -33.87), "--proj.utm"),
    "simple": (BERLIN, "--simple-projection"),
    "offset": (LONDON, "--proj=EPSG:27700", "--offset.x=100", "--offset.y=-300"),
    "no offset": (LONDON, "--proj=EPSG:27700", "--offset.disable-normalization"),
    "left-hand traffic": (LONDON, "--proj=EPSG:27700", "--lefthand"),
    "Dutch": ((4.9, 52.37), "--proj=EPSG:28992"),
    "Swiss": ((8.54, 47.37), "--proj=EPSG:2056"),
    "Belgian": ((4.35, 50.85), "--proj=EPSG:31370"),
    "Swedish": ((18.06, 59.33), "--proj=EPSG:3006"),
    "Czech, to the south and west": ((14.4, 50.08), "--proj=EPSG:2065"),
    "French, from the meridian of Paris": (PARIS, "--proj=EPSG:27572"),
    "Tokyo": ((139.7, 35.68), "--proj=EPSG:30169"),
    "feet": (NEW_YORK, "--proj=EPSG:2263"),
    "Web Mercator": (BERLIN, "--proj=EPSG:3857"),
    "NAD27": (NEW_YORK, "--proj=+proj=utm +zone=18 +datum=NAD27"),
    "towgs84": (BERLIN, f"--proj={GAUSS_KRUEGER} +ellps=bessel +towgs84=598.1,73.7,418.2 +type=crs"),
    "no datum": (BERLIN, f"--proj={GAUSS_KRUEGER} +ellps=bessel"),
    "axis": (BERLIN, f"--proj={GAUSS_KRUEGER} +ellps=WGS84 +axis=neu"),
    "pipeline": (BERLIN, "--proj=+proj=pipeline +step +proj=utm +zone=33 +ellps=WGS84 +step +proj=affine +xoff=9"),
}
SYSTEMS = QUICK_SYSTEMS | SLOW_SYSTEMS


class Town(NamedTuple):
    folder: Path
    house: np.ndarray
    """The building's corners, in degrees."""
    house_m: np.ndarray
    """The same corners, as polyconvert has them."""

    def load(self, *names):
        return load_map([self.folder / name for name in ("a.net.xml", *names)], MapSettings(), named_by_user=True)


def run(folder, program, *arguments):
    path, environment = find_program(program, None)
    command = [path, "--xml-validation=never", *arguments]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


def write_road_and_house(folder, corner, *options):
    """Writes a.osm, and its network a.net.xml."""
    points = np.vstack([ROAD, HOUSE]) + corner
    nodes = "".join(f'<node id="{i}" lon="{lon:.7f}" lat="{lat:.7f}"/>' for i, (lon, lat) in enumerate(points, 1))
    road, house = ("".join(f'<nd ref="{i}"/>' for i in ids) for ids in ("123", "45674"))
    (folder / "a.osm").write_text(
        f'<osm version="0.6">{nodes}<way id="1">{road}<tag k="highway" v="primary"/></way>'
        f'<way id="2">{house}<tag k="building" v="yes"/></way></osm>'
    )
    run(folder, "netconvert", "--osm-files=a.osm", "-o=a.net.xml", *options)


def make_town(folder, corner, *options):
    write_road_and_house(folder, corner, *options)
    run(folder, "polyconvert", "--osm-files=a.osm", "-n=a.net.xml", "-o=a.poly.xml")
    shape = ElementTree.parse(folder / "a.poly.xml").find("poly[@id='2']").get("shape")
    return Town(folder, HOUSE + corner, np.array([point.split(",") for point in shape.split()[:4]], float))


@pytest.fixture(
    scope="module", params=[*QUICK_SYSTEMS, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW_SYSTEMS)]
)
def town(request, tmp_path_factory):
    return make_town(tmp_path_factory.mktemp("town"), *SYSTEMS[request.param])


def assert_has_the_house(town, name):
    (building,) = town.load(name).obstacles.buildings
    assert shapely.hausdorff_distance(building.shape, shapely.Polygon(town.house_m)) < 1.5 * TOLERANCE_M


def test_maps_in_degrees(town):
    ring = [*town.house.tolist(), town.house[0].tolist()]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "properties": {"building": "yes"}, "geometry": geometry}
    (town.folder / "a.json").write_text(json.dumps(feature))
    (town.folder / "geo.xml").write_text(additional(poly(ring, more='geo="1"')))
    run(town.folder, "polyconvert", "--osm-files=a.osm", "--proj.utm", "-o=utm.xml")
    for name in ("a.osm", "a.json", "geo.xml", "utm.xml"):
        assert_has_the_house(town, name)


@pytest.mark.parametrize("option", ["--proj.utm", "--proj=EPSG:27700"])
def test_the_house_blocks_the_link_between_the_ends_of_the_road(tmp_path, option):
    """With polyconvert's own polygon of the house, the mean power is -82.4 dBm."""
    make_town(tmp_path, LONDON, option)
    junctions = [ElementTree.parse(tmp_path / "a.net.xml").find(f"junction[@id='{name}']") for name in "13"]
    x, y = ([float(junction.get(axis)) for junction in junctions] for axis in "xy")
    for name in ("a.poly.xml", "a.osm"):
        links = Channel([tmp_path / "a.net.xml", tmp_path / name]).links(Nodes(["a", "b"], x, y))
        assert (links.link_type[0, 1], 23 + links.gain_db[0, 1]) == (LinkType.NLOS_BUILDING, approx(-82.4, abs=0.05))


def test_stations_and_logs(town):
    (lon, lat), (rx_lon, rx_lat) = town.house[:2]
    (town.folder / "s.csv").write_text(f"id,lon,lat,height\nmast,{lon},{lat},6")
    (town.folder / "log.csv").write_text(f"tx_lon,tx_lat,rx_lon,rx_lat,rssi\n{lon},{lat},{rx_lon},{rx_lat},-70")
    loaded = town.load()
    (station,) = stations_of(Settings(stations_file=str(town.folder / "s.csv")), loaded)
    assert (station.x, station.y) == approx(town.house_m[0], abs=TOLERANCE_M)
    drive_log = read_drive_log(town.folder / "log.csv", loaded.placement, 23)
    assert drive_log.antennas_m[0, :, :2] == approx(town.house_m[:2], abs=TOLERANCE_M)


def write_slope(path, system, lon_lat):
    """Writes ground that is 100 m high at this point. It rises by 0.2 m a cell eastwards, and 0.1 m northwards."""
    x, y = pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True).transform(*lon_lat)
    cell = 2e-5 if system == "EPSG:4326" else 2.0
    steps = np.arange(-100, 101)
    transform = rasterio.Affine(cell, 0, x - 100.5 * cell, 0, -cell, y + 100.5 * cell)
    with rasterio.open(path, "w", "GTiff", 201, 201, 1, system, transform, "float32") as raster:
        raster.write(100 + 0.2 * steps - 0.1 * steps[:, None], 1)


def test_a_raster_in_degrees(town):
    if re.search('projParameter="(-"|.proj=pipeline)', (town.folder / "a.net.xml").read_text()):
        pytest.skip("GDAL does not know this projection")
    write_slope(town.folder / "a.tif", "EPSG:4326", town.house[0])
    ground = town.load("a.osm", "a.tif").obstacles.terrain.ground
    expected_m = 100 + (town.house - town.house[0]) / 2e-5 @ (0.2, 0.1)
    assert ground.heights_m(*town.house_m.T.copy()) == approx(expected_m, abs=0.02)


@pytest.mark.parametrize(
    ("corner", "system", "option"),
    [
        (LONDON, "EPSG:27700", "--proj=EPSG:27700"),
        (LONDON, "EPSG:27700", "--proj.utm"),
        (BERLIN, "EPSG:31468", "--proj=EPSG:31468"),
        (BERLIN, "EPSG:31468", "--proj.dhdn"),
        (BERLIN, "EPSG:31468", f"--proj={GAUSS_KRUEGER} +ellps=bessel"),
    ],
)
def test_a_raster_in_a_national_system(tmp_path, corner, system, option):
    town = make_town(tmp_path, corner, option)
    write_slope(tmp_path / "a.tif", system, town.house[0])
    ground = town.load("a.osm", "a.tif").obstacles.terrain.ground
    # `write_slope` may lack SUMO's grid for DHDN, which is worth 0.5 m in Berlin.
    assert ground.heights_m(*town.house_m.T.copy())[0] == approx(100, abs=0.06)


def test_a_raster_that_gives_the_frame_keeps_its_datum(tmp_path):
    town = make_town(tmp_path, LONDON, "--proj=EPSG:27700", "--offset.disable-normalization")
    write_slope(tmp_path / "a.tif", "EPSG:27700", town.house[0])
    placement = load_map([tmp_path / "a.tif"], MapSettings(), named_by_user=True).placement
    assert placement.from_degrees(town.house, str) == approx(town.house_m, abs=TOLERANCE_M)


def record_traces(town):
    """Has SUMO write the same two cars in metres and in degrees."""
    routes = "".join(
        f'<vehicle id="{name}" depart="0" departPos="{position}"><route edges="1"/></vehicle>'
        for name, position in (("a", 50), ("b", 10))
    )
    (town.folder / "a.rou.xml").write_text(f"<routes>{routes}</routes>")
    common = "-n=a.net.xml", "-r=a.rou.xml", "--end=1"
    run(town.folder, "sumo", *common, "--fcd-output=metres.xml")
    run(town.folder, "sumo", *common, "--fcd-output=degrees.xml", "--fcd-output.geo", "--precision.geo=8")


def positions_in(path):
    return np.array([(car.get("x"), car.get("y")) for car in ElementTree.parse(path).iter("vehicle")], float)


def test_a_trace_in_degrees_and_back(town):
    record_traces(town)
    loaded = town.load()
    nodes = open_trace(town.folder / "degrees.xml", Settings(), loaded).advance().nodes
    expected_m = positions_in(town.folder / "metres.xml")
    assert np.column_stack([nodes.poses["x"], nodes.poses["y"]]) == approx(expected_m, abs=TOLERANCE_M)
    assert loaded.placement.frame.unproject(expected_m) == approx(positions_in(town.folder / "degrees.xml"), abs=1e-6)


def test_every_thread_has_the_grids_of_sumo(tmp_path):
    town = make_town(tmp_path, BERLIN, "--proj.dhdn")
    frame = read_location(tmp_path / "a.net.xml")
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(frame.project, town.house).result() == approx(town.house_m, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("system", QUICK_SYSTEMS)
def test_exports_are_in_true_degrees(tmp_path, system):
    town = make_town(tmp_path, *SYSTEMS[system])
    record_traces(town)
    common = "--map=a.net.xml", "--map=a.osm", "--model=free-space"
    run_command("export", "metres.xml", *common, "-o", "a.kml", cwd=tmp_path)
    line = re.search("<coordinates>(.*?)<", (tmp_path / "a.kml").read_text())[1]
    antennas = np.array([end.split(",")[:2] for end in line.split()], float)
    # An antenna is 2.5 m behind the bumper, which SUMO gives, and the cars drive east.
    behind = 2.5 / (111_320 * np.cos(np.radians(town.house[0, 1])))
    bumpers = positions_in(tmp_path / "degrees.xml")
    assert np.sort(antennas, axis=0) == approx(np.sort(bumpers, axis=0) - (behind, 0), abs=1e-6)

    x, y = (town.house_m[0] + town.house_m[2]) / 2
    station = f"--station={x},{y},30"
    run_command("coverage", *common[::2], station, "--radius=10", "--cell=1", "--geojson=c.json", cwd=tmp_path)
    cells = shapely.from_geojson((tmp_path / "c.json").read_text())
    assert cells.centroid.coords[0] == approx(town.house.mean(axis=0), abs=1e-5)
    assert all(cell.exterior.is_ccw for cell in cells.geoms)


@pytest.mark.parametrize(("family", "option"), [("UTM", "--proj.utm"), ("DHDN", "--proj.dhdn")])
def test_a_location_may_name_only_a_family_of_projections(tmp_path, family, option):
    town = make_town(tmp_path, BERLIN, option)
    path = tmp_path / "a.net.xml"
    path.write_text(re.sub('projParameter=".*?"', f'projParameter="{family}"', path.read_text()))
    assert_has_the_house(town, "a.osm")


@pytest.mark.parametrize("datum", ["+datum=potsdam", "+towgs84=598.1,73.7,418.2"])
def test_a_network_that_was_made_without_its_datum_shift(tmp_path, datum):
    town = make_town(tmp_path, BERLIN, f"--proj={GAUSS_KRUEGER} +ellps=bessel")
    for path in (tmp_path / "a.net.xml", tmp_path / "a.poly.xml"):
        path.write_text(path.read_text().replace("+ellps=bessel", f"+ellps=bessel {datum}"))
    assert_has_the_house(town, "a.osm")
    assert_has_the_house(town, "a.poly.xml")
    assert "left out the datum shift" in town.load("a.osm").report.warnings[0]


@pytest.mark.parametrize(
    ("corner", "options", "warning"),
    [
        (LONDON, ["--proj=EPSG:27700"], None),
        (BERLIN, ["--proj=EPSG:31468"], None),
        (BERLIN, ["--proj.dhdn"], None),
        (LONDON, ["--lefthand"], None),
        # A US survey foot is 1200/3937 m, and Web Mercator's scale is 1/cos(52.5°) = 1.64.
        (NEW_YORK, ["--proj=EPSG:2263"], r"1 m on the ground is 3\.2[78].* units long"),
        (BERLIN, ["--proj=EPSG:3857"], r"1 m on the ground is 1\.6[45].* units long"),
        (BERLIN, ["--proj.rotate=1"], "moved its roads with --proj.rotate"),
        (BERLIN, ["--proj.scale=1.01"], "moved its roads with --proj.scale"),
        (BERLIN, ["--flip-y-axis"], "moved its roads with --flip-y-axis"),
        (LONDON, ["--lefthand", "--offset.y=300"], "moved its roads with --offset.y"),
    ],
)
def test_a_frame_that_gives_wrong_distances_or_places_draws_a_warning(tmp_path, corner, options, warning):
    write_road_and_house(tmp_path, corner, *options)
    loaded = load_map([tmp_path / "a.net.xml"], MapSettings(), named_by_user=True)
    found = [text for text in loaded.report.warnings if "a.net.xml" in text]
    assert [bool(re.search(warning, text)) for text in found] == ([True] if warning else [])


def test_an_unknown_projection_does_no_harm_to_a_map_in_metres(tmp_path):
    assert load(tmp_path, network(location='<location netOffset="0,0" projParameter="+proj=mine"/>')).network
