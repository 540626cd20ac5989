"""The worker threads."""

import pytest

from roadwave.base.cancellation import cancel_when
from roadwave.base.errors import CancelledError
from roadwave.compiled.workers import Workers


@pytest.mark.parametrize("threads", [1, 3])
def test_the_slices_cover_the_job_in_order(threads):
    parts = Workers(threads).map_slices(lambda part: list(range(part.start, part.stop)), 1000, 7, 100)
    assert [i for part in parts for i in part] == list(range(1000))
    assert all(7 <= len(part) <= 100 for part in parts[:-1])


@pytest.mark.parametrize("threads", [1, 3])
def test_the_workers_stop_when_their_caller_is_cancelled(threads):
    done = []
    with cancel_when(lambda: len(done) >= 5), pytest.raises(CancelledError):
        Workers(threads).map_slices(done.append, 1000, 1, 1)
    assert 5 <= len(done) < 5 + threads
