"""The examples of the library's pages run, and print what the pages show. The recipes put a vehicle where it is."""

import math
import re
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from pytest import approx

ROOT = Path(__file__).parents[2]


def run_examples(page, capsys):
    """Returns the names that the page defines."""
    names = {}
    blocks = re.findall(r"^```(python|text)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)
    for language, block in blocks:
        if language == "python":
            capsys.readouterr()
            exec(block, names)
        else:
            assert capsys.readouterr().out == block
    return names


@pytest.mark.parametrize("page", ["README.md", "docs/library.md", "docs/messages.md", "docs/arrays.md"])
def test_the_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    assert "roadwave" in run_examples(page, capsys)


def test_the_example_of_millimetre_waves_prints_what_its_page_shows(capsys):
    """The page's later blocks of text are formulas."""
    page = (ROOT / "docs/millimetre-waves.md").read_text("utf-8")
    example, printed, *_ = re.findall(r"^```(?:python|text)\n(.*?)^```", page, re.M | re.S)
    exec(example, {})
    assert capsys.readouterr().out == printed


def test_each_recipe_finds_the_front_bumper_of_one_car(capsys):
    """The car is 4 m long and 2 m wide, has its centre at (10, 20), and heads north. In highD it heads west."""
    recipes = SimpleNamespace(**run_examples("docs/own-poses.md", capsys))

    # In CARLA, north is the direction of -y.
    transform = SimpleNamespace(rotation=SimpleNamespace(yaw=-90.0))
    corners = [SimpleNamespace(x=x, y=y) for x in (6.0, 8.0) for y in (-13.0, -17.0)] * 2
    box = SimpleNamespace(extent=SimpleNamespace(x=2.0, y=1.0, z=0.75), get_world_vertices=lambda _: corners)
    actor = SimpleNamespace(id=1, get_transform=lambda: transform, bounding_box=box)
    interaction = pd.DataFrame([{"track_id": 1, "x": 10, "y": 20, "psi_rad": math.pi / 2, "length": 4, "width": 2}])
    highd = pd.DataFrame([{"id": 1, "x": 8, "y": -21, "width": 4, "height": 2, "xVelocity": -30}])
    quarter_turn = [math.sqrt(0.5), 0, 0, math.sqrt(0.5)]
    annotation = {"instance_token": "1", "translation": [10, 20, 1], "size": [2, 4, 1.5], "rotation": quarter_turn}

    for nodes, front in [
        (recipes.nodes_from_carla([actor], (3.0, 5.0)), (10, 22)),
        (recipes.nodes_from_interaction(interaction), (10, 22)),
        (recipes.nodes_from_highd(highd), (8, 20)),
        (recipes.nodes_from_nuscenes([annotation]), (10, 22)),
    ]:
        (row,) = nodes.to_pandas().itertuples()
        assert (row.id, row.length_m, row.width_m, row.height_m) == ("1", 4, 2, 1.5)
        assert (row.x, row.y) == approx(front)


def test_the_example_of_two_mirrors_prints_what_the_page_shows(capsys):
    section = (ROOT / "docs/antennas.md").read_text("utf-8").split("## Several antennas on one vehicle")[1]
    code, printed = re.findall(r"^```(?:python|text)\n(.*?)^```", section, re.M | re.S)[:2]
    exec(code, {})
    assert capsys.readouterr().out == printed
