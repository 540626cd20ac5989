"""A sweep's side on a Dask worker.

A run is one Dask task from first to last, so Dask starts it again elsewhere if its worker is lost. The task calls for
the user's process twice: to be sent the files that this worker lacks, and to have its results fetched. That process
then calls the functions that take `dask_worker`, which need no free thread, a block at a time.
"""

import pickle
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from roadwave.analysis.export.sweeps.task import OUTCOME, RESULTS, Task, in_mirror, perform
from roadwave.base.errors import CancelledError

SEND, FETCH = "send", "fetch"
BLOCK_BYTES = 2**23
_POLL_S, _CALL_AGAIN_S = 0.05, 10.0
_tidying = threading.Lock()


def run_task(sweep: str, number: int, pickled: bytes) -> None:
    """The task comes pickled, or Dask would search it for other tasks."""
    import distributed

    worker, task = distributed.get_worker(), pickle.loads(pickled)
    assert isinstance(task, Task)
    key, depot = worker.get_current_task(), _depot(worker, sweep)

    def wanted() -> bool:
        # Dask does not stop a thread. It only marks its task, when that is cancelled or its client is gone.
        state = worker.state.tasks.get(key)
        return bool(state and state.state != "cancelled" and not worker.status.name.startswith("clos"))

    def call_until(what: str, is_done: Callable[[], bool]) -> None:
        next_call_s = 0.0
        while not is_done():
            if not wanted():
                raise CancelledError("the sweep was stopped")
            if time.monotonic() >= next_call_s:
                next_call_s = time.monotonic() + _CALL_AGAIN_S
                worker.log_event(sweep, [what, number, worker.address, scratch.name])
            time.sleep(_POLL_S)

    with _tidying:
        depot.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix="run-", dir=depot))
    try:
        call_until(SEND, lambda: not lacking(sweep, list(task.places), worker))
        perform(task, depot / "mirror", scratch, 1, wanted)
        call_until(FETCH, (scratch / "fetched").exists)
    except CancelledError:
        # If it is only this worker that is closing, another has to do it.
        raise distributed.Reschedule from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if not wanted():
            tidy(sweep, worker)


def lacking(sweep: str, places: list[Path], dask_worker: Any) -> list[Path]:
    return [place for place in places if not in_mirror(_depot(dask_worker, sweep) / "mirror", place).exists()]


def store(sweep: str, place: Path, offset: int, block: bytes, dask_worker: Any) -> None:
    """A block that is not full is the file's last."""
    depot = _depot(dask_worker, sweep)
    with (depot / "arriving").open("r+b" if offset else "wb") as file:
        file.seek(offset)
        file.write(block)
    if len(block) < BLOCK_BYTES:
        (target := in_mirror(depot / "mirror", place)).parent.mkdir(parents=True, exist_ok=True)
        (depot / "arriving").replace(target)


def listing(sweep: str, scratch: str, dask_worker: Any) -> list[str]:
    folder = _depot(dask_worker, sweep) / scratch
    paths = [folder / OUTCOME, *(folder / RESULTS).rglob("*")]
    return [str(path.relative_to(folder)) for path in paths if path.is_file()]


def read(sweep: str, scratch: str, name: str, offset: int, dask_worker: Any) -> bytes:
    with (_depot(dask_worker, sweep) / scratch / name).open("rb") as file:
        file.seek(offset)
        return file.read(BLOCK_BYTES)


def release(sweep: str, scratch: str, dask_worker: Any) -> None:
    (_depot(dask_worker, sweep) / scratch / "fetched").mkdir(exist_ok=True)


def tidy(sweep: str, dask_worker: Any) -> None:
    """Deletes the mirror, unless a run still uses it."""
    with _tidying:
        if not any((depot := _depot(dask_worker, sweep)).glob("run-*")):
            shutil.rmtree(depot, ignore_errors=True)


def _depot(worker: Any, sweep: str) -> Path:
    return Path(worker.local_directory, sweep).absolute()
