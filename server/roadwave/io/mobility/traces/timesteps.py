"""Reads a trace's file step by step, whether the file is XML, CSV or Parquet."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.base.times import format_time, to_ns
from roadwave.io.files.detection import kind_of
from roadwave.io.files.kinds import Kind
from roadwave.io.files.sumo_values import number, time_s
from roadwave.io.files.xml import Element, read_elements, root_tag
from roadwave.io.mobility.source import PERSON_ID_PREFIX
from roadwave.io.mobility.traces.columns import TagOfType, csv_separator, is_parquet, read_columns

REQUIRED_ATTRIBUTES_HINT = "SUMO's fcd-output.attributes must include x, y, angle and type"


class Timestep(NamedTuple):
    """One <timestep> of a trace, with its nodes still as text."""

    t_ns: int
    """The time that the trace gives the step."""
    elements: list[Element]
    """The step's <vehicle> and <person> elements."""

    def ids(self) -> list[str]:
        """Return the node id of each element."""
        return [
            PERSON_ID_PREFIX + element.attributes["id"] if element.tag == "person" else element.attributes["id"]
            for element in self.elements
        ]

    def edges(self) -> list[str]:
        """Return the edge that each element is on, or "" if the trace does not say. A lane's id is EDGE_INDEX."""
        return [
            element.attributes.get("lane", "").rpartition("_")[0] or element.attributes.get("edge", "")
            for element in self.elements
        ]


def is_trace(path: Path) -> bool:
    if is_parquet(path) or csv_separator(path) is not None:
        return True
    return not is_blank_csv(path) and root_tag(path) == "fcd-export"


def is_blank_csv(path: Path) -> bool:
    """SUMO writes only empty lines if it is asked for CSV without a header."""
    return ".csv" in path.suffixes and kind_of(path) == Kind.EMPTY


class TraceFile:
    """Reads a trace's steps and the numbers in them. Each error names the line or the row that is at fault."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._is_parquet = is_parquet(path)
        self.is_xml = not self._is_parquet and csv_separator(path) is None

    def timesteps(self, tag_of_type: TagOfType, max_nodes: int) -> Iterator[Timestep]:
        """Yield the steps, from the start of the file. Containers are no nodes, and are left out."""
        elements = read_elements(self.path, math.inf) if self.is_xml else read_columns(self.path, tag_of_type)
        step = None
        for element in elements:
            if element.tag == "timestep":
                if step is not None:
                    yield step
                step = Timestep(self._time_ns(element, previous_step=step), [])
            elif element.tag in ("vehicle", "person") and step is not None:
                if not element.attributes.get("id"):
                    raise InvalidArgumentError(f"{self.location_of(element)}: this {self._name_of(element)} has no id")
                step.elements.append(element)
                if len(step.elements) > max_nodes:
                    raise ResourceExhaustedError(
                        f"{self.location_of(element)}: the step has too many nodes (limits.nodes)"
                    )
        if step is not None:
            yield step

    def numbers(self, elements: list[Element], attribute: str) -> Floats:
        """Return each element's value of an attribute, which must be a finite number."""
        values = np.array([number(element.attributes.get(attribute, "")) for element in elements])
        is_finite = np.isfinite(values)
        if not is_finite.all():
            first_bad_element = elements[is_finite.argmin()]
            raise self._bad_number_error(first_bad_element, attribute)
        return values

    def optional_numbers(self, elements: list[Element], attribute: str) -> Floats:
        """Return each element's value of an attribute, or NaN for an element that does not have the attribute."""
        having_it = [i for i, element in enumerate(elements) if attribute in element.attributes]
        values = np.full(len(elements), np.nan)
        values[having_it] = self.numbers([elements[i] for i in having_it], attribute)
        return values

    def points(self, elements: list[Element]) -> Floats:
        """Return a row of x and y for each element, in the trace's own coordinates."""
        return np.column_stack([self.numbers(elements, "x"), self.numbers(elements, "y")])

    def location_of(self, element: Element) -> str:
        """Return the file and the line or row, for a message."""
        return f"{self.path}, {'row' if self._is_parquet else 'line'} {element.line}"

    def _time_ns(self, element: Element, previous_step: Timestep | None) -> int:
        t_s = time_s(element.attributes.get("time", ""))
        if not math.isfinite(t_s):
            raise self._bad_number_error(element, "time")
        t_ns = to_ns(t_s)
        if previous_step is not None and t_ns <= previous_step.t_ns:
            raise InvalidArgumentError(
                f"{self.location_of(element)}: {format_time(t_ns)} does not follow {format_time(previous_step.t_ns)}"
            )
        return t_ns

    def _bad_number_error(self, element: Element, attribute: str) -> InvalidArgumentError:
        text = element.attributes.get(attribute)
        if text is not None and not self.is_xml:
            cause = f"the column of {attribute} has {text[:30]!r}, which is not a number"
            hint = ". A trace cannot have both decimal commas and points" if "," in text else ""
            return InvalidArgumentError(f"{self.location_of(element)}: {cause}{hint}")
        if text is not None:
            cause = f"has the {attribute} {text[:30]!r}, which is not a number"
        elif attribute == "time":
            cause = "has no time"
        else:
            cause = f"has no {attribute}. {REQUIRED_ATTRIBUTES_HINT}"
        return InvalidArgumentError(f"{self.location_of(element)}: this {self._name_of(element)} {cause}")

    def _name_of(self, element: Element) -> str:
        return f"<{element.tag}>" if self.is_xml else "row"
