"""Builds the OMNeT++ plugins, in copies under build/, against the installations that the environment names."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


def _installation(variable):
    """The folder that this environment variable names, or None."""
    folder = os.environ.get(variable)
    return Path(folder).resolve() if folder else None


_INSTALLATIONS = {name: _installation(name) for name in ("OMNETPP", "VEINS", "PLEXE", "INET", "SIMU5G")}
OMNETPP, VEINS, PLEXE, INET, SIMU5G = _INSTALLATIONS.values()
ENVIRONMENT = os.environ | {"PATH": f"{OMNETPP}/bin:{Path(sys.executable).parent}:{os.environ['PATH']}"}


def missing(*names):
    """An empty string if the environment names all these installations, and otherwise a message for the user."""
    if all(_INSTALLATIONS[name] for name in names):
        return ""
    assignments = " ".join(f"{name}=FOLDER" for name in names)
    return f"These programs are in no package registry. Build them, and give {assignments}"


class Plugin(NamedTuple):
    """One of Roadwave's OMNeT++ projects."""

    name: str
    """Its folder under clients/."""
    needs: tuple[str, ...]
    """The environment variables of the frameworks that it is built against, apart from OMNeT++ itself."""
    copy_name: str = ""
    """Its copy's folder under build/, if that is not `name`."""

    @property
    def project(self):
        return ROOT / "build" / (self.copy_name or self.name)

    def missing(self):
        return missing("OMNETPP", *self.needs)

    def build(self, *more_sources):
        """Copies the project, adds `more_sources` to its src folder, and compiles it."""
        subprocess.run(["make", "--silent", "cpp-client"], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
        build_products = shutil.ignore_patterns("out", "stock", "roadwave_omnetpp", "*.so")
        shutil.copytree(ROOT / "clients" / self.name, self.project, dirs_exist_ok=True, ignore=build_products)
        for source in more_sources:
            shutil.copy2(source, self.project / "src")
        options = [f"--with-{name.lower()}={_INSTALLATIONS[name]}" for name in self.needs]
        configure = ["./configure", *options, f"--with-roadwave={ROOT}/build/prefix"]
        for command in (configure, ["make", "--silent", "MODE=release", f"-j{os.cpu_count()}"]):
            subprocess.run(command, cwd=self.project, env=ENVIRONMENT, check=True, stdout=subprocess.DEVNULL)

    def command(self, *arguments):
        return [self.project / f"bin/{self.name}_roadwave_run", "-u", "Cmdenv", *map(str, arguments)]

    def simulate(self, *arguments, cwd=None):
        return subprocess.run(self.command(*arguments), cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True)


VEINS_PLUGIN = Plugin("veins", ("VEINS",))
INET_PLUGIN = Plugin("inet", ("VEINS", "INET"))
SIMU5G_PLUGIN = Plugin("simu5g", ("VEINS", "INET", "SIMU5G"))
