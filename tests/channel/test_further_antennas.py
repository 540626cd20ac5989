"""The links of further antennas, in every query."""

import math
from contextlib import closing

import numpy as np
import pytest

import roadwave
from roadwave.base.errors import InvalidArgumentError, NotFoundError, RoadwaveError
from roadwave.models.registry import MODELS
from roadwave.simulation.queries.packets import many_packets
from roadwave.simulation.queries.paths import many_paths
from roadwave.simulation.queries.table import TableQuery, compute_table
from roadwave_client import LinkFilter, Listener, Reception, Transmission
from tests.support.product import Product
from tests.support.scenes import random_town

PATTERN = [[0, 3.0], [90, -10.0], [180, -6.0], [270, 0.0]]
MIRROR = {"types": ["*"], "behind_front_m": 1.0, "left_m": 1.4, "height_m": 1.1}
MIRRORS = [
    {"name": "left", "types": ["lorry"], "behind_front_m": 1, "left_m": 1.5, "height_m": 2, "gain_dbi": 3},
    {"name": "right", "types": ["lorry"], "behind_front_m": 1, "left_m": -1.5, "height_m": 2},
]
# The lorry heads north, and its mirrors are at (∓1.5, -1, 2). The car's antenna is at (48.5, -1, 2).
NODES = roadwave.Nodes(
    ["lorry", "car"],
    x=[0, 48.5],
    y=[0, 1.5],
    length_m=[12, 5],
    width_m=[2.5, 1.8],
    height_m=[4, 1.9],
    type=["lorry", "car"],
    speed_m_s=[20, 0],
)
TOWN = random_town(3, vehicles=24)
TOWN_IDS = [node.id for node in TOWN[2]]
TOWN_PAIRS = [(tx, rx) for tx in TOWN_IDS[:12] for rx in TOWN_IDS[12:]]


def free_space_db(distance_m):
    return 20 * math.log10(299792458 / 5.9e9 / (4 * math.pi * distance_m))


def town(model, *antennas, **settings):
    return Product(*TOWN, model=model, antennas=list(antennas), **settings).simulation


@pytest.fixture(scope="module")
def simulation():
    with roadwave.Simulation(model="free-space", settings={"antennas": MIRRORS, "fading": "nakagami"}) as simulation:
        simulation.push_tick(0, NODES)
        simulation.push_tick(1, NODES[1:])
        yield simulation


@pytest.fixture(scope="module")
def channel():
    return roadwave.Channel(model="free-space", settings={"antennas": MIRRORS, "fading": "nakagami"})


@pytest.mark.parametrize("model", MODELS)
def test_a_further_antenna_has_the_links_of_a_main_antenna_in_its_place(model):
    """So its own vehicle neither blocks nor reflects nor counts, and the antenna is no obstacle to other links."""
    mirror = MIRROR | {"pattern": PATTERN, "rotation_deg": 30}
    tx, rx = zip(*TOWN_PAIRS, strict=True)
    as_main = many_packets(town(model, mirror), tx, rx, 0, None, spreads=True)
    further = town(model, mirror | {"name": "left"}, MIRROR | {"name": "right", "left_m": -1.4})
    tx, rx = ([each if each.startswith("rsu") else f"{each}/left" for each in ids] for ids in (tx, rx))
    as_further = many_packets(further, tx, rx, 0, None, spreads=True)
    assert len(set(as_main.links["link_type"].tolist())) >= 3
    assert as_further.links.tolist() == as_main.links.tolist()


@pytest.mark.parametrize("model", ["gemv2", "beams", "nilsson"])
@pytest.mark.parametrize("main", [[], [{"types": ["*"], "pattern": PATTERN}]])
def test_further_antennas_change_no_bit_of_the_main_antennas_links(model, main):
    further = MIRROR | {"name": "left", "pattern": PATTERN, "elevation_pattern": [[-90, -9], [0, 0], [90, -20]]}
    tx, rx = zip(*TOWN_PAIRS, strict=True)
    before = many_packets(town(model, *main, antenna_gain_dbi=2.15), tx, rx, 0, None, spreads=True)
    simulation = town(model, further, *main, antenna_gain_dbi=2.15)
    alone = many_packets(simulation, tx, rx, 0, None, spreads=True)
    mixed = many_packets(simulation, [*tx, f"{tx[0]}/left"], [*rx, rx[0]], 0, None, spreads=True)
    assert alone.links.tolist() == mixed.links[:-1].tolist() == before.links.tolist()
    assert alone.rx_power_dbm.tolist() == mixed.rx_power_dbm[:-1].tolist() == before.rx_power_dbm.tolist()


@pytest.mark.parametrize("model", ["gemv2", "beams"])
def test_a_further_antenna_has_the_paths_of_a_main_antenna_in_its_place(model):
    tx, rx = TOWN_IDS[:1] * 11, TOWN_IDS[1:12]
    as_main = many_paths(town(model, MIRROR), tx, rx, 0)
    tx, rx = ([f"{each}/left" for each in ids] for ids in (tx, rx))
    as_further = many_paths(town(model, MIRROR | {"name": "left"}), tx, rx, 0)
    for main, further in zip(as_main, as_further, strict=True):
        assert (further.gain.tolist(), further.delay_s.tolist()) == (main.gain.tolist(), main.delay_s.tolist())


