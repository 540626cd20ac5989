"""Loads kernels from the cache, and compiles the missing ones on all cores.

Only a call shows the types of an entry's arguments. So the unit of work is a step: a function that calls some entries
on a tiny input. Numba compiles under one lock, so the steps run in child processes, which fill the cache. This process
then runs the steps too. It thus loads the kernels, and compiles whatever a child has failed to deliver.
"""

import os
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any, NamedTuple, cast

from roadwave.base.cancellation import POLL_INTERVAL_S, raise_if_cancelled
from roadwave.compiled.cache import NotCached, cache_folder, only_loading
from roadwave.compiled.locks import taking_turns
from roadwave.compiled.progress import showing_progress
from roadwave.compiled.workers import usable_cores

# Each child needs some hundred megabytes, and the longest step leaves further children nothing to gain.
_MAX_CHILDREN = 8


class Step(NamedTuple):
    """A call that reaches some entries. Another process must be able to import the function."""

    function: Callable[..., object]
    arguments: tuple[Any, ...] = ()

    def __call__(self) -> None:
        self.function(*self.arguments)


_finished_steps: set[Step] = set()


def load_kernels(steps: Iterable[Step]) -> None:
    """Runs each step that this process has not yet run. The steps that compile for longest should come first.

    No process is started if all the kernels are in the cache.
    """
    waiting = _run_cached_steps(dict.fromkeys(steps))
    if not waiting:
        return
    if min(usable_cores(), len(waiting)) > 1 and _can_use_children():
        with showing_progress(len(waiting)) as advance:
            _fill_cache(waiting, advance)
        _run_here(waiting, lambda: None)
    else:
        with showing_progress(len(waiting)) as advance:
            _run_here(waiting, advance)


def _run_cached_steps(steps: Iterable[Step]) -> list[Step]:
    """Runs the steps whose kernels are in the cache, and returns the other steps."""
    waiting = []
    for step in steps:
        try:
            with only_loading():
                _run_here([step], lambda: None)
        except NotCached:
            waiting.append(step)
    return waiting


def _run_here(steps: list[Step], advance: Callable[[], None]) -> None:
    for step in steps:
        if step not in _finished_steps:
            step()
            _finished_steps.add(step)
        advance()


def _can_use_children() -> bool:
    # In a program that embeds Python, the executable is that program.
    if os.name != "posix" or not Path(sys.executable or "").name.lower().startswith("python"):
        return False
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=cache_folder()):
            return True
    except OSError:
        return False


def _fill_cache(steps: list[Step], advance: Callable[[], None]) -> None:
    # The runs of a sweep start together. Each would otherwise start a child for every core.
    with taking_turns(cache_folder() / "children.lock"), ExitStack() as stack:
        waiting = _run_cached_steps(steps)
        for _ in range(len(steps) - len(waiting)):
            advance()
        children = []
        with suppress(OSError):
            for _ in range(min(usable_cores(), len(waiting), _MAX_CHILDREN)):
                children.append(stack.enter_context(_child_process()))
        _share_steps(deque(waiting), children, advance)


def _share_steps(waiting: deque[Step], idle: list[Connection], advance: Callable[[], None]) -> None:
    """Gives the next step to each child that is idle. A child that dies drops out, with its step."""
    busy: list[Connection] = []
    while busy or (idle and waiting):
        while idle and waiting:
            child = idle.pop()
            with suppress(OSError):
                child.send(waiting.popleft())
                busy.append(child)
        raise_if_cancelled()
        for child in cast(list[Connection], wait(busy, POLL_INTERVAL_S)):
            busy.remove(child)
            with suppress(EOFError, OSError):
                child.recv()
                idle.append(child)
                advance()


@contextmanager
def _child_process() -> Iterator[Connection]:
    """A new interpreter. `multiprocessing` would import the user's script again, or fork a process that has threads."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path),
        "ROADWAVE_CACHE_DIR": str(cache_folder().parent),
    }
    our_end, childs_end = Pipe()
    with our_end:
        with childs_end:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "roadwave.compiled.child", str(childs_end.fileno())],
                env=environment,
                pass_fds=[childs_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                # A step that fails will fail in this process too, and is reported then.
                stderr=subprocess.DEVNULL,
            )
        try:
            yield our_end
        finally:
            process.kill()
            process.wait()
