"""The folder `FILE.partial`, where an export's slices collect. An interrupted export resumes from this folder."""

import json
import logging
from pathlib import Path
from typing import Any, NamedTuple

from roadwave.analysis.export.hashes import hash_traffic
from roadwave.analysis.export.slices import ArrowBuffer, Slice
from roadwave.base.code_version import CodeVersion, running_version
from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.io.files.output import whole_file

log = logging.getLogger(__name__)

_PROVENANCE_FILE = "record.json"


class MissingSlice(NamedTuple):
    """A slice whose links still have to be computed."""

    path: Path
    """The file that is to hold the slice's links."""
    ticks: Slice


def open_partial_folder(export_path: Path, provenance: str) -> Path:
    """Return the folder of an earlier export with the same provenance, or else make a new folder."""
    folder = export_path.with_name(f"{export_path.name}.partial")
    provenance_file = folder / _PROVENANCE_FILE
    earlier = _parse(provenance_file.read_bytes() if provenance_file.exists() else b"")
    if _without_commit(earlier) == _without_commit(_parse(provenance.encode())):
        log.info("Resuming, with %d slices kept.", len(list(folder.glob("*.arrow"))))
        return folder

    if folder.exists():
        can_reuse = folder.is_dir() and all(path == provenance_file for path in folder.iterdir())
        if not can_reuse:
            raise InvalidArgumentError(f"{folder} is from {_describe_export(earlier)}. Delete it, or name another file")
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise ResourceExhaustedError(f"cannot make {folder}: {error.strerror}") from None
    save_bytes(provenance_file, provenance.encode())
    return folder


def _parse(provenance: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(provenance))
    except (TypeError, ValueError):
        return {}


def _without_commit(provenance: dict[str, Any]) -> dict[str, Any]:
    """The hash of the source files stays, so an export resumes after a commit that changes no code."""
    return provenance | {"versions": provenance.get("versions", {}) | {"roadwave_commit": ""}}


def _describe_export(provenance: dict[str, Any]) -> str:
    made_by = CodeVersion.from_versions(provenance.get("versions", {}))
    if provenance and not made_by.has_same_code(running_version()):
        return f"an export that Roadwave {made_by} began. Only that version can finish it; this is {running_version()}"
    return "an export with other inputs"


def slice_path(folder: Path, ticks: Slice) -> Path:
    """Name a slice's file after its traffic. So if SUMO's traffic differs on resuming, the old file is not used."""
    return folder / f"{hash_traffic(ticks)}.arrow"


def save_bytes(path: Path, data: bytes | ArrowBuffer) -> None:
    """Write a file whole or not at all."""
    with whole_file(path) as unfinished:
        unfinished.write_bytes(data)
