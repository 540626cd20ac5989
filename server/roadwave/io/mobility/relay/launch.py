"""Reads the launch file that Veins sends to veins_launchd, and copies the scenario's files as veins_launchd does."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.xml import read_elements
from roadwave.io.mobility.sumo import DEFAULT_SEED


class Launch(NamedTuple):
    """The run that a launch file asks for."""

    scenario: Path
    """The copy of the scenario's .sumocfg."""
    seed: int
    """SUMO's seed."""
    assignments: list[str]
    """Roadwave's settings for this run, each as KEY=VALUE, from the elements <roadwave set="...">."""


class _LaunchFile:
    """The elements directly under a launch file's root."""

    def __init__(self, path: Path) -> None:
        root, *elements = read_elements(path)
        if root.tag != "launch":
            raise InvalidArgumentError(f"the launch file holds <{root.tag}>, not <launch>")
        self._children = [element for element in elements if element.depth == 1]

    def attributes_of_each(self, tag: str) -> list[dict[str, str]]:
        return [element.attributes for element in self._children if element.tag == tag]

    def single_value(self, tag: str, attribute: str, default: str) -> str:
        """Return an attribute of the only element with this tag, or `default` if there is no such element."""
        found = self.attributes_of_each(tag)
        if len(found) > 1:
            raise InvalidArgumentError(f"the launch file has more than one <{tag}>")
        return found[0].get(attribute, "") if found else default


def stage_launch(launch_xml: bytes, allowed_folders: Sequence[Path], staging_folder: Path) -> Launch:
    """Copy the files that a launch file names into the empty `staging_folder`.

    Each file must lie under one of the `allowed_folders`.
    """
    launch_path = staging_folder / "launch.xml"
    launch_path.write_bytes(launch_xml)
    launch_file = _LaunchFile(launch_path)
    base_folder = Path(launch_file.single_value("basedir", "path", default=""))
    seed = _parse_seed(launch_file.single_value("seed", "value", default=str(DEFAULT_SEED)).strip())

    copies_folder = staging_folder / "files"
    copies_folder.mkdir()
    scenario = None
    for copy in launch_file.attributes_of_each("copy"):
        source_name = _checked_file_name(copy.get("file", ""))
        target = copies_folder / _checked_file_name(copy.get("name", source_name))
        _copy_file(base_folder, source_name, target, allowed_folders)
        if copy.get("type") == "config":
            scenario = target
    if scenario is None:
        raise InvalidArgumentError('the launch file has no <copy type="config">')

    assignments = [attributes.get("set", "") for attributes in launch_file.attributes_of_each("roadwave")]
    return Launch(scenario, seed, assignments)


def _parse_seed(text: str) -> int:
    is_short_integer = text.removeprefix("-").isdecimal() and len(text) < 12
    if not is_short_integer or abs(int(text)) >= 2**31:
        raise InvalidArgumentError(f"the launch file's seed {text[:20]!r} is not a whole number of 32 bits")
    return int(text)


def _checked_file_name(name: str) -> str:
    if name in ("", "..") or Path(name).name != name:
        raise InvalidArgumentError(f"the launch file copies {name[:80]!r}; it must be a file name without a folder")
    return name


def _copy_file(base_folder: Path, name: str, target: Path, allowed_folders: Sequence[Path]) -> None:
    source = base_folder / name
    try:
        real_source = source.resolve()
        if any(real_source.is_relative_to(folder.resolve()) for folder in allowed_folders):
            shutil.copyfile(real_source, target)
            return
        cause = f"no --launch-dir of the server holds {source}"
    except (OSError, RuntimeError) as error:
        cause = f"cannot copy {source}: {getattr(error, 'strerror', None) or error}"
    if not base_folder.is_absolute():
        # The client sees only the first 240 bytes of a refusal, so the likeliest cause comes first.
        cause = (
            "the launch file's <basedir> is relative, so it counts from the server's folder and not the simulation's. "
            f"Start the server in the simulation's, or make it absolute. Here, {cause}"
        )
    raise InvalidArgumentError(cause)
