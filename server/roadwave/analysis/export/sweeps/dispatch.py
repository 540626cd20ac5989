"""Has a Dask cluster do a sweep's runs: submits them, sends their files and fetches their results."""

import logging
import pickle
import queue
import tempfile
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import distributed

from roadwave.analysis.export.sweeps import worker
from roadwave.analysis.export.sweeps.task import RESULTS, Outcome, Task, in_mirror, read_outcome
from roadwave.base.errors import UnavailableError

log = logging.getLogger(__name__)

_POLL_S = 0.2
_ATTEMPTS = 3


class _TransferError(Exception):
    """The worker is gone, or could not do it."""


class Dispatch:
    """The files come from `mirror`, and results arrive in `work`."""

    def __init__(self, cluster: Any, tasks: Sequence[Task], mirror: Path, work: Path) -> None:
        self._cluster, self._tasks, self._mirror, self._work = cluster, tasks, mirror, work
        self._sweep = f"roadwave-{uuid.uuid4().hex}"
        self._calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._futures: dict[int, Any] = {}
        self._fetched: set[int] = set()
        self._faults: Counter[tuple[int, str]] = Counter()

    def outcomes(self) -> Generator[tuple[int, Outcome, Path | None], None, None]:
        """Each task's number and outcome, and the folder with its files. That is deleted when the next is asked for."""
        self._cluster.subscribe_topic(self._sweep, lambda event: self._calls.put(event[1]))
        try:
            for number, task in enumerate(self._tasks):
                arguments = self._sweep, number, pickle.dumps(task)
                self._futures[number] = self._cluster.submit(worker.run_task, *arguments, pure=False)
            while self._futures:
                try:
                    call = self._calls.get(timeout=_POLL_S)
                except queue.Empty:
                    yield from self._ended()
                else:
                    yield from self._answer(*call)
        finally:
            # Tasks that are still running tidy up themselves.
            with suppress(Exception):
                if self._cluster.status == "running":
                    self._cluster.cancel(list(self._futures.values()))
                    self._cluster.run(worker.tidy, self._sweep, on_error="ignore")

    def _ended(self) -> Iterator[tuple[int, Outcome, None]]:
        for number in [number for number, future in self._futures.items() if future.done()]:
            if (future := self._futures.pop(number)).cancelled():
                raise UnavailableError("the cluster's scheduler is lost or restarted. Run the command again to resume")
            if number not in self._fetched:
                error = future.exception()
                is_lost = isinstance(error, distributed.KilledWorker)
                cause = "its workers died, one after another" if is_lost else f"its worker failed: {error!r}"
                yield number, Outcome(cause), None

    def _answer(self, what: str, number: int, address: str, scratch: str) -> Iterator[tuple[int, Outcome, Path | None]]:
        def call(function: Callable[..., Any], *arguments: Any) -> Any:
            try:
                return self._cluster.run(function, self._sweep, *arguments, workers=[address])[address]
            except Exception as error:
                raise _TransferError(repr(error)) from None

        if number not in self._futures or self._cluster.status != "running":
            return
        try:
            if address not in self._cluster.nthreads():
                return
        except OSError:
            return
        try:
            if what == worker.SEND:
                self._send(call, address, call(worker.lacking, list(self._tasks[number].places)))
                return
            if number not in self._fetched:
                with tempfile.TemporaryDirectory(dir=self._work) as folder:
                    _fetch(call, scratch, Path(folder))
                    self._fetched.add(number)
                    yield number, read_outcome(Path(folder)), Path(folder)
            call(worker.release, scratch)
        except _TransferError as error:
            # The task calls again, or Dask starts it on another worker.
            self._faults[number, address] += 1
            if self._faults[number, address] >= _ATTEMPTS:
                self._futures.pop(number).cancel()
                if number not in self._fetched:
                    yield number, Outcome(f"cannot {what} its files on the worker {address}: {error}"), None

    def _send(self, call: Callable[..., Any], address: str, places: list[Path]) -> None:
        sent_bytes = 0
        for place in places:
            with in_mirror(self._mirror, place).open("rb") as file:
                while True:
                    offset, block = file.tell(), file.read(worker.BLOCK_BYTES)
                    call(worker.store, place, offset, block)
                    if len(block) < worker.BLOCK_BYTES:
                        break
                sent_bytes += file.tell()
        if places:
            log.info(f"Sent {len(places)} files, {sent_bytes / 1e6:.1f} MB, to {address}.")


def _fetch(call: Callable[..., Any], scratch: str, folder: Path) -> None:
    if not (names := call(worker.listing, scratch)):
        raise _TransferError("they are gone")
    (folder / RESULTS).mkdir()
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("wb") as file:
            while file.write(call(worker.read, scratch, name, file.tell())) == worker.BLOCK_BYTES:
                pass
