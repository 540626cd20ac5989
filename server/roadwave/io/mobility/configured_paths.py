"""Reads the options of a .sumocfg, and finds the files that they name in the same way as SUMO does."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from roadwave.io.files.xml import read_elements


def configured_options(path: Path) -> dict[str, str]:
    """Return the value of each option in a .sumocfg, by the option's name."""
    return {tag: attributes.get("value", attributes.get("v", "")) for tag, attributes, _, _ in read_elements(path)}


def configured_paths(listed: str, folder: Path) -> list[Path]:
    """Return the files in an option's value, which is a list of names separated by commas.

    The value `listed` comes either from a .sumocfg in `folder`, or from a running SUMO.
    """
    names = [name.strip() for name in listed.split(",")]
    return [_find_file(name, folder) for name in names if name]


def _find_file(name: str, folder: Path) -> Path:
    """Return the first reading of the name that exists, or else the plainest reading."""
    candidates = _spellings(name, folder)
    # For the value "a.xml, b.xml", SUMO reports the second file as "FOLDER/ b.xml", with the space kept.
    if folder_and_name := re.fullmatch(r"(.*/)\s+(.*)", name):
        candidates += _spellings(folder_and_name[2], Path(folder_and_name[1]))
    return next(filter(Path.exists, candidates), candidates[0])


def _spellings(name: str, folder: Path) -> list[Path]:
    """Expand "~" and environment variables. Return the path as it is then, and with escapes such as %20 decoded."""
    expanded = os.path.expanduser(os.path.expandvars(name))
    return [folder / expanded, folder / unquote(expanded)]
