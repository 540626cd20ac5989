"""A sweep's folder: the runs' files, a receipt for each run, and the index.

A receipt is written before its files are moved in. So a file is the sweep's own exactly if a receipt has its hash,
and a run is done exactly if all its receipt's files are there, the log aside.
"""

import csv
import fcntl
import hashlib
import json
import logging
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from roadwave.analysis.export.sweeps.planning import Planned
from roadwave.analysis.export.sweeps.task import RESULTS, Outcome
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.output import whole_file

log = logging.getLogger(__name__)

INDEX = "index.csv"
_OWN = ".roadwave"


@contextmanager
def open_results(folder: Path, runs: Sequence[Planned], force: bool) -> Iterator["Results"]:
    own = folder / _OWN
    if not folder.parent.is_dir():
        raise InvalidArgumentError(f"{folder}: there is no folder {folder.parent}")
    if folder.exists() and not own.is_dir() and (not folder.is_dir() or any(folder.iterdir())):
        raise InvalidArgumentError(f"{folder} exists, and is not a sweep's folder. Name a new or an empty one")
    own.mkdir(parents=True, exist_ok=True)
    with (own / "lock").open("w") as lock:
        # Some clusters' file systems have no locks.
        with suppress(OSError):
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InvalidArgumentError(f"another sweep is writing to {folder}") from None
        results = Results(folder, runs, force)
        shutil.rmtree(results.work, ignore_errors=True)
        results.work.mkdir(exist_ok=True)
        try:
            results.write_index()
            yield results
        finally:
            shutil.rmtree(results.work, ignore_errors=True)


class Results:
    """`outcomes` has the runs that are done, and those that have just failed. `work` is a folder for scratch."""

    def __init__(self, folder: Path, runs: Sequence[Planned], force: bool) -> None:
        self._folder, self._runs, self._force = folder, runs, force
        self.work = (folder / _OWN / "work").resolve()
        self.outcomes: dict[str, Outcome] = {}
        for run in runs:
            receipt = self._receipt(run)
            needed = receipt["files"].keys() - {f"{run.task.name}.log"}
            if receipt["fingerprint"] == run.fingerprint and all(self._is_intact(name, receipt) for name in needed):
                self.outcomes[run.task.name] = Outcome("", receipt["links"], tuple(receipt["warnings"]))
            else:
                self._replaceable(run)
        if others := {path.stem for path in (folder / _OWN).glob("*.json")} - {run.task.name for run in runs}:
            log.warning(f"{len(others)} earlier runs are not in this grid. Their files stay, but leave the index.")

    def deliver(self, run: Planned, outcome: Outcome, scratch: Path | None) -> Outcome:
        """Takes the files out of `scratch`. Of a run that failed, only the log, and under a name of its own."""
        name, failure_log = run.task.name, self._folder / f"{run.task.name}.failed.log"
        if scratch and not outcome.error:
            try:
                self._move_in(run, outcome, scratch / RESULTS)
                failure_log.unlink(missing_ok=True)
            except InvalidArgumentError as error:
                outcome = Outcome(str(error))
        elif scratch and (path := scratch / RESULTS / f"{name}.log").exists():
            path.replace(failure_log)
        self.outcomes[name] = outcome
        self.write_index()
        return outcome

    def write_index(self) -> None:
        with whole_file(self._folder / INDEX, self.work) as path, path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow([*self._runs[0].columns, "status", "file", "links", "error"])
            for task, _, columns in self._runs:
                if (outcome := self.outcomes.get(task.name)) is None:
                    state = ["pending", "", "", ""]
                elif outcome.error:
                    state = ["failed", "", "", " ".join(outcome.error.split())]
                else:
                    state = ["done", task.name + task.request.ending, str(outcome.links), ""]
                writer.writerow([*columns.values(), *state])

    def _move_in(self, run: Planned, outcome: Outcome, source: Path) -> None:
        files = {str(path.relative_to(source)): _stamp(path) for path in source.rglob("*") if path.is_file()}
        for path in self._replaceable(run, list(files)):
            path.unlink()
        with whole_file(self._receipt_path(run)) as path:
            path.write_text(json.dumps({"fingerprint": run.fingerprint, "files": files} | outcome._asdict(), indent=1))
        for name in files:
            (self._folder / name).parent.mkdir(exist_ok=True)
            (source / name).replace(self._folder / name)

    def _replaceable(self, run: Planned, more: Sequence[str] = ()) -> list[Path]:
        """The files that a new result would replace. Raises if one is the user's to keep."""
        receipt, links = self._receipt(run), run.task.name + run.task.request.ending
        names = dict.fromkeys([links, *receipt["files"], f"{links}.json", f"{run.task.name}.log", *more])
        present = [name for name in names if os.path.lexists(self._folder / name)]
        for name in present:
            if (path := self._folder / name).is_dir():
                raise InvalidArgumentError(f"{path} is a folder, where the sweep has to put a file")
            if self._force:
                continue
            if not self._is_intact(name, receipt):
                raise InvalidArgumentError(f"{path} is not as a sweep wrote it. Move it away, or give --force")
            # Whoever deletes a run's links wants it done again.
            if receipt["fingerprint"] != run.fingerprint and not path.name.endswith((".log", ".json")):
                raise InvalidArgumentError(
                    f"{path} is from other input files, settings or versions; its record has those. Name another "
                    "folder, or give --force to replace all the runs that are out of date"
                )
        return [self._folder / name for name in present]

    def _receipt_path(self, run: Planned) -> Path:
        return self._folder / _OWN / f"{run.task.name}.json"

    def _receipt(self, run: Planned) -> Any:
        try:
            return json.loads(self._receipt_path(run).read_text())
        except (FileNotFoundError, ValueError):
            return {"fingerprint": "", "files": {}}

    def _is_intact(self, name: str, receipt: Any) -> bool:
        if not ((stamp := receipt["files"].get(name)) and (path := self._folder / name).is_file()):
            return False
        found = path.stat()
        is_untouched = found.st_mtime_ns == stamp["mtime_ns"]
        return bool(found.st_size == stamp["bytes"] and (is_untouched or _stamp(path)["sha256"] == stamp["sha256"]))


def _stamp(path: Path) -> dict[str, Any]:
    """Of a file that is on the disk, so that a power cut cannot leave a receipt for less."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        digest, found = hashlib.file_digest(file, "sha256").hexdigest(), os.fstat(file.fileno())
    return {"bytes": found.st_size, "mtime_ns": found.st_mtime_ns, "sha256": digest}
