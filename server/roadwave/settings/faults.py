"""Turns pydantic's validation errors into one sentence that names the setting, the cause and the cure."""

import difflib
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from roadwave.base.section import Section
from roadwave.models.sommer import SommerMaterial
from roadwave.settings.antennas import Antenna, AntennaArray
from roadwave.settings.schema import Station, list_settings

# The settings that hold several sections of one kind, by how their keys begin.
_REPEATED_SECTIONS: dict[str, type[Section]] = {
    "stations[": Station,
    "antennas[": Antenna,
    "sommer.types.": SommerMaterial,
    "sommer.buildings.": SommerMaterial,
}


def describe_validation_error(error: ValidationError) -> str:
    faults = error.errors()
    # A misspelt key also shows as a missing key. The misspelling is the cause.
    unknown_keys = [fault for fault in faults if fault["type"] == "extra_forbidden"]
    if unknown_keys:
        return _describe_unknown_key(_key_of(unknown_keys[0]), unknown_keys[0]["input"])
    return _describe_wrong_value(faults[0])


def _key_of(fault: Mapping[str, Any]) -> str:
    """For example "antennas[0].gain_dbi"."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")


def _describe_wrong_value(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "missing":
        return f"the setting {_key_of(fault)} is missing"
    if fault["type"] == "model_type":
        cause = "it is a group of settings; name one"
    elif fault["type"] == "list_type":
        cause = (
            "it should be a list, with brackets around the values and quotes around each text. A shell needs single "
            """quotes around the whole: --set 'KEY=["a", "b"]'"""
        )
    else:
        cause = fault["msg"].removeprefix("Value error, ").replace("Input", "it")
    return f"the setting {_key_of(fault)} cannot be {fault['input']!r}: {cause}"


def _describe_unknown_key(key: str, value: Any) -> str:
    # Pydantic stops at the first unknown part of a dotted key. The rest of the key is in the value.
    while isinstance(value, dict) and value:
        name, value = next(iter(value.items()))
        key += f".{name}"
    return f"there is no setting {key}. Did you mean {_nearest_key(key)}? `roadwave settings` lists them all"


def _nearest_key(key: str) -> str:
    """A known key with the same last part is preferred, since the user may only have missed its section."""
    group, _, last_part = key.rpartition(".")
    known_keys = [name for name, _ in list_settings()]
    for start, section in _REPEATED_SECTIONS.items():
        if key.startswith(start):
            known_keys = [name for name, _ in list_settings(section, f"{group}.")]
    if key.startswith("antennas[") and group.endswith(".array"):
        known_keys = [name for name, _ in list_settings(AntennaArray, f"{group}.")]
    same_last_part = [name for name in known_keys if name.rpartition(".")[2] == last_part]
    return difflib.get_close_matches(key, same_last_part or known_keys, n=1, cutoff=0)[0]
