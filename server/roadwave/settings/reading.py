"""Reads settings from a TOML file and from KEY=VALUE assignments, and lists them."""

import difflib
import json
import logging
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from roadwave.base.errors import InvalidArgumentError
from roadwave.base.section import Section
from roadwave.io.files.text import inline_toml, read_text
from roadwave.models.own.source import is_file
from roadwave.models.registry import MODELS
from roadwave.models.sommer import Material
from roadwave.settings.antennas import Antenna
from roadwave.settings.schema import CommonSettings, Settings, Station

log = logging.getLogger(__name__)

# Settings that hold several sections of one kind.
_MEMBERS: dict[str, type[Section]] = {
    "stations[": Station,
    "antennas[": Antenna,
    "sommer.types.": Material,
    "sommer.buildings.": Material,
}


def load_settings(path: Path | None = None, assignments: Sequence[str] = ()) -> CommonSettings:
    """The defaults, overlaid by the file and then by each assignment. The file's paths start from its folder."""
    values: dict[str, Any] = {}
    if path is not None:
        try:
            values = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise InvalidArgumentError(f"{path}: it is not valid TOML: {error}") from None
        _validate(values, f"{path}: ")
        map_paths(values, lambda name: path.parent.absolute() / name)
        if is_file(values.get("model", "")):
            values["model"] = str(path.parent.absolute() / values["model"])
    settings = _validate(_overlay(values, parse_assignments(assignments)), "")
    if settings.own and settings.model in MODELS:
        log.warning(f"own.{next(iter(settings.own))} has no effect on {settings.model}, which is built in.")
    return settings


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InvalidArgumentError(f"--set {assignment}: write KEY=VALUE, for example gemv2.rays=false")
        values = _overlay(values, _nested(key, _parse_value(text)))
    return values


def map_paths(values: dict[str, Any], convert: Callable[[str], Path | None]) -> None:
    """Replace every path among valid settings. These are the settings that name files, but for `model`."""
    for group, key in [
        (values, "stations_file"),
        *((antenna, "pattern_file") for antenna in values.get("antennas", [])),
    ]:
        if group.get(key):
            group[key] = str(convert(group[key]))
    if files := values.get("trace", {}).get("vtype_files"):
        files[:] = [str(convert(name)) for name in files]


def with_values(settings: CommonSettings, changes: Mapping[str, Any]) -> CommonSettings:
    """`changes` has keys such as "gemv2.rays"."""
    values = settings.model_dump(exclude_unset=True)
    for key, value in changes.items():
        values = _overlay(values, _nested(key, value))
    return _validate(values, "")


def with_defaults(settings: CommonSettings, defaults: dict[str, Any]) -> CommonSettings:
    """They hold where the settings were given no value."""
    return _validate(_overlay(defaults, settings.model_dump(exclude_unset=True)), "")


def settings_text(settings: CommonSettings, *, with_defaults: bool = False) -> str:
    """TOML for the values that were set, or for all."""

    def lines(values: dict[str, Any], prefix: str) -> Iterator[str]:
        for name, value in values.items():
            key = prefix + (name if name.isidentifier() and name.isascii() else json.dumps(name, ensure_ascii=False))
            yield from lines(value, f"{key}.") if isinstance(value, dict) else [f"{key} = {inline_toml(value)}\n"]

    return "".join(lines(settings.model_dump(exclude_unset=not with_defaults, exclude_none=True), ""))


def _nested(key: str, value: Any) -> Any:
    for name in reversed(key.split(".")):
        value = {name: value}
    return value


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
    member = next((section for start, section in _MEMBERS.items() if key.startswith(start)), None)
    known = [name for name, _ in (list_settings(member, f"{group}.") if member else list_settings())]
    misplaced = [name for name in known if name.rpartition(".")[2] == last]
    nearest = difflib.get_close_matches(key, misplaced or known, n=1, cutoff=0)[0]
    return f"there is no setting {key}. Did you mean {nearest}? `roadwave settings` lists them all"
