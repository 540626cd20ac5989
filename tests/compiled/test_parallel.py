"""Missing kernels are compiled by child processes, and nothing that befalls those processes stops a start."""

import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from roadwave.compiled.workers import usable_cores
from tests.support.servers import PATIENCE_S

pytestmark = pytest.mark.skipif(usable_cores() < 2, reason="one core compiles without child processes")

STEPS = """
import os, sys, time
from numba.core import event
from roadwave.compiled.kernels import entry, kernel

IS_CHILD = sys.argv[0].endswith("child.py")

class Recorder(event.Listener):
    def on_start(self, event):
        with open("compiled.txt", "a") as file:
            print("child" if IS_CHILD else "parent", event.data["dispatcher"].py_func.__name__, file=file)
    def on_end(self, event):
        pass

event.register("numba:compile", Recorder())

@kernel
def double(x):
    return 2 * x

@entry
def shared(x):
    return double(x)

@entry
def other(x):
    return x + 1

def step(number):
    if IS_CHILD:
        exec(os.environ.get("IN_CHILD", ""))
    assert shared(number) == 2 * number
    if number == 2:
        assert other(number) == 3
"""
# The script has no `__main__` guard.
SCRIPT = """
import os, sys
sys.addaudithook(lambda name, _: name == "subprocess.Popen" and print("started"))
import steps
from roadwave.compiled.parallel import Step, load_kernels
from roadwave.compiled.progress import announcing_compilation
exec(os.environ.get("IN_PARENT", ""))
with announcing_compilation(lambda line: print(line, file=sys.stderr)):
    load_kernels([Step(steps.step, (1,)), Step(steps.step, (2,))])
print("ready")
"""
BY_CHILDREN = ["child double", "child other", "child shared"]
BY_PARENT = ["parent double", "parent other", "parent shared"]


@pytest.fixture
def start(tmp_path):
    (tmp_path / "steps.py").write_text(STEPS)
    (tmp_path / "script.py").write_text(SCRIPT)

    def start_script(stderr=subprocess.PIPE, **variables):
        environment = os.environ | {"ROADWAVE_CACHE_DIR": "cache"} | variables
        streams = {"stdout": subprocess.PIPE, "stderr": stderr}
        return subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, env=environment, text=True, **streams)

    return start_script


def finish(process):
    """The number of children that the script has started, and its standard error."""
    output, log = process.communicate(timeout=PATIENCE_S)
    assert output.endswith("ready\n"), log
    return output.count("started"), log


def compiled_in(folder):
    return sorted((folder / "compiled.txt").read_text().splitlines())


def test_children_compile_each_kernel_once_and_a_filled_cache_starts_none(start, tmp_path):
    child_count, log = finish(start())
    assert child_count == 2
    assert log.splitlines()[1:] == [f"Compiling the kernels: step {number} of 2 is done." for number in (1, 2)]
    assert finish(start()) == (0, "")
    assert compiled_in(tmp_path) == BY_CHILDREN


def test_two_starts_at_once_compile_each_kernel_once(start, tmp_path):
    assert sum(finish(process)[0] for process in [start(), start()]) == 2
    assert compiled_in(tmp_path) == BY_CHILDREN


@pytest.mark.parametrize(
    ("variables", "child_count"),
    [
        ({"IN_CHILD": "os.kill(os.getpid(), 9)"}, 2),
        ({"IN_PARENT": "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"}, 0),
        ({"IN_PARENT": "sys.executable = '/nowhere/python'"}, 1),
        ({"IN_PARENT": "sys.executable = '/opt/host-program'"}, 0),
        ({"ROADWAVE_CACHE_DIR": "script.py/cache"}, 0),
    ],
    ids=["the children die", "one core", "no child starts", "an embedded Python", "the cache cannot be written"],
)
def test_the_parent_compiles_what_children_cannot(start, tmp_path, variables, child_count):
    assert finish(start(**variables))[0] == child_count
    assert compiled_in(tmp_path) == BY_PARENT


def test_a_forked_worker_has_children_of_its_own(start, tmp_path):
    finish(start(IN_PARENT="if os.fork(): os.wait(); os._exit(0)"))
    assert compiled_in(tmp_path) == BY_CHILDREN


def test_an_interrupt_ends_the_children(start, tmp_path):
    process = start(IN_CHILD="open('busy', 'w'); time.sleep(600)")
    deadline_s = time.monotonic() + PATIENCE_S
    while not (tmp_path / "busy").exists() and time.monotonic() < deadline_s:
        time.sleep(0.05)
    children = psutil.Process(process.pid).children()
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in process.communicate(timeout=PATIENCE_S)[1]
    assert [child.is_running() for child in children] == [False, False]


def test_a_terminal_gets_a_bar_in_place_of_the_lines(start):
    our_end, terminal = pty.openpty()
    process = start(stderr=terminal, TERM="xterm")
    os.close(terminal)
    shown = b""
    # Linux reports an error once the other end is closed.
    with open(our_end, "rb", buffering=0) as screen, suppress(OSError):
        while text := screen.read(4096):
            shown += text
    finish(process)
    assert b"2/2" in shown
    assert b"is done" not in shown
