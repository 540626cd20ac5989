"""Visible sets make a table faster, and change no bit of it. A few links at a time are computed without them."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from roadwave.scene.pairs import Pairs
from tests.reference import Node
from tests.support.hills import hilly_town
from tests.support.product import Product
from tests.support.scenes import eastbound, moved, random_town

FIELDS = ["gain_db", "sigma_db", "link_type"]


def assert_visible_sets_change_nothing(simulation, t_ns=0):
    scene = simulation.snapshot(t_ns).scene
    pairs = Pairs(*(ends.astype(np.int32) for ends in np.triu_indices(len(scene.ids), 1)))
    few_at_a_time = [
        simulation.channel.evaluate(scene, Pairs(pairs.first[i : i + 3], pairs.second[i : i + 3]))
        .links[FIELDS]
        .tolist()
        for i in range(0, len(pairs.first), 3)
    ]
    assert simulation.channel.evaluate(scene, pairs).links[FIELDS].tolist() == [
        link for some in few_at_a_time for link in some
    ]


def terraces():
    """Houses on whole metres, with antennas on their walls and corners and in line with them."""
    houses = [(shapely.box(x, y, x + 10, y + 10), None) for x in (0, 10, 20, 40, 50) for y in (0, 20, 40)]
    places = [(x, y) for x in (-5, 0, 10, 30, 35, 60, 90) for y in (-10, 0, 5, 10, 15, 20, 55)]
    return houses, [], [Node(f"person:{i}", "person", *place, 0, 0.3, 0.5, 1.7) for i, place in enumerate(places)]


@pytest.mark.parametrize(
    "scene",
    [terraces(), moved(terraces(), 45, 646_000, 5_493_000), random_town(1, 700, 400), random_town(2, 60, 6)],
    ids=["terraces", "far from the origin", "beyond the longest ray", "cramped"],
)
def test_a_table_equals_its_links_alone(scene):
    assert_visible_sets_change_nothing(Product(*scene).simulation)


def test_a_visible_set_is_kept_only_while_it_is_valid():
    """Nobody moves at first. Then an antenna rises over the garden walls that hid all, and then some cars drive on."""
    random = np.random.default_rng(3)
    houses, _, _ = random_town(3)
    walls = [(shapely.box(x, 0, x + 1, 260), 2.0) for x in range(20, 260, 60)]
    cars = [eastbound(f"car{i}", *random.uniform(0, 260, 2)) for i in range(40)]
    simulation = Product(houses + walls, [], cars).simulation
    assert_visible_sets_change_nothing(simulation)
    nodes = simulation.clock.kept_ticks()[0].nodes
    for tick, (field, chosen, value) in enumerate([("x", [], 0), ("height_m", range(9), 4.0), ("y", range(5, 20), 99)]):
        nodes = replace(nodes, poses=nodes.poses.copy())
        nodes.poses[field][list(chosen)] = value
        simulation.push(tick + 1, nodes.take(random.permutation(len(cars)).tolist()))
        assert_visible_sets_change_nothing(simulation, tick + 1)


def test_visible_sets_are_valid_among_hills_decks_and_tunnels():
    scene, terrain = hilly_town(4)
    assert_visible_sets_change_nothing(Product(*scene, terrain=terrain).simulation)
