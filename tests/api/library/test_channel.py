"""`roadwave.Channel` is held to Friis's formula, and to a Simulation into which the same nodes are pushed."""

import math
import multiprocessing
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

from roadwave import Channel, LinkType, NodeKind, NodeRole, Nodes, RoadwaveError, Simulation
from roadwave.models.registry import MODELS
from tests.support.bits import bits_of
from tests.support.servers import PATIENCE_S

THREE_CARS = Nodes(["c", "a", "b"], x=[0.0, 300.0, 0.0], y=[0.0, 0.0, 400.0])


@pytest.fixture(scope="module")
def steps(demo_town):
    """Three ticks of the town's traffic, shuffled, with nothing but the poses. Nodes arrive and leave."""
    with Simulation(demo_town.scenario) as simulation:
        ticks = {t: simulation.nodes(t) for t in (3.0, 3.5, 6.0)}
    random = np.random.default_rng(1)
    for t, nodes in ticks.items():
        ticks[t] = nodes[random.permutation(len(nodes))[: len(nodes) - 5]]
        ticks[t].speed_m_s[:] = ticks[t].z_m[:] = ticks[t].antenna_height_m[:] = math.nan
    return ticks


def assert_same_as_table(links, simulation, t, max_distance_m=1e5):
    table = simulation.link_table(t, max_distance_m=max_distance_m, spreads=True)
    rows = np.argsort(table.index(links.ids))
    tx, rx = rows[table.tx], rows[table.rx]
    assert np.count_nonzero(links.link_type) == len(table) > 0
    names = ["gain_db", "link_type", "shadowing_db", "sigma_db", "nakagami_m", "in_range", "k_factor", "delay_spread_s"]
    for name in names:
        assert np.array_equal(getattr(links, name)[tx, rx], getattr(table, name)), name
    assert np.array_equal(links.antennas_m[rows], table.antennas_m)
    packets = simulation.rx_power_batch(links.ids[tx], links.ids[rx], t + 0.0125)
    assert np.array_equal(links.distance_m[tx, rx], packets.distance_m)
    assert np.array_equal(links.rx_power(t + 0.0125)[tx, rx], packets.rx_power_dbm)


def test_the_matrices_are_in_the_order_of_the_nodes():
    links = Channel(model="free-space").links(THREE_CARS)
    distances_m = np.array([[0, 300, 400], [300, 0, 500], [400, 500, 0]])
    with np.errstate(divide="ignore"):
        friis_db = -20 * np.log10(4 * math.pi * distances_m * 5.9e9 / 299_792_458)
    assert links.ids.tolist() == ["c", "a", "b"]
    assert links.distance_m == approx(distances_m)
    assert links.gain_db == approx(np.where(distances_m > 0, friis_db, -math.inf), abs=1e-4)
    assert links.link_type.tolist() == (LinkType.LOS * (distances_m > 0)).tolist()
    assert links.delay_spread_s is None


@pytest.mark.parametrize(
    ("model", "fading"), [*((model, "model") for model in MODELS), ("gemv2", "doppler"), ("nilsson", "nakagami")]
)
def test_a_sequence_of_steps_has_the_bits_of_a_simulation(demo_town, steps, model, fading):
    maps = [demo_town.polygons, demo_town.network]
    arguments = {"maps": maps, "model": model, "seed": 3, "settings": {"fading": fading}}
    channel = Channel(**arguments)
    links = None
    with Simulation(**arguments) as simulation:
        for t, nodes in steps.items():
            previous = links
            links = channel.links(nodes, t, previous=previous, spreads=True)
            simulation.push_tick(t, nodes)
            assert_same_as_table(links, simulation, t)
        if model in ("gemv2", "beams"):
            ends = nodes.id[:5], nodes.id[5]
            assert bits_of(channel.paths(nodes, *ends, t, previous=previous)) == bits_of(simulation.paths(*ends, t))


