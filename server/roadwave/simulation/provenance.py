"""What it takes to repeat a run: the hashes of its files, and the versions of the programs."""

import hashlib
import html
import platform
import re
from collections import deque
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from roadwave.base.code_version import VERSION_KEYS, CodeVersion, running_version
from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError

_XML_INCLUDE = re.compile(rb"""<include\s[^>]*href\s*=\s*["']([^"']+)""")
_SHAPEFILE_COMPANIONS = ".dbf", ".prj", ".cpg", ".DBF", ".PRJ"
_BLOCK_BYTES = 1 << 22
_MAX_LINE_BYTES = 1 << 16


class RecordedRun(NamedTuple):
    """What a run is held against when it repeats a record."""

    hashes: dict[str, str]
    """The SHA-256 of each file of the recorded run, by the file's name at that time."""
    versions: dict[str, str]
    warnings: list[str]
    """What the record cannot repeat."""

    def compare(self, hashes: dict[Path, str], used_versions: dict[str, str]) -> list[str]:
        """Raise if the repeat has read other files than the recorded run. Return all the warnings."""
        return [*self._compare_files(hashes), *self._compare_versions(used_versions), *self.warnings]

    def _compare_files(self, hashes: dict[Path, str]) -> list[str]:
        """A scenario names files of its own, so only the loaded run shows which files were really read."""
        extra_files = [str(path) for path, sha256 in hashes.items() if sha256 not in self.hashes.values()]
        unread_files = [name for name, sha256 in self.hashes.items() if sha256 not in hashes.values()]
        differences = []
        if extra_files:
            differences.append(f"reads {', '.join(extra_files)}, whose contents the record does not have")
        if unread_files:
            differences.append(f"does not read the recorded contents of {', '.join(unread_files)}")
        if not differences:
            return []
        text = " and ".join(differences)
        # Another version may list more kinds of files, or fewer.
        if self.versions.get("roadwave") != running_version().version and len(differences) == 1:
            return [f"This run {text}."]
        raise FailedPreconditionError(f"the record's files have changed: this run {text}")

    def _compare_versions(self, used_versions: dict[str, str]) -> list[str]:
        pairs = []
        made_by = CodeVersion.from_versions(self.versions)
        if not made_by.has_same_code(running_version()):
            pairs.append((f"Roadwave {made_by}", f"Roadwave {running_version()}"))
        for name, used in used_versions.items():
            recorded = self.versions.get(name)
            if name not in VERSION_KEYS and recorded and recorded != used:
                # SUMO's version has SUMO's name in it.
                pairs.append((recorded, used) if name == "sumo" else (f"{name} {recorded}", f"{name} {used}"))
        return [f"The record was made with {old}, but this is {new}. The results may differ." for old, new in pairs]


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numba", "numpy", "shapely", "pyproj")}
    return {**running_version().to_versions(), "python": platform.python_version(), **libraries}


def hash_files(paths: Iterable[Path]) -> dict[Path, str]:
    """The SHA-256 of each file, of the files that it includes, and of a shapefile's companions."""
    hashes: dict[Path, str] = {}
    queue = deque(paths)
    while queue:
        path = queue.popleft().resolve()
        if path in hashes:
            continue
        if path.suffix.lower() == ".shp":
            queue += filter(Path.is_file, map(path.with_suffix, _SHAPEFILE_COMPANIONS))
        try:
            hashes[path], included_paths = _hash_file(path)
        except OSError as error:
            raise InvalidArgumentError(f"{path}: {error.strerror}") from None
        queue += included_paths
    return hashes


def _hash_file(path: Path) -> tuple[str, list[Path]]:
    """The file's SHA-256, and the files that its `<include>` elements name."""
    digest = hashlib.sha256()
    included_paths = []
    with path.open("rb") as file:
        # Each block ends with a whole line, so that no element is cut in two.
        while block := file.read(_BLOCK_BYTES) + file.readline(_MAX_LINE_BYTES):
            digest.update(block)
            for name in _XML_INCLUDE.findall(block):
                included_paths.append(path.parent / html.unescape(name.decode(errors="replace")))
    return digest.hexdigest(), [included for included in included_paths if included.is_file()]
