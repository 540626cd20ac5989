"""Finds SUMO's programs, and explains why one will not start."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from roadwave.base.errors import InvalidArgumentError, UnavailableError

_DEBIAN_PACKAGES = {
    "libGL": "libgl1",
    "libX11": "libx11-6",
    "libXext": "libxext6",
    "libXrender": "libxrender1",
    "libatomic": "libatomic1",
}
# Is in the environment of a stand-in's SUMO.
STANDING_IN = "ROADWAVE_STANDS_IN"


class Program(NamedTuple):
    path: Path
    environment: dict[str, str]

    def run(self, arguments: Sequence[str]) -> None:
        self.output(arguments)

    def output(self, arguments: Sequence[str], on_failure: str = "failed") -> str:
        result = subprocess.run(
            [self.path, *arguments], env=self.environment, capture_output=True, text=True, errors="replace", check=False
        )
        if result.returncode:
            raise self.failure(on_failure, (result.stdout + result.stderr).splitlines()[-10:])
        return result.stdout

    def failure(self, what: str, last_lines: Sequence[str]) -> UnavailableError:
        if missing := self._missing_libraries(last_lines):
            packages = [_DEBIAN_PACKAGES[stem] for name in missing if (stem := name.split(".")[0]) in _DEBIAN_PACKAGES]
            cure = f"\nOn Debian or Ubuntu: apt-get install {' '.join(packages)}" if packages else ""
            return UnavailableError(
                f"{self.path} cannot start without the system libraries {', '.join(missing)}.{cure}"
            )
        said = "".join(f"\n  {line}" for line in last_lines)
        return UnavailableError(f"SUMO ({self.path}) {what}." + (f" Its last lines:{said}" if said else ""))

    def _missing_libraries(self, lines: Sequence[str]) -> list[str]:
        missing = re.findall(r"error while loading shared libraries: ([^:]+):", "\n".join(lines))
        # The loader names only the first.
        if missing and shutil.which("ldd"):
            listing = subprocess.run(
                ["ldd", self.path], env=self.environment, capture_output=True, text=True, check=False
            )
            missing += re.findall(r"(\S+) => not found", listing.stdout)
        return sorted(set(missing))


def find_program(name: str, sumo_binary: str | None = None) -> Program:
    """`sumo`, or a sibling such as `netconvert`: by `sumo_binary`, else under SUMO_HOME, else from `eclipse-sumo`."""
    environment = dict(os.environ)
    if sumo_binary is not None:
        # As in a shell: a bare name is sought on PATH. A Path would drop the "./" that says otherwise.
        found = shutil.which(sumo_binary if name == "sumo" else os.path.join(os.path.dirname(sumo_binary), name))
        if found is None:
            raise InvalidArgumentError(f"--sumo-binary {sumo_binary}: there is no such {name} program")
        return Program(Path(found).absolute(), environment)
    if home := environment.get("SUMO_HOME"):
        # Linux distributions keep the programs apart from SUMO_HOME.
        found = shutil.which(Path(home, "bin", name)) or (shutil.which(name) if Path(home).is_dir() else None)
        if found is None:
            raise InvalidArgumentError(f"SUMO_HOME is {home}, but there is no bin/{name} in it. Correct it or unset it")
        return Program(Path(found).absolute(), environment)
    return _bundled(name)


def program_named_sumo(sumo_binary: str | None) -> Program:
    """What the name `sumo` would have run, where this program stands in for it, perhaps under that very name."""
    program = None
    for folder in () if sumo_binary else os.get_exec_path():
        found = shutil.which("sumo", path=folder or ".")
        if found and not (os.path.exists(sys.argv[0]) and os.path.samefile(found, sys.argv[0])):
            # Started by the wheel's launcher, SUMO would not be this process's child, and could outlive it.
            is_launcher = Path(found).parent.resolve() == Path(sys.executable).parent.resolve() and _is_wheels(found)
            program = _bundled("sumo") if is_launcher else Program(Path(found).absolute(), dict(os.environ))
            break
    path, environment = program or find_program("sumo", sumo_binary)
    return Program(path, environment | {STANDING_IN: "1"})


def _is_wheels(path: str) -> bool:
    with open(path, "rb") as file:
        return b"from sumo import" in file.read(1024)


def _bundled(name: str) -> Program:
    # Importing the package would change this process's environment.
    package = importlib.util.find_spec("sumo")
    if package is None or package.origin is None:
        raise UnavailableError(
            "no SUMO was found. Install eclipse-sumo, set SUMO_HOME or give --sumo-binary. "
            "On a Mac, eclipse-sumo needs Apple silicon and macOS 15; on any other, use the Docker image"
        )
    folder = Path(package.origin).parent
    projections = str(folder / "data" / "proj")
    environment = os.environ | {"SUMO_HOME": str(folder), "PROJ_LIB": projections, "PROJ_DATA": projections}
    return Program(folder / "bin" / name, environment)
