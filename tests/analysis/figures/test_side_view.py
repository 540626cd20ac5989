"""What the side view and the plan show of heights."""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave.analysis.figures.outlines import strip_corners, vehicle_corners
from roadwave.analysis.figures.side_view import side_view_of
from roadwave.channel.channel import Channel
from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import Kind, Nodes, poses_of, road_elevations_at
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.schema import Settings
from roadwave.simulation.queries.explain import explain_link
from roadwave.simulation.simulation import Simulation
from tests.support.valley import valley


def side_view(obstacles, *ends):
    """Each end is an x, a y, a z and an antenna height."""
    simulation = Simulation(Settings(), obstacles, None, Workers(1))
    poses = poses_of([(x, y, 0, 0, 0, 0, height_m, Kind.PERSON, False, 0) for x, y, _, height_m in ends])
    simulation.push(0, Nodes(["a", "b"], poses, (), road_elevations_at(np.array([end[2] for end in ends], float))))
    return side_view_of(
        explain_link(simulation, "a", "b", 0, None), simulation.snapshot(0).scene, "a", "b", wavelength_m=0.05
    )


def outlines(view, kind):
    return [np.concatenate(edges_m).tolist() for name, *edges_m in view.cross_sections if name == kind]


@pytest.mark.parametrize("plain_m", [200, 0, -30])
def test_the_view_fits_a_ridge_at_any_height(plain_m):
    view = side_view(valley(plain_m), (0, 0, None, 1.5), (200, 0, None, 1.5))
    assert plain_m - 3 < view.bottom_z_m < plain_m < plain_m + 10 < view.top_z_m < plain_m + 15
    (ground,) = view.cross_sections
    assert np.interp([0, 90, 100], ground.distances_m, ground.upper_z_m) == approx(plain_m + np.array([0, 5, 10]))
    assert view.road_z_m == approx([plain_m] * 2)


def test_a_flat_world_is_drawn_from_zero():
    view = side_view(Obstacles(), (0, 0, None, 1.5), (20, 0, None, 1.5))
    assert (view.bottom_z_m, view.top_z_m, view.cross_sections) == (0, 3.75, [])


def test_decks_tunnels_and_raised_buildings_are_at_their_z():
    under = side_view(valley(), (50, 300, None, 1.5), (150, 300, None, 1.5))
    assert outlines(under, "deck") == [approx([42, 58, 205, 205, 206, 206])]
    within = side_view(valley(), (20, 500, 192, 1.5), (80, 500, 192, 1.5))
    assert outlines(within, "tunnel") == [approx([*span_m, 192, 192, 197, 197]) for span_m in ((0, 30), (30, 60))]
    through = side_view(valley(), (50, 700, None, 6), (150, 700, None, 6))
    assert outlines(through, "building") == [approx([40, 60, 204, 204, 209, 209])]


def test_the_plan_has_decks_and_each_carriage():
    assert strip_corners(valley().terrain.decks) == approx(np.array([[(92, 350), (92, 250), (108, 250), (108, 350)]]))
    poses = poses_of([(0, 30, 0, 60, 2, 4, math.nan, Kind.VEHICLE, True, 0)])
    track = np.array([(0, 30, 0, 0), (0, 0, 0, 0), (-30, 0, 0, 0)], float)
    channel = Channel(Settings(), Obstacles(), Workers(1))
    corners = vehicle_corners(channel.scene_of(Nodes(["a"], poses, tracks={"a": track})).traffic)
    assert np.hstack([corners.min(axis=1), corners.max(axis=1)]).tolist() == [[-1, 0, 1, 30], [-30, -1, 0, 1]]
