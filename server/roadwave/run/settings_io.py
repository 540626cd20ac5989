"""Reads settings from a TOML file and from KEY=VALUE assignments, and lists them."""

import difflib
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from roadwave.errors import InvalidArgumentError
from roadwave.run.settings import CommonSettings, Settings, Station
from roadwave.settings_base import Section
from roadwave.text_files import read_text


def load_settings(path: Path | None = None, assignments: Sequence[str] = ()) -> CommonSettings:
    """The defaults, overlaid by the file and then by each assignment."""
    values: dict[str, Any] = {}
    if path is not None:
        try:
            values = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise InvalidArgumentError(f"{path}: it is not valid TOML: {error}") from None
        _validate(values, f"{path}: ")
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InvalidArgumentError(f"--set {assignment}: write KEY=VALUE, for example gemv2.rays=false")
        change = _parse_value(text)
        for name in reversed(key.split(".")):
            change = {name: change}
        values = _overlay(values, change)
    return _validate(values, "")


def list_settings(section: type[Section] = Settings, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from list_settings(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name, field


def _parse_value(text: str) -> Any:
    """A TOML value; anything else is a string, which spares the shell's quotes."""
    try:
        return tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text


def _overlay(values: Any, change: Any) -> Any:
    if isinstance(values, dict) and isinstance(change, dict):
        return values | {name: _overlay(values.get(name), value) for name, value in change.items()}
    return change


def _validate(values: dict[str, Any], origin: str) -> CommonSettings:
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InvalidArgumentError(origin + _describe(fault)) from None


def _describe(fault: Mapping[str, Any]) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    value = fault["input"]
    if fault["type"] == "missing":
        return f"the setting {key} is missing"
    if fault["type"] != "extra_forbidden":
        cause = "it is a group of settings; name one" if fault["type"] == "model_type" else fault["msg"]
        return f"the setting {key} cannot be {value!r}: {cause.removeprefix('Value error, ').replace('Input', 'it')}"
    while isinstance(value, dict) and value:
        name, value = next(iter(value.items()))
        key += f".{name}"
    group, _, last = key.rpartition(".")
    known = [name for name, _ in (list_settings(Station, f"{group}.") if "[" in key else list_settings())]
    misplaced = [name for name in known if name.rpartition(".")[2] == last]
    nearest = difflib.get_close_matches(key, misplaced or known, n=1, cutoff=0)[0]
    return f"there is no setting {key}. Did you mean {nearest}? `roadwave settings` lists them all"
