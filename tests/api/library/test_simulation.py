"""`roadwave.Simulation` is held to a real server, and to what a script or a notebook does with it."""

import copy
import inspect
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import psutil
import pytest
from grpc import StatusCode

import roadwave
from roadwave import LinkFilter, Listener, Nodes, Reception, ServerError, Simulation, Transmission, start_server
from roadwave.models.registry import MODELS
from tests.support.bits import bits_of
from tests.support.forking import forking_pythons
from tests.support.road import BEGIN_S
from tests.support.servers import PATIENCE_S

TWO_CARS = Nodes(["a", "b"], x=[0.0, 100.0], y=0.0)
OTHER_CARRIER = {"other_frequencies_hz": [5.86e9]}


def outcome(call):
    try:
        return bits_of(call())
    except ServerError as error:
        return error.code, error.message


def ask_everything(client):
    """The outcome of every query, by name. The clock must be SUMO's, in the demo's town."""
    client.add_station("mast", x=300.0, y=250.0, antenna_height_m=8.0)
    ids = client.nodes(2.0).id[:12]
    tx, rx = ids[1:, None], ids[0]
    transmissions = Transmission(tx=ids[:3], t=[2.0, 2.0002, 2.0004], duration_s=0.0005)

    def follow_ticks():
        with client.ticks(2.0, tables="always", max_distance_m=200) as ticks:
            return [(tick, tick.table) for tick in islice(ticks, 3)]

    queries = {
        "nodes": lambda: client.nodes(2.0),
        "rx_power": lambda: [client.rx_power("mast", each, 2.05, tx_power_dbm=20) for each in ids],
        "rx_power_batch": lambda: client.rx_power_batch(tx, rx, 2.0, spreads=True),
        "paths": lambda: client.paths(tx, rx, 2.0),
        "explain": lambda: [client.explain(each, "mast", 2.0) for each in ids[:4]],
        "interference": lambda: client.interference(transmissions, Reception(0, "mast"), Listener("mast", 2.0, 0.001)),
        "link_table": lambda: client.link_table(2.0, spreads=True, only=LinkFilter(min_power_dbm=-100)),
        "table's packets": lambda: client.link_table(2.0).rx_power(tx, rx, [2.0, 2.05]),
        "ticks": follow_ticks,
        "at_frequency": lambda: client.at_frequency(5.86e9).rx_power_batch(tx, rx, 2.0),
        "a missing node": lambda: client.rx_power("mast", "nobody", 2.0),
        "a time too early": lambda: client.nodes(-5.0),
        "push_tick": lambda: client.push_tick(9.0, TWO_CARS),
        "move_station": lambda: client.move_station("mast", 0.0, 0.0, 5.0),
    }
    return {name: outcome(query) for name, query in queries.items()}


@pytest.fixture(scope="module")
def town_server(demo_town):
    with forking_pythons():
        client = start_server(scenarios=demo_town.scenario.parent, timeout_s=PATIENCE_S)
    with client:
        yield client


@pytest.mark.parametrize(("model", "fading"), [*((model, "model") for model in MODELS), ("beams", "doppler")])
def test_every_query_has_the_bits_of_a_server(town_server, demo_town, model, fading):
    arguments = {"model": model, "seed": 7, "settings": OTHER_CARRIER | {"fading": fading}}
    with town_server.open_run(demo_town.scenario.name, **arguments) as client:
        expected = ask_everything(client)
    with Simulation(demo_town.scenario, **arguments) as simulation:
        found = ask_everything(simulation)
    refused = {name for name, answer in found.items() if isinstance(answer[0], StatusCode)}
    assert refused - {"paths"} == {"a missing node", "a time too early", "push_tick", "move_station"}
    assert ("paths" in refused) == (model not in ("gemv2", "beams"))
    assert [name for name in expected if found[name] != expected[name]] == []


@pytest.mark.usefixtures("forked_pythons")
def test_pushed_ticks_and_a_model_of_your_own_have_the_bits_of_a_server(tmp_path, yard_map):
    model = tmp_path / "mine.py"
    model.write_text("BASE = 'gemv2'\ndef loss_db(link, scene):\n    return link.base_loss_db + 3\n")

    def push_and_ask(client):
        client.add_station("walker", 0.0, 990.0, 1.5)
        client.push_tick(0.0, Nodes(["a", "b"], x=[0.0, 100.0], y=1000.0))
        client.move_station("walker", 1.0, 990.0, 1.5)
        client.push_tick(1.0, Nodes(["a", "b"], x=[5.0, 100.0], y=1000.0))
        return bits_of([client.nodes(1.0), client.link_table(1.0), client.get_run()._replace(id=""), client.run])

    with start_server(maps=yard_map, model=model) as client, Simulation(maps=yard_map, model=model) as simulation:
        assert push_and_ask(simulation) == push_and_ask(client)


def test_it_takes_the_arguments_of_start_server():
    ours = inspect.signature(Simulation).parameters
    for name, parameter in inspect.signature(start_server).parameters.items():
        assert (ours[name].kind, ours[name].default) == (parameter.kind, parameter.default)


