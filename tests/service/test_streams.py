"""StreamTicks."""

from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest

from roadwave import Simulation
from roadwave.v1 import channel_pb2 as pb
from roadwave_client import Client, LinkFilter, LinkTable, Nodes
from tests.support.road import BEGIN_S, END_S
from tests.support.servers import by_id, links, over_grpc, poses, refused


def test_a_stream_tells_who_came_moved_and_left_until_the_end(on_road, road_poses):
    ticks, before = list(on_road.ticks()), {}
    assert [(tick.t, tick.next_t) for tick in ticks] == [(t, t + 1) for t in range(BEGIN_S, END_S + 1)]
    for tick in ticks:
        now = road_poses[tick.t]
        assert poses(tick.nodes) == now
        # The speed limit is 14 m/s, so a move of 50 m is the teleport.
        drove = {name for name in now.keys() & before.keys() if abs(now[name][1] - before[name][1]) < 50}
        assert set(tick.arrived) == now.keys() - drove
        assert set(tick.left) == before.keys() - drove
        assert set(tick.moved) == {name for name in drove if now[name] != before[name]}
        before = now


def test_a_stream_follows_pushes_with_returns_and_changes_of_size(yard, t):
    script = [
        (Nodes(["a", "b"], [0, 10], 0), {"a", "b"}, set(), set()),
        (Nodes(["c", "b"], [20, 11], 0), {"c"}, {"b"}, {"a"}),
        (Nodes(["b", "a", "c"], [11, 0, 20], 0, [0, 0, 90], height_m=[3, 1.5, 1.5]), {"a"}, {"c"}, set()),
        (Nodes([], [], []), set(), set(), {"a", "b", "c"}),
    ]
    yard.push_tick(t, script[0][0])
    with yard.ticks(t) as stream:
        for second, (nodes, *expected) in enumerate(script):
            if second:
                yard.push_tick(t + second, nodes)
            tick = next(stream)
            assert [set(tick.arrived), set(tick.moved), set(tick.left)] == expected
            assert (tick.t, poses(tick.nodes)) == (t + second, poses(nodes))
            assert by_id(tick.nodes) == by_id(yard.nodes(tick.t))


@pytest.mark.parametrize("tables", ["auto", "always", "on_demand"])
def test_streamed_tables_equal_fetched_ones(in_town, tables):
    narrowing = {"max_distance_m": 200, "only": LinkFilter(min_power_dbm=-90)}
    with in_town.ticks(20.05, tables=tables, **narrowing) as stream:
        for number, tick in enumerate(islice(stream, 8)):
            assert tick.t == (200 + number) / 10
            if number not in (3, 4):
                assert links(tick.table) == links(in_town.link_table(tick.t, **narrowing)) != {}


def test_a_table_follows_only_when_asked_for_and_a_filter_holds_until_replaced(on_road, stub):
    def from_only(name):
        return pb.LinkFilter(transmitters=pb.NodeIds(ids=[name]))

    requests = [
        pb.StreamTicksRequest(begin_t=105, filter=from_only("blocker")),
        pb.StreamTicksRequest(table=True),
        pb.StreamTicksRequest(),
        pb.StreamTicksRequest(table=True, filter=from_only("parked")),
    ]
    responses = list(stub(on_road).StreamTicks(iter(requests)))
    assert [r.WhichOneof("part") for r in responses] == ["tick", "tick", "table", "tick", "tick", "table"]
    tables = [LinkTable([r.table]) for r in responses if r.HasField("table")]
    assert [(table.t, set(table.ids[table.tx])) for table in tables] == [(106, {"blocker"}), (108, {"parked"})]


def test_a_tick_in_which_nobody_sends_costs_no_links(cramped, t):
    """Computing a table of these nodes would break the server's limit, and the stream with it."""
    for second in range(5):
        cramped.push_tick(t + second, Nodes(list("abcd"), [0, 10, 20, 30], second))
    with cramped.ticks(t) as stream:
        assert [tick.t - t for tick in islice(stream, 5)] == [0, 1, 2, 3, 4]
    with cramped.ticks(t, tables="always") as stream, refused("RESOURCE_EXHAUSTED", "table_pairs"):
        next(stream)


def test_a_slow_follower_holds_the_clock_back_until_it_closes(road, road_poses):
    with over_grpc(Simulation(road, settings={"history_s": 2, "limits.wait_s": 0.5})) as client:
        with client.ticks() as slow:
            assert next(slow).t == BEGIN_S
            with refused("RESOURCE_EXHAUSTED", "a stream is still at t = 100 s"):
                client.nodes(130)
            assert poses(client.nodes(BEGIN_S)) == road_poses[BEGIN_S]
            assert [poses(tick.nodes) for tick in islice(slow, 10)] == [road_poses[t] for t in range(101, 111)]
        assert poses(client.nodes(130)) == road_poses[130]


def test_a_slow_follower_holds_pushes_back(cramped, t):
    for second in (-20, 0):
        cramped.push_tick(t + second, Nodes("a", 0, 0))
    with cramped.ticks(t) as slow:
        next(slow)
        for second in range(1, 12):
            cramped.push_tick(t + second, Nodes("a", second, 0))
        with refused("RESOURCE_EXHAUSTED", "limits.wait_s"):
            cramped.push_tick(t + 12, Nodes("a", 12, 0))
        assert [tick.nodes.x[0] for tick in islice(slow, 11)] == list(range(1, 12))
        cramped.push_tick(t + 12, Nodes("a", 12, 0))
        assert next(slow).t == t + 12


def test_several_followers_each_get_every_tick_with_no_history_at_all(road, road_poses, on_road):
    def follow(stream):
        with stream:
            return {tick.t: (poses(tick.nodes), links(tick.table)) for tick in stream}

    with (
        over_grpc(Simulation(road, settings={"history_s": 0})) as server,
        Client(server.address, timeout_s=60) as client,
    ):
        # The first tick stays kept until each has taken its second.
        streams = [client.ticks(BEGIN_S, tables=tables) for tables in ("always", "auto", "on_demand")]
        assert [next(stream).t for stream in streams] == [BEGIN_S] * 3
        with ThreadPoolExecutor(3) as threads:
            seen = list(threads.map(follow, streams))
    expected = {t: (road_poses[t], links(on_road.link_table(t))) for t in range(BEGIN_S + 1, END_S + 1)}
    assert seen == [expected] * 3


def test_a_wait_for_a_tick_can_time_out(yard, t):
    yard.push_tick(t, Nodes("a", 0, 0))
    with Client(yard.address, timeout_s=0.2) as client, refused("DEADLINE_EXCEEDED", "no tick came"):
        list(client.ticks(t))
