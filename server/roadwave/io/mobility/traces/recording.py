"""The options that SUMO recorded a trace with, and what those options mean for a replay.

SUMO lists its options in a comment at the head of an XML trace. A trace in CSV or Parquet has no such list.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path

from roadwave.io.files.sumo_headers import read_header
from roadwave.io.files.sumo_values import is_true, number, time_s
from roadwave.io.files.xml import root_tag
from roadwave.io.mobility.configured_paths import configured_paths

# SUMO's default numbers of decimals, which place a node to a centimetre in metres, and to a decimetre in degrees.
_MIN_DECIMALS = {"precision": 2, "precision.geo": 6}
# The options whose files may hold vTypes, in the order in which SUMO loads the files.
_OPTIONS_WITH_TYPES = ("additional-files", "load-state", "route-files")
# For each prefix of SUMO's FCD device options, the nodes that it applies to, as a message names them.
_NODES_BY_DEVICE = {"device": "vehicles, which obstruct too", "person-device": "persons"}
_DEFAULT_STEP_NS = 10**9
_MAX_TIME_OPTION_S = 1e10


class Recording:
    """How the trace at `path` was recorded."""

    def __init__(self, path: Path, is_xml: bool) -> None:
        self._path = path
        header_options = read_header(path).options if is_xml else {}
        is_written_by_sumo = "fcd-output" in header_options or "person-fcd-output" in header_options
        self.options = header_options if is_written_by_sumo else {}
        """The value of each of SUMO's options, by name. This is empty if the trace does not list the options."""

    def is_on(self, option: str) -> bool:
        return is_true(self.options.get(option, ""))

    def step_ns(self) -> int:
        """Return the time from one recorded step to the next, where no empty step was skipped."""
        return math.lcm(self.sumo_step_ns(), self._time_option_ns("device.fcd.period") or 1)

    def sumo_step_ns(self) -> int:
        return self._time_option_ns("step-length") or _DEFAULT_STEP_NS

    def begin_ns(self) -> int | None:
        """Return the time at which the recording began, or None if a saved state decided that time."""
        if "load-state" in self.options:
            return None
        return max(self._time_option_ns("begin"), self._time_option_ns("device.fcd.begin"))

    def type_files(self) -> list[Path]:
        """Return the files that may hold vTypes, in the order in which SUMO loads them. Some may no longer exist."""
        return [path for option in _OPTIONS_WITH_TYPES for path in self._files(option)]

    def named_files(self) -> dict[str, list[Path]]:
        """Return all the files that a replay may read, by option. Some may no longer exist."""
        return {option: self._files(option) for option in ("net-file", *_OPTIONS_WITH_TYPES) if option in self.options}

    def networks(self) -> list[Path]:
        """Return the networks that the trace was recorded on, if they all exist and the trace is in their frame."""
        if self.is_on("fcd-output.geo") or self.is_on("fcd-output.utm"):
            return []
        paths = self._files("net-file")
        return paths if all(path.is_file() and root_tag(path) == "net" for path in paths) else []

    def other_half(self) -> Path | None:
        """Return the persons' file for a trace of vehicles, or the reverse, if it lies beside this trace.

        SUMO writes vehicles and persons to separate files if it has the option `person-fcd-output`.
        """
        vehicles_name = Path(self.options.get("fcd-output", "")).name
        persons_name = Path(self.options.get("person-fcd-output", "")).name
        if not vehicles_name or not persons_name:
            return None
        for this_name, other_name in ((vehicles_name, persons_name), (persons_name, vehicles_name)):
            # Replacing a part of the name keeps any prefix or suffix that both files were given.
            candidate = self._path.with_name(self._path.name.replace(this_name, other_name) or other_name)
            if candidate != self._path and candidate.is_file() and self._may_be_of_this_run(candidate):
                return candidate
        return None

    def omissions(self, *, in_degrees: bool) -> Iterator[str]:
        """Describe each way in which the trace holds less than its run did, with the option that is the cause."""
        yield from self._omitted_nodes()
        # A trace in degrees needs `precision` too, because that option rounds the angles.
        precision_options = ["precision", "precision.geo"] if in_degrees else ["precision"]
        for option in precision_options:
            if number(self.options.get(option, "")) < _MIN_DECIMALS[option]:
                yield f"{option} is {self.options[option]}, which rounds the positions too coarsely"

    def _omitted_nodes(self) -> Iterator[str]:
        for option in ("fcd-output.filter-edges.input-file", "fcd-output.filter-shapes"):
            if self.options.get(option):
                yield f"{option} left out the vehicles elsewhere, which obstruct too"
        for device, nodes in _NODES_BY_DEVICE.items():
            # A negative probability is SUMO's way to say that none is set.
            probability = number(self.options.get(f"{device}.fcd.probability", "-1"))
            if 0 <= probability < 1:
                yield f"{device}.fcd.probability left out some {nodes}"
            elif probability < 0 and self.options.get(f"{device}.fcd.explicit"):
                yield f"{device}.fcd.explicit left out the other {nodes}"
        if self.options.get("person-fcd-output") and not self.other_half():
            yield "person-fcd-output put vehicles and persons in a file each, and the other is not beside this one"

    def _may_be_of_this_run(self, path: Path) -> bool:
        """An XML file must list the same options. A file in another format cannot be checked."""
        return root_tag(path) is None or read_header(path).options == self.options

    def _time_option_ns(self, option: str) -> int:
        """Return a time, rounded to SUMO's milliseconds, or zero if the option has no usable value."""
        value_s = time_s(self.options.get(option, "0"))
        return round(value_s * 1000) * 10**6 if 0 < value_s < _MAX_TIME_OPTION_S else 0

    def _files(self, option: str) -> list[Path]:
        return [self._find_file(name) for name in self.options.get(option, "").split(",") if name.strip()]

    def _find_file(self, name: str) -> Path:
        """Return the first of the likely locations at which the file exists, or else the likeliest location.

        The name counts from the folder that SUMO ran in, which is not known and may have moved since. But the trace's
        own name counts from that folder too, so the two names tell where the file lies relative to the trace.
        """
        trace_folder = self._path.parent
        recorded_trace_folder = os.path.dirname(self.options.get("fcd-output", ""))
        candidates = []
        if os.path.isabs(name.strip()) == os.path.isabs(recorded_trace_folder):
            relative_to_trace = os.path.relpath(name.strip(), recorded_trace_folder or ".")
            candidates += configured_paths(relative_to_trace, trace_folder)
        candidates += configured_paths(name, trace_folder)
        candidates.append(trace_folder / Path(name.strip()).name)
        return next(filter(Path.is_file, candidates), candidates[0])
