"""The process of one run: a plain export from the mirror, whose record names the user's own files."""

import logging
import os
import pickle
import signal
import sys
import threading
import time
from pathlib import Path

from roadwave.analysis.export.exporting import Order, export
from roadwave.analysis.export.slices import Wanted
from roadwave.analysis.export.sweeps.planning import settings_in
from roadwave.analysis.export.sweeps.task import GRACE_S, RESULTS, TASK, Outcome, Task, in_mirror, write_outcome
from roadwave.base.errors import FailedPreconditionError, RoadwaveError
from roadwave.compiled.workers import Workers
from roadwave.settings.schema import Settings
from roadwave.simulation.opening import Inputs, LoadedRun, ServerResources, open_run, prefix_into
from roadwave.simulation.provenance import SharedMaps

log = logging.getLogger("roadwave")


class _Log(logging.Handler):
    """Names the user's files in place of their copies, and keeps the warnings."""

    def __init__(self, mirror: Path) -> None:
        super().__init__()
        self._mirror = str(mirror)
        self.warnings: list[str] = []
        self.error = ""

    def emit(self, record: logging.LogRecord) -> None:
        text = self.format(record).replace(self._mirror, "")
        if record.levelno >= logging.ERROR:
            self.error = text
        elif record.levelno >= logging.WARNING:
            self.warnings.append(text)
        print(f"{record.levelname.title()}: " * (record.levelno >= logging.WARNING) + text, flush=True)


def main(mirror: Path, scratch: Path, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_stop_at_end_of_input, daemon=True).start()
    log.addHandler(said := _Log(mirror))
    log.setLevel(logging.INFO)
    try:
        links = _export(pickle.loads((scratch / TASK).read_bytes()), mirror, scratch, threads)
        write_outcome(scratch, Outcome("", links, tuple(said.warnings)))
    except RoadwaveError as error:
        log.error("%s", error)
        write_outcome(scratch, Outcome(said.error, 0, tuple(said.warnings)))


def _export(task: Task, mirror: Path, scratch: Path, threads: int) -> int:
    (folder := in_mirror(mirror, task.working_folder)).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    (outputs := scratch / "sumo").mkdir()
    scenario, arguments = in_mirror(mirror, task.scenario), []
    if task.sumo_options is not None:
        (scenario := scratch / "empty.sumocfg").write_text("<sumoConfiguration/>")
        arguments = _sumo_arguments(task, outputs)
    inputs = Inputs(scenario, [in_mirror(mirror, path) for path in task.maps], task.sumo_binary, arguments)
    settings, request = Settings.model_validate(settings_in(mirror, task)), task.request
    path, wanted = scratch / RESULTS / (task.name + request.ending), Wanted(request.max_distance_m, request.spreads)
    with open_run(
        inputs, settings, ServerResources(Workers(settings.threads or threads), SharedMaps(), None)
    ) as opened:
        order = Order(path, request.begin_s, request.end_s, wanted, None)
        summary = export(_as_the_users(opened, task, mirror), order, lambda _: None)
    if any(outputs.iterdir()):
        outputs.rename(scratch / RESULTS / f"{task.name}.sumo")
    print(summary)
    return summary.links()


def _sumo_arguments(task: Task, outputs: Path) -> list[str]:
    options = {
        name: value if isinstance(value, str) else ",".join(os.path.relpath(p, task.working_folder) for p in value)
        for name, value in (task.sumo_options or {}).items()
    }
    options["output-prefix"] = prefix_into(outputs) + options.get("output-prefix", "").rpartition("/")[2]
    return [word for name, text in options.items() for word in ([f"--{name}={text}"] if text else [f"--{name}", ""])]


def _as_the_users(opened: LoadedRun, task: Task, mirror: Path) -> LoadedRun:
    """Refuses a run that is not the one that was planned."""
    for name, expected in task.versions.items():
        if (found := opened.versions.get(name, "none")).split()[-1] != expected:
            raise FailedPreconditionError(f"this worker has {name} {found.split()[-1]}, but you have {expected}")
    assert opened.inputs.scenario
    hashes = {}
    for path, digest in opened.hashes.items():
        if path == opened.inputs.scenario.resolve() or path.is_relative_to(mirror):
            place = Path("/", path.relative_to(mirror)) if path.is_relative_to(mirror) else task.scenario
            original = task.places.get(place, place)
            hashes[original] = task.hashes.get(original, digest)
        elif digest in task.hashes.values():
            hashes[path] = digest
        else:
            raise FailedPreconditionError(f"the run read {path}, which is not the same as any file that was sent")
    inputs = Inputs(task.places[task.scenario], [task.places[m] for m in task.maps], None, task.sumo_arguments)
    return opened._replace(inputs=inputs, settings=Settings.model_validate(task.settings), hashes=hashes)


def _stop_at_end_of_input() -> None:
    while os.read(0, 4096):
        pass
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    time.sleep(GRACE_S / 2)
    os._exit(1)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), int(sys.argv[3]))
