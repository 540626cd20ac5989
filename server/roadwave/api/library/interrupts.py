"""Lets Ctrl-C stop a call at a safe point.

A KeyboardInterrupt can strike between any two statements, for example halfway through SUMO's answer to a step. In a
notebook, the user would then go on with a simulation that is out of step with its SUMO.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupt:
    """Records that the user has pressed Ctrl-C."""

    is_pending = False

    def handle_signal(self, *_: object) -> None:
        """A second Ctrl-C strikes at once, so that the user can leave code that never reaches a safe point."""
        if self.is_pending:
            raise ForcedInterrupt
        self.is_pending = True


class ForcedInterrupt(KeyboardInterrupt):
    """An interrupt that has struck at an unknown point."""


@contextmanager
def deferring_interrupts() -> Iterator[Interrupt]:
    """An interrupt within the block is raised only at the block's end. The block should stop when one is pending."""
    interrupt = Interrupt()
    is_main_thread = threading.current_thread() is threading.main_thread()
    # A program that has its own handler keeps that handler.
    if not (is_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield interrupt
        return
    signal.signal(signal.SIGINT, interrupt.handle_signal)
    try:
        yield interrupt
    except Exception:
        if not interrupt.is_pending:
            raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupt.is_pending:
        raise KeyboardInterrupt