def test_a_lorry_neither_blocks_nor_reflects_for_its_mirrors():
    channel = roadwave.Channel(model="beams", settings={"antennas": MIRRORS})
    # The car is to the lorry's right, and then straight ahead of the right mirror.
    for x, y, doppler_hz in [(48.5, 1.5, 0), (1.5, 101.5, 20 * 5.9e9 / 299792458)]:
        nodes = NODES[:]
        nodes.x[1], nodes.y[1] = x, y
        for mirror in ("lorry/left", "lorry/right"):
            report = roadwave.explain(channel, mirror, "car", nodes=nodes)
            assert "lorry" not in {ray.obstacle_id for ray in report.rays}
            assert not report.obstacles
        assert channel.paths(nodes, "lorry/right", "car").doppler_hz == pytest.approx([doppler_hz], abs=1e-6)


def test_each_mirror_has_its_own_place_gain_and_fading(simulation):
    left, right = (simulation.rx_power(f"lorry/{name}", "car", 0, tx_power_dbm=0) for name in ("left", "right"))
    assert left.mean_power_dbm == pytest.approx(free_space_db(50) + 3, abs=1e-4)
    assert right.mean_power_dbm == pytest.approx(free_space_db(47), abs=1e-4)
    packets = left, right, simulation.rx_power("lorry", "car", 0)
    assert len({round(each.rx_power_dbm - each.mean_power_dbm, 3) for each in packets}) == 3
    assert simulation.rx_power("car", "lorry/left", 0, tx_power_dbm=0) == left


def test_a_table_has_only_the_further_antennas_that_its_filter_names(simulation):
    assert sorted(simulation.link_table(0).ids) == sorted(simulation.nodes(0).id) == ["car", "lorry"]
    table = simulation.link_table(0, only=LinkFilter(nodes=["lorry", "lorry/left", "car"]))
    links = set(zip(table.ids[table.tx].tolist(), table.ids[table.rx].tolist(), strict=True))
    assert links == {("lorry", "car"), ("car", "lorry"), ("lorry/left", "car"), ("car", "lorry/left")}
    assert table.rx_power("lorry/left", "car", 0.5) == simulation.rx_power("lorry/left", "car", 0.5).rx_power_dbm

    table = simulation.link_table(0, only=LinkFilter(transmitters=["lorry/right"]))
    assert (table.ids[table.tx].tolist(), table.ids[table.rx].tolist()) == (["lorry/right"], ["car"])


def test_a_table_gives_the_antenna_gains_of_further_antennas_for_each_link():
    simulation = town("free-space", MIRROR | {"name": "left", "gain_dbi": 5}, antenna_gain_dbi=2)
    channel, scene = simulation.channel, simulation.snapshot(0).scene
    assert (compute_table(channel, scene, TableQuery()).extra_columns, channel.common_antenna_gains_db) == ({}, 4)
    table = compute_table(channel, scene, TableQuery(nodes=frozenset(["v0", "v1", "v1/left"])))
    assert sorted(table.extra_columns["antenna_gains_db"]) == [4, 4, 7, 7]


def test_a_channel_lists_the_further_antennas_after_the_nodes(channel, simulation):
    assert channel.links(NODES).ids.tolist() == ["lorry", "car"]
    links = channel.links(NODES, further_antennas=True)
    assert links.ids.tolist() == ["lorry", "car", "lorry/left", "lorry/right"]
    assert links.antennas_m[2:].tolist() == [[-1.5, -1, 2], [1.5, -1, 2]]
    assert links.gain_db[2] == pytest.approx([-np.inf, free_space_db(50) + 3, -np.inf, -np.inf], abs=1e-4)
    assert links.rx_power(0.25)[3, 1] == simulation.rx_power("lorry/right", "car", 0.25).rx_power_dbm


@pytest.mark.parametrize("own_channel", [0, 1])
def test_a_node_transmits_for_all_its_antennas(simulation, own_channel):
    sent = [Transmission("car", 0.1, 0.001), Transmission("lorry/right", 0.1005, 0.001, channel=own_channel)]
    result = simulation.interference(sent, Reception(0, ["lorry/left", "lorry"]), Listener("lorry/left", 0.1, 0.001))
    assert result.signal_dbm[0] == simulation.rx_power("car", "lorry/left", 0.1).rx_power_dbm
    assert result.receiver_transmitting.tolist() == [True, True]
    assert result.peak_interference_dbm.tolist() == [-math.inf, -math.inf]
    assert result.transmitting_share == pytest.approx([0.5])


def test_two_antennas_of_one_node_have_no_link(simulation, channel):
    for call in [
        lambda: simulation.rx_power("lorry/left", "lorry/right", 0),
        lambda: simulation.rx_power_batch(["car", "lorry"], "lorry/left", 0),
        lambda: simulation.interference(Transmission("lorry", 0, 0.001), Reception(0, "lorry/left")),
        lambda: roadwave.explain(channel, "lorry/left", "lorry", nodes=NODES),
    ]:
        with pytest.raises(RoadwaveError, match="are both antennas of 'lorry'; a link needs two nodes"):
            call()


