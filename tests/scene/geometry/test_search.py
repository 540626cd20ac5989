"""The packed R-tree and its search, against a test of every box."""

import numpy as np
import pytest
import shapely

from roadwave.compiled.kernels import entry
from roadwave.scene.geometry.packing import curve_positions, pack, pack_in_order
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit, segment_probe
from roadwave.scene.geometry.segments import Point, between

# Near the Veins example map, where float32 is good to only half a metre.
FAR_ORIGIN = np.array([646_000.0, 5_493_000.0])


@entry
def fill_hits(tree, probe, items):
    count = 0
    hit = first_hit(tree, probe)
    while hit.item >= 0:
        items[count] = hit.item
        count += 1
        hit = next_hit(tree, probe, hit)
    return count


def hits(tree, probe):
    items = np.empty(len(tree.items), np.int64)
    return items[: fill_hits(tree, probe, items)].tolist()


def random_bounds(random, count):
    south_west = FAR_ORIGIN + random.uniform(0, 1000, (count, 2))
    return np.hstack([south_west, south_west + random.uniform(0, 40, (count, 2))])


@pytest.mark.parametrize("build", [pack, pack_in_order])
@pytest.mark.parametrize("count", [0, 1, 8, 9, 64, 65, 700])
def test_a_search_finds_each_box_that_it_meets_once_and_no_distant_box(build, count):
    random = np.random.default_rng(count)
    bounds = random_bounds(random, count)
    tree = build(bounds)
    boxes = shapely.box(*bounds.T)
    for _ in range(30):
        a, b = (Point(*(FAR_ORIGIN + random.uniform(0, 1000, 2)).tolist()) for _ in range(2))
        probes_and_regions = [
            (segment_probe(between(a, b)), shapely.LineString([a, b])),
            (box_probe(a, 200.0), shapely.box(a.x - 200, a.y - 200, a.x + 200, a.y + 200)),
        ]
        for probe, region in probes_and_regions:
            found = hits(tree, probe)
            distances_m = shapely.distance(boxes, region)
            assert len(set(found)) == len(found)
            assert set(np.flatnonzero(distances_m == 0)) <= set(found) <= set(np.flatnonzero(distances_m < 0.01))


def test_a_box_that_is_only_touched_is_found():
    bounds = random_bounds(np.random.default_rng(0), 300)
    tree = pack(bounds)
    for item, (_, _, east, north) in enumerate(bounds.tolist()):
        assert item in hits(tree, box_probe(Point(east, north), 0.0))


def test_a_tree_that_is_packed_in_order_finds_its_included_rows_in_order():
    included = np.arange(200) % 3 > 0
    tree = pack_in_order(random_bounds(np.random.default_rng(0), 200), included)
    assert hits(tree, box_probe(Point(*FAR_ORIGIN.tolist()), 2000.0)) == np.flatnonzero(included).tolist()


def test_consecutive_cells_of_the_hilbert_curve_are_neighbours():
    x, y = (grid.ravel() for grid in np.meshgrid(np.arange(-20.0, 20), np.arange(-20.0, 20)))
    positions = curve_positions(x, y)
    order = positions.argsort()
    is_consecutive = np.diff(positions[order]) == 1
    steps_m = np.hypot(np.diff(x[order]), np.diff(y[order]))
    assert len(set(positions)) == len(x)
    assert is_consecutive.mean() > 0.9
    assert (steps_m[is_consecutive] == 1).all()
