"""Opens a Simulation, for the commands that need no server."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from roadwave.base.errors import RoadwaveError
from roadwave.cli import options

if TYPE_CHECKING:
    from roadwave.api.library import Simulation

# Some of SUMO's outputs have other names too.
_NAMES_AN_OUTPUT = re.compile(
    r"-.*(output|save)|(-l|--(netstate(-dump)?|ndump|person-fcd|summary|(trip|person)info|(veh|person)routes"
    r"|(message-|error-)?log|log-file|device\.(ssm|toc)\.file))(=|$)"
)


def open_simulation(
    scenario: Path | None,
    maps: Sequence[Path] | None,
    config: Path | None,
    assignments: list[str],
    sumo_arguments: list[str],
    sumo_binary: str | None = None,
) -> "Simulation":
    from roadwave.api.library import Simulation

    options.set_up_log()
    with without_statuses():
        return Simulation(
            scenario,
            maps=maps or (),
            config=config,
            settings=assignments,
            sumo_binary=sumo_binary,
            sumo_arguments=sumo_arguments,
            # The scenario's own output files are left alone, unless the user asks SUMO for an output.
            write_sumo_outputs=any(map(_NAMES_AN_OUTPUT.match, sumo_arguments)),
        )


@contextmanager
def without_statuses() -> Iterator[None]:
    """A gRPC status would mean nothing to the user of a command, so an error keeps only its message."""
    from roadwave.api.library import ServerError

    try:
        yield
    except ServerError as error:
        raise RoadwaveError(error.message) from error
