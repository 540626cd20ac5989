"""Steps a SUMO scenario."""

import struct
from pathlib import Path
from urllib.parse import unquote

from traci import constants as tc

from roadwave.mobility.process import SumoProcess
from roadwave.mobility.reading import StepReader
from roadwave.mobility.source import Step
from roadwave.mobility.traci_wire import TraciError, command, get_simulation

ONE_STEP = command(tc.CMD_SIMSTEP, struct.pack("!d", 0))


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
            self.other_inputs = self._files("route-files") + self._files("load-state")
        except TraciError as error:
            raise process.fail(f"refused a command ({error}). Roadwave needs SUMO 1.15 or later", 0) from None
        self.end_ns = end_ns if end_ns >= 0 else None

    def _files(self, option: str) -> list[Path]:
        """As SUMO resolved them, from the configuration and the command line."""
        listed = self._process.exchange(get_simulation(tc.VAR_OPTION, option)).value().string()
        names = [name.strip() for name in listed.split(",") if name.strip()]
        return [Path(name) if Path(name).exists() else Path(unquote(name)) for name in names]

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
