"""An answer depends only on the scenario, the settings, the seed, the two nodes and the time."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from roadwave import Simulation
from roadwave_client import Client, Nodes, start_server
from tests.support.servers import PATIENCE_S, all_pairs, assert_same, links

T = 30.0123


@pytest.fixture(scope="module")
def pairs(town_simulation):
    return all_pairs(town_simulation.nodes(T).id)


@pytest.fixture(scope="module")
def packets(town_simulation, pairs):
    return town_simulation.rx_power_batch(*pairs, T)


def pick(packets, chosen):
    return type(packets)(*(column[chosen] for column in packets))


def test_order_and_batching_change_nothing(town_simulation, pairs, packets):
    tx, rx = pairs
    order = np.random.default_rng(2).permutation(len(tx))
    for chosen in np.split(order, [1, 3, 10, 100, 1000]):
        assert_same(town_simulation.rx_power_batch(tx[chosen], rx[chosen], T), pick(packets, chosen))


def test_a_link_is_the_same_both_ways(town_simulation, pairs, packets):
    assert_same(town_simulation.rx_power_batch(*reversed(pairs), T), packets)


def test_single_queries_from_clients_at_once_equal_the_batch(in_town, pairs, packets):
    def ask(chosen):
        with Client(in_town.address) as client:
            singles = [client.rx_power(pairs[0][i], pairs[1][i], T) for i in chosen]
        return type(packets)(*([getattr(single, name) for single in singles] for name in packets._fields))

    shares = np.random.default_rng(3).integers(len(pairs[0]), size=(4, 100))
    with ThreadPoolExecutor(4) as threads:
        for chosen, answers in zip(shares, threads.map(ask, shares), strict=True):
            assert_same(answers, pick(packets, chosen))


@pytest.mark.usefixtures("forked_pythons")
def test_another_process_with_more_threads_and_another_past_agrees(demo_town, town_simulation, pairs, packets):
    with start_server(
        demo_town.scenario, config=demo_town.settings, seed=7, settings={"threads": 3}, timeout_s=PATIENCE_S
    ) as other:
        for t in (12, 35, 28):
            other.link_table(t, max_distance_m=100)
        assert_same(other.rx_power_batch(*pairs, T), packets)
        assert links(other.link_table(T)) == links(town_simulation.link_table(T))


def test_threads_and_the_order_of_a_push_change_nothing_and_the_seed_only_fading(yard_simulation, yard_map, t):
    random = np.random.default_rng(4)
    x, y, angle_deg, height_m = random.uniform((-200, 700, 0, 1.3), (300, 1300, 360, 4), (700, 4)).T
    nodes = Nodes([f"car{i}" for i in range(700)], x, y, angle_deg, height_m=height_m)
    yard_simulation.push_tick(t, nodes)
    with Simulation(maps=yard_map, seed=1, settings={"threads": 5}, timeout_s=PATIENCE_S) as other:
        other.push_tick(t, nodes[random.permutation(700)])
        assert links(other.link_table(t, max_distance_m=120)) == links(
            yard_simulation.link_table(t, max_distance_m=120)
        )
        ours, theirs = (client.rx_power_batch("car0", nodes.id[1:], t) for client in (yard_simulation, other))
    assert_same(theirs._replace(rx_power_dbm=ours.rx_power_dbm), ours)
    assert (ours.rx_power_dbm != theirs.rx_power_dbm).all()
