"""Tells the user where a model's code is stuck.

Python cannot stop a thread, so a function that never returns keeps its thread for ever. Every call of a user's code is
therefore registered here. A daemon thread looks at the calls from time to time, and logs those that make no progress.
"""

import logging
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from roadwave.base.cancellation import CancellationToken, current_token

log = logging.getLogger(__name__)

_CHECK_INTERVAL_S = 0.5
# A call is logged when it has made no progress for this long.
_PATIENCE_S = 30.0
# The patience is shorter if the client has already given up.
_PATIENCE_AFTER_CANCELLATION_S = 1.0


@dataclass(eq=False)
class _RunningCall:
    model_path: Path
    describe_work: Callable[[], str]
    thread_id: int = field(default_factory=threading.get_ident)
    is_cancelled: CancellationToken = field(default_factory=current_token)
    last_work: str = ""
    """What `describe_work` returned at the last check."""
    last_progress_s: float = field(default_factory=time.monotonic)
    is_logged: bool = False


_running_calls: set[_RunningCall] = set()


@contextmanager
def watching_user_code(model_path: Path, describe_work: Callable[[], str]) -> Iterator[None]:
    """Registers the block as a call of the user's code.

    `describe_work` returns a phrase such as "for the link between 'a' and 'b'". Another thread calls it. The call makes
    progress for as long as the phrase changes.
    """
    _start_watchdog()
    call = _RunningCall(model_path, describe_work)
    _running_calls.add(call)
    try:
        yield
    finally:
        _running_calls.discard(call)


def describe_running_calls() -> list[str]:
    """A sentence for each call of a user's code that has not returned."""
    return [_describe(call) for call in _running_calls.copy()]


@cache
def _start_watchdog() -> None:
    threading.Thread(target=_watch_calls, name="roadwave-watchdog", daemon=True).start()


def _watch_calls() -> None:
    while True:
        time.sleep(_CHECK_INTERVAL_S)
        for call in _running_calls.copy():
            _log_if_stuck(call)


def _log_if_stuck(call: _RunningCall) -> None:
    work = call.describe_work()
    if work != call.last_work:
        call.last_work = work
        call.last_progress_s = time.monotonic()
    waited_s = time.monotonic() - call.last_progress_s
    patience_s = _PATIENCE_AFTER_CANCELLATION_S if call.is_cancelled() else _PATIENCE_S
    if waited_s >= patience_s and not call.is_logged and call in _running_calls:
        call.is_logged = True
        log.warning(f"{_describe(call)} It has taken {waited_s:.0f} s so far, and the run's queries wait for it.")


def _describe(call: _RunningCall) -> str:
    """Names the innermost line of the model's file that the call's thread is in."""
    location = str(call.model_path)
    if innermost_frame := sys._current_frames().get(call.thread_id):
        for frame, line in traceback.walk_stack(innermost_frame):
            if frame.f_code.co_filename == str(call.model_path):
                location += f", line {line}"
                break
    return f"{location}: the model has not returned, {call.describe_work()}."
