"""What lies in another frame than the map is refused, or draws a warning."""

import json

import numpy as np
import osmium
import pytest

from roadwave.analysis.calibration.logs.drive_log import read_drive_log
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.mobility.installation import find_program
from tests.support.commands import run_command
from tests.support.maps import LOCATION, SQUARE, UTM, Osm, additional, degrees, load, network, poly

TRACE = """<fcd-export><timestep time="0"/><timestep time="1">
<vehicle id="a" x="7000.00" y="3000.00" angle="0"/><vehicle id="b" x="7000.00" y="3050.00" angle="0"/>
</timestep></fcd-export>"""


def in_degrees():
    osm = Osm()
    osm.way(SQUARE, {"building": "yes"})
    return str(osm)


@pytest.mark.parametrize(
    "text",
    [
        additional(LOCATION),
        additional(f'<location netOffset="0,0" projParameter="{UTM}"/>', poly(np.add(SQUARE, (6e5, 55e5)).tolist())),
    ],
    ids=["offset", "no offset"],
)
def test_swapped_degrees_are_refused_without_a_network(tmp_path, text):
    placement, lon_lat = load(tmp_path, text).placement, np.array(degrees(SQUARE))
    assert placement.frame.unproject(placement.from_degrees(lon_lat, str)) == pytest.approx(lon_lat)
    with pytest.raises(InvalidArgumentError, match="swapped"):
        placement.from_degrees(lon_lat[:, ::-1], str)


def test_small_metres_are_not_taken_for_degrees(tmp_path):
    geometry = {"type": "Polygon", "coordinates": [[(10, 20), (30, 20), (30, 40), (10, 20)]]}
    with pytest.raises(InvalidArgumentError, match="Is it in metres"):
        load(tmp_path, json.dumps({"type": "Feature", "properties": {"building": "yes"}, "geometry": geometry}))


def test_metres_are_refused_against_a_frame_that_was_made_up(tmp_path):
    for name, text in {"m.osm": in_degrees(), "t.xml": TRACE}.items():
        (tmp_path / name).write_text(text)
    assert "t.xml: it is in metres" in run_command("inspect", "t.xml", "--map", "m.osm", cwd=tmp_path).stderr
    (tmp_path / "a.csv").write_text("t,tx_x,tx_y,rx_x,rx_y,rx_power_dbm\n0,0,0,9,9,-70")
    with pytest.raises(InvalidArgumentError, match="Add the SUMO network"):
        read_drive_log(tmp_path / "a.csv", load(tmp_path, in_degrees()).placement, 23)
    with pytest.raises(InvalidArgumentError, match="Add the SUMO network"):
        load(tmp_path, in_degrees(), additional(poly(SQUARE)))


@pytest.mark.parametrize("command", ["inspect t.xml", "explain t.xml a b --at=1"])
def test_traffic_and_stations_off_the_map_draw_warnings(tmp_path, command):
    stations = "id,x,y,antenna_height_m\nnear,0,0,5\nfar,-2000,0,5"
    for name, text in {"m.xml": additional(poly(SQUARE)), "t.xml": TRACE, "s.csv": stations}.items():
        (tmp_path / name).write_text(text)
    antennas = 'antennas=[{stations=["n*"], gain_dbi=1}, {types=["lory"], gain_dbi=2}]'
    said = run_command(*command.split(), "--map=m.xml", "--stations=s.csv", "--set", antennas, cwd=tmp_path).stderr
    assert "The traffic is over 1000 m off the map, as at (7000, 3000). The map spans (100, 20) to (120, 30)" in said
    assert "Station 'far' is over" in said
    assert said.count("off the map") == 2
    assert said.count("antennas[") == said.count("antennas[1], for lory, has gone to no node") == ("explain" in command)


@pytest.mark.parametrize(
    "projection", ["-", "+proj=tmerc +lat_0=49.6 +lon_0=10.4 +datum=WGS84 +geoidgrids=egm96_15.gtx +vunits=m +no_defs"]
)
def test_degrees_land_where_polyconvert_puts_them(tmp_path, projection):
    """SUMO's simple projection, and one from OpenDRIVE that names a geoid."""
    location = f'<location netOffset="7,9" convBoundary="0,0,9,9" origBoundary="0,0,9,9" projParameter="{projection}"/>'
    osm, net, polygons = (tmp_path / name for name in ("a.osm", "a.net.xml", "a.poly.xml"))
    osm.write_text(in_degrees())
    net.write_text(network(location=location))
    find_program("polyconvert").run(["-n", net, "--osm-files", osm, "-o", polygons])
    direct, converted = (load(tmp_path, net.read_text(), path.read_text()) for path in (osm, polygons))
    (ours,), (theirs,) = direct.obstacles.buildings, converted.obstacles.buildings
    assert ours.shape.bounds == pytest.approx(theirs.shape.bounds, abs=0.01)


def test_a_pbf_draws_no_warning(tmp_path):
    (tmp_path / "a.osm").write_text(in_degrees())
    with osmium.SimpleWriter(tmp_path / "a.osm.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "a.osm"):
            writer.add(item)
    result = run_command("inspect", tmp_path / "a.osm.pbf")
    assert (result.stderr, result.stdout.split()[3:5]) == ("", ["1", "building.yes"])