def test_a_tram_bends_along_its_steps_whatever_else_is_asked_meanwhile():
    """The tram turns from north to east at the origin. Its rear then still stands between the two cars."""
    channel = Channel()
    fronts = [(0.0, -5.0, 0.0), (0.0, 0.0, 0.0), (5.0, 0.0, 90.0), (10.0, 0.0, 90.0)]
    links = None
    for t, (x, y, angle_deg) in enumerate(fronts):
        tram = Nodes("tram", x, y, angle_deg, length_m=40.0, width_m=2.4, height_m=3.5)
        nodes = Nodes(["west", "east"], x=[-30.0, 30.0], y=-10.0) + tram
        assert channel.links(nodes).link_type[0, 1] == (LinkType.LOS if angle_deg else LinkType.NLOS_VEHICLE)
        links = channel.links(nodes, t, previous=links)
    assert links.link_type[0, 1] == LinkType.NLOS_VEHICLE


def test_persons_aircraft_and_the_stations_of_the_settings(demo_town, steps):
    antenna = {"stations": ["rsu"], "gain_dbi": 5.0}
    arguments = {"maps": demo_town.polygons, "config": demo_town.settings, "settings": {"antennas": [antenna]}}
    nodes = steps[3.0] + Nodes("person:a", 300.0, 250.0, kind=NodeKind.PERSON)
    nodes += Nodes("flyer", 200.0, 200.0, z_m=60.0, role=NodeRole.AIRCRAFT)
    channel = Channel(**arguments)
    assert channel.stations.id.tolist() == ["rsu"]
    assert "rsu" not in channel.links(nodes).ids
    with Simulation(**arguments) as simulation:
        simulation.push_tick(0.0, nodes)
        assert_same_as_table(channel.links(nodes + channel.stations, spreads=True), simulation, 0.0)
        near_links = channel.links(nodes + channel.stations, spreads=True, max_distance_m=150)
        assert_same_as_table(near_links, simulation, 0.0, max_distance_m=150)


def test_a_link_beyond_the_limit_has_a_distance_and_no_power():
    links = Channel().links(THREE_CARS, max_distance_m=450)
    assert (links.distance_m[1, 2], links.gain_db[1, 2], links.link_type[1, 2]) == (500, -math.inf, 0)
    assert links.rx_power(0.0)[2, 1] == -math.inf


def test_packets_at_many_times_with_a_power_for_each_transmitter():
    links = Channel().links(THREE_CARS)
    powers_dbm = links.rx_power([[0.0, 0.5]], tx_power_dbm=[0.0, 10.0, 20.0])
    assert powers_dbm.shape == (1, 2, 3, 3)
    assert powers_dbm[0, 1] == approx(links.rx_power(0.5, tx_power_dbm=0.0) + np.array([[0], [10], [20]]))
    assert powers_dbm[0, 0, 0, 1] != powers_dbm[0, 1, 0, 1]
    for bad in ({"t": math.nan}, {"t": 0, "tx_power_dbm": [1, 2]}, {"t": 0, "tx_power_dbm": math.inf}):
        with pytest.raises(ValueError, match=list(bad)[-1]):
            links.rx_power(**bad)


@pytest.mark.parametrize("count", [0, 1])
@pytest.mark.parametrize("model", MODELS)
def test_too_few_nodes_for_a_link(model, count):
    links = Channel(model=model).links(THREE_CARS[:count])
    assert links.gain_db.shape == links.distance_m.shape == links.rx_power(0.0).shape == (count, count)


def test_a_pickled_channel_needs_none_of_its_files(demo_town, steps, tmp_path):
    folder = tmp_path / "gone"
    folder.mkdir()
    (folder / "mine.py").write_text("BASE = 'gemv2'\ndef loss_db(link, scene):\n    return link.base_loss_db + 3\n")
    maps = [shutil.copy(path, folder) for path in (demo_town.polygons, demo_town.network)]
    channel = Channel(maps, model=folder / "mine.py", seed=4)
    pickled = pickle.dumps(channel)
    shutil.rmtree(folder)
    links = pickle.loads(pickle.dumps(pickle.loads(pickled).links(steps[3.0])))
    assert np.array_equal(links.rx_power(1.0), channel.links(steps[3.0]).rx_power(1.0))
    assert pickle.loads(pickled).get_run() == channel.get_run()


def _send_gains(channel, nodes, queue):
    queue.put(channel.links(nodes).gain_db)


