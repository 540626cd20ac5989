"""Gathers the vTypes of route and additional files, and has SUMO say how large each is.

A size may come from a vType's own attributes, its class, the type named by `refId`, or a train's model.
"""

import logging
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from xml.etree import ElementTree

from traci import constants as tc

from roadwave.base.errors import InvalidArgumentError, RoadwaveError
from roadwave.io.files.sumo_values import is_true, number
from roadwave.io.files.xml import read_elements
from roadwave.io.mobility.installation import find_program
from roadwave.io.mobility.process import SumoProcess
from roadwave.io.mobility.settings import SumoSettings
from roadwave.io.mobility.traci_wire import command, string
from roadwave.io.mobility.vehicle_types import VehicleType, guess_type, of_class

log = logging.getLogger(__name__)

_SIZES = {"length": tc.VAR_LENGTH, "width": tc.VAR_WIDTH, "height": tc.VAR_HEIGHT}
_USERS = {"vehicle": "vehicle", "trip": "vehicle", "flow": "vehicle"}
_USERS |= {user + flow: user for user in ("person", "container") for flow in ("", "Flow")}
_MAX_INCLUDES = 100


class _Definition(NamedTuple):
    element: ElementTree.Element
    place: str


class TypeFiles:
    """Of two types with one id, the later counts.

    `users` says whether vehicles, persons or containers have a type. `untraced` lists what keeps some out of a trace.
    """

    def __init__(self) -> None:
        self._definitions: dict[str, _Definition] = {}
        self.files: list[Path] = []
        self.users: defaultdict[str, set[str]] = defaultdict(set)
        self.untraced: list[str] = []

    def read(self, path: Path, includes: int = 0) -> None:
        if includes > _MAX_INCLUDES:
            raise InvalidArgumentError(f"{path}: it includes itself")
        self.files.append(path)
        inside: list[ElementTree.Element] = []
        type_depth = 0
        for tag, attributes, depth, line in read_elements(path):
            del inside[max(depth - type_depth, 0) :]
            if tag == "param":
                self._note_parameter(attributes.get("key", ""), attributes.get("value", ""), path, line)
            if inside:
                inside.append(ElementTree.SubElement(inside[-1], tag, attributes))
            elif tag == "vType" and "id" in attributes:
                inside, type_depth = [ElementTree.Element(tag, attributes)], depth
                definition = _Definition(inside[0], f"{path}, line {line}")
                _check_sizes(definition)
                self._definitions[attributes["id"]] = definition
            elif tag in _USERS and "type" in attributes:
                self.users[attributes["type"]].add(_USERS[tag])
            elif tag == "include" and "href" in attributes:
                self.read(path.parent / attributes["href"], includes + 1)

    def sizes(self, car_following: str | None = None) -> dict[str, VehicleType]:
        """Where SUMO does not start or refuses the types, plain ones still have their attributes and their class."""
        try:
            return self._ask_sumo(car_following) if self._definitions else {}
        except (RoadwaveError, OSError) as error:
            types = {name: _plain(definition, error) for name, definition in self._definitions.items()}
            log.warning(f"The vTypes' sizes are taken from their attributes and classes, since {error}")
            return types

    def _note_parameter(self, key: str, value: str, path: Path, line: int) -> None:
        refuses = key in ("has.fcd.device", "has.fcd.person-device") and not is_true(value)
        thins = key in ("device.fcd.probability", "person-device.fcd.probability") and 0 <= number(value) < 1
        if (refuses or thins) and not self.untraced:
            self.untraced.append(f"the parameter {key} ({path}, line {line}) left some nodes out")

    def _in_order(self) -> list[str]:
        """Each after the one that it refers to. SUMO's own come first, since they cannot be redefined once used."""
        ordered: dict[str, None] = {}
        for name in sorted(self._definitions, key=lambda name: not name.startswith("DEFAULT_")):
            chain: dict[str, None] = {}
            while name in self._definitions and name not in chain and name not in ordered:
                chain[name] = None
                name = self._definitions[name].element.get("refId", "")
            ordered |= dict.fromkeys(reversed(chain))
        return list(ordered)

    def _ask_sumo(self, car_following: str | None) -> dict[str, VehicleType]:
        names, root = self._in_order(), ElementTree.Element("additional")
        root.extend(self._definitions[name].element for name in names)
        request = b"".join(
            command(tc.CMD_GET_VEHICLETYPE_VARIABLE, bytes([variable]) + string(name))
            for name in names
            for variable in (*_SIZES.values(), tc.VAR_VEHICLECLASS)
        )
        with TemporaryDirectory(prefix="roadwave-types-") as folder:
            (network := Path(folder, "net.xml")).write_text('<net version="1.9"/>')
            ElementTree.ElementTree(root).write(types := Path(folder, "types.xml"), "utf-8")
            arguments = ["-n", str(network), "-a", str(types), "--xml-validation", "never"]
            arguments += ["--default.carfollowmodel", car_following] if car_following else []
            with closing(SumoProcess(find_program("sumo"), arguments, SumoSettings())) as sumo:
                value = sumo.exchange(request).value
        return {n: VehicleType(value().double(), value().double(), value().double(), value().string()) for n in names}


def _check_sizes(definition: _Definition) -> None:
    if not all(0 <= number(definition.element.get(key, "1")) <= 1e5 for key in _SIZES):
        name = definition.element.get("id")
        raise InvalidArgumentError(f"{definition.place}: the sizes of vType {name!r} are not metres")


def _plain(definition: _Definition, failure: Exception) -> VehicleType:
    element, name = definition.element, definition.element.get("id", "")
    for key in (key for part in element.iter() for key in ("refId", "trainType") if key in part.attrib):
        raise InvalidArgumentError(
            f"{definition.place}: vType {name!r} has a {key}, so SUMO must give its size, but {failure}"
        )
    built_in = guess_type(name) if name.startswith("DEFAULT_") else None
    usual = of_class(element.get("vClass") or (built_in.vehicle_class if built_in else "passenger"))
    length_m, width_m, height_m = (float(element.get(key, usual[i])) for i, key in enumerate(_SIZES))
    return VehicleType(length_m, width_m, height_m, usual.vehicle_class)
