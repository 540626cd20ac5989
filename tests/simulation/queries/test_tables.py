"""GetLinkTable, and what the client makes of it."""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave.v1 import channel_pb2 as pb
from roadwave_client import LinkFilter, LinkTable, NodeKind, Nodes
from tests.support.servers import all_pairs, links

T = 30.0


@pytest.fixture(scope="module")
def table(town_simulation):
    return town_simulation.link_table(T, max_distance_m=250)


def test_a_table_holds_the_pairs_within_its_distance_in_order(town_simulation, table):
    tx, rx = all_pairs(table.ids)
    packets = town_simulation.rx_power_batch(tx, rx, T, tx_power_dbm=0)
    near = packets.distance_m <= 250
    assert 0 < near.sum() < len(near)
    assert sorted(table.ids) == sorted(town_simulation.nodes(T).id)
    assert list(links(table)) == list(zip(tx[near], rx[near], strict=True))
    assert (table.t, table.next_t, table.pair_count) == (30, 30.1, near.sum() / 2)
    np.testing.assert_array_equal(table.gain_db, packets.mean_power_dbm[near])
    for name in ("sigma_db", "link_type", "in_range"):
        np.testing.assert_array_equal(getattr(table, name), getattr(packets, name)[near])
    assert table.distance_m == approx(packets.distance_m[near])


def test_the_default_distance_is_a_kilometre(yard_simulation, t):
    yard_simulation.push_tick(t, Nodes(list("abc"), [0, 1000, 2000.01], 0))
    assert set(links(yard_simulation.link_table(t))) == {("a", "b"), ("b", "a")}
    assert yard_simulation.link_table(t, max_distance_m=math.inf).pair_count == 3


@pytest.mark.parametrize(
    ("nodes", "senders", "floor_dbm", "power_dbm"),
    [
        (slice(0, None, 2), None, None, None),
        (None, slice(0, None, 3), None, None),
        (None, None, -80, None),
        (None, None, -80, 0),
        (slice(0, None, 2), slice(0, None, 3), -90, 30),
    ],
)
def test_a_filter_drops_links_and_alters_none(town_simulation, table, nodes, senders, floor_dbm, power_dbm):
    nodes, senders = (None if part is None else {*table.ids[part], "absent"} for part in (nodes, senders))
    expected = {
        (tx, rx): gain_db
        for (tx, rx), gain_db in links(table).items()
        if (nodes is None or {tx, rx} <= nodes)
        and (senders is None or tx in senders)
        and (floor_dbm is None or gain_db + (23 if power_dbm is None else power_dbm) >= floor_dbm)
    }
    narrowed = town_simulation.link_table(T, max_distance_m=250, only=LinkFilter(nodes, senders, floor_dbm, power_dbm))
    assert 0 < len(expected) < len(table)
    assert links(narrowed) == expected
    assert narrowed.pair_count == len(set(map(frozenset, expected)))


@pytest.mark.parametrize("only", [LinkFilter(nodes=[]), LinkFilter(transmitters=[])])
def test_an_empty_list_of_ids_means_nobody(town_simulation, only):
    assert len(town_simulation.link_table(T, only=only)) == 0


def test_a_sparse_matrix_has_transmitters_as_rows(town_simulation):
    table = town_simulation.link_table(T, only=LinkFilter(transmitters="rsu"))
    matrix = table.to_sparse().tocoo()
    assert set(table.ids[matrix.row]) == {"rsu"}
    packets = town_simulation.rx_power_batch("rsu", table.ids[matrix.col], T, tx_power_dbm=0)
    np.testing.assert_array_equal(matrix.data, packets.mean_power_dbm)
    assert table.to_sparse(table.distance_m).tocoo().data == approx(packets.distance_m)


@pytest.mark.parametrize(("at", "power_dbm"), [(T, None), (30.001, 13.7), (30.0456, 0), (30.099999999, None)])
def test_packets_finished_locally_equal_the_servers(town_simulation, table, at, power_dbm):
    tx, rx = table.ids[table.tx], table.ids[table.rx]
    local_dbm = table.rx_power(tx, rx, at, tx_power_dbm=power_dbm)
    np.testing.assert_array_equal(
        local_dbm, town_simulation.rx_power_batch(tx, rx, at, tx_power_dbm=power_dbm).rx_power_dbm
    )
    for i in range(0, len(tx), len(tx) // 40):
        single_dbm = town_simulation.rx_power(tx[i], rx[i], at, tx_power_dbm=power_dbm).rx_power_dbm
        assert table.rx_power(tx[i], rx[i], at, tx_power_dbm=power_dbm) == single_dbm


def test_a_table_does_not_guess(yard_simulation, t):
    for second in (0, 1):
        yard_simulation.push_tick(t + second, Nodes(["a", "b", "far"], [0, 10, 5000], 0))
    table = yard_simulation.link_table(t)
    assert table.rx_power("a", "far", t) == -math.inf
    with pytest.raises(KeyError, match="'nobody' is not in the link table"):
        table.rx_power("a", "nobody", t)
    with pytest.raises(ValueError, match="same node"):
        table.rx_power("a", "a", t)
    for outside in (t - 0.001, t + 1, math.nan):
        with pytest.raises(ValueError, match="this table holds from"):
            table.rx_power("a", "b", outside)


def test_a_large_table_comes_in_pieces_that_a_default_channel_takes(yard, stub, t):
    count, reach = 17_000, 12
    ids = np.array([f"{i:0256}" for i in range(count)])
    yard.push_tick(t, Nodes(ids, 10.0 * np.arange(count), 0, kind=NodeKind.PERSON))
    pieces = list(stub(yard).GetLinkTable(pb.GetLinkTableRequest(t=t, max_distance_m=10 * reach + 1)))
    sizes = [piece.ByteSize() for piece in pieces]
    assert max(sizes) < 4_000_000 < sum(sizes)
    assert [piece.last for piece in pieces] == [False] * (len(pieces) - 1) + [True]

    table = LinkTable(pieces)
    assert len(table) == 2 * sum(count - gap for gap in range(1, reach + 1))
    numbers = np.array([int(name) for name in table.ids])
    np.testing.assert_array_equal(table.distance_m, 10 * np.abs(numbers[table.tx] - numbers[table.rx]))
    tx, rx = table.ids[table.tx[::997]], table.ids[table.rx[::997]]
    np.testing.assert_array_equal(table.rx_power(tx, rx, t), yard.rx_power_batch(tx, rx, t).rx_power_dbm)


def test_excepted_nodes_lose_their_links_and_still_obstruct(town_simulation):
    whole = links(town_simulation.link_table(20))
    lorries = [name for name in town_simulation.nodes(20).id.tolist() if name.startswith("lorry")]
    kept = links(town_simulation.link_table(20, only=LinkFilter(except_nodes=[*lorries, "absent"])))
    assert lorries
    assert kept == {pair: gain_db for pair, gain_db in whole.items() if not set(pair) & set(lorries)}
