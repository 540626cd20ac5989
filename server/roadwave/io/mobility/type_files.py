"""Collects the vTypes of SUMO's route files and additional files, and asks SUMO for the size of each type.

Only SUMO can tell every size, because a size may come from the vType's own attributes, from its class, from the type
that its `refId` names, or from a train's model.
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
from roadwave.io.mobility.traci_wire import MessageReader, command, string
from roadwave.io.mobility.vehicle_types import VehicleType, default_type_of_class, guess_type

log = logging.getLogger(__name__)

# The TraCI variables that make a VehicleType, in the order of its fields.
_TYPE_VARIABLES = (tc.VAR_LENGTH, tc.VAR_WIDTH, tc.VAR_HEIGHT, tc.VAR_VEHICLECLASS)
# The elements of a route file that create traffic, each with the tag that this traffic has in a trace.
_TRACE_TAGS = {
    "vehicle": "vehicle",
    "trip": "vehicle",
    "flow": "vehicle",
    "person": "person",
    "personFlow": "person",
    "container": "container",
    "containerFlow": "container",
}
_MAX_INCLUDE_DEPTH = 100
_MAX_SIZE_M = 1e5


class _TypeDefinition(NamedTuple):
    element: ElementTree.Element
    """The <vType>, with its children."""
    location: str
    """The file and the line, for messages."""


class TypeFiles:
    """The vTypes of the files that have been read. If two types have the same id, the later type counts."""

    def __init__(self) -> None:
        self._definitions: dict[str, _TypeDefinition] = {}
        self.files: list[Path] = []
        """The files that have been read, with the files that they include."""
        self.tags_by_type: defaultdict[str, set[str]] = defaultdict(set)
        """For each type's name, what has that type: any of "vehicle", "person" and "container"."""
        self.trace_omissions: list[str] = []
        """A description of the first parameter, if there is one, that keeps some nodes out of a trace."""

    def read(self, path: Path, include_depth: int = 0) -> None:
        """Add the vTypes of a file, and of the files that it includes."""
        if include_depth > _MAX_INCLUDE_DEPTH:
            raise InvalidArgumentError(f"{path}: it includes itself")
        self.files.append(path)
        # Inside a <vType>, this holds the <vType> and its open descendants, from the outside in.
        open_elements: list[ElementTree.Element] = []
        type_depth = 0
        for tag, attributes, depth, line in read_elements(path):
            depth_in_type = max(depth - type_depth, 0)
            del open_elements[depth_in_type:]
            if tag == "param":
                self._check_parameter(attributes, f"{path}, line {line}")
            if open_elements:
                open_elements.append(ElementTree.SubElement(open_elements[-1], tag, attributes))
            elif tag == "vType" and "id" in attributes:
                definition = _TypeDefinition(ElementTree.Element(tag, attributes), f"{path}, line {line}")
                _check_sizes(definition)
                self._definitions[attributes["id"]] = definition
                open_elements = [definition.element]
                type_depth = depth
            elif tag in _TRACE_TAGS and "type" in attributes:
                self.tags_by_type[attributes["type"]].add(_TRACE_TAGS[tag])
            elif tag == "include" and "href" in attributes:
                self.read(path.parent / attributes["href"], include_depth + 1)

    def sizes(self, car_following_model: str | None = None) -> dict[str, VehicleType]:
        """Return each type by its name. `car_following_model` is the scenario's `default.carfollowmodel`.

        If SUMO does not start or refuses the types, each size comes from the type's attributes and its class.
        """
        if not self._definitions:
            return {}
        try:
            return self._ask_sumo(car_following_model)
        except (RoadwaveError, OSError) as error:
            types = {name: _type_without_sumo(definition, error) for name, definition in self._definitions.items()}
            log.warning(f"The vTypes' sizes are taken from their attributes and classes, since {error}")
            return types

    def _check_parameter(self, attributes: dict[str, str], location: str) -> None:
        """Record a <param> that keeps some nodes out of a trace."""
        key, value = attributes.get("key", ""), attributes.get("value", "")
        omits_all = key in ("has.fcd.device", "has.fcd.person-device") and not is_true(value)
        omits_some = key in ("device.fcd.probability", "person-device.fcd.probability") and 0 <= number(value) < 1
        if (omits_all or omits_some) and not self.trace_omissions:
            self.trace_omissions.append(f"the parameter {key} ({location}) left some nodes out")

    def _names_in_loading_order(self) -> list[str]:
        """Put each type after the type that its `refId` names.

        SUMO's built-in types come first, because they cannot be redefined once they have been used.
        """
        # The dictionaries serve as ordered sets.
        ordered: dict[str, None] = {}
        for name in sorted(self._definitions, key=lambda name: not name.startswith("DEFAULT_")):
            references: dict[str, None] = {}
            while name in self._definitions and name not in references and name not in ordered:
                references[name] = None
                name = self._definitions[name].element.get("refId", "")
            ordered |= dict.fromkeys(reversed(references))
        return list(ordered)

    def _ask_sumo(self, car_following_model: str | None) -> dict[str, VehicleType]:
        """Start a SUMO that has only the types and an empty network, and read the sizes from it."""
        names = self._names_in_loading_order()
        request = b"".join(
            command(tc.CMD_GET_VEHICLETYPE_VARIABLE, bytes([variable]) + string(name))
            for name in names
            for variable in _TYPE_VARIABLES
        )
        with TemporaryDirectory(prefix="roadwave-types-") as folder:
            network_file = Path(folder, "net.xml")
            network_file.write_text('<net version="1.9"/>')
            types_file = Path(folder, "types.xml")
            self._write_types(names, types_file)
            arguments = ["-n", str(network_file), "-a", str(types_file), "--xml-validation", "never"]
            if car_following_model:
                arguments += ["--default.carfollowmodel", car_following_model]
            with closing(SumoProcess(find_program("sumo"), arguments, SumoSettings())) as sumo:
                answers = sumo.exchange(request)
        return {name: _read_type(answers) for name in names}

    def _write_types(self, names: list[str], path: Path) -> None:
        root = ElementTree.Element("additional")
        root.extend(self._definitions[name].element for name in names)
        ElementTree.ElementTree(root).write(path, "utf-8")


