"""The demo town is repeatable, has steady traffic, and keeps its obstacles off its roads."""

import subprocess
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest
import shapely
import sumolib

from roadwave.io.town import write_town
from tests.support.servers import SUMO_ENVIRONMENT, SUMO_HOME


def run_sumo_program(program, *arguments):
    binary = Path(SUMO_HOME, "bin", program)
    result = subprocess.run(
        [binary, *arguments], capture_output=True, text=True, timeout=60, check=False, env=SUMO_ENVIRONMENT
    )
    assert (result.returncode, result.stderr) == (0, "")


def netconvert(arguments):
    run_sumo_program("netconvert", *arguments)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town"), netconvert)


@pytest.fixture(scope="module")
def obstacles(town):
    outlines = {"building": [], "natural.wood": []}
    for polygon in sumolib.shapes.polygon.read(str(town.scenario.with_name("town.poly.xml"))):
        outlines[polygon.type].append(shapely.Polygon(polygon.shape))
    return outlines


@pytest.fixture(scope="module")
def roads(town):
    """Every lane at its full width, pavements included, and every junction, as netconvert built them."""
    network = ElementTree.parse(town.scenario.with_name("town.net.xml"))

    def points(element):
        return [tuple(map(float, pair.split(","))) for pair in element.get("shape").split()]

    lanes = [
        shapely.LineString(points(lane)).buffer(float(lane.get("width", 3.2)) / 2)
        for edge in network.iter("edge")
        if edge.get("function") != "walkingarea"
        for lane in edge.iter("lane")
    ]
    junctions = [shapely.make_valid(shapely.Polygon(points(node))) for node in network.iterfind("junction[@shape]")]
    return shapely.union_all(lanes + junctions)


def test_generation_is_repeatable(town, tmp_path):
    again = write_town(tmp_path / "another folder", netconvert)
    assert contents(again.scenario.parent) == contents(town.scenario.parent)


def test_first_minute_has_steady_mixed_traffic(town, tmp_path):
    trace = tmp_path / "trace.xml"
    run_sumo_program("sumo", "-c", town.scenario, "--end", "60", "--fcd-output", trace, "--device.fcd.period", "1")
    steps = [step for step in ElementTree.parse(trace).iter("timestep") if float(step.get("time")) >= 20]
    fleets = [{vehicle.get("id"): vehicle.get("type") for vehicle in step.iter("vehicle")} for step in steps]

    assert len(fleets) == 40
    for fleet in fleets:
        assert 50 <= len(fleet) <= 80
        assert set(fleet.values()) == {"car", "van", "bus", "lorry"}
    assert fleets[0].keys() - fleets[-1].keys(), "no vehicle arrived"
    assert fleets[-1].keys() - fleets[0].keys(), "no vehicle departed"
    assert steps[0].findall("person")


def test_obstacles_stand_clear_of_the_roads_and_of_each_other(obstacles, roads):
    assert 100 <= len(obstacles["building"]) <= 200
    assert obstacles["natural.wood"]
    outlines = obstacles["building"] + obstacles["natural.wood"]
    assert shapely.is_valid(outlines).all()
    assert shapely.distance(outlines, roads).min() > 1
    assert len(shapely.union_all(outlines).geoms) == len(outlines)


def test_station_stands_in_the_open_beside_the_road(town, obstacles, roads):
    (station,) = tomllib.loads(town.settings.read_text())["stations"]
    position = shapely.Point(station.pop("x"), station.pop("y"))
    assert station == {"id": town.station_id, "antenna_height_m": 6.0}
    assert 0.5 < position.distance(roads) < 10
    assert shapely.distance(obstacles["building"] + obstacles["natural.wood"], position).min() > 1
