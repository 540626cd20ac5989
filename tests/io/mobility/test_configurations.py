"""A .sumocfg as people write it."""

import os
import shutil

import pytest

from roadwave_client import Client
from tests.support.commands import run_command
from tests.support.servers import serving

LINK = "early", "blocker", "--at=103"


@pytest.fixture
def configure(road, tmp_path):
    """Writes the road's configuration with a part replaced, in a folder that is not the working one."""
    folder = shutil.copytree(road.parent, tmp_path / "the road")

    def write(old, new):
        (folder / road.name).write_text(road.read_text().replace(old, new))
        return folder / road.name

    return write


@pytest.mark.slow
@pytest.mark.parametrize(
    "listed", ["none.xml, road.poly.xml", "${MAPS}/road.poly.xml", "none.xml,  ${MAPS}/road.poly.xml"]
)
def test_files_are_found_as_sumo_finds_them(configure, tmp_path, listed):
    scenario = configure("road.poly.xml", listed)
    scenario.with_name("none.xml").write_text("<additional/>")
    options = {"cwd": tmp_path, "env": os.environ | {"MAPS": str(scenario.parent)}}
    assert "Map: 1 buildings" in run_command("explain", scenario.relative_to(tmp_path), *LINK, **options).stderr
    assert " 1  buildings" in run_command("inspect", scenario, **options).stdout


@pytest.mark.slow
def test_only_serving_the_scenario_overwrites_its_outputs(configure, tmp_path):
    scenario = configure("</configuration>", '<fcd-output value="out/trace.xml"/></configuration>')
    (trace := scenario.parent / "out/trace.xml").parent.mkdir()
    trace.write_text("a night's work")
    assert "early -> blocker" in run_command("explain", scenario, *LINK).stdout
    with serving("--scenarios", tmp_path) as server, Client(server.address) as client:
        assert "early" in client.open_run("the road").nodes(103).id
    assert trace.read_text() == "a night's work"
    with serving(scenario) as server, Client(server.address) as client:
        client.nodes(103)
    assert '<vehicle id="early"' in trace.read_text()
    run_command("explain", scenario, *LINK, "--", "--summary-output", tmp_path / "summary.xml")
    assert "<step " in (tmp_path / "summary.xml").read_text()


def test_mesoscopic_traffic_draws_a_warning(configure):
    scenario = configure("</configuration>", '<mesosim value="true"/></configuration>')
    assert "`mesosim` is on" in run_command("explain", scenario, *LINK).stderr
