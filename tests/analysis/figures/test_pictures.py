"""The figures of `roadwave explain` and `roadwave coverage`."""

import pytest

from tests.support.servers import roadwave
from tests.support.valley import IN_THE_VALLEY


@pytest.mark.slow
def test_explain_tells_what_the_server_does(demo_town, in_town, tmp_path):
    arguments = demo_town.scenario, "rsu", "car4.1", "--at=20", "--config", demo_town.settings, "--seed=7"
    told = roadwave("explain", *arguments, "-o", tmp_path / "a.png").stdout
    assert told == roadwave("query", "rsu", "car4.1", "--at=20", "--explain", "--server", in_town.address).stdout != ""
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_commands_draw_the_valley(tmp_path):
    cars = '<vehicle id="a" x="100" y="300" z="206" angle="0"/><vehicle id="b" x="100" y="500" z="192" angle="90"/>'
    (tmp_path / "t.xml").write_text(f'<fcd-export><timestep time="0">{cars}</timestep></fcd-export>')
    options = {"program": IN_THE_VALLEY, "cwd": tmp_path}
    assert "tunnel underpass" in roadwave("explain", "t.xml", "a", "b", "--at=0", "-o", "a.svg", **options).stdout
    assert all(f"<!-- {label} -->" in (tmp_path / "a.svg").read_text() for label in ("decks", "tunnel", "ground"))
    # Each of the four cells of 100 m² lies under the skyway.
    told = roadwave("coverage", "--station=100,700,2,200", "--radius=10", "--cell=10", "-o", "b.png", **options)
    assert told.stdout.startswith("400 m² outdoors")
