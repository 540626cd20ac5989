"""Steps a SUMO scenario."""

import logging
import struct
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from traci import constants as tc

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.sumo_values import is_true, number
from roadwave.io.mobility.configured_paths import configured_options, configured_paths
from roadwave.io.mobility.process import SumoProcess
from roadwave.io.mobility.reading import StepReader
from roadwave.io.mobility.source import Step
from roadwave.io.mobility.traci_wire import TraciError, command, get_simulation

log = logging.getLogger(__name__)

DEFAULT_SEED = 23423
ONE_STEP = command(tc.CMD_SIMSTEP, struct.pack("!d", 0))
MESOSIM_WARNING = "SUMO's option `mesosim` is on. Its vehicles have no lanes and no true places, so links mean little."
_WARNINGS = {
    "random": "SUMO's option `random` is on, so this run's traffic cannot be repeated.",
    "mesosim": MESOSIM_WARNING,
}


def single_client(scenario: Path | None, arguments: Sequence[str]) -> list[str]:
    """Arguments that keep SUMO from waiting for more TraCI clients, none of which could know its port."""
    for word, following in pairwise([*arguments, ""]):
        name, _, value = word.partition("=")
        if name == "--num-clients":
            if number(value or following) > 1:
                raise InvalidArgumentError("--num-clients cannot be above 1: Roadwave is its SUMO's only TraCI client")
            return []
    if scenario and number(configured_options(scenario).get("num-clients", "")) > 1:
        log.warning(f"{scenario}: its num-clients is taken as 1, since Roadwave is its SUMO's only TraCI client.")
        return ["--num-clients", "1"]
    return []


class SumoSource:
    """A scenario with no `end` ends, as in SUMO alone, when its last vehicle or person has arrived."""

    def __init__(self, process: SumoProcess) -> None:
        self._process = process
        self._reader = StepReader(process.exchange)
        self._started = False
        try:
            greeting = process.exchange(command(tc.CMD_GETVERSION)).answer()
            self.api_version, self.version = greeting.integer(), greeting.string()
            answer = process.exchange(b"".join(map(get_simulation, (tc.VAR_TIME, tc.VAR_DELTA_T, tc.VAR_END))))
            self.begin_ns, self.step_ns, end_ns = (round(answer.value().double() * 1000) * 10**6 for _ in range(3))
            self.additional_files, self.networks = self._files("additional-files"), self._files("net-file")
            self.inputs = self.additional_files + self._files("route-files") + self._files("load-state")
            self.warnings = [text for name, text in _WARNINGS.items() if is_true(self._option(name))]
        except TraciError as error:
            raise process.fail(f"refused a command ({error}). Roadwave needs SUMO 1.15 or later", 0) from None
        self.end_ns = end_ns if end_ns >= 0 else None

    def _option(self, name: str) -> str:
        return self._process.exchange(get_simulation(tc.VAR_OPTION, name)).value().string()

    def _files(self, option: str) -> list[Path]:
        """As SUMO resolved them, from the configuration and the command line."""
        return configured_paths(self._option(option), Path())

    def seed(self) -> int | None:
        """None if SUMO draws its own."""
        return None if is_true(self._option("random")) else int(self._option("seed"))

    def report_edges(self) -> None:
        self._reader.reads_edges = True

    def advance(self) -> Step:
        started, self._started = self._started, True
        return self.read(step_first=started)

    def read(self, *, step_first: bool = False) -> Step:
        try:
            if step_first:
                self._process.exchange(ONE_STEP).status()
            step, expected = self._reader.read()
        except TraciError as error:
            raise self._process.fail(f"refused a command ({error})", 0) from None
        if self.end_ns is None and expected == 0:
            self.end_ns = step.t_ns
        return step
