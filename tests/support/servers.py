"""Ways to reach Roadwave and SUMO from outside."""

import importlib.util
import os
import re
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
import traci

from roadwave.api.library.simulation import loaded_run_of
from roadwave.io.mobility.free_ports import find_free_port
from roadwave.service.access import Access
from roadwave.service.server import Server
from roadwave_client import Client, ServerError
from tests.support.forking import ForkedPython, run_forked

ROADWAVE = [sys.executable, "-m", "roadwave"]
# Only there to end a test that hangs. It allows for compiling the kernels on a busy machine.
PATIENCE_S = 600
TOKEN = "a-token-for-the-tests"

SUMO_HOME = Path(importlib.util.find_spec("sumo").origin).parent
SUMO_ENVIRONMENT = os.environ | {"SUMO_HOME": str(SUMO_HOME), "PROJ_DATA": str(SUMO_HOME / "data" / "proj")}


def roadwave(*arguments, program=ROADWAVE, forked=False, **options):
    """Runs a command in a new process. Where the process is not the subject, `commands.run_command` is quicker."""
    command = [*program, *map(str, arguments)]
    if forked:
        return run_forked(command, PATIENCE_S, **options)
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=False, **options)


def write_program(path, script):
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


@contextmanager
def refused(status, match):
    with pytest.raises(ServerError, match=match) as caught:
        yield
    assert caught.value.code.name == status


def assert_same(actual, expected):
    """Two named tuples of arrays are equal to the last bit."""
    for name, one, other in zip(expected._fields, actual, expected, strict=True):
        np.testing.assert_array_equal(one, other, err_msg=name)


def by_id(nodes, *columns):
    rows = zip(*(getattr(nodes, name).tolist() for name in columns or vars(nodes)), strict=True)
    return dict(zip(nodes.id.tolist(), rows, strict=True))


def poses(nodes):
    return by_id(nodes, "x", "y", "angle_deg", "length_m", "width_m", "height_m")


def links(table):
    """The gain of each (tx, rx) in a link table."""
    ends = zip(table.ids[table.tx].tolist(), table.ids[table.rx].tolist(), strict=True)
    return dict(zip(ends, table.gain_db.tolist(), strict=True))


def all_pairs(ids):
    tx, rx = np.nonzero(~np.eye(len(ids), dtype=bool))
    return np.asarray(ids)[tx], np.asarray(ids)[rx]


def with_programs(**variables):
    """An environment whose PATH has Roadwave's commands, and the SUMO that came with it."""
    return os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"} | variables


@contextmanager
def stock_traci(scenario, binary=SUMO_HOME / "bin" / "sumo"):
    """SUMO's own client, on a SUMO of its own."""
    port = find_free_port()
    command = [binary, "-c", scenario, "--remote-port", str(port)]
    sumo = subprocess.Popen(command, env=SUMO_ENVIRONMENT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        connection = traci.connect(port, 20 * PATIENCE_S, "127.0.0.1", sumo, waitBetweenRetries=0.05)
        yield connection
        connection.close(wait=False)
    finally:
        sumo.kill()
        sumo.wait()


def traci_poses(connection):
    """As `poses` gives them."""
    return {
        prefix + name: (*d.getPosition(name), d.getAngle(name), d.getLength(name), d.getWidth(name), d.getHeight(name))
        for prefix, d in (("", connection.vehicle), ("person:", connection.person))
        for name in d.getIDList()
    }


@contextmanager
def serving(*arguments, program=ROADWAVE, forked=False, **options):
    """`roadwave serve` on a free port: the process, with its address and the log so far as attributes.

    A `forked` server starts sooner, and suits any test that is not about the start or the end of the process.
    """
    words = ["serve", "--listen", "127.0.0.1:0", *map(str, arguments)]
    start = ForkedPython if forked else subprocess.Popen
    with start([*program, *words], stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            process.log = ""
            while not (line := process.stderr.readline()).startswith("Serving "):
                assert line, process.log
                process.log += line
            process.address = line.split()[3]
            yield process
        finally:
            process.terminate()


@contextmanager
def over_grpc(simulation):
    """A client of a real gRPC server, which answers from the simulation in this process. The block closes both."""
    limits = loaded_run_of(simulation).simulation.settings.limits
    with (
        simulation,
        closing(Server("127.0.0.1:0", simulation._connection.handlers, limits, Access())) as server,
        server.serving(),
        Client(server.address, timeout_s=PATIENCE_S) as client,
    ):
        yield client


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def relay(*arguments, **options):
    with (
        serving("--traci-port", 0, *arguments, **options) as server,
        Client(server.address, timeout_s=60) as server.client,
    ):
        server.port = int(re.search(r"Relaying TraCI on 127.0.0.1:(\d+)", server.log)[1])
        yield server


def sumos_of(server):
    return [child.pid for child in psutil.Process(server.pid).children() if is_alive(child.pid)]
