"""Trees, roofs and cliffs in a raster."""

import numpy as np
import pytest
from pytest import approx

from tests.support.levels import write_raster
from tests.support.maps import LOCATION, additional, box, poly
from tests.support.rasters import LoadedGround

BOUNDS = -100, -100, 1100, 100


def with_tree_m(x, y):
    return np.where(np.hypot(x - 500, y) < 7, 44, 30)


@pytest.mark.parametrize("lane", ["0,0 1000,0", "0,0,30 1000,0,30"], ids=["flat network", "network with heights"])
def test_a_road_does_not_climb_a_tree(tmp_path, lane):
    ground = LoadedGround(tmp_path, write_raster(tmp_path / "g.tif", with_tree_m, BOUNDS), lane=lane)
    assert ground.road_z_m() == approx(30)
    (warning,) = ground.warnings
    assert "impossible gradients, of over 40%" in warning
    assert "Edge 'e'" in warning
    assert "surface model" in warning


def test_a_cliff_on_a_road_becomes_a_ramp(tmp_path):
    ground = LoadedGround(tmp_path, write_raster(tmp_path / "g.tif", lambda x, _: np.where(x < 500, 30, 50), BOUNDS))
    assert "impossible gradients" in ground.warnings[0]
    assert ground.z_m([(400, 0), (600, 0)]) == approx([30, 50])
    assert np.diff(ground.road_z_m()).max() < 0.55 * 4


def test_a_steep_street_draws_no_warning(tmp_path):
    ground = LoadedGround(tmp_path, write_raster(tmp_path / "g.tif", lambda x, _: 50 + 0.35 * x, BOUNDS))
    assert not ground.warnings


@pytest.mark.parametrize("roof_m", [0, 9])
def test_roofs_beside_the_roads_tell_a_surface_model(tmp_path, roof_m):
    def z_of(x, y):
        return 100 + 0.3 * y + roof_m * ((x % 100 < 20) & (np.abs(y - 40) < 10))

    houses = [poly(box(x, 30, x + 20, 50), name=f"house{x}") for x in range(0, 1000, 100)]
    (tmp_path / "houses.xml").write_text(additional(LOCATION, *houses))
    ground = LoadedGround(tmp_path, tmp_path / "houses.xml", write_raster(tmp_path / "g.tif", z_of, BOUNDS))
    assert any("surface model: it is typically 9 m higher" in text for text in ground.warnings) == bool(roof_m)
