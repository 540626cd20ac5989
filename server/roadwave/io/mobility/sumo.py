"""A running SUMO as a mobility source."""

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
"""The seed that SUMO uses if it is given none."""

ONE_STEP = command(tc.CMD_SIMSTEP, struct.pack("!d", 0))
"""The TraCI command for a single step. A target time of zero means "one step"."""

MESOSIM_WARNING = "SUMO's option `mesosim` is on. Its vehicles have no lanes and no true places, so links mean little."
_WARNINGS_BY_OPTION = {
    "random": "SUMO's option `random` is on, so this run's traffic cannot be repeated.",
    "mesosim": MESOSIM_WARNING,
}


def single_client_arguments(scenario: Path | None, arguments: Sequence[str]) -> list[str]:
    """Return the arguments to add, so that SUMO waits for only one TraCI client.

    No client but Roadwave knows SUMO's port, so SUMO would wait for a second client for ever.
    """
    for argument, next_argument in pairwise([*arguments, ""]):
        name, _, value = argument.partition("=")
        if name == "--num-clients":
            if number(value or next_argument) > 1:
                raise InvalidArgumentError("--num-clients cannot be above 1: Roadwave is its SUMO's only TraCI client")
            return []
    if scenario and number(configured_options(scenario).get("num-clients", "")) > 1:
        log.warning(f"{scenario}: its num-clients is taken as 1, since Roadwave is its SUMO's only TraCI client.")
        return ["--num-clients", "1"]
    return []


class SumoSource:
    """The mobility source of a SUMO process. Creating the source waits until SUMO has loaded its scenario.

    As in SUMO alone, a scenario that has no `end` ends when its last vehicle or person has arrived.
    """

    begin_ns: int
    step_ns: int
    end_ns: int | None
    api_version: int
    """The version of the TraCI API that this SUMO has."""
    version: str
    """SUMO's name and version, in its own words."""
    networks: list[Path]
    """The scenario's network files."""
    additional_files: list[Path]
    """The scenario's additional files, among which are its polygon files."""
    inputs: list[Path]
    """The files that decide the traffic, apart from the configuration and the networks."""
    warnings: list[str]
    """What the user should know about SUMO's options."""

    def __init__(self, process: SumoProcess) -> None:
        self._process = process
        self._reader = StepReader(process.exchange)
        self._has_given_first_step = False
        try:
            self._read_version()
            self._read_clock()
            self._read_options()
        except TraciError as error:
            raise process.fail(f"refused a command ({error}). Roadwave needs SUMO 1.15 or later", grace_s=0) from None

    def seed(self) -> int | None:
        """Return SUMO's seed, or None if SUMO draws a seed at random."""
        return None if is_true(self._option("random")) else int(self._option("seed"))

    def report_edges(self) -> None:
        """Have the steps from now on list the edge that each node is on."""
        self._reader.reads_edges = True

    def advance(self) -> Step:
        """Step SUMO and return its state. The first call returns the state at `begin_ns`, without a step."""
        step_first = self._has_given_first_step
        self._has_given_first_step = True
        return self.read(step_first=step_first)

    def read(self, *, step_first: bool = False) -> Step:
        """Return SUMO's present state. The relay calls this directly, since its TraCI client does the stepping."""
        try:
            if step_first:
                self._process.exchange(ONE_STEP).status()
            step, min_expected_count = self._reader.read()
        except TraciError as error:
            raise self._process.fail(f"refused a command ({error})", grace_s=0) from None
        if self.end_ns is None and min_expected_count == 0:
            self.end_ns = step.t_ns
        return step

    def _read_version(self) -> None:
        response = self._process.exchange(command(tc.CMD_GETVERSION)).response()
        self.api_version = response.integer()
        self.version = response.string()

    def _read_clock(self) -> None:
        request = get_simulation(tc.VAR_TIME) + get_simulation(tc.VAR_DELTA_T) + get_simulation(tc.VAR_END)
        answers = self._process.exchange(request)
        self.begin_ns = answers.value().time_ns()
        self.step_ns = answers.value().time_ns()
        end_ns = answers.value().time_ns()
        self.end_ns = end_ns if end_ns >= 0 else None

    def _read_options(self) -> None:
        self.additional_files = self._files("additional-files")
        self.networks = self._files("net-file")
        self.inputs = list(self.additional_files)
        for option in ("route-files", "load-state", "weight-files"):
            self.inputs += self._files(option)
        self.warnings = [warning for option, warning in _WARNINGS_BY_OPTION.items() if is_true(self._option(option))]

    def _option(self, name: str) -> str:
        """Return the value that SUMO has for an option, from its configuration or its command line."""
        return self._process.exchange(get_simulation(tc.VAR_OPTION, name)).value().string()

    def _files(self, option: str) -> list[Path]:
        return configured_paths(self._option(option), Path())
