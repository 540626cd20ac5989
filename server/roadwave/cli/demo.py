"""`roadwave demo`: shows Roadwave at work in a generated town, so that a new user needs no scenario."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from roadwave.cli.serve import serve

if TYPE_CHECKING:
    from roadwave.io.town import Town


def demo(
    context: typer.Context,
    seconds: Annotated[
        float, typer.Option(min=5, max=3000, help="The simulated time that the demo covers, in seconds.")
    ] = 60.0,
    write: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Only write the town's files into this folder, so that you can use them yourself."
        ),
    ] = None,
    web: Annotated[
        bool, typer.Option("--web", help="Show the town on a live page in your browser, until you press Ctrl-C.")
    ] = False,
) -> None:
    """Generate a small town, drive through it with the Python client, and simulate its beacons."""
    from roadwave.api.library.demo_town import write_demo_town

    if write is not None:
        town = write_demo_town(write)
        print(f"Serve it with: roadwave serve {town.scenario} --config {town.settings}")
        return

    with TemporaryDirectory(prefix="roadwave-demo-") as folder:
        town = write_demo_town(folder)
        if web:
            # Port 0 lets the system choose a free port, for gRPC and for the page.
            serve(context, town.scenario, config=town.settings, listen="127.0.0.1:0", web=0)
        else:
            _serve_and_run_script(town, seconds)


def _serve_and_run_script(town: "Town", duration_s: float) -> None:
    """Starts a private server for the town, and runs the demo script as its client. Then simulates beacons."""
    from roadwave.api.library.progress import reporting_progress
    from roadwave.cli.demo_script import print_delivery, run_demo_script
    from roadwave.settings.reading import load_settings
    from roadwave.simulation.networking.warm_up import warm_up_together
    from roadwave_client import start_server

    # On the first start, the radio is thus compiled beside the model, and the server finds the cache filled.
    settings = load_settings(town.settings, [])
    with reporting_progress():
        warm_up_together([settings.model], [settings.radio], with_terrain=False)
    with start_server(town.scenario, config=town.settings, quiet=False) as client:
        run_demo_script(client, town.station_id, duration_s)
    print_delivery(town)
