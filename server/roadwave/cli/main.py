"""The `roadwave` command."""

import logging
import os
import sys
import tempfile
from typing import Annotated, NoReturn

import typer

from roadwave.base.code_version import running_version
from roadwave.base.errors import RoadwaveError
from roadwave.cli.calibrate import calibrate
from roadwave.cli.compile import compile_kernels
from roadwave.cli.coverage import coverage
from roadwave.cli.demo import demo
from roadwave.cli.explain import explain
from roadwave.cli.export import export
from roadwave.cli.health import health
from roadwave.cli.inspect import inspect
from roadwave.cli.models import models
from roadwave.cli.query import query
from roadwave.cli.repeat import repeat
from roadwave.cli.score import score
from roadwave.cli.serve import serve
from roadwave.cli.settings import settings
from roadwave.cli.simulate import simulate
from roadwave.cli.sionna_scene import sionna_scene
from roadwave.cli.wrapped_sumo import WrappedSumo
from roadwave.models.own.watchdog import describe_running_calls
from roadwave_client.defaults import NOT_ON_WINDOWS

_COMMANDS = (
    serve,
    query,
    demo,
    simulate,
    inspect,
    explain,
    coverage,
    export,
    sionna_scene,
    repeat,
    models,
    score,
    calibrate,
    settings,
    health,
)
_COMMANDS_THAT_RUN_SUMO = ("serve", "simulate", "explain", "coverage", "export", "sionna-scene")
_COMMANDS_FOR_WINDOWS = ("query", "health", "--help", "--version")

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in _COMMANDS:
    app.command()(command)
app.command("compile")(compile_kernels)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"roadwave {running_version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version and the commit.", callback=_print_version)
    ] = False,
) -> None:
    """A channel server for vehicular network simulation."""


def main() -> None:
    arguments = sys.argv[1:]
    sumo_arguments = []
    if arguments and arguments[0] in _COMMANDS_THAT_RUN_SUMO and "--" in arguments:
        split = arguments.index("--")
        arguments, sumo_arguments = arguments[:split], arguments[split + 1 :]
    run(arguments, sumo_arguments)


def run(arguments: list[str], sumo: list[str] | WrappedSumo) -> None:
    """Runs one command. The command finds `sumo` in its context's `obj`."""
    # gRPC's own log would bury the one message that says what went wrong.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    if sys.platform == "win32" and arguments and arguments[0] not in _COMMANDS_FOR_WINDOWS:
        sys.exit(f"Error: {NOT_ON_WINDOWS}")
    _ensure_temporary_folder()
    try:
        _run_command(arguments, sumo)
    except SystemExit as exit_request:
        _leave_stuck_model(exit_request)
        raise


def _run_command(arguments: list[str], sumo: list[str] | WrappedSumo) -> None:
    try:
        app(arguments, prog_name="roadwave", obj=sumo)
    except RoadwaveError as error:
        _exit_with(error)


def _leave_stuck_model(exit_request: SystemExit) -> None:
    """Ends the process at once if a thread is still in a user's model. Python's own exit would wait for that thread."""
    descriptions = describe_running_calls()
    if not descriptions:
        return
    for description in descriptions:
        logging.getLogger("roadwave").warning("%s Roadwave ends without waiting for it.", description)
    logging.shutdown()
    sys.stdout.flush()
    os._exit(1 if exit_request.code else 0)


def _ensure_temporary_folder() -> None:
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        # A read-only container can write nowhere else.
        tempfile.tempdir = "/dev/shm"


def _exit_with(error: RoadwaveError) -> NoReturn:
    """If the command has set up a log, the error goes there, in the log's format."""
    log = logging.getLogger("roadwave")
    if log.handlers:
        log.error("%s", error)
        sys.exit(1)
    sys.exit(f"Error: {error}")
