"""Finds the files that a file names or needs beside it, and writes a copy of XML that names them otherwise."""

import ast
import gzip
import html
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from roadwave.analysis.export.sweeps.sumo_options import DEVICE_OUTPUTS
from roadwave.io.files.xml import read_elements, read_xml_blocks

# Any other `file` is one that SUMO writes.
_READ = {("include", "href"), ("calibrator", "file"), ("rerouter", "file"), ("variableSpeedSign", "file")}
_WRITTEN = {("calibrator", "output"), ("timedEvent", "dest")}
_ATTRIBUTES = frozenset(("href", "file", "edgesFile", "output", "dest"))
_ATTRIBUTE = re.compile(r"""(\s+([^\s=<>]+)\s*=\s*)("[^"]*"|'[^']*')""")
# What GDAL reads along with a Shapefile, a GeoPackage or a GeoTIFF.
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".tfw", ".tifw", ".tiffw", ".wld", ".aux.xml", ".ovr", ".msk", "-wal")


class Mention(NamedTuple):
    tag: str
    attribute: str
    text: str


def mentions(path: Path) -> Iterator[tuple[Mention, bool]]:
    """Each file name in one of SUMO's XML files, and whether SUMO reads that file or writes it."""
    section = ""
    for tag, attributes, depth, _ in read_elements(path, math.inf):
        section = tag if depth == 1 else section
        if tag == "param":
            key = attributes.get("key")
            if key in DEVICE_OUTPUTS or (section, key) == ("tlLogic", "file"):
                yield Mention(tag, "value", attributes.get("value", "")), False
        elif not _ATTRIBUTES.isdisjoint(attributes):
            for name, text in attributes.items():
                is_read = (tag, name) in _READ or name == "edgesFile"
                if text and (is_read or (tag, name) in _WRITTEN or name == "file"):
                    yield Mention(tag, name, text), is_read


def write_renamed(source: Path, target: Path, names: Mapping[Mention, str], *, zipped: bool) -> None:
    """Comments are changed too, since a trace has its options in one."""
    tags = re.compile(f"<({'|'.join({re.escape(mention.tag) for mention in names})})(?:{_ATTRIBUTE.pattern})+")

    def renamed(tag: re.Match[str]) -> str:
        def attribute(found: re.Match[str]) -> str:
            name = names.get(Mention(tag[1], found[2], html.unescape(found[3][1:-1])))
            return found[0] if name is None else f'{found[1]}"{html.escape(name)}"'

        return _ATTRIBUTE.sub(attribute, tag[0])

    with gzip.open(target, "wb", 1) if zipped else target.open("wb") as file:
        rest = ""
        for block in read_xml_blocks(source, math.inf):
            whole, start, rest = (rest + block).rpartition("<")
            rest = start + rest
            file.write(tags.sub(renamed, whole).encode())
        file.write(tags.sub(renamed, rest).encode())


def sidecars(path: Path) -> list[Path]:
    names = {(start + ending).lower() for start in (path.stem, path.name) for ending in _SIDECARS}
    return sorted(other for other in path.parent.iterdir() if other.name.lower() in names and other.is_file())


def imported_beside(model: Path) -> list[Path]:
    """The modules and the packages' folders that a model's file imports from its own folder, directly or not."""
    found, waiting = [model], [model]
    while waiting:
        for name in _imports(waiting.pop()):
            for path in (model.with_name(f"{name}.py"), model.with_name(name)):
                modules = sorted(path.rglob("*.py")) if path.is_dir() else [path] * (path.suffix == ".py")
                if path not in found and path.exists() and modules:
                    found.append(path)
                    waiting += modules
    return found[1:]


def _imports(module: Path) -> Iterator[str]:
    try:
        tree = ast.parse(module.read_bytes())
    except (OSError, SyntaxError, ValueError):
        # If it is ever imported, Python says more.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