@pytest.mark.parametrize("start_method", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
def test_a_worker_gets_the_same_gains_after_the_parent_has_used_its_threads(demo_town, start_method):
    channel = Channel(demo_town.polygons, settings={"threads": 2})
    x, y = np.random.default_rng(0).uniform(0, 600, (2, 150))
    nodes = Nodes(np.arange(150), x, y)
    expected_db = channel.links(nodes).gain_db
    context = multiprocessing.get_context(start_method)
    queue = context.Queue()
    worker = context.Process(target=_send_gains, args=(channel, nodes, queue), daemon=True)
    worker.start()
    assert np.array_equal(queue.get(timeout=PATIENCE_S), expected_db)
    worker.join()


def test_threads_may_share_a_channel(demo_town, steps):
    channel = Channel(demo_town.polygons)
    many_steps = list(steps.values()) * 20
    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(lambda nodes: bits_of(channel.links(nodes).gain_db), many_steps))
    assert found == [bits_of(Channel(demo_town.polygons).links(nodes).gain_db) for nodes in steps.values()] * 20


def test_changing_the_nodes_afterwards_changes_no_result():
    nodes = THREE_CARS[:]
    links = Channel().links(nodes)
    nodes.x += 50
    nodes.id[0] = "z"
    assert (links.ids[0], links.antennas_m[0, 0]) == ("c", 0)


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        (Nodes(["a", "a"], [0, 1], 0), "'a' is listed more than once"),
        (Nodes(["a", "b"], [0, math.nan], 0), "'b': x is nan"),
        (Nodes(["a", "b"], 0, 0, length_m=[1, -1]), "'b': length_m is -1"),
        (Nodes(["a", "b"], 0, 0, z_m=[0, math.inf]), "'b': z_m is inf"),
        (Nodes(["a", "b"], 0, 0, kind=[1, 9]), "'b': 9 is not a NodeKind"),
        (Nodes(["a", "b"], 0, 0, role=[0, 9]), "'b': 9 is not a NodeRole"),
        (Nodes(["a", "b"], 0, 0, type=["car", 3]), "'b': its type is 3"),
        (Nodes(["a", "b"], 0, 0, kind=[1, 3]), "'b' has no antenna_height_m"),
    ],
)
def test_bad_nodes_are_named(nodes, message):
    with pytest.raises(RoadwaveError, match=message):
        Channel().links(nodes)


def test_other_bad_arguments():
    channel = Channel(model="sommer", settings={"limits.table_pairs": 3})
    with pytest.raises(TypeError, match=r"roadwave\.Nodes"):
        channel.links(np.zeros((3, 2)))
    with pytest.raises(RoadwaveError, match="must be later"):
        channel.links(THREE_CARS, previous=channel.links(THREE_CARS))
    with pytest.raises(RoadwaveError, match="max_distance_m is nan"):
        channel.links(THREE_CARS, max_distance_m=math.nan)
    with pytest.raises(RoadwaveError, match=r"limits\.table_pairs"):
        channel.links(THREE_CARS + Nodes("d", 9, 9))
    with pytest.raises(RoadwaveError, match="has no paths"):
        channel.paths(THREE_CARS, "a", "b")
    with pytest.raises(RoadwaveError, match=r"no channel matrices\. Use the model beams"):
        channel.channel_matrix(THREE_CARS, "a", "b")


def test_ids_that_do_not_broadcast_are_named():
    with pytest.raises(ValueError, match=r"tx has the shape \(2,\) and rx has the shape \(3,\)"):
        Channel().channel_matrix(THREE_CARS, ["a", "b"], ["b", "c", "a"])


@pytest.mark.parametrize(("model", "warning_count"), [("tr37885", 1), ("gemv2", 0)])
def test_moving_nodes_without_previous_draw_one_warning_if_the_shadowing_is_frozen(caplog, model, warning_count):
    channel = Channel(model=model)
    for x in (100.0, 110.0, 120.0):
        channel.links(Nodes(["a", "b"], x=[0.0, x], y=0.0))
    assert caplog.text.count("previous=") == warning_count


def test_nodes_off_the_map_and_an_unused_antenna_draw_warnings(yard_map, caplog):
    channel = Channel(yard_map, settings={"antennas": [{"types": ["bus"], "gain_dbi": 3.0}]})
    channel.links(Nodes(["a", "b"], x=[0.0, 100.0], y=1000.0))
    assert "has gone to no node" in caplog.text
    assert "off the map" not in caplog.text
    channel.links(Nodes(["a", "b"], x=[0.0, 100.0], y=5e6))
    assert "off the map" in caplog.text
