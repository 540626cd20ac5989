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

from roadwave.base.code_version import running_version
from roadwave.base.errors import InvalidArgumentError

_XML_INCLUDE = re.compile(rb"""<include\s[^>]*href\s*=\s*["']([^"']+)""")
_SHAPEFILE_COMPANIONS = ".dbf", ".prj", ".cpg", ".DBF", ".PRJ"
_BLOCK_BYTES = 1 << 22
_MAX_LINE_BYTES = 1 << 16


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
