"""A user's copy of a framework's example, changed as a page of the manual says."""

import re
import shlex
import shutil
import subprocess
import textwrap
from collections import Counter
from contextlib import contextmanager

from benchmarks.plugins import ENVIRONMENT, PLEXE, ROOT
from tests.support.servers import PATIENCE_S, relay


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return [textwrap.dedent(block) for block in re.findall(rf"```{language}\n(.*?) *```", text, re.S)]


def copy_project(example, folder, *sections):
    project = shutil.copytree(example, folder / "project", ignore=shutil.ignore_patterns("results"))
    with (project / "omnetpp.ini").open("a") as file:
        file.write("\n" + "\n".join(sections))
    return project


@contextmanager
def pages_server(page, project, *more):
    """With the page's arguments, but on a free port and with a history that lasts."""
    (command,) = [block for block in blocks(page, "sh") if " serve " in block]
    words = shlex.split(command.replace("--traci-port 9999", ""))[2:]
    with relay(*words, "--set", "history_s=1000", *more, cwd=project) as server:
        yield server


def run_page(page, plugin, project, *more, **variables):
    """The page's last command that runs a simulation, on the plugin's copy under build/."""
    (script,) = [block for block in blocks(page, "sh") if "-u Cmdenv" in block]
    script = script.replace(f"$ROADWAVE/clients/{plugin.name}", str(plugin.project)).rstrip() + ' "$@"'
    environment = ENVIRONMENT | {"ROADWAVE": str(ROOT), "PLEXE": str(PLEXE)} | variables
    command = ["sh", "-c", script, "sh", *map(str, more)]
    return subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True, timeout=PATIENCE_S)


def lines_of(word, result):
    """What a probe printed, of a simulation that ended well."""
    assert result.returncode == 0, result.stderr
    return [line.split() for line in re.findall(rf"^{word} (.+)$", result.stdout, re.M)]


def frames_by_type(folder):
    frames = Counter()
    for name, count in re.findall(r" frames(N?LOS\w?) (\d+)", next(folder.rglob("*.sca")).read_text()):
        frames[name] += int(count)
    return frames


def write_building(path, west, south, east, north):
    shape = f"{west},{south} {east},{south} {east},{north} {west},{north}"
    path.write_text(f'<additional><poly id="house" type="building" shape="{shape}"/></additional>')
    return path


def recorded_channels(folder):
    """The attributes of the scalar roadwaveSeed in each result file, in the order of the files' names."""
    channels = []
    for path in sorted(folder.rglob("*.sca")):
        (lines,) = re.findall(r"^scalar \S+ roadwaveSeed \S+\n((?:attr .*\n)+)", path.read_text(), re.M)
        channels.append(dict(line.split(" ", 2)[1:] for line in lines.splitlines()))
    return channels


def recorded_seeds(folder):
    return [int(channel["seed"]) for channel in recorded_channels(folder)]