def test_it_starts_no_process_and_opens_no_socket():
    process = psutil.Process()
    children, sockets = set(process.children()), {each.fd for each in process.net_connections("all")}
    with Simulation() as simulation:
        simulation.push_tick(0.0, TWO_CARS)
        assert simulation.rx_power("a", "b", 0.0).distance_m == 100
        assert set(process.children()) <= children
        assert {each.fd for each in process.net_connections("all")} <= sockets


def test_it_opens_further_runs(road):
    with Simulation(scenarios=road.parent) as simulation, simulation.open_run(road.name, seed=3) as run:
        assert [each.seed for each in simulation.list_runs()] == [3]
        assert len(run.nodes(BEGIN_S + 2)) > 0


def test_a_fault_at_the_start_names_its_cause(tmp_path):
    with pytest.raises(ServerError, match=r"gemv2\.rays") as raised:
        Simulation(settings={"gemv2.ray": False})
    assert raised.value.code == StatusCode.INVALID_ARGUMENT
    with pytest.raises(roadwave.RoadwaveError, match="no such folder"):
        Simulation(scenarios=tmp_path / "absent")


def test_a_closed_simulation_has_ended_its_sumo(road, watched_sumo):
    program, sumo_pid = watched_sumo
    with Simulation(road, sumo_binary=program) as simulation:
        assert simulation.is_serving()
        assert psutil.pid_exists(sumo_pid())
    assert not psutil.pid_exists(sumo_pid())
    assert not simulation.is_serving()
    with pytest.raises(ServerError, match="has been closed"):
        simulation.nodes(BEGIN_S)


def test_sumo_outlives_the_thread_that_made_the_simulation(road, road_poses):
    with ThreadPoolExecutor(1) as threads:
        simulation = threads.submit(Simulation, road).result()
    with simulation:
        assert set(simulation.nodes(BEGIN_S + 20).id) == set(road_poses[BEGIN_S + 20])


def test_a_call_stops_at_its_time_limit_and_the_simulation_goes_on(demo_town):
    with Simulation(demo_town.scenario, timeout_s=0.05) as simulation:
        with pytest.raises(ServerError) as raised:
            simulation.nodes(3000.0)
        assert raised.value.code == StatusCode.DEADLINE_EXCEEDED
        simulation.timeout_s = None
        assert len(simulation.nodes(simulation.get_run().latest_t + 1)) > 0


def test_ctrl_c_leaves_the_simulation_in_step_with_sumo(demo_town, request):
    # A shell's background job ignores Ctrl-C, and the test would then simulate the whole 3,000 s.
    earlier_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier_handler))
    with Simulation(demo_town.scenario) as interrupted, Simulation(demo_town.scenario) as undisturbed:
        threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            interrupted.nodes(3000.0)
        t = interrupted.get_run().latest_t + 1
        assert t < 3000
        assert bits_of(interrupted.nodes(t)) == bits_of(undisturbed.nodes(t))


def test_an_edited_model_is_read_again_and_an_open_simulation_keeps_its_own(tmp_path):
    model = tmp_path / "mine.py"
    simulations = []
    for loss_db in (80, 90):
        model.write_text(f"def loss_db(link, scene):\n    return {loss_db}\n")
        simulations.append(Simulation(model=model, settings=OTHER_CARRIER | {"tx_power_dbm": 0}))
        simulations[-1].push_tick(0.0, TWO_CARS)
    assert [each.at_frequency(5.86e9).rx_power("a", "b", 0.0).mean_power_dbm for each in simulations] == [-80, -90]


def test_it_cannot_be_copied():
    with Simulation() as simulation, pytest.raises(TypeError, match="use a Channel"):
        copy.deepcopy(simulation)


CARELESS_SCRIPT = """
import os, sys, roadwave
simulation = roadwave.Simulation(sys.argv[1])
if os.fork() == 0:
    try:
        simulation.nodes(1.0)
    except roadwave.ServerError as error:
        print(error.message)
    sys.exit()
os.wait()
ticks = simulation.ticks(2.0, tables="always")
print(next(ticks).t)
"""


@pytest.mark.slow
def test_a_script_may_fork_and_may_end_without_closing(demo_town):
    command = [sys.executable, "-c", CARELESS_SCRIPT, demo_town.scenario]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=True)
    assert "belongs to the parent process" in result.stdout
    assert result.stdout.endswith("2.0\n")
    assert result.stderr == ""


def test_the_package_lists_its_names_and_imports_them_only_on_use():
    assert {"Simulation", "Channel", "Nodes", "explain", "coverage", "score", "calibrate"} <= set(dir(roadwave))
    assert all(callable(getattr(roadwave, name)) for name in roadwave.__all__)
    assert not hasattr(roadwave, "simulate_everything")
    script = "import sys, roadwave_client; from roadwave import base; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_numpy_numbers_and_paths_are_settings(tmp_path):
    stations = tmp_path / "stations.csv"
    stations.write_text("id,x,y,antenna_height_m\nrsu,1,2,6\n")
    with Simulation(seed=np.int64(5), settings={"stations_file": stations}) as simulation:
        simulation.push_tick(0.0, TWO_CARS)
        assert (simulation.get_run().seed, simulation.nodes(0.0).id[-1]) == (5, "rsu")
