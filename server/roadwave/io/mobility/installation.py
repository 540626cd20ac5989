"""Finds SUMO's programs, and explains why a program does not start."""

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

SUMO_WRAPPER_VARIABLE = "ROADWAVE_INSIDE_SUMO_WRAPPER"
"""The SUMO wrapper sets this environment variable for its SUMO. A wrapper that finds it set has started itself."""

# The system libraries that SUMO's Linux wheel needs, each with the Debian package that has it.
_DEBIAN_PACKAGES = {
    "libGL": "libgl1",
    "libX11": "libx11-6",
    "libXext": "libxext6",
    "libXrender": "libxrender1",
    "libatomic": "libatomic1",
}


class Program(NamedTuple):
    """One of SUMO's programs, such as `sumo` or `netconvert`."""

    path: Path
    """The executable file."""
    environment: dict[str, str]
    """The environment variables to run the program with."""

    def run(self, arguments: Sequence[str]) -> None:
        """Run the program to its end. Raise UnavailableError if it fails."""
        self.output(arguments)

    def output(self, arguments: Sequence[str], on_failure: str = "failed") -> str:
        """Run the program and return its standard output. If it fails, the error says "SUMO `on_failure`"."""
        result = subprocess.run(
            [self.path, *arguments], env=self.environment, capture_output=True, text=True, errors="replace", check=False
        )
        if result.returncode:
            raise self.failure(on_failure, (result.stdout + result.stderr).splitlines()[-10:])
        return result.stdout

    def failure(self, what_happened: str, last_lines: Sequence[str]) -> UnavailableError:
        """Return the error for a failed program. `last_lines` are the last that the program printed."""
        if libraries := self._missing_libraries(last_lines):
            return UnavailableError(
                f"{self.path} cannot start without the system libraries {', '.join(libraries)}."
                + _installation_hint(libraries)
            )
        message = f"SUMO ({self.path}) {what_happened}."
        if last_lines:
            message += " Its last lines:" + "".join(f"\n  {line}" for line in last_lines)
        return UnavailableError(message)

    def _missing_libraries(self, printed_lines: Sequence[str]) -> list[str]:
        missing = re.findall(r"error while loading shared libraries: ([^:]+):", "\n".join(printed_lines))
        # The dynamic loader names only the first missing library, but ldd lists them all.
        if missing and shutil.which("ldd"):
            ldd = subprocess.run(["ldd", self.path], env=self.environment, capture_output=True, text=True, check=False)
            missing += re.findall(r"(\S+) => not found", ldd.stdout)
        return sorted(set(missing))


def _installation_hint(libraries: Sequence[str]) -> str:
    stems = [library.split(".")[0] for library in libraries]
    packages = [_DEBIAN_PACKAGES[stem] for stem in stems if stem in _DEBIAN_PACKAGES]
    return f"\nOn Debian or Ubuntu: apt-get install {' '.join(packages)}" if packages else ""


def find_program(name: str, sumo_binary: str | None = None) -> Program:
    """Find `sumo`, or another of SUMO's programs such as `netconvert`.

    The program is taken from the folder of `sumo_binary` if the user named one, else from SUMO_HOME if that is set,
    and else from the `eclipse-sumo` wheel.
    """
    if sumo_binary is not None:
        return _program_beside(sumo_binary, name)
    if sumo_home := os.environ.get("SUMO_HOME"):
        return _program_in_sumo_home(sumo_home, name)
    return _program_in_wheel(name)


def find_wrapped_sumo(sumo_binary: str | None) -> Program:
    """Find the real SUMO for the SUMO wrapper, which may itself have been started under the name `sumo`.

    Unless the user named a `sumo_binary`, this is what the command `sumo` would run if the wrapper were not there.
    """
    program = None if sumo_binary else _other_sumo_on_path()
    if program is None:
        program = find_program("sumo", sumo_binary)
    return Program(program.path, program.environment | {SUMO_WRAPPER_VARIABLE: "1"})


def _program_beside(sumo_binary: str, name: str) -> Program:
    # As in a shell, a name without a folder is sought on PATH. This uses strings, since a Path would drop a "./".
    command = sumo_binary if name == "sumo" else os.path.join(os.path.dirname(sumo_binary), name)
    found = shutil.which(command)
    if found is None:
        raise InvalidArgumentError(f"--sumo-binary {sumo_binary}: there is no such {name} program")
    return _program_at(found)


def _program_in_sumo_home(sumo_home: str, name: str) -> Program:
    found = shutil.which(Path(sumo_home, "bin", name))
    if found is None and Path(sumo_home).is_dir():
        # Linux distributions install the programs on PATH, and not under SUMO_HOME.
        found = shutil.which(name)
    if found is None:
        raise InvalidArgumentError(
            f"SUMO_HOME is {sumo_home}, but there is no bin/{name} in it. Correct it or unset it"
        )
    return _program_at(found)


def _program_in_wheel(name: str) -> Program:
    # The package is only located, because importing it would change this process's environment.
    package = importlib.util.find_spec("sumo")
    if package is None or package.origin is None:
        raise UnavailableError(
            "no SUMO was found. Install eclipse-sumo, set SUMO_HOME or give --sumo-binary. "
            "On a Mac, eclipse-sumo needs Apple silicon and macOS 15; on any other, use the Docker image"
        )
    folder = Path(package.origin).parent
    proj_data = str(folder / "data" / "proj")
    environment = os.environ | {"SUMO_HOME": str(folder), "PROJ_LIB": proj_data, "PROJ_DATA": proj_data}
    return Program(folder / "bin" / name, environment)


def _program_at(path: str | os.PathLike[str]) -> Program:
    return Program(Path(path).absolute(), dict(os.environ))


def _other_sumo_on_path() -> Program | None:
    """Return the first `sumo` on PATH that is not the running program."""
    for folder in os.get_exec_path():
        found = shutil.which("sumo", path=folder or ".")
        if found and not _is_running_program(found):
            # If the wheel's launcher script started SUMO, SUMO would not be this process's child and could outlive it.
            return _program_in_wheel("sumo") if _is_wheel_launcher(found) else _program_at(found)
    return None


def _is_running_program(path: str) -> bool:
    return os.path.exists(sys.argv[0]) and os.path.samefile(path, sys.argv[0])


def _is_wheel_launcher(path: str) -> bool:
    """Whether the file is the script that the `eclipse-sumo` wheel installs beside this Python."""
    if Path(path).parent.resolve() != Path(sys.executable).parent.resolve():
        return False
    with open(path, "rb") as file:
        return b"from sumo import" in file.read(1024)
