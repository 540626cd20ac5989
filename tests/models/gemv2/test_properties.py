"""What holds for every scene."""

import math
import random

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.reference import Node
from tests.support.product import Product
from tests.support.scenes import eastbound, moved, random_motorway, random_town

seeded = settings(max_examples=15, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32)
scenes = st.builds(random_town, seeds) | st.builds(random_motorway, seeds)
phases = st.sampled_from(["path", "random"])


def assert_alike(table, other):
    assert table.keys() == other.keys()
    for pair, (link_type, gain_db, sigma_db) in table.items():
        assert other[pair][0] == link_type, pair
        assert abs(other[pair][1] - gain_db) <= 0.1, pair
        assert abs(other[pair][2] - sigma_db) <= 0.15, pair


@seeded
@given(scenes, phases)
def test_a_link_is_reciprocal(scene, ray_phases):
    product = Product(*scene, ray_phases=ray_phases)
    pairs = list(product.table(math.inf))
    assert product.links(pairs) == product.links([pair[::-1] for pair in pairs])


@seeded
@given(scenes, st.floats(0, 360), st.floats(-7e5, 7e5), st.floats(-6e6, 6e6))
def test_turning_and_shifting_change_nothing(scene, angle_deg, east_m, north_m):
    """This also changes the end from which a link is computed."""
    assert_alike(Product(*scene).table(math.inf), Product(*moved(scene, angle_deg, east_m, north_m)).table(math.inf))


@seeded
@given(scenes, phases, seeds)
def test_order_and_batching_change_no_bit(scene, ray_phases, seed):
    shuffler = random.Random(seed)
    buildings, foliage, nodes = scene
    table = Product(*scene, ray_phases=ray_phases).table(math.inf)
    product = Product(buildings, foliage, shuffler.sample(nodes, len(nodes)), ray_phases=ray_phases)
    for size in [1] * 60 + [3, 10, 100, 1000]:
        pairs = shuffler.sample(list(table), size)
        assert [(x.link_type, x.gain_db, x.sigma_db) for x in product.links(pairs)] == [table[pair] for pair in pairs]


@settings(seeded, max_examples=3)
@given(seeds, st.integers(2, 7))
def test_threads_change_no_bit(seed, threads):
    scene = random_town(seed, size_m=900, buildings=200, woods=20, vehicles=400)
    assert Product(*scene, threads=threads).table(400) == Product(*scene).table(400)


HOUSE = shapely.box(10, 0, 30, 20)
DEGENERATE = {
    "one spot": [eastbound("a", 0, 0), eastbound("b", 0, 0)],
    "one spot, inside a building": [eastbound("a", 20, 10), eastbound("b", 20, 10), eastbound("c", 0, 10)],
    "one above the other": [eastbound("a", 0, 0), Node("b", "station", 0, 0, antenna_height_m=8)],
    "inside a bus": [eastbound("a", 0, -9), eastbound("bus", 1, -9, 12, 2.5, 3.4), eastbound("b", 60, -9)],
    "a heap": [eastbound("a", 0, -9), *(eastbound(f"c{i}", 30, -9) for i in range(200)), eastbound("b", 60, -9)],
    "along a wall": [Node(f"s{x}", "station", x, 0, antenna_height_m=2) for x in (0, 10, 20, 30, 40)],
    "through corners": [Node(f"s{x}", "station", x + 10, x, antenna_height_m=2) for x in (-5, 0, 20, 25)],
    "on the ground": [Node(f"s{x}", "station", x, -5, antenna_height_m=0) for x in (0, 0.5, 50)],
    "no size": [eastbound(f"c{x}", x, -5, 0, 0, 0) for x in (0, 20, 40)],
    "far apart": [eastbound("a", -9e7, 10), eastbound("b", 9e7, 10), eastbound("c", 50, 10)],
}


@pytest.mark.parametrize("sum_paths", [False, True])
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_scenes_have_finite_answers(name, sum_paths):
    nodes = DEGENERATE[name]
    table = Product([(HOUSE, None)], [(shapely.box(40, 0, 45, 20), 3)], nodes, sum_paths=sum_paths).table(math.inf)
    assert len(table) == len(nodes) * (len(nodes) - 1)
    for pair, (_, gain_db, sigma_db) in table.items():
        # Two rays in phase add 6 dB to free space at 1 m.
        assert -400 < gain_db < -47.865 + 6.03, pair
        assert 0 <= sigma_db <= 7.365, pair


def test_a_heap_of_cars_is_one_knife_edge():
    ends = [eastbound("a", 0, 0), eastbound("b", 60, 0)]
    heap = Product([], [], ends + [eastbound(f"c{i}", 30, 0) for i in range(200)]).link("a", "b")
    assert heap.gain_db == approx(Product([], [], [*ends, eastbound("c", 30, 0)]).link("a", "b").gain_db)
