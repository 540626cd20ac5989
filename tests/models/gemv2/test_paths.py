"""The paths that `gemv2` lists."""

import numpy as np
import pytest
import shapely
from pytest import approx

from roadwave.simulation.queries.paths import many_paths
from tests.reference import Node
from tests.support.product import Product


@pytest.mark.parametrize("phases", ["path", "random"])
@pytest.mark.parametrize("side", [1, -1])
def test_two_rays_of_one_length_add_up_to_the_mean(phases, side):
    """A street is symmetric about its two stations, but for a wood that weakens the ray on one side."""
    outlines = (
        shapely.Polygon([(49, -5), (51, -5), (50, 0.2)]),
        shapely.box(0, 20, 90, 30),
        shapely.box(0, -30, 90, -20),
    )
    wood = shapely.box(20, 5 * side, 21, 15 * side)
    stations = [Node(name, "station", x, 0, antenna_height_m=2) for name, x in (("a", 0), ("b", 100))]
    options = {"ray_phases": phases, "station_slight_exponent": 9.0}
    product = Product([(outline, None) for outline in outlines], [(wood, None)], stations, **options)
    (paths,) = many_paths(product.simulation, ["a"], ["b"], 0)
    assert len(set(paths.delay_s)) < len(paths.delay_s)
    field = (paths.gain * np.exp(-2j * np.pi * 5.9e9 * paths.delay_s)).sum()
    assert 20 * np.log10(abs(field)) == approx(product.link("a", "b").gain_db, abs=1e-3)
