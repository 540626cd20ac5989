"""Builds the OMNeT++ plugins, in copies under build/, against the installations that the environment names."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
_FOLDERS = {name: os.environ.get(name) for name in ("OMNETPP", "VEINS", "PLEXE", "INET", "SIMU5G")}
OMNETPP, VEINS, PLEXE, INET, SIMU5G = (Path(folder).resolve() if folder else None for folder in _FOLDERS.values())
ENVIRONMENT = os.environ | {"PATH": f"{OMNETPP}/bin:{Path(sys.executable).parent}:{os.environ['PATH']}"}


def missing(*names):
    """Why nothing can run, if any of these installations is not named."""
    if all(_FOLDERS[name] for name in names):
        return ""
    return f"These programs are in no package registry. Build them, and give {' '.join(f'{n}=FOLDER' for n in names)}"


class Plugin(NamedTuple):
    name: str
    needs: tuple[str, ...]
    copy_name: str = ""

    @property
    def project(self):
        return ROOT / "build" / (self.copy_name or self.name)

    def missing(self):
        return missing("OMNETPP", *self.needs)

    def build(self, *more_sources):
        subprocess.run(["make", "--silent", "cpp-client"], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
        made = shutil.ignore_patterns("out", "stock", "roadwave_omnetpp", "*.so")
        shutil.copytree(ROOT / "clients" / self.name, self.project, dirs_exist_ok=True, ignore=made)
        for source in more_sources:
            shutil.copy2(source, self.project / "src")
        options = [f"--with-{name.lower()}={Path(_FOLDERS[name]).resolve()}" for name in self.needs]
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
