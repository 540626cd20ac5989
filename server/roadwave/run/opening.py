"""Opens a run from the files that the user named."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from roadwave.clock import show
from roadwave.compiled.workers import Workers
from roadwave.errors import InvalidArgumentError
from roadwave.maps.load import load_map
from roadwave.mobility.installation import find_program
from roadwave.mobility.process import SumoProcess
from roadwave.mobility.sumo import SumoSource
from roadwave.run.run import Run
from roadwave.run.settings import CommonSettings
from roadwave.run.warm_up import warm_up
from roadwave.scene.obstacles import Obstacles
from roadwave.xml_files import read_elements

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """Without a scenario, ticks are pushed. Without maps, the scenario's own polygon files are the map."""

    scenario: Path | None = None
    maps: Sequence[Path] = ()
    sumo_binary: Path | None = None
    sumo_arguments: Sequence[str] = ()

    def check(self, *, needs_scenario: bool = True) -> None:
        """Catch what can be caught before anything slow starts."""
        for path in self.maps:
            next(read_elements(path))
        if self.scenario is None:
            if needs_scenario and (self.sumo_arguments or self.sumo_binary):
                raise InvalidArgumentError("there is no scenario, so SUMO does not run and cannot take options")
        elif not (root := next(read_elements(self.scenario)).tag).lower().endswith("configuration"):
            raise InvalidArgumentError(f"{self.scenario}: it holds <{root}>, but a scenario is a .sumocfg file")


def start_sumo(inputs: Inputs, settings: CommonSettings) -> SumoProcess:
    arguments = ["--configuration-file", str(inputs.scenario), *inputs.sumo_arguments]
    return SumoProcess(find_program("sumo", inputs.sumo_binary), arguments, settings.sumo)


def load_obstacles(inputs: Inputs, settings: CommonSettings, source: SumoSource | None) -> Obstacles:
    maps = inputs.maps or (source.additional_files if source else ())
    return load_map(maps, settings.map, named_by_user=bool(inputs.maps), networks=source.networks if source else ())


@contextmanager
def open_run(inputs: Inputs, settings: CommonSettings) -> Iterator[Run]:
    """A run that answers without compiling. Its SUMO ends with the block."""
    inputs.check()
    with ExitStack() as stack:
        process = stack.enter_context(closing(start_sumo(inputs, settings))) if inputs.scenario else None
        warm_up(settings)
        if source := SumoSource(process, exact_types=bool(settings.antennas)) if process else None:
            until = "until all have arrived" if source.end_ns is None else f"to {show(source.end_ns)}"
            log.info(f"{source.version} runs from {show(source.begin_ns)} {until}, in steps of {show(source.step_ns)}.")
        run = Run(settings, load_obstacles(inputs, settings, source), source, Workers(settings.threads))
        stack.callback(run.timeline.close)
        yield run
