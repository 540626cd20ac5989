"""Locks that keep several processes from compiling the same kernels. They only save work: no result depends on them."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from roadwave.base.cancellation import raise_if_cancelled

# The holder of a lock may have been suspended, as with Ctrl-Z.
MAX_WAIT_S = 180.0
_POLL_INTERVAL_S = 0.02


@contextmanager
def taking_turns(lock_path: Path) -> Iterator[None]:
    """Holds the lock within the block. The block also runs if the file cannot be locked, or after MAX_WAIT_S.

    The system frees the lock when its process dies, and a forked process does not inherit the lock.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            _wait_for_lock(stack.enter_context(lock_path.open("ab")))
        yield


def _wait_for_lock(file: BinaryIO) -> None:
    # Windows has no such module.
    import fcntl

    deadline_s = time.monotonic() + MAX_WAIT_S
    while time.monotonic() < deadline_s:
        with suppress(BlockingIOError, PermissionError):
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        raise_if_cancelled()
        time.sleep(_POLL_INTERVAL_S)
