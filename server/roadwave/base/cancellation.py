"""The one way to cancel work.

A cancellation token is a function that returns True once nobody waits for the result any more. Whoever starts the
work gives the token to the current thread:

    with cancel_when(lambda: not grpc_context.is_active()):
        compute_table(...)

Every long loop and every wait then calls `raise_if_cancelled()`. No function needs an argument for the token.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from roadwave.base.errors import CancelledError

CancellationToken = Callable[[], bool]

# How often a thread that waits looks at its token.
POLL_INTERVAL_S = 0.1


def never_cancelled() -> bool:
    """The token of work that must be finished."""
    return False


class _ThreadTokens(threading.local):
    def __init__(self) -> None:
        self.stack: list[CancellationToken] = [never_cancelled]


_tokens = _ThreadTokens()


@contextmanager
def cancel_when(token: CancellationToken) -> Iterator[None]:
    """Makes `token` the token of this thread within the block, in place of any earlier token."""
    # If the block is in a generator, another thread may be the one that closes the generator.
    stack = _tokens.stack
    stack.append(token)
    try:
        yield
    finally:
        last_position = len(stack) - 1 - stack[::-1].index(token)
        del stack[last_position]


def current_token() -> CancellationToken:
    """The token of this thread, for handing over to another thread."""
    return _tokens.stack[-1]


def is_cancelled() -> bool:
    return current_token()()


def raise_if_cancelled() -> None:
    if is_cancelled():
        raise CancelledError("the call was cancelled")


def cancellable_slices(count: int, size: int) -> Iterator[slice]:
    """Slices of `size` that cover `range(count)`. The token is checked between two slices."""
    for start in range(0, count, size):
        if start > 0:
            raise_if_cancelled()
        yield slice(start, min(start + size, count))


@contextmanager
def cancellable_lock(lock: "threading.Lock") -> Iterator[None]:
    """Holds the lock within the block. The token is checked while the thread waits for the lock."""
    while not lock.acquire(timeout=POLL_INTERVAL_S):
        raise_if_cancelled()
    try:
        yield
    finally:
        lock.release()