@pytest.mark.parametrize(
    ("tx", "t", "message"),
    [
        ("lorry/lfet", 0, "node 'lorry' has no antenna 'lfet'. Its further antennas are: left, right"),
        ("car/left", 0, "node 'car' has no antenna 'left'. It has only its main antenna"),
        ("lorry/left", 1, "node 'lorry' is not there at t = 1 s: it has left"),
        ("bus/left", 0, "node 'bus' is not there at t = 0 s: it was never seen"),
    ],
)
def test_an_unknown_antenna_is_not_found(simulation, tx, t, message):
    with pytest.raises(RoadwaveError, match=rf"{message}.*\[NOT_FOUND\]"):
        simulation.rx_power(tx, "car", t)


def test_a_channel_lists_the_names_too(channel):
    with pytest.raises(NotFoundError, match="Its further antennas are: left, right"):
        roadwave.explain(channel, "lorry/top", "car", nodes=NODES)


def test_ids_may_contain_the_separator_and_a_node_keeps_its_id(channel, caplog):
    nodes = roadwave.Nodes(["a/b", "a/b/left"], x=[0, 100], y=0, type=["lorry", "car"])
    links = channel.links(nodes, further_antennas=True)
    assert links.ids.tolist() == ["a/b", "a/b/left", "a/b/right"]
    assert links.antennas_m[1:, 0].tolist() == [100, 1.5]
    assert "'a/b/left' is the id of a node, so it does not stand for the antenna 'left' of 'a/b'" in caplog.text


def test_a_station_may_have_sectors():
    sector = {"stations": ["rsu"], "pattern": [[0, 10.0], [180, -20.0]]}
    antennas = [sector | {"name": "east", "rotation_deg": 90}, sector | {"name": "west", "rotation_deg": 270}]
    nodes = roadwave.Nodes(["rsu", "rx"], x=[0, 100], y=0, antenna_height_m=5, kind=roadwave.NodeKind.STATION)
    links = roadwave.Channel(model="free-space", settings={"antennas": antennas}).links(nodes, further_antennas=True)
    assert links.gain_db[[0, 2, 3], 1] == pytest.approx(free_space_db(100) + np.array([0, 10, -20]), abs=1e-4)


def test_a_users_model_sees_the_owner_and_no_further_vehicle(tmp_path):
    path = tmp_path / "count.py"
    path.write_text(
        "def loss_db(link, scene):\n"
        "    others = [each for each in scene.vehicles if each.id not in (link.a.id, link.b.id)]\n"
        "    return link.distance_m + 100 * len(others)\n"
    )
    links = roadwave.Channel(model=path, settings={"antennas": MIRRORS}).links(NODES, further_antennas=True)
    assert links.gain_db[2:, 1].tolist() == [-50 + 3, -47]


@pytest.mark.parametrize("name", ["", "a/b", " left"])
def test_a_name_is_a_word_without_the_separator(name):
    with pytest.raises(InvalidArgumentError, match="Give a word without '/'"):
        roadwave.Channel(settings={"antennas": [MIRROR | {"name": name}]})


def test_one_name_for_the_same_nodes_twice_is_refused():
    with pytest.raises(InvalidArgumentError, match=r"antennas\[0\] and antennas\[1\] both give .* named 'left'"):
        town("free-space", MIRRORS[0], MIRRORS[1] | {"name": "left"})


def test_only_a_named_table_that_matches_no_node_is_reported(caplog):
    antennas = [*MIRRORS, {"name": "left", "types": ["bus"]}]
    roadwave.Channel(model="free-space", settings={"antennas": antennas}).links(NODES)
    assert [each for each in caplog.messages if "has gone to no node" in each] == [
        "antennas[2], for bus, has gone to no node so far. The types seen are: car, lorry."
    ]


def test_each_mirror_has_its_own_array():
    antennas = [MIRRORS[0] | {"array": {"rows": 1, "columns": 4}}, MIRRORS[1]]
    settings = {"antennas": antennas, "beams.ground_ray": False, "beams.scattering": False}
    channel = roadwave.Channel(model="beams", settings=settings)
    left, right = (channel.channel_matrix(NODES, "car", mirror) for mirror in ("lorry/left", "lorry/right"))
    assert 20 * np.log10(abs(left)) == pytest.approx(np.full((4, 1, 1), free_space_db(50) + 3), abs=1e-3)
    assert 20 * np.log10(abs(right)) == pytest.approx(np.full((1, 1, 1), free_space_db(47)), abs=1e-3)


def test_a_further_antenna_gets_no_radio(simulation):
    with closing(simulation.network(0)) as network:
        assert sorted(network.radios(0)) == ["car", "lorry"]
        with pytest.raises(RoadwaveError, match="'lorry/left' is a further antenna, but only a node will do here"):
            network.send("lorry/left", 0.5)
