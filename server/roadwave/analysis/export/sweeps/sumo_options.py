"""The options that SUMO would run with. SUMO is asked, since it alone knows their synonyms and which are valid."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from roadwave.io.mobility.configured_paths import configured_paths
from roadwave.io.mobility.installation import find_program

# These may name other files.
XML_INPUTS = ("net-file", "route-files", "additional-files", "weight-files")
_INPUTS = (
    *XML_INPUTS,
    "load-state",
    "astar.all-distances",
    "astar.landmark-distances",
    "device.fcd-replay.files",
    "device.ssm.filter-edges.input-file",
    "fcd-output.filter-edges.input-file",
    "phemlight-path",
)
# The GUI's files, and the port, which each run chooses.
_UNUSED = ("gui-settings-file", "edgedata-files", "alternative-net-file", "selection-file", "remote-port")
# SUMO does not mark these as files.
DEVICE_OUTPUTS = ("device.ssm.file", "device.toc.file")


class Options(NamedTuple):
    """By their full names. `others` name no file."""

    inputs: dict[str, list[Path]]
    outputs: dict[str, list[str]]
    others: dict[str, str]


class Sumo:
    def __init__(self, binary: str | None) -> None:
        self._program = find_program("sumo", binary)
        self.version = self._program.output(["--version"]).partition("\n")[0].split()[-1]
        known = self._elements(["--save-template", "stdout"])
        self._files = {option.tag for option in known if option.get("type") == "FILE"}.union(DEVICE_OUTPUTS)

    def options(self, scenario: Path, arguments: Sequence[str]) -> Options:
        found = Options({}, {}, {})
        for option in self._elements(["-c", str(scenario), *arguments, "--save-configuration", "stdout"]):
            name, text = option.tag, option.attrib["value"]
            if name in _UNUSED:
                continue
            if name in _INPUTS:
                found.inputs[name] = configured_paths(text, Path())
            elif name not in self._files:
                # A worker has other variables.
                found.others[name] = os.path.expandvars(text)
            else:
                found.outputs[name] = [os.path.expandvars(part.strip()) for part in text.split(",")]
        return found

    def _elements(self, arguments: Sequence[str]) -> list[ElementTree.Element]:
        said = self._program.output(arguments, "refused its options")
        try:
            root = ElementTree.fromstring(said[said.find("<?xml") : said.rfind(">") + 1])
        except ElementTree.ParseError:
            raise self._program.failure("did not list its options", said.splitlines()[-10:]) from None
        return [element for element in root.iter() if "value" in element.attrib]
