"""Each bad request gets its status and a message that names the cause, and changes nothing."""

import math
import os
import signal

import grpc
import pytest

from roadwave import Simulation
from roadwave.v1 import channel_pb2 as pb
from roadwave_client import LinkFilter, Listener, NodeKind, Nodes, Reception, Transmission
from tests.support.road import BEGIN_S, END_S
from tests.support.servers import by_id, links, over_grpc, poses, refused

NAN, INF = math.nan, math.inf
CARS = Nodes(["a", "b", "c"], [0, 50, 100], 0)


def sent(t, **changes):
    return Transmission("a", t, 0.001)._replace(**changes)


# Each call takes a client and the time of the run's latest tick, which holds CARS.
BAD_REQUESTS = {
    "INVALID_ARGUMENT": [
        ("t is nan", lambda c, t: c.rx_power("a", "b", NAN)),
        ("t is inf", lambda c, t: c.nodes(INF)),
        ("tx_power_dbm is nan", lambda c, t: c.rx_power("a", "b", t, tx_power_dbm=NAN)),
        ("tx_power_dbm is inf", lambda c, t: c.rx_power_batch("a", ["b"], t, tx_power_dbm=INF)),
        ("both 'a'", lambda c, t: c.rx_power("a", "a", t)),
        ("both 'b'", lambda c, t: c.rx_power_batch(["a", "b"], "b", t)),
        ("both 'c'", lambda c, t: c.explain("c", "c", t)),
        ("rx are both 'a'", lambda c, t: c.interference(sent(t), Reception(0, "a"))),
        ("names transmission 1", lambda c, t: c.interference(sent(t), Reception(1, "b"))),
        (r"transmissions\[1\]: duration_s is -1", lambda c, t: c.interference([sent(t), sent(t, duration_s=-1)])),
        (r"listeners\[0\]: threshold_dbm is nan", lambda c, t: c.interference([], [], Listener("a", t, 1, NAN))),
        ("noise_dbm is nan", lambda c, t: c.interference(sent(t), noise_dbm=NAN)),
        ("rejection_db is -3", lambda c, t: c.interference(sent(t), adjacent_channel_rejection_db=-3)),
        ("max_distance_m is -1", lambda c, t: c.link_table(t, max_distance_m=-1)),
        ("max_distance_m is nan", lambda c, t: next(c.ticks(t, max_distance_m=NAN))),
        ("min_power_dbm is nan", lambda c, t: c.link_table(t, only=LinkFilter(min_power_dbm=NAN))),
        ("begin_t is nan", lambda c, t: next(c.ticks(NAN))),
        ("'e': x is nan", lambda c, t: c.push_tick(t + 50, Nodes(["refused", "e"], [0, NAN], 0))),
        ("'refused': length_m is -5", lambda c, t: c.push_tick(t + 50, Nodes("refused", 0, 0, length_m=-5))),
        ("'refused' is listed more than once", lambda c, t: c.push_tick(t + 50, Nodes(["refused", "refused"], 0, 0))),
        ("an id has from 1", lambda c, t: c.push_tick(t + 50, Nodes("", 0, 0))),
        ("9 is not a NodeKind", lambda c, t: c.push_tick(t + 50, Nodes("refused", 0, 0, kind=9))),
        ("no antenna_height_m", lambda c, t: c.push_tick(t + 50, Nodes("refused", 0, 0, kind=NodeKind.STATION))),
        ("later than the last tick", lambda c, t: c.push_tick(t, Nodes("refused", 0, 0))),
        ("'refused': y is inf", lambda c, t: c.add_station("refused", 0, INF, 5)),
        ("antenna_height_m is -5", lambda c, t: c.add_station("refused", 0, 0, -5)),
        ("already has that id", lambda c, t: c.add_station("a", 0, 0, 5)),
    ],
    "NOT_FOUND": [
        ("'refused' is not there .* never seen", lambda c, t: c.rx_power("a", "refused", t)),
        ("'e' is not there", lambda c, t: c.rx_power_batch(["a", "e"], "b", t)),
        ("'f' is not there", lambda c, t: c.explain("f", "a", t)),
        ("'g' is not there", lambda c, t: c.interference(sent(t, tx="g"))),
        ("'h' is not there", lambda c, t: c.interference(sent(t), Reception(0, "h"))),
        ("'i' is not there", lambda c, t: c.interference([], [], Listener("i", t, 1))),
        ("never seen", lambda c, t: c.rx_power("a", "ß" * 100_000, t)),
    ],
    "OUT_OF_RANGE": [
        ("t = -1 s is before the oldest kept tick", lambda c, t: c.rx_power("a", "b", -1)),
        ("t = -2 s is before", lambda c, t: c.link_table(-2)),
        ("t = -3 s is before", lambda c, t: next(c.ticks(-3))),
        ("t = -4 s is before", lambda c, t: c.interference([sent(t), sent(-4)])),
        ("the clock spans", lambda c, t: c.nodes(1e300)),
    ],
    "RESOURCE_EXHAUSTED": [
        ("9 pairs .*limits.batch_size", lambda c, t: c.rx_power_batch("a", ["b"] * 9, t)),
        ("9 transmissions .*limits.batch_size", lambda c, t: c.interference([sent(t)] * 9)),
        ("16 overlaps .*limits.overlaps", lambda c, t: c.interference([sent(t)] * 4, Reception(range(4), "b"))),
        ("7 nodes .*limits.nodes", lambda c, t: c.push_tick(t + 50, Nodes(list("abcdefg"), 0, 0))),
    ],
}


