"""A trace names each node's type, and gives no sizes. This finds them."""

import logging
from pathlib import Path

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.xml import Element
from roadwave.io.mobility.traces.recording import Recording
from roadwave.io.mobility.traces.timesteps import TraceFile
from roadwave.io.mobility.type_files import TypeFiles
from roadwave.io.mobility.vehicle_types import VehicleType, guess_type, of_class

log = logging.getLogger(__name__)

_USERS = {"pedestrian": "person", "container": "container"}


class TraceTypes:
    """Types come from the files that the trace was recorded with, where those are found, and then from `given`."""

    def __init__(self, file: TraceFile, recording: Recording, given: list[Path]) -> None:
        self._file, self._recording, self._defined = file, recording, TypeFiles()
        recorded = [path for path in recording.type_files() if path.resolve() not in map(Path.resolve, given)]
        found = [path for path in recorded if path.is_file()]
        for path in found:
            try:
                self._defined.read(path)
            except InvalidArgumentError as error:
                log.warning(f"A file that the trace was recorded with cannot be read for its vTypes: {error}")
        for path in given:
            self._defined.read(path)
        if found:
            log.info(f"The trace's vTypes are sought in {', '.join(map(str, found + given))}.")
        self.files, self.losses = self._defined.files, self._defined.untraced
        self.known = self._defined.sizes(recording.options.get("default.carfollowmodel"))
        self._may_be_redefined = not given and (len(found) < len(recorded) or not file.is_xml)
        self._has_warned_of_changes = False

    def user_of(self, name: str) -> str | None:
        users = self._defined.users.get(name, set())
        kind = self.known.get(name) or guess_type(name)
        return min(users) if len(users) == 1 else _USERS.get(kind.vehicle_class) if kind else None

    def of(self, element: Element) -> tuple[str, VehicleType]:
        """The name of a node's type, and that type."""
        written = element.attributes.get("type", "")
        name = written.removesuffix("@" + element.attributes.get("id", ""))
        if name != written and "remote-port" in self._recording.options and not self._has_warned_of_changes:
            self._has_warned_of_changes = True
            log.warning(f"A TraCI client changed the type {written!r}. If it set a size, the trace does not show that.")
        if name not in self.known:
            # Older versions of SUMO write no type for persons.
            if not name and element.tag == "person":
                return name, of_class("pedestrian")
            self.known[name] = self._guess(name, element)
        return name, self.known[name]

    def _guess(self, name: str, element: Element) -> VehicleType:
        if not name and ("fcd-output.attributes" in self._recording.options or not self._file.is_xml):
            raise InvalidArgumentError(
                f"{self._file.place(element)}: this vehicle has no type, so its size is unknown. "
                "SUMO's fcd-output.attributes must include x, y, angle and type"
            )
        guess = guess_type(name) or of_class("pedestrian" if element.tag == "person" else "passenger")
        if not name.startswith("DEFAULT_"):
            log.warning(
                f"The trace's type {name!r} gets SUMO's sizes for the class {guess.vehicle_class}. "
                "Name the file with its vType in --vtypes or trace.vtype_files."
            )
        elif self._may_be_redefined:
            log.warning(f"{name} gets SUMO's own sizes. If the scenario redefines it, name that file in --vtypes.")
        return guess
