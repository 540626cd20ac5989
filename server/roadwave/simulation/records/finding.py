"""Finds the files that a record names, where they were or where they have moved to, and checks their hashes."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError, NotFoundError
from roadwave.simulation.records.reading import Record

_CURE = "name the folder that holds it with --files-in, or with `files_in` in Python"


class FileFinder:
    """A file is sought first in the user's folders, and then at its recorded place."""

    def __init__(self, record: Record, folders: Sequence[Path]) -> None:
        for folder in folders:
            if not os.path.isdir(folder):
                raise InvalidArgumentError(f"{folder}: there is no such folder to look for the record's files in")
        self._folders = [folder.absolute() for folder in folders]
        self._working_folder = Path(record.working_folder)
        self._hashes = {Path(name): sha256 for name, sha256 in record.input_sha256.items()}
        self._found: dict[Path, Path] = {}

    def find(self, name: str) -> Path:
        """Return the present place of a file or a folder. A file that the record has a hash for must have that hash."""
        path = Path(name)
        hashed_path = self._hashed_path_of(path)
        if hashed_path is None:
            return self._existing_places(path)[0]
        if hashed_path not in self._found:
            self._found[hashed_path] = self._find_unchanged(hashed_path)
        found = self._found[hashed_path]
        # A symbolic link keeps its own name, since the name may tell the file's format.
        recorded_place = (self._working_folder / path).absolute()
        return recorded_place if os.path.realpath(recorded_place) == os.path.realpath(found) else found

    def _hashed_path_of(self, path: Path) -> Path | None:
        """The hashes are listed by resolved paths, but the settings and the arguments have the user's own spelling."""
        if path in self._hashes:
            return path
        anchored = self._working_folder / path
        if anchored.is_absolute():
            for spelling in (Path(os.path.realpath(anchored)), Path(os.path.normpath(anchored))):
                if spelling in self._hashes:
                    return spelling
            if os.path.exists(anchored):
                return None
        # Version 0.1.0 did not record the working folder, and a symbolic link may have gone.
        for ending in _endings(path):
            matches = [hashed for hashed in self._hashes if ending in _endings(hashed)]
            if matches:
                return min(matches, key=lambda match: len(match.parts))
        return None

    def _find_unchanged(self, path: Path) -> Path:
        places = self._existing_places(path)
        for place in places:
            if _sha256_of(place) == self._hashes[path]:
                return place
        raise FailedPreconditionError(
            f"{places[0]} has changed since the record was made: its SHA-256 was {self._hashes[path]}. "
            f"If you have a copy of the recorded file, {_CURE}"
        )

    def _existing_places(self, path: Path) -> list[Path]:
        """For /home/a/b.xml, the places are FOLDER/home/a/b.xml, FOLDER/a/b.xml, FOLDER/b.xml and /home/a/b.xml."""
        recorded_place = (self._working_folder / path).absolute()
        places = [folder / ending for folder in self._folders for ending in _endings(recorded_place)]
        existing_places = [place for place in [*places, recorded_place] if os.path.exists(place)]
        if not existing_places:
            searched = "".join(f", nor in {folder}" for folder in self._folders)
            raise NotFoundError(f"the record's file {path} is not at its place{searched}. If it has moved, {_CURE}")
        return existing_places


def _endings(path: Path) -> list[Path]:
    """For ../a/b.xml, the endings are a/b.xml and b.xml."""
    parts = [part for part in Path(os.path.normpath(path)).parts if part not in (path.anchor, "..")]
    return [Path(*parts[start:]) for start in range(len(parts))]


def _sha256_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InvalidArgumentError(f"{path}: {error.strerror}") from None