@pytest.mark.parametrize(
    ("status", "message", "call"),
    [pytest.param(status, *case, id=case[0]) for status, cases in BAD_REQUESTS.items() for case in cases],
)
def test_a_bad_request_is_refused_and_changes_nothing(cramped, t, status, message, call):
    def state():
        table = cramped.link_table(t + 99)
        return table.t, by_id(cramped.nodes(t + 99)), links(table), cramped.rx_power("a", "c", t)

    cramped.push_tick(t, CARS)
    before = state()
    with refused(status, message):
        call(cramped, t)
    assert state() == before


@pytest.mark.parametrize(
    ("method", "message", "status", "cause"),
    [
        ("GetRxPowerBatch", pb.GetRxPowerBatchRequest(tx=["a", "b"], rx=["c"]), "INVALID_ARGUMENT", "tx has 2 ids"),
        ("AddStation", pb.AddStationRequest(id="mast"), "INVALID_ARGUMENT", "no antenna_height_m"),
        ("GetNodes", pb.GetNodesRequest(run="other"), "NOT_FOUND", "no run 'other'"),
    ],
)
def test_requests_that_the_python_client_cannot_make(cramped, stub, method, message, status, cause):
    with pytest.raises(grpc.RpcError, match=cause) as caught:
        getattr(stub(cramped), method)(message)
    assert caught.value.code().name == status


def test_a_table_past_the_limit_can_be_had_in_part(cramped, t):
    cramped.push_tick(t, Nodes(list("abcd"), [0, 50, 100, 150], 0))
    with refused("RESOURCE_EXHAUSTED", "limits.table_pairs"):
        cramped.link_table(t)
    assert cramped.link_table(t, max_distance_m=60).pair_count == 3


def test_history_reaches_back_ten_seconds(yard, t):
    for second in range(16):
        yard.push_tick(t + second, Nodes("a", second, 0))
    assert yard.nodes(t + 5).x.tolist() == [5]
    with refused("OUT_OF_RANGE", "history_s"):
        yard.nodes(t + 4.999)


@pytest.mark.parametrize(
    ("node", "at", "cause"),
    [
        ("early", 135, "it has left"),
        ("späť", 110, "it first appears at 136 s"),
        ("nobody", 110, "never seen"),
        ("rider", 110, "'person:rider'"),
    ],
)
def test_an_absent_node_is_accounted_for(on_road, node, at, cause):
    on_road.nodes(END_S)
    with refused("NOT_FOUND", cause):
        on_road.rx_power("blocker", node, at)


def test_refused_requests_do_not_step_sumo(road, road_poses):
    late = END_S - 1
    calls = [
        ("OUT_OF_RANGE", "before the scenario's begin, 100 s", lambda c: c.nodes(BEGIN_S - 0.001)),
        ("OUT_OF_RANGE", "after the scenario's end, 140 s", lambda c: c.nodes(END_S + 0.001)),
        ("OUT_OF_RANGE", "end", lambda c: c.interference(Transmission("blocker", [late, END_S + 1], 0.001))),
        ("INVALID_ARGUMENT", "both", lambda c: c.rx_power("blocker", "blocker", late)),
        ("INVALID_ARGUMENT", "nan", lambda c: c.rx_power_batch("blocker", "parked", late, tx_power_dbm=NAN)),
        ("INVALID_ARGUMENT", "max_distance_m", lambda c: c.link_table(late, max_distance_m=-1)),
        ("INVALID_ARGUMENT", "max_distance_m", lambda c: next(c.ticks(late, max_distance_m=-1))),
        ("FAILED_PRECONDITION", "takes its ticks from a scenario", lambda c: c.push_tick(late, CARS)),
    ]
    with over_grpc(Simulation(road)) as client:
        for status, message, call in calls:
            with refused(status, message):
                call(client)
            assert poses(client.nodes(BEGIN_S + 1)) == road_poses[BEGIN_S + 1]


@pytest.mark.parametrize(
    ("blow", "cause"), [(signal.SIGKILL, "has ended"), (signal.SIGSTOP, "sumo.timeout_s")], ids=["dies", "hangs"]
)
def test_when_sumo_fails_the_kept_ticks_still_answer(road, road_poses, watched_sumo, blow, cause):
    program, sumo_pid = watched_sumo
    with over_grpc(Simulation(road, sumo_binary=program, settings={"sumo.timeout_s": 2})) as client:
        client.nodes(120)
        os.kill(sumo_pid(), blow)
        for _ in range(2):
            with refused("UNAVAILABLE", f"(?s){cause}.*last lines.*Teleporting vehicle 'stuck'"):
                client.nodes(121)
        assert poses(client.nodes(119)) == road_poses[119]
        with pytest.raises(ProcessLookupError):
            os.kill(sumo_pid(), 0)