def _read_type(answers: MessageReader) -> VehicleType:
    """Read one type's answers about _TYPE_VARIABLES."""
    return VehicleType(
        length_m=answers.value().double(),
        width_m=answers.value().double(),
        height_m=answers.value().double(),
        vehicle_class=answers.value().string(),
    )


def _check_sizes(definition: _TypeDefinition) -> None:
    element = definition.element
    for attribute in ("length", "width", "height"):
        if attribute in element.attrib and not 0 <= number(element.attrib[attribute]) <= _MAX_SIZE_M:
            raise InvalidArgumentError(
                f"{definition.location}: the sizes of vType {element.get('id')!r} are not metres"
            )


def _type_without_sumo(definition: _TypeDefinition, sumo_failure: Exception) -> VehicleType:
    """Take a type's size from its attributes and its class. Refuse a type whose size only SUMO can tell."""
    element = definition.element
    name = element.get("id", "")
    if attribute := _attribute_that_needs_sumo(element):
        raise InvalidArgumentError(
            f"{definition.location}: vType {name!r} has a {attribute}, so SUMO must give its size, but {sumo_failure}"
        )
    built_in_type = guess_type(name) if name.startswith("DEFAULT_") else None
    default_class = built_in_type.vehicle_class if built_in_type else "passenger"
    default = default_type_of_class(element.get("vClass") or default_class)
    return VehicleType(
        length_m=float(element.get("length", default.length_m)),
        width_m=float(element.get("width", default.width_m)),
        height_m=float(element.get("height", default.height_m)),
        vehicle_class=default.vehicle_class,
    )


def _attribute_that_needs_sumo(vtype: ElementTree.Element) -> str | None:
    for element in vtype.iter():
        for attribute in ("refId", "trainType"):
            if attribute in element.attrib:
                return attribute
    return None
