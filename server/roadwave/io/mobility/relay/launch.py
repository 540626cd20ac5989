"""veins_launchd's launch file: which files to copy, from where, and SUMO's seed."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.xml import read_elements
from roadwave.io.mobility.sumo import DEFAULT_SEED


class Launch(NamedTuple):
    scenario: Path
    seed: int
    assignments: list[str]


def stage_launch(text: bytes, allowed: Sequence[Path], folder: Path) -> Launch:
    """Copy the files that the launch file names into the empty `folder`. They must lie under an `allowed` folder."""
    (folder / "launch.xml").write_bytes(text)
    root, *elements = read_elements(folder / "launch.xml")
    if root.tag != "launch":
        raise InvalidArgumentError(f"the launch file holds <{root.tag}>, not <launch>")

    def all_of(tag: str) -> list[dict[str, str]]:
        return [element.attributes for element in elements if element.depth == 1 and element.tag == tag]

    def one_of(tag: str, attribute: str, default: str) -> str:
        if len(found := all_of(tag)) > 1:
            raise InvalidArgumentError(f"the launch file has more than one <{tag}>")
        return found[0].get(attribute, "") if found else default

    base, seed = Path(one_of("basedir", "path", "")), one_of("seed", "value", str(DEFAULT_SEED)).strip()
    if not (seed.removeprefix("-").isdecimal() and len(seed) < 12 and abs(int(seed)) < 2**31):
        raise InvalidArgumentError(f"the launch file's seed {seed[:20]!r} is not a whole number of 32 bits")
    (copies := folder / "files").mkdir()
    scenario = None
    for copy in all_of("copy"):
        source = _plain_name(copy.get("file", ""))
        target = copies / _plain_name(copy.get("name", source))
        _copy(base, source, target, allowed)
        scenario = target if copy.get("type") == "config" else scenario
    if scenario is None:
        raise InvalidArgumentError('the launch file has no <copy type="config">')
    return Launch(scenario, int(seed), [element.get("set", "") for element in all_of("roadwave")])


def _plain_name(name: str) -> str:
    if name in ("", "..") or Path(name).name != name:
        raise InvalidArgumentError(f"the launch file copies {name[:80]!r}; it must be a file name without a folder")
    return name


def _copy(base: Path, name: str, target: Path, allowed: Sequence[Path]) -> None:
    try:
        real = (base / name).resolve()
        if any(real.is_relative_to(folder.resolve()) for folder in allowed):
            shutil.copyfile(real, target)
            return
        cause = f"no --launch-dir of the server holds {base / name}"
    except (OSError, RuntimeError) as error:
        cause = f"cannot copy {base / name}: {getattr(error, 'strerror', None) or error}"
    if not base.is_absolute():
        # A refusal is cut at 240 bytes, so this comes first.
        cause = (
            "the launch file's <basedir> is relative, so it counts from the server's folder and not the simulation's. "
            f"Start the server in the simulation's, or make it absolute. Here, {cause}"
        )
    raise InvalidArgumentError(cause)
