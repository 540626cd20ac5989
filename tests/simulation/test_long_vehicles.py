"""A train of 135 m on a bend whose radius is 150 m about (0, 150)."""

import math
import sys

import numpy as np
import pytest
from pytest import approx

from roadwave.scene.nodes import Kind, Nodes, poses_of
from tests.support.forking import run_forked
from tests.support.levels import asking, free_space_db, knife_edge_db, parked, road, write_roads
from tests.support.servers import PATIENCE_S

RAIL = 'allow="rail" speed="15"'


def on_bend(along_m, radius_m=150):
    return radius_m * math.sin(along_m / 150), 150 - radius_m * math.cos(along_m / 150)


def masts(**places):
    return [{"id": name, "x": x, "y": y, "antenna_height_m": 2} for name, (x, y) in places.items()]


BEND = road("bend", *map(on_bend, np.linspace(0, 235, 48)), more=RAIL)
# Across the track near the tail, and across where a straight train's tail would be.
STATIONS = masts(inner=on_bend(122.5, 110), outer=on_bend(122.5, 160), west=(135, 30), east=(190, 30))


def assert_on_the_bend(ask):
    assert ask.antenna("train") == approx((*on_bend(230 - 67.5), 4.1), abs=0.3)
    assert ask("west", "east")[0] == "LOS"
    over_the_roof_db = free_space_db(50) + knife_edge_db(2, 40, 10)
    assert ask("inner", "outer") == ("NLOSv", approx(over_the_roof_db, abs=0.15), [("vehicle", "train")])


def test_a_train_that_has_not_moved_lies_on_its_track_live_and_from_a_trace(tmp_path):
    scenario = write_roads(tmp_path, [BEND], [parked("train", "bend", 230, "train")])
    with asking(scenario, for_sumo=["--fcd-output", str(tmp_path / "fcd.xml")], stations=STATIONS) as ask:
        assert_on_the_bend(ask)
    with asking(tmp_path / "fcd.xml", t_s=1, stations=STATIONS) as ask:
        assert_on_the_bend(ask)
    with asking(scenario, stations=STATIONS, map={"heights": False}) as ask:
        assert ask("west", "east")[0] == "NLOSv"


def test_without_a_network_it_follows_its_front():
    with asking(None, t_s=20, stations=STATIONS) as ask:
        for t_s, along_m in enumerate(np.linspace(30, 230, 21)):
            pose = *on_bend(along_m), 90 - math.degrees(along_m / 150), 135, 3, 4, math.nan, Kind.VEHICLE, True, 0
            ask.simulation.push(t_s * 10**9, Nodes(["train"], poses_of([pose])))
        assert_on_the_bend(ask)


@pytest.mark.parametrize("tick_s", [None, 0.5])
def test_where_tracks_join_it_is_on_the_one_that_it_came_by(tmp_path, tick_s):
    """The main line is the straighter way back."""
    end = on_bend(235)
    roads = [BEND, road("main", (end[0], -100), end, more=RAIL), road("on", end, (end[0], 700), more=RAIL)]
    train = '<trip id="train" type="train" depart="0" departPos="160" departSpeed="15" from="bend" to="on"/>'
    with asking(write_roads(tmp_path, roads, [train]), tick_s=tick_s) as ask:
        tails = [ask.simulation.clock.tick_at(t_s * 10**9).nodes.tracks.get("train") for t_s in range(1, 12)]
    assert tails[-1][0, 1] > end[1] + 20
    assert [math.dist(track[-1, :2], (0, 150)) for track in tails] == approx([150] * 11, abs=0.3)


def test_a_straight_train_is_the_one_box_that_it_always_was(tmp_path):
    scenario = write_roads(
        tmp_path, [road("e", (0, 0), (100, 0), (400, 0), more=RAIL)], [parked("train", "e", 200, "train")]
    )
    stations = masts(a=(120, -20), b=(150, 30))
    with asking(scenario, stations=stations) as ask, asking(scenario, stations=stations, map={"heights": False}) as off:
        assert ask("a", "b") == off("a", "b")


def test_a_train_needs_no_kernel_that_the_start_has_not_loaded(tmp_path):
    script = """
import gc, numba, pathlib, sys
from tests.support.levels import asking
gc.unfreeze()
def loaded():
    kernels = [k for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher]
    return {(k.__name__, types) for k in kernels for types in k.signatures}
from roadwave.simulation.warm_up import warm_up
warm_up("gemv2")
before = loaded()
assert before
with asking(pathlib.Path(sys.argv[1])) as ask:
    ask.antenna("train")
print([name for name, _ in loaded() - before])
"""
    scenario = write_roads(tmp_path, [BEND], [parked("train", "bend", 230, "train")])
    result = run_forked([sys.executable, "-c", script, scenario], PATIENCE_S)
    assert (result.returncode, result.stdout) == (0, "[]\n"), result.stderr
