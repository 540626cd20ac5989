"""Starting a server, and reaching it, on machines as people have them."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from traci.connection import Connection

from roadwave import Simulation
from roadwave.compiled.cache import cache_folder
from roadwave_client import Client, ServerError, start_server
from tests.support.commands import run_command
from tests.support.servers import PATIENCE_S, relay, roadwave, serving, write_program
from tests.support.straight import write_straight

CAR = '<vehicle id="v" route="r" depart="0"/>'


@pytest.mark.usefixtures("forked_pythons")
def test_a_sumo_in_the_current_folder_is_the_one_that_runs(road, tmp_path, monkeypatch):
    write_program(tmp_path / "sumo", "echo the chosen build ran; exit 1")
    monkeypatch.chdir(tmp_path)
    for chosen in ("./sumo", Path("./sumo")):
        with pytest.raises(ServerError, match="the chosen build ran"):
            start_server(road, sumo_binary=chosen)


@pytest.mark.usefixtures("forked_pythons")
def test_sumo_does_not_wait_for_a_second_client(tmp_path, capfd):
    scenario = write_straight(tmp_path, CAR, **{"num-clients": 2})
    with start_server(scenario, timeout_s=PATIENCE_S) as client:
        assert client.nodes(2).id.tolist() == ["v"]
    assert "its num-clients is taken as 1" in capfd.readouterr().err
    with pytest.raises(ServerError, match="--num-clients cannot be above 1"):
        Simulation(scenario, sumo_arguments=["--num-clients=3"])


def test_loopback_passes_the_proxy_by_and_other_failures_name_it():
    with serving("--model", "free-space", forked=True) as server, socket.create_server(("127.0.0.1", 0)) as proxy:
        clean = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
        environment = clean | {"http_proxy": f"http://127.0.0.1:{proxy.getsockname()[1]}"}
        for address in (server.address, server.address.replace("127.0.0.1", "localhost")):
            assert roadwave("health", "--server", address, env=environment, forked=True).stdout == "SERVING\n"
        proxy.close()
        # gRPC leaves the name to the proxy, so nothing is looked up.
        for command in (["health"], ["query", "--at", "0"]):
            result = roadwave(*command, "--server", "a.invalid:1", env=environment, forked=True)
            assert "http_proxy is set" in result.stderr


def test_a_kernel_cache_that_cannot_be_written_is_still_read(yard):
    """Root may write anywhere, so the system's refusal is raised by an audit hook."""
    script = f"""
import os, sys
def refuse(event, arguments):
    writes = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and str(arguments[0]).startswith({str(cache_folder().parent)!r}):
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
from roadwave.compiled.kernels import entry
from roadwave.compiled.progress import announcing_compilation
from roadwave.simulation.warm_up import warm_up
with announcing_compilation(lambda _: print("compiling")):
    warm_up("gemv2")
    print("ready")
    print(entry(__import__("colorsys").rgb_to_yiq)(0.0, 0.0, 0.0))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE_S)
    assert result.stdout.splitlines() == ["ready", "compiling", "(0.0, 0.0, 0.0)"]
    assert "(Read-only file system), so each start compiles them" in result.stderr


def test_a_list_where_one_value_belongs_is_named():
    with Client("unix:/nowhere") as client:
        for call in (lambda t: client.rx_power("a", "b", t), client.nodes, client.link_table, client.ticks):
            for times in ([1, 2], np.arange(3.0), "1"):
                with pytest.raises(TypeError, match="it must be one time in seconds"):
                    call(times)
        with pytest.raises(TypeError, match="call rx_power_batch"):
            client.rx_power("a", ["b", "c"], 1)


def test_only_the_listed_addresses_may_drive_sumo(road):
    with relay(road, "--traci-allow", "127.0.0.0/31", "--traci-allow", "127.0.0.9", forked=True) as server:
        with socket.create_connection(("127.0.0.1", server.port), PATIENCE_S, ("127.0.0.2", 0)) as stranger:
            assert stranger.recv(1) == b""
        assert "from 127.0.0.2 was turned away" in server.stderr.readline()
        assert Connection("127.0.0.1", server.port, None, None, False).simulation.getTime() == 100
    assert (
        "--traci-allow 10.1: it is no address"
        in run_command("serve", road, "--traci-port=0", "--traci-allow=10.1", "--listen=127.0.0.1:0").stderr
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "seed"), [([], 9), (["--seed=0"], 0), (["--set=seed=3"], 3), (["--config=a.toml"], 4)]
)
def test_a_default_seed_gives_way_to_the_users(tmp_path, given, seed):
    (tmp_path / "a.toml").write_text("seed = 4")
    with (
        serving("--default-seed=9", "--model=free-space", *given, cwd=tmp_path, forked=True) as server,
        Client(server.address) as client,
    ):
        assert client.get_run().seed == seed


def test_a_start_does_not_wait_for_scipy():
    """Its parts take a second to import, and only heights, `beams` and the fits need them."""
    code = "import sys, roadwave.cli.main, roadwave.simulation.opening, roadwave.service.server; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "roadwave.io.maps.heights.network_terrain" in loaded
    assert not {"scipy.sparse", "scipy.spatial", "scipy.ndimage", "scipy.special"} & set(loaded)
