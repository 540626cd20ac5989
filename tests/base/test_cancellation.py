"""A thread's cancellation token."""

import threading

import pytest

from roadwave.base.cancellation import cancel_when, cancellable_lock, cancellable_slices, is_cancelled, never_cancelled
from roadwave.base.errors import CancelledError


def test_the_innermost_token_decides_and_the_earlier_token_returns():
    with cancel_when(lambda: True):
        with cancel_when(never_cancelled):
            assert not is_cancelled()
        assert is_cancelled()
    assert not is_cancelled()


def test_a_generator_that_another_thread_closes_leaves_both_threads_uncancelled():
    def stream():
        with cancel_when(lambda: True):
            yield

    def close():
        seen.append(is_cancelled())
        generator.close()
        seen.append(is_cancelled())

    generator, seen = stream(), []
    next(generator)
    assert is_cancelled()
    (thread := threading.Thread(target=close)).start()
    thread.join()
    assert [*seen, is_cancelled()] == [False, False, False]


def test_slices_and_locks_stop():
    assert list(cancellable_slices(5, 2)) == [slice(0, 2), slice(2, 4), slice(4, 5)]
    with cancel_when(lambda: True), pytest.raises(CancelledError):
        list(cancellable_slices(5, 2))
    lock = threading.Lock()
    with lock, cancel_when(lambda: True), pytest.raises(CancelledError), cancellable_lock(lock):
        pytest.fail("the lock was taken twice")
