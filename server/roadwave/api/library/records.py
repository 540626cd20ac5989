"""Reads the arguments of `from_record`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from roadwave.api.library.arguments import FileName
from roadwave.simulation.records.reading import Record, parse_record, read_record
from roadwave_client import Run

RecordSource: TypeAlias = Run | FileName | Mapping[str, Any]
"""A `Run`, the name of an export or of a saved `Run`, or a record's JSON as a dictionary."""


def as_record(source: RecordSource) -> Record:
    if isinstance(source, Run):
        return parse_record(source.to_dict())
    if isinstance(source, Mapping):
        return parse_record(dict(source))
    return read_record(Path(source))
