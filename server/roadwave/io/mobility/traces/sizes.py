"""Finds the sizes of a trace's nodes. The trace itself gives only the name of each node's type."""

import logging
from pathlib import Path

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.purposes import Purpose, reading_as
from roadwave.io.files.xml import Element
from roadwave.io.mobility.traces.recording import Recording
from roadwave.io.mobility.traces.timesteps import REQUIRED_ATTRIBUTES_HINT, TraceFile
from roadwave.io.mobility.type_files import TypeFiles
from roadwave.io.mobility.vehicle_types import VehicleType, default_type_of_class, guess_type

log = logging.getLogger(__name__)

_TAGS_BY_CLASS = {"pedestrian": "person", "container": "container"}


class TraceTypes:
    """The types of a trace's nodes.

    The types come from the files that the trace was recorded with, as far as those files are found, and then from the
    `given_files`, which the user named. A type that is in none of the files is guessed from its name.
    """

    def __init__(self, file: TraceFile, recording: Recording, given_files: list[Path]) -> None:
        self._file = file
        self._recording = recording
        self._type_files = TypeFiles()
        self._has_warned_of_changed_type = False

        resolved_given_files = {path.resolve() for path in given_files}
        recorded_files = [path for path in recording.type_files() if path.resolve() not in resolved_given_files]
        found_files = [path for path in recorded_files if path.is_file()]
        self._read_files(found_files, given_files)
        # A file that was not read may have redefined one of SUMO's built-in types.
        may_lack_files = len(found_files) < len(recorded_files) or not file.is_xml
        self._built_in_types_are_uncertain = may_lack_files and not given_files

        self.files = self._type_files.files
        """The files that were read."""
        self.omissions = self._type_files.trace_omissions
        """Descriptions of what in those files kept nodes out of the trace."""
        self.known = self._type_files.sizes(recording.options.get("default.carfollowmodel"))
        """The types by name. A guessed type is added when the trace first uses it."""

    def tag_of_type(self, type_name: str) -> str | None:
        """Tell whether a "vehicle", a "person" or a "container" has this type. Return None if that is not known."""
        tags = self._type_files.tags_by_type.get(type_name, set())
        if len(tags) == 1:
            (tag,) = tags
            return tag
        vehicle_type = self.known.get(type_name) or guess_type(type_name)
        return _TAGS_BY_CLASS.get(vehicle_type.vehicle_class) if vehicle_type else None

    def type_of(self, element: Element) -> tuple[str, VehicleType]:
        """Return the name of a node's type, and the type."""
        written_name = element.attributes.get("type", "")
        # SUMO gives a vehicle that was changed during the run a type of its own, named TYPE@ID.
        name = written_name.removesuffix("@" + element.attributes.get("id", ""))
        if name != written_name:
            self._warn_of_changed_type(written_name)
        if name not in self.known:
            # Older versions of SUMO write no type for persons.
            if not name and element.tag == "person":
                return name, default_type_of_class("pedestrian")
            self.known[name] = self._guess(name, element)
        return name, self.known[name]

    def _read_files(self, recorded_files: list[Path], given_files: list[Path]) -> None:
        """A fault in a file is an error only if the user named the file."""
        for path in recorded_files:
            try:
                self._type_files.read(path)
            except InvalidArgumentError as error:
                log.warning(f"A file that the trace was recorded with cannot be read for its vTypes: {error}")
        for path in given_files:
            with reading_as(path, Purpose.VEHICLE_TYPES):
                self._type_files.read(path)
        if recorded_files:
            log.info(f"The trace's vTypes are sought in {', '.join(map(str, recorded_files + given_files))}.")

    def _warn_of_changed_type(self, name: str) -> None:
        had_traci_client = "remote-port" in self._recording.options
        if had_traci_client and not self._has_warned_of_changed_type:
            self._has_warned_of_changed_type = True
            log.warning(f"A TraCI client changed the type {name!r}. If it set a size, the trace does not show that.")

    def _guess(self, name: str, element: Element) -> VehicleType:
        may_omit_attributes = "fcd-output.attributes" in self._recording.options or not self._file.is_xml
        if not name and may_omit_attributes:
            raise InvalidArgumentError(
                f"{self._file.location_of(element)}: this vehicle has no type, so its size is unknown. "
                + REQUIRED_ATTRIBUTES_HINT
            )
        guess = guess_type(name) or default_type_of_class("pedestrian" if element.tag == "person" else "passenger")
        if not name.startswith("DEFAULT_"):
            log.warning(
                f"The trace's type {name!r} gets SUMO's sizes for the class {guess.vehicle_class}. "
                "Name the file with its vType in --vtypes or trace.vtype_files."
            )
        elif self._built_in_types_are_uncertain:
            log.warning(f"{name} gets SUMO's own sizes. If the scenario redefines it, name that file in --vtypes.")
        return guess
