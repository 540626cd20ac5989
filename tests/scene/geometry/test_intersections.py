"""The sort of intersection lists, against Python's own sort."""

import numpy as np
import pytest

from roadwave.compiled.kernels import entry
from roadwave.scene.geometry.intersections import INTERSECTION, sort_intersections


@entry
def sort(intersections):
    sort_intersections(intersections)


@pytest.mark.parametrize("count", [0, 1, 9, 10, 200])
def test_intersections_are_sorted_by_position_and_then_by_value(count):
    random = np.random.default_rng(count)
    rows = list(zip(random.integers(0, 5, count).tolist(), random.random(count).tolist(), range(count), strict=True))
    intersections = np.array(rows, INTERSECTION)
    sort(intersections)
    assert intersections.tolist() == sorted(rows)
