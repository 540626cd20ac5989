"""Tells the user that kernels are being compiled: with a bar on a terminal, and with plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

_TITLE = "Compiling the kernels"


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[str], object]) -> None:
        self.announce = announce
        self._has_announced = False

    def announce_once(self) -> None:
        if not self._has_announced:
            self._has_announced = True
            self.announce(f"{_TITLE}. This can take a minute, on the first start only.")

    def on_start(self, event: object) -> None:
        self.announce_once()

    def on_end(self, event: object) -> None:
        pass


_announcers: list[_Announcer] = []


@contextmanager
def announcing_compilation(announce: Callable[[str], object]) -> Iterator[None]:
    """Calls `announce` with a message for the user, as soon as a kernel turns out not to be in the cache.

    Unless standard error is a terminal, `announce` also gets a line for each step of a warm-up that has to compile.
    """
    announcer = _Announcer(announce)
    _announcers.append(announcer)
    try:
        with event.install_listener("numba:compile", announcer):
            yield
    finally:
        _announcers.remove(announcer)


@contextmanager
def showing_progress(step_count: int) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each step. Nothing is shown outside `announcing_compilation`."""
    announcers = _announcers[-1:]
    for announcer in announcers:
        announcer.announce_once()
    if announcers and sys.stderr is not None and sys.stderr.isatty():
        with _showing_bar(step_count) as advance:
            yield advance
        return

    done_count = 0

    def write_line() -> None:
        nonlocal done_count
        done_count += 1
        for announcer in announcers:
            announcer.announce(f"{_TITLE}: step {done_count} of {step_count} is done.")

    yield write_line


@contextmanager
def _showing_bar(step_count: int) -> Iterator[Callable[[], None]]:
    # A start with a filled cache does not pay for these imports.
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = _TITLE, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=2, redirect_stdout=False) as bar:
        task = bar.add_task(_TITLE, total=step_count)
        yield lambda: bar.advance(task)
