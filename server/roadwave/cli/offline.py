"""Opens a run in this process, for the commands that need no server."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from roadwave.cli import options

if TYPE_CHECKING:
    from roadwave.simulation.opening import LoadedRun

log = logging.getLogger(__name__)

# Some of SUMO's outputs have other names too.
_NAMES_AN_OUTPUT = re.compile(
    r"-.*(output|save)|(-l|--(netstate(-dump)?|ndump|person-fcd|summary|(trip|person)info|(veh|person)routes"
    r"|(message-|error-)?log|log-file|device\.(ssm|toc)\.file))(=|$)"
)


@contextmanager
def local_run(
    scenario: Path | None,
    maps: Sequence[Path] | None,
    config: Path | None,
    assignments: list[str],
    for_sumo: list[str],
    sumo_binary: str | None = None,
) -> Iterator["LoadedRun"]:
    from roadwave.compiled.kernels import when_compiling
    from roadwave.compiled.workers import Workers
    from roadwave.settings.reading import load_settings
    from roadwave.simulation.opening import Inputs, ServerResources, open_run
    from roadwave.simulation.shared_maps import SharedMaps

    options.set_up_log()
    when_compiling(lambda: log.info(options.COMPILING))
    settings = load_settings(config, assignments)
    resources = ServerResources(Workers(settings.threads), SharedMaps(), scenarios=None)
    # The scenario's own output files are left alone, unless the user asks SUMO for an output.
    writes_outputs = any(map(_NAMES_AN_OUTPUT.match, for_sumo))
    inputs = Inputs(scenario, maps or (), sumo_binary, for_sumo, writes_outputs)
    with open_run(inputs, settings, resources) as loaded:
        yield loaded
