"""The options of a .sumocfg, and their files, found as SUMO finds them."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from roadwave.io.files.xml import read_elements


def configured_options(path: Path) -> dict[str, str]:
    return {tag: values.get("value", values.get("v", "")) for tag, values, _, _ in read_elements(path)}


def configured_paths(listed: str, folder: Path) -> list[Path]:
    """`listed` is the option's value, from the .sumocfg in `folder` or as SUMO reports it."""
    return [_find(name, folder) for name in map(str.strip, listed.split(",")) if name]


def _find(name: str, folder: Path) -> Path:
    # SUMO reports "a.xml, b.xml" with its folder put before the space.
    spaced = re.fullmatch(r"(.*/)\s+(.*)", name)
    places = [(Path(spaced[1]), spaced[2])] if spaced else []
    paths = [
        base / spelling
        for base, rest in [(folder, name), *places]
        for expanded in [os.path.expanduser(os.path.expandvars(rest))]
        for spelling in (expanded, unquote(expanded))
    ]
    return next(filter(Path.exists, paths), paths[0])
