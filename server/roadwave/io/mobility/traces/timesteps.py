"""A trace's file, read step by step, whichever format it has."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.clock import format_time, to_ns
from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.io.files.sumo_values import number, time_s
from roadwave.io.files.xml import Element, read_elements, root_tag
from roadwave.io.mobility.traces.columns import UserOfType, csv_separator, is_parquet, read_columns


class Timestep(NamedTuple):
    """`elements` are vehicles and persons."""

    t_ns: int
    elements: list[Element]

    def ids(self) -> list[str]:
        return ["person:" * (e.tag == "person") + e.attributes.get("id", "") for e in self.elements]

    def edges(self) -> list[str]:
        return [e.attributes.get("lane", "").rpartition("_")[0] or e.attributes.get("edge", "") for e in self.elements]


def is_trace(path: Path) -> bool:
    return is_parquet(path) or csv_separator(path) is not None or root_tag(path) == "fcd-export"


class TraceFile:
    def __init__(self, path: Path) -> None:
        self.path, self._is_parquet = path, is_parquet(path)
        self.is_xml = not self._is_parquet and csv_separator(path) is None

    def timesteps(self, user_of: UserOfType, max_nodes: int) -> Iterator[Timestep]:
        step = None
        for element in read_elements(self.path, math.inf) if self.is_xml else read_columns(self.path, user_of):
            if element.tag == "timestep":
                if step:
                    yield step
                t_ns = to_ns(self._finite(element, "time", time_s(element.attributes.get("time", ""))))
                if step and t_ns <= step.t_ns:
                    raise InvalidArgumentError(
                        f"{self.place(element)}: {format_time(t_ns)} does not follow {format_time(step.t_ns)}"
                    )
                step = Timestep(t_ns, [])
            elif element.tag in ("vehicle", "person") and step:
                if not element.attributes.get("id"):
                    raise InvalidArgumentError(f"{self.place(element)}: this <{element.tag}> has no id")
                step.elements.append(element)
                if len(step.elements) > max_nodes:
                    raise ResourceExhaustedError(f"{self.place(element)}: the step has too many nodes (limits.nodes)")
        if step:
            yield step

    def numbers(self, elements: list[Element], key: str) -> Floats:
        values = np.array([number(element.attributes.get(key, "")) for element in elements])
        for i in np.flatnonzero(~np.isfinite(values))[:1].tolist():
            self._finite(elements[i], key, values[i])
        return values

    def optional_numbers(self, elements: list[Element], key: str) -> Floats:
        """NaN where there is none."""
        values, given = np.full(len(elements), np.nan), [i for i, e in enumerate(elements) if key in e.attributes]
        values[given] = self.numbers([elements[i] for i in given], key)
        return values

    def points(self, elements: list[Element]) -> Floats:
        return np.column_stack([self.numbers(elements, axis) for axis in "xy"])

    def place(self, element: Element) -> str:
        return f"{self.path}, {'row' if self._is_parquet else 'line'} {element.line}"

    def _finite(self, element: Element, key: str, value: float) -> float:
        if math.isfinite(value):
            return value
        if (text := element.attributes.get(key)) is None:
            cause = f"has no {key}" + ". SUMO's fcd-output.attributes must include x, y, angle and type" * (
                key != "time"
            )
        else:
            cause = f"has the {key} {text[:30]!r}, which is not a number"
        raise InvalidArgumentError(f"{self.place(element)}: this <{element.tag}> {cause}")
