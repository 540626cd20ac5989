"""`roadwave demo`."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from roadwave.base.errors import InvalidArgumentError, RoadwaveError
from roadwave.cli.serve import serve


def demo(
    context: typer.Context,
    seconds: Annotated[float, typer.Option(min=5, max=3000, help="Simulated time to drive through.")] = 60.0,
    write: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Only write the town's files there, to serve them yourself.")
    ] = None,
    web: Annotated[bool, typer.Option("--web", help="Show it on a live page, until Ctrl-C.")] = False,
) -> None:
    """Generate a small town, serve it, and drive through it with the Python client."""
    from roadwave.cli.demo_script import run_demo_script
    from roadwave.cli.town import write_town
    from roadwave.io.mobility.installation import find_program
    from roadwave_client import ServerError, start_server

    netconvert = find_program("netconvert").run
    if write is not None:
        try:
            town = write_town(write, netconvert)
        except OSError as error:
            raise InvalidArgumentError(f"{error.filename}: {error.strerror}") from None
        print(f"Serve it with: roadwave serve {town.scenario} --config {town.settings}")
        return
    with ExitStack() as stack:
        town = write_town(Path(stack.enter_context(TemporaryDirectory(prefix="roadwave-demo-"))), netconvert)
        if web:
            serve(context, town.scenario, config=town.settings, listen="127.0.0.1:0", web=0)
            return
        try:
            client = stack.enter_context(start_server(town.scenario, config=town.settings, quiet=False))
            run_demo_script(client, town.station_id, seconds)
        except ServerError as error:
            raise RoadwaveError(str(error)) from None
