"""What the side view and the plan show of heights."""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave.analysis.coverage.grid import Grid, compute_coverage
from roadwave.analysis.figures.outlines import strip_corners, vehicle_corners
from roadwave.analysis.figures.profile import profile_of
from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import Kind, Nodes, poses_of, road_elevations_at
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.scene import Scene
from roadwave.settings.schema import Settings, Station
from roadwave.simulation.queries.explain import explain_link
from roadwave.simulation.simulation import Simulation
from tests.support.servers import roadwave
from tests.support.valley import IN_THE_VALLEY, valley


def profile(obstacles, *ends):
    """Each end is an x, a y, a z and an antenna height."""
    run = Simulation(Settings(), obstacles, None, Workers(1))
    poses = poses_of([(x, y, 0, 0, 0, 0, height_m, Kind.PERSON, False, 0) for x, y, _, height_m in ends])
    run.push(0, Nodes(["a", "b"], poses, (), road_elevations_at(np.array([end[2] for end in ends], float))))
    return profile_of(explain_link(run, "a", "b", 0, None), run.snapshot(0).scene, ("a", "b"), 0.05)


def outlines(found, kind):
    return [np.concatenate(edges_m).tolist() for name, *edges_m in found.shapes if name == kind]


@pytest.mark.parametrize("plain_m", [200, 0, -30])
def test_the_view_fits_a_ridge_at_any_height(plain_m):
    found = profile(valley(plain_m), (0, 0, None, 1.5), (200, 0, None, 1.5))
    assert plain_m - 3 < found.bottom_m < plain_m < plain_m + 10 < found.top_m < plain_m + 15
    (ground,) = found.shapes
    assert np.interp([0, 90, 100], ground.along_m, ground.upper_m) == approx(plain_m + np.array([0, 5, 10]))
    assert found.roads_m == approx([plain_m] * 2)


def test_a_flat_world_is_drawn_from_zero():
    found = profile(Obstacles(), (0, 0, None, 1.5), (20, 0, None, 1.5))
    assert (found.bottom_m, found.top_m, found.shapes) == (0, 3.75, [])


def test_decks_tunnels_and_raised_buildings_are_at_their_z():
    under = profile(valley(), (50, 300, None, 1.5), (150, 300, None, 1.5))
    assert outlines(under, "deck") == [approx([42, 58, 205, 205, 206, 206])]
    within = profile(valley(), (20, 500, 192, 1.5), (80, 500, 192, 1.5))
    assert outlines(within, "tunnel") == [approx([*span_m, 192, 192, 197, 197]) for span_m in ((0, 30), (30, 60))]
    through = profile(valley(), (50, 700, None, 6), (150, 700, None, 6))
    assert outlines(through, "building") == [approx([40, 60, 204, 204, 209, 209])]


def test_the_plan_has_decks_and_each_carriage():
    assert strip_corners(valley().terrain.decks) == approx(np.array([[(92, 350), (92, 250), (108, 250), (108, 350)]]))
    poses = poses_of([(0, 30, 0, 60, 2, 4, math.nan, Kind.VEHICLE, True, 0)])
    track = np.array([(0, 30, 0, 0), (0, 0, 0, 0), (-30, 0, 0, 0)], float)
    run = Simulation(Settings(), Obstacles(), None, Workers(1))
    corners = vehicle_corners(
        Scene(Obstacles(), Nodes(["a"], poses, tracks={"a": track}), run.channel.antennas.mounting).traffic
    )
    assert np.hstack([corners.min(axis=1), corners.max(axis=1)]).tolist() == [[-1, 0, 1, 30], [-30, -1, 0, 1]]


@pytest.mark.parametrize(("z_m", "antenna_m"), [(None, 206), (230, 236)])
def test_coverage_stands_on_the_ground(z_m, antenna_m):
    station = Station(id="s", x=50, y=0, antenna_height_m=6, z_m=z_m)
    run = Simulation(Settings(model="free-space", stations=[station]), valley(), None, Workers(1))
    run.push(0, Nodes.none())
    found = compute_coverage(run, run.nodes(run.clock.tick_at(0)), Grid(55, 10, 1.5, -85))
    for x, ground_m in ((20, 200), (90, 205), (100, 210)):
        friis_db = 47.865 + 20 * math.log10(math.hypot(x - 50, ground_m + 1.5 - antenna_m))
        assert found.mean_power_dbm[(found.x == x) & (found.y == 0)] == approx([23 - friis_db], abs=0.002)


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
