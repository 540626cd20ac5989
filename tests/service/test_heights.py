"""Heights on the wire, and in the Python client and `roadwave query`."""

import json
import math
import pickle

import numpy as np
import pytest
from pytest import approx

from roadwave.v1 import channel_pb2 as pb
from roadwave_client import NodeKind, Nodes
from roadwave_client.errors import raising_server_errors
from roadwave_client.link_text import describe_explanation
from tests.support.commands import run_command
from tests.support.levels import crest_db, free_space_db
from tests.support.servers import by_id, refused
from tests.support.valley import PLACES, walkers


def test_nodes_stand_where_they_are_told_or_on_the_ground(in_valley, t):
    in_valley.push_tick(t, walkers())
    found, table = by_id(in_valley.nodes(t), "z_m", "antenna_height_m"), in_valley.link_table(t)
    for name, z_m in zip(PLACES, (200, 200, 210, 206, 200, 192, 200), strict=True):
        assert found[name] == (z_m, 1.5)
        assert table.antennas_m[table.index(name), 2] == z_m + 1.5
    packet = in_valley.rx_power("west", "summit", t)
    assert table.distance_m[table.find("west", "summit")] == packet.distance_m == approx(math.hypot(100, 10))
    assert table.rx_power("west", "summit", t) == packet.rx_power_dbm


def test_a_station_stands_on_the_ground_unless_told_otherwise(in_valley, t):
    in_valley.push_tick(t, Nodes([], [], []))
    for _ in range(2):
        in_valley.add_station("slope", 90, -50, 6)
        in_valley.add_station("gantry", 100, 340, 4, z_m=206)
    found = by_id(in_valley.nodes(t), "z_m", "antenna_height_m")
    assert (found["slope"], found["gantry"]) == ((205, 6), (206, 4))
    with refused("INVALID_ARGUMENT", "already has that id"):
        in_valley.add_station("gantry", 100, 340, 4)


@pytest.mark.parametrize("z_m", [math.nan, math.inf, -math.inf, 1e9])
def test_a_z_that_is_no_height_is_refused(yard, stub, t, z_m):
    with refused("INVALID_ARGUMENT", "'a': z_m is"), raising_server_errors(yard.address):
        stub(yard).PushTick(pb.PushTickRequest(t=t, nodes=[pb.Node(id="a", z_m=z_m)]))
    with refused("INVALID_ARGUMENT", "'a': z_m is"):
        yard.add_station("a", 0, 0, 5, z_m)


def test_a_stream_tells_of_a_change_of_z_alone_and_of_no_z_on_the_flat(yard, stub, t):
    script = [([0, 9], math.nan), ([1, 9], 0), ([1, 9], [0, -3]), ([2, 9], [0, -3]), ([2, 9], math.nan)]
    for second, (x, z_m) in enumerate(script):
        yard.push_tick(t + second, Nodes(["a", "b"], x, 0, z_m=z_m))
    with yard.ticks(t) as stream:
        ticks = [next(stream) for _ in script]
    assert [by_id(tick.nodes, "z_m")["b"] for tick in ticks] == [(0,), (0,), (-3,), (-3,), (0,)]
    assert [tick.moved.tolist() for tick in ticks[1:]] == [["a"], ["b"], ["a"], ["b"]]

    call = stub(yard).StreamTicks(iter([pb.StreamTicksRequest(begin_t=t)] * len(script)))
    updates = [response.tick for response in call]
    assert not any(node.HasField("z_m") for node in updates[0].arrived)
    assert [(len(update.poses), len(update.z_m)) for update in updates[1:]] == [(24, 0), (24, 8), (24, 0), (24, 8)]


def test_an_explanation_has_the_ground_and_still_unpacks(in_valley, t):
    in_valley.push_tick(t, walkers())
    why = pickle.loads(pickle.dumps(in_valley.explain("summit", "west", t)))
    assert why.ground_m == approx([210, 207.5, 205, 202.5] + [200] * 17)
    _, antennas_m, obstacles, _, terms_db, _ = in_valley.explain("west", "east", t)
    np.testing.assert_array_equal(antennas_m, [(0, 0, 201.5), (200, 0, 201.5)])
    ((kind, name, from_m, to_m, top_m),) = obstacles
    assert (kind, name, top_m, obstacles[0].bottom_m) == ("ground", "", 210, None)
    assert (from_m, to_m) == approx((85, 115))
    # The ridge's top is 8.5 m above the line of sight, halfway along.
    assert terms_db["relief"] == approx(-crest_db(8.5, 100, 100), abs=0.01)
    assert terms_db["free space"] == approx(-free_space_db(200), abs=0.01)
    assert sum(terms_db.values()) == approx(in_valley.rx_power("west", "east", t).rx_power_dbm, abs=1e-4)


@pytest.mark.parametrize(
    ("tx", "rx", "words"),
    [
        ("west", "east", "ground, 85.0 to 115.0 m along, up to z = 210.0 m"),
        ("above", "below", "deck flyover, 0.0 to 4.0 m along, z = 205.0 to 206.0 m"),
        ("inside", "outside", "z = 192.0 to 197.0 m"),
        ("inside", "outside", "tunnel underpass, 0.0 to"),
        ("above", "west", "above: antenna at z = 207.5 m, ground at 200.0 m"),
    ],
)
def test_the_text_names_the_terrain(in_valley, t, tx, rx, words):
    in_valley.push_tick(t, walkers())
    assert words in describe_explanation(tx, rx, in_valley.explain(tx, rx, t))


def test_a_raised_building_has_a_bottom(in_valley, t):
    in_valley.push_tick(t, Nodes(["a", "b"], [50, 150], 700, kind=NodeKind.PERSON, antenna_height_m=6))
    (obstacle,) = in_valley.explain("a", "b", t).obstacles
    assert (*obstacle, obstacle.bottom_m) == ("building", "skyway", approx(40), approx(60), 209, 204)


def test_query_shows_z_only_where_there_is_one(in_valley, yard, t):
    in_valley.push_tick(t, walkers())
    yard.push_tick(t, Nodes(["a", "b", "c"], [0, 20, 40], 0, height_m=[1.5, 4, 1.5]))
    hilly, flat = (run_command("query", "--at", t, "--server", client.address).stdout for client in (in_valley, yard))
    assert [listing.splitlines()[0].split()[10:] for listing in (hilly, flat)] == [
        ["type", "z_m"],
        ["type", "speed_m_s"],
    ]
    text = describe_explanation("a", "c", yard.explain("a", "c", t))
    assert "4.0 m high" in text
    assert "z =" not in text
    arguments = "above", "below", "--explain", "--json", "--at", t, "--server", in_valley.address
    why = json.loads(run_command("query", *arguments).stdout)
    assert (why["obstacles"][0]["bottom_m"], why["ground_m"]) == (205, [200] * 3)
