"""The options that SUMO ran with, which it lists at the head of an XML trace, and what they did to that trace."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

from roadwave.io.files.sumo_headers import read_header
from roadwave.io.files.sumo_values import is_true, number, time_s
from roadwave.io.files.xml import root_tag
from roadwave.io.mobility.configured_paths import configured_paths

# SUMO's defaults, which place a node to a centimetre and to a decimetre.
_DECIMALS = {"precision": 2, "precision.geo": 6}
_WITH_TYPES = ("additional-files", "load-state", "route-files")


class Recording:
    """`options` is empty if the trace does not list them."""

    def __init__(self, path: Path, is_xml: bool) -> None:
        self._path = path
        options = read_header(path).options if is_xml else {}
        self.options = options if options.keys() & {"fcd-output", "person-fcd-output"} else {}

    def is_on(self, option: str) -> bool:
        return is_true(self.options.get(option, ""))

    def step_ns(self) -> int:
        """From one recorded step to the next, had none been empty."""
        return math.lcm(self.sumo_step_ns(), self._time_ns("device.fcd.period") or 1)

    def sumo_step_ns(self) -> int:
        return self._time_ns("step-length") or 10**9

    def begin_ns(self) -> int | None:
        """None if a saved state decided that."""
        return None if "load-state" in self.options else max(map(self._time_ns, ("begin", "device.fcd.begin")))

    def type_files(self) -> list[Path]:
        """Those that may hold vTypes, in the order in which SUMO loads them. Some may be gone."""
        return [path for option in _WITH_TYPES for path in self._files(option)]

    def named_files(self) -> dict[str, list[Path]]:
        """All that a replay may read, by option. Some may be gone."""
        return {option: self._files(option) for option in ("net-file", *_WITH_TYPES) if option in self.options}

    def networks(self) -> list[Path]:
        """Those that it was recorded on, if they are still there and its positions are in their metres."""
        paths = self._files("net-file")
        in_own_metres = not (self.is_on("fcd-output.geo") or self.is_on("fcd-output.utm"))
        return paths if in_own_metres and all(path.is_file() and root_tag(path) == "net" for path in paths) else []

    def other_half(self) -> Path | None:
        """With `person-fcd-output`, SUMO writes vehicles and persons to a file each. They are sought side by side."""
        names = [Path(self.options.get(option, "")).name for option in ("fcd-output", "person-fcd-output")]
        for own, other in (names, names[::-1]) if all(names) else ():
            path = self._path.with_name(self._path.name.replace(own, other) or other)
            if path != self._path and path.is_file() and self._is_of_this_run(path):
                return path
        return None

    def losses(self, in_degrees: bool) -> Iterator[str]:
        """How the trace falls short of the run, each with the option that did it."""
        options = self.options
        for option in ("fcd-output.filter-edges.input-file", "fcd-output.filter-shapes"):
            if options.get(option):
                yield f"{option} left out the vehicles elsewhere, which obstruct too"
        for device, who in (("device", "vehicles, which obstruct too"), ("person-device", "persons")):
            share = number(options.get(f"{device}.fcd.probability", "-1"))
            if 0 <= share < 1:
                yield f"{device}.fcd.probability left out some {who}"
            elif share < 0 and options.get(f"{device}.fcd.explicit"):
                yield f"{device}.fcd.explicit left out the other {who}"
        if options.get("person-fcd-output") and not self.other_half():
            yield "person-fcd-output put vehicles and persons in a file each, and the other is not beside this one"
        # Angles have `precision` in any case.
        for option in _DECIMALS if in_degrees else ["precision"]:
            if number(options.get(option, "")) < _DECIMALS[option]:
                yield f"{option} is {options[option]}, which rounds the positions too coarsely"

    def _is_of_this_run(self, path: Path) -> bool:
        return root_tag(path) is None or read_header(path).options == self.options

    def _time_ns(self, option: str) -> int:
        given_s = time_s(self.options.get(option, "0"))
        return round(given_s * 1000) * 10**6 if 0 < given_s < 1e10 else 0

    def _files(self, option: str) -> list[Path]:
        return [self._find(name) for name in self.options.get(option, "").split(",") if name.strip()]

    def _find(self, name: str) -> Path:
        """Names are relative to where SUMO ran, and so is the trace's own. The folder may have moved since."""
        folder, written_in = self._path.parent, os.path.dirname(self.options.get("fcd-output", ""))
        places = []
        if os.path.isabs(name.strip()) == os.path.isabs(written_in):
            places += configured_paths(os.path.relpath(name.strip(), written_in or "."), folder)
        places += [*configured_paths(name, folder), folder / Path(name.strip()).name]
        return next(filter(Path.is_file, places), places[0])
