"""Checks the reference's own geometry against slower, plainer calculations."""

import math

import numpy as np
import pytest
import shapely
from pytest import approx
from shapely import affinity, box

from tests.reference.geometry import Ellipse, Outlines, convex_corners
from tests.reference.nodes import Point
from tests.reference.scene import LosRay, Scene

WAVELENGTH_M = 299_792_458 / 5.9e9


@pytest.mark.parametrize("heights_m", [(1.6, 1.6), (10, 1.6), (1.6, 10)])
@pytest.mark.parametrize("top_m", [0.5, 1.2, 1.59, 5, 20])
def test_depth_of_low_foliage_matches_sampling(heights_m, top_m):
    line = LosRay(Point(0, 0, heights_m[0]), Point(100, 0, heights_m[1]), WAVELENGTH_M)
    sampled_m = 0.01 * sum(top_m > line.lowered_height_m(position_m) for position_m in np.arange(5.005, 100, 0.01))
    assert Scene([], [(box(5, -5, 120, 5), top_m)], []).foliage_depth_m(line) == approx(sampled_m, abs=0.01)


def test_convex_corners_are_seen_from_the_material():
    l_shape = [(2, 2), (6, 2), (6, 4), (4, 4), (4, 6), (2, 6)]
    building = shapely.Polygon([(0, 0), (0, 9), (0, 9), (9, 9), (9, 0), (5, 0)], [l_shape])
    assert sorted(convex_corners(building)) == [[0, 0], [0, 9], [4, 4], [9, 0], [9, 9]]


@pytest.mark.parametrize("seed", range(5))
def test_covered_share_matches_clipping(seed):
    centres = np.random.default_rng(seed).uniform(-250, 250, (60, 2))
    cover = shapely.union_all([box(x, y, x + 70, y + 40) - box(x + 9, y + 9, x + 30, y + 30) for x, y in centres])
    disc = shapely.Point(0, 0).buffer(1, quad_segs=2048)
    oval = affinity.rotate(affinity.scale(disc, 150, math.sqrt(150**2 - 100**2)), math.atan2(4, 3), use_radians=True)
    share = Ellipse((-60, -80), (60, 80), 300).covered_share(Outlines(shapely.get_parts(cover)))
    assert share == approx(cover.intersection(oval).area / oval.area, abs=1e-6)
