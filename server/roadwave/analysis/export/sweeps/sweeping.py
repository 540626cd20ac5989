"""Plans a sweep, has the runs that are not done computed, and reports on them."""

import logging
import tempfile
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from roadwave.analysis.export.cluster import connect
from roadwave.analysis.export.sweeps.packing import Packer
from roadwave.analysis.export.sweeps.planning import Planned, Study, plan
from roadwave.analysis.export.sweeps.results import INDEX, Results, open_results
from roadwave.analysis.export.sweeps.task import Outcome, Task, perform, read_outcome
from roadwave.base.errors import ResourceExhaustedError, RoadwaveError

log = logging.getLogger(__name__)


def sweep(study: Study, scheduler: str | None, force: bool) -> str:
    """Returns a line for the user. If runs fail, it raises once the others are done."""
    runs = plan(study, packer := Packer(study.folder))
    try:
        with open_results(study.folder, runs, force) as results:
            _complete(runs, results, packer, scheduler)
    except OSError as error:
        raise ResourceExhaustedError(
            f"cannot write to {study.folder}: {error}. Run the command again to resume"
        ) from None
    except KeyboardInterrupt:
        log.info("Stopped. Run the command again to resume.")
        raise
    if failed := sum(bool(outcome.error) for outcome in results.outcomes.values()):
        raise RoadwaveError(
            f"{failed} of {len(runs)} runs failed, and {study.folder / INDEX} says why. "
            "The same command tries those again"
        )
    return f"{len(runs)} of {len(runs)} runs are done. {study.folder / INDEX} lists them."


def _complete(runs: Sequence[Planned], results: Results, packer: Packer, scheduler: str | None) -> None:
    warned: set[str] = set()

    def warn(name: str, outcome: Outcome) -> None:
        for warning in dict.fromkeys(outcome.warnings):
            if warning not in warned:
                log.warning(f"{warning} (first in {name})")
        warned.update(outcome.warnings)

    missing = [run for run in runs if run.task.name not in results.outcomes]
    log.info(f"Runs: {len(runs)} in the grid, {len(runs) - len(missing)} done already.")
    for name, outcome in results.outcomes.items():
        warn(name, outcome)
    if not missing:
        return
    tasks, mirror = [run.task for run in missing], results.work / "mirror"
    with ExitStack() as stack:
        outcomes = _performed_here(tasks, mirror, results.work)
        if scheduler:
            cluster = stack.enter_context(connect(scheduler))
            from roadwave.analysis.export.sweeps.dispatch import Dispatch

            outcomes = Dispatch(cluster, tasks, mirror, results.work).outcomes()
        packer.write_mirror({place for task in tasks for place in task.places}, mirror)
        for number, found, scratch in stack.enter_context(closing(outcomes)):
            name, outcome = tasks[number].name, results.deliver(missing[number], found, scratch)
            warn(name, outcome)
            count = f"[{len(results.outcomes)}/{len(runs)}]"
            if outcome.error:
                log.error(f"{count} {name}: {outcome.error}")
            else:
                log.info(f"{count} {name}: {outcome.links:,} links.")


def _performed_here(
    tasks: Sequence[Task], mirror: Path, work: Path
) -> Generator[tuple[int, Outcome, Path | None], None, None]:
    for number, task in enumerate(tasks):
        with tempfile.TemporaryDirectory(dir=work) as folder:
            perform(task, mirror, Path(folder), 0, lambda: True)
            yield number, read_outcome(Path(folder)), Path(folder)
