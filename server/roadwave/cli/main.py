"""The `roadwave` command."""

import logging
import os
import sys
import tempfile
from typing import Annotated

import typer

from roadwave import __version__
from roadwave.base.errors import RoadwaveError
from roadwave.cli.calibrate import calibrate
from roadwave.cli.coverage import coverage
from roadwave.cli.demo import demo
from roadwave.cli.explain import explain
from roadwave.cli.export import export
from roadwave.cli.health import compile_kernels, health
from roadwave.cli.inspect import inspect
from roadwave.cli.models import models
from roadwave.cli.query import query
from roadwave.cli.score import score
from roadwave.cli.serve import serve
from roadwave.cli.settings import settings
from roadwave_client.defaults import NOT_ON_WINDOWS

_FOR_CLIENTS = ("query", "health", "--help", "--version")

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (serve, query, demo, inspect, explain, coverage, export, models, score, calibrate, settings, health):
    app.command()(command)
app.command("compile")(compile_kernels)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"roadwave {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    """A channel server for vehicular network simulation."""


def main() -> None:
    arguments, for_sumo = sys.argv[1:], []
    if arguments[:1] in (["serve"], ["explain"], ["coverage"], ["export"]) and "--" in arguments:
        split = arguments.index("--")
        arguments, for_sumo = arguments[:split], arguments[split + 1 :]
    run(arguments, for_sumo)


def run(arguments: list[str], for_sumo: object) -> None:
    # gRPC's own log would bury the one message that says what went wrong.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    if sys.platform == "win32" and arguments[:1] not in ([], *([word] for word in _FOR_CLIENTS)):
        sys.exit(f"Error: {NOT_ON_WINDOWS}")
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        # All that a read-only container can write to.
        tempfile.tempdir = "/dev/shm"
    try:
        app(arguments, prog_name="roadwave", obj=for_sumo)
    except RoadwaveError as error:
        if (log := logging.getLogger("roadwave")).handlers:
            log.error("%s", error)
            sys.exit(1)
        sys.exit(f"Error: {error}")
