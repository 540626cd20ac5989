"""The skyline may overstate the roofs around a wall, but must never understate them."""

import math

import numpy as np
import pytest
import shapely

from roadwave.models.beams.beam_mesh import prepare_map
from roadwave.models.beams.settings import BeamsSettings
from roadwave.models.beams.skyline import may_meet_building
from roadwave.scene.obstacles import Obstacles, Outline


def triangulation_of(buildings):
    mesh, _ = prepare_map(Obstacles(buildings, []), BeamsSettings(simplify_m=0))
    return mesh.triangulation


@pytest.mark.parametrize("seed", range(3))
def test_a_ray_that_can_pass_under_a_roof_is_never_ended(seed):
    random = np.random.default_rng(seed)
    buildings = []
    for i, (x, y) in enumerate(np.mgrid[0:900:150, 0:900:150].reshape(2, -1).T):
        shape = shapely.affinity.rotate(shapely.box(x, y, x + random.uniform(5, 100), y + 20), random.uniform(0, 180))
        buildings.append(Outline(str(i), shape, math.inf if i == 0 and seed == 0 else random.uniform(3, 60)))
    triangulation = triangulation_of(buildings)
    walls = triangulation.walls

    ended_count = 0
    for row in np.flatnonzero(walls["back_half_edge"] >= 0):
        wall = walls[row]
        along_m = random.uniform(0, wall["length_m"])
        point = shapely.Point(wall["x"] + along_m * wall["normal_y"], wall["y"] - along_m * wall["normal_x"])
        z_m, slope = max(wall["top_m"], wall["foot_m"]) + 0.01, 10 ** random.uniform(-2.5, 0)
        can_meet = any(building.height_m > z_m + slope * building.shape.distance(point) for building in buildings)
        may_meet = may_meet_building(triangulation.skylines_m[row], z_m, slope)
        assert may_meet or not can_meet
        ended_count += not may_meet
    assert ended_count > 20 or seed == 0


def test_a_ray_over_equal_roofs_ends_at_the_first_roof():
    triangulation = triangulation_of([Outline(str(x), shapely.box(x, 0, x + 10, 10), 15.0) for x in (0, 20)])
    skylines_m = triangulation.skylines_m[triangulation.walls["top_m"] == 15]
    assert [may_meet_building(skyline_m, 15.0, 0.001) for skyline_m in skylines_m] == [False] * 8
