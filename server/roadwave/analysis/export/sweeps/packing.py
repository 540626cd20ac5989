"""Gathers the files that runs read, and copies them into a mirror of the user's folders.

A file at /a/b lies at MIRROR/a/b, and the copies name each other by relative paths, so a mirror works anywhere.
"""

import os
import re
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from roadwave.analysis.export.sweeps.references import Mention, mentions, write_renamed
from roadwave.analysis.export.sweeps.task import in_mirror
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.output import whole_file
from roadwave.io.mobility.traces.recording import Recording
from roadwave.io.mobility.traces.timesteps import TraceFile
from roadwave.simulation.provenance import hash_files

_NO_FILE = re.compile(r"|-|stdout|STDOUT|stderr|STDERR|nul|NUL|/dev/null|[^/]{2,}:\d+")


@dataclass
class _File:
    """`names` are the changes that its copy needs, and `needs` the files that it names. None until it is searched."""

    hashes: dict[Path, str]
    names: dict[Mention, str] = field(default_factory=dict)
    needs: list[Path] | None = None
    fault: InvalidArgumentError | None = None


def place_of(path: Path) -> Path:
    """A link keeps its own name and folder, since what it names is sought from there."""
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


class Packer:
    """Reads each file once, however many runs need it. Its methods return places. It never packs the `results`."""

    def __init__(self, results: Path) -> None:
        self._results = results.resolve()
        self._files: dict[Path, _File] = {}
        self._outputs: dict[str, str] = {}

    def plain(self, path: Path) -> list[Path]:
        """A file, or all in a folder."""
        return self._add(place_of(path))

    def as_named(self, path: Path) -> list[Path]:
        """For a user's code, which may open it by this very name, through links that the mirror does not have."""
        named = Path(os.path.abspath(path))
        return self.plain(path) + (self._add(named) if named.exists() and named.samefile(path) else [])

    def xml(self, path: Path, *, for_sumo: bool) -> list[Path]:
        """With all that it names. Roadwave's own readers need only some of that, and report what they miss."""
        places = [place_of(path)]
        for place in places:
            self.plain(place)
            file = self._searched(place)
            if file.fault and for_sumo:
                raise file.fault
            places += [other for other in file.needs or () if other not in places]
        return places

    def trace(self, path: Path) -> list[Path]:
        """With the network and the vTypes that its head names, as far as they are found here."""
        recording = Recording(path, TraceFile(path).is_xml)
        halves = [place for half in filter(None, (path, recording.other_half())) for place in self.plain(half)]
        places, names = [*halves], {}
        for option, paths in recording.named_files().items():
            places += [place for other in filter(Path.is_file, paths) for place in self.xml(other, for_sumo=False)]
            names[option] = ",".join(os.path.relpath(place_of(other), halves[0].parent) for other in paths)
        if names and "fcd-output" in recording.options:
            names["fcd-output"] = Path(recording.options["fcd-output"]).name
        for half in halves:
            for option, name in names.items():
                _rename(self._files[half], Mention(option, "value", recording.options[option]), name)
        return places

    def output(self, name: str, folder: Path) -> str:
        """A name with no folder in it, which no other output has."""
        if _NO_FILE.fullmatch(name):
            return name
        if (whole := os.path.abspath(folder / name)) not in self._outputs:
            free, number = Path(name).name, 1
            while free in self._outputs.values():
                free = f"{(number := number + 1)}-{Path(name).name}"
            self._outputs[whole] = free
        return self._outputs[whole]

    def hashes(self, places: Iterable[Path]) -> dict[Path, str]:
        return {path: digest for place in places for path, digest in self._files[place].hashes.items()}

    def write_mirror(self, places: Iterable[Path], mirror: Path) -> None:
        """From now on, the user may change the files."""
        for place in places:
            file, target = self._files[place], in_mirror(mirror, place)
            target.parent.mkdir(parents=True, exist_ok=True)
            with whole_file(target) as unfinished:
                if file.names:
                    write_renamed(place, unfinished, file.names, zipped=target.suffix == ".gz")
                else:
                    shutil.copyfile(place, unfinished)
            if hash_files([place]) != file.hashes:
                raise InvalidArgumentError(f"{place} changed while the sweep was starting. Run the command again")

    def _add(self, place: Path) -> list[Path]:
        places = self._within(place) if place.is_dir() else [place]
        for each in places:
            if each not in self._files:
                self._files[each] = _File(hash_files([each]))
        return places

    def _within(self, folder: Path) -> list[Path]:
        found = []
        for parent, folders, names in os.walk(folder, followlinks=True):
            unwanted = (self._results, *Path(parent).resolve().parents, Path(parent).resolve())
            folders[:] = [n for n in folders if not _is_hidden(n) and Path(parent, n).resolve() not in unwanted]
            found += [Path(parent, name) for name in names if not _is_hidden(name)]
        return sorted(filter(Path.is_file, found))

    def _searched(self, place: Path) -> _File:
        if (file := self._files[place]).needs is not None:
            return file
        file.needs = []
        try:
            found = dict(mentions(place))
        except InvalidArgumentError as error:
            found, file.fault = {}, error
        for mention, is_read in found.items():
            if not is_read:
                _rename(file, mention, self.output(mention.text, place.parent))
                continue
            # SUMO seeks this one, a plain list, from its working folder.
            is_list = mention.attribute == "edgesFile"
            folder = Path.cwd() if is_list else place.parent
            other = place_of(folder / mention.text)
            _rename(file, mention, os.path.relpath(other, folder))
            if not other.is_file():
                file.fault = InvalidArgumentError(f"{place} names {mention.text}, but there is no file {other}")
            else:
                file.needs.append(other)
                if is_list:
                    self.plain(other)
                    self._files[other].needs = []
        return file


def _rename(file: _File, mention: Mention, name: str) -> None:
    if name != mention.text:
        file.names[mention] = name


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__pycache__"
