"""The meshes of a Sionna scene, against volumes and areas that are worked out separately."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from pytest import approx

from roadwave.analysis.sionna_scene.buildings import Layer, Prism, outer_surface
from roadwave.analysis.sionna_scene.meshes import weld
from roadwave.analysis.sionna_scene.surfaces import deck_triangles
from roadwave.analysis.sionna_scene.vehicles import object_names
from roadwave.scene.terrain import STRIP
from tests.analysis.sionna_scene.reading import area_m2, rim_heights_m, volume_m3


def mesh_of(triangles):
    vertices_m, faces = weld(triangles, np.zeros(3))
    return vertices_m.astype(float), faces


def test_touching_buildings_have_no_wall_between_them():
    low = Prism(shapely.box(0, 0, 10, 10), Layer(0, 5, "brick"))
    high = Prism(shapely.box(10, 0, 30, 10), Layer(0, 8, "glass"))
    surfaces = outer_surface([low, high], foot_z_m=0)
    assert area_m2(mesh_of(surfaces["brick"])) == approx(100 + 30 * 5)
    assert area_m2(mesh_of(surfaces["glass"])) == approx(200 + 50 * 8 + 10 * (8 - 5))


@pytest.mark.parametrize("seed", range(5))
def test_overlapping_and_raised_buildings_make_one_closed_surface(seed):
    random = np.random.default_rng(seed)
    prisms = []
    for _ in range(12):
        centre = shapely.Point(random.uniform(0, 60, 2))
        outline = centre.buffer(random.uniform(8, 20), quad_segs=2) - centre.buffer(4, quad_segs=1)
        bottom_z_m = random.choice([0, 0, 3, 6])
        prisms.append(Prism(outline, Layer(bottom_z_m, bottom_z_m + random.choice([3, 4, 9]), "wood")))
    mesh = mesh_of(outer_surface(prisms, foot_z_m=0)["wood"])

    def slice_at(z_m):
        return shapely.union_all([outline for outline, layer in prisms if layer.bottom_z_m < z_m < layer.top_z_m])

    assert volume_m3(mesh, 0) == approx(sum(slice_at(z_m + 0.5).area for z_m in range(15)), rel=1e-4)
    assert rim_heights_m(mesh) == {0}


def test_a_ramp_that_loops_over_itself_has_both_levels():
    angles_rad = np.linspace(0, 4 * np.pi, 81)
    points_m = np.column_stack([30 * np.cos(angles_rad), 30 * np.sin(angles_rad), 5 + angles_rad])
    strips = np.array([(*start, *end, 2, 1) for start, end in pairwise(points_m)], STRIP)
    mesh = mesh_of(deck_triangles(strips))
    assert volume_m3(mesh, 0) == approx(2 * (2 * np.pi * 30) * 4, rel=0.02)
    assert rim_heights_m(mesh) == set()


def test_each_vehicle_gets_its_own_name():
    names = object_names(["a.0", "a:0", "a_0", "a_0-2", "$x <ü>"])
    assert names == ["vehicle-a_0-3", "vehicle-a_0-4", "vehicle-a_0", "vehicle-a_0-2", "vehicle-_x____"]
