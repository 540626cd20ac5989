"""`roadwave serve`."""

import gc
import logging
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Literal

import typer

from roadwave.base.errors import InvalidArgumentError
from roadwave.cli import options
from roadwave.cli.wrapped_sumo import TRACI_HOST, WrappedSumo
from roadwave_client.defaults import DEFAULT_ADDRESS

log = logging.getLogger(__name__)


def serve(
    context: typer.Context,
    scenario: Annotated[
        Path | None,
        typer.Argument(
            help="A .sumocfg file or a floating-car trace. Without a scenario, a client pushes the nodes' positions."
        ),
    ] = None,
    maps: options.Maps = None,
    stations: options.Stations = None,
    vtypes: options.VehicleTypes = None,
    model: options.Model = None,
    seed: options.Seed = None,
    default_seed: Annotated[
        int | None,
        typer.Option(
            min=0, max=2**64 - 1, metavar="N", help="The seed to use if neither a setting nor --seed gives a seed."
        ),
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on: HOST:PORT or unix:PATH.")
    ] = DEFAULT_ADDRESS,
    config: options.Config = None,
    assignments: options.Assignments = None,
    sumo_binary: options.SumoBinary = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve the run of this export or saved Run again.")
    ] = None,
    record_folders: options.FilesIn = None,
    traci_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="PORT", help="Let TraCI clients drive SUMO through this port."),
    ] = None,
    traci_host: Annotated[
        str, typer.Option(help="The host address on which the TraCI port listens. TraCI has no authentication.")
    ] = TRACI_HOST,
    traci_allow: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS", help="Only this host or network may connect to the TraCI port. Repeatable."),
    ] = None,
    launch_dirs: Annotated[
        list[Path] | None,
        typer.Option(
            "--launch-dir",
            metavar="DIR",
            help="Act as veins_launchd, and let Veins name files under this folder. Repeatable.",
        ),
    ] = None,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Let clients open their own runs from the files in this folder.")
    ] = None,
    token_file: Annotated[Path | None, typer.Option(help="A file with the token that clients must give.")] = None,
    no_token: Annotated[
        bool,
        typer.Option("--no-token", help="Allow the server to listen on other addresses than loopback without a token."),
    ] = False,
    tls_cert: Annotated[Path | None, typer.Option(help="The server's TLS certificate chain, in PEM format.")] = None,
    tls_key: Annotated[Path | None, typer.Option(help="The private key of the TLS certificate.")] = None,
    metrics: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve Prometheus metrics at this address.")
    ] = None,
    web: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="PORT", help="Serve the live page on this port.")
    ] = None,
    log_format: Annotated[
        Literal["text", "json"], typer.Option(help="The format of the log, which goes to standard error.")
    ] = "text",
    until_stdin_closes: Annotated[
        bool,
        typer.Option(
            "--until-stdin-closes",
            help="Stop when standard input closes, as it does when the program that feeds it ends.",
        ),
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show what SUMO prints.")] = False,
) -> None:
    """Answer channel queries over gRPC. Arguments after -- go to SUMO."""
    options.set_up_log(verbose, as_json=log_format == "json")
    _stop_on_signals()
    if until_stdin_closes:
        threading.Thread(target=_stop_at_end_of_input, daemon=True).start()
    # `main` hands over SUMO's arguments here, and `roadwave-sumo` hands over a WrappedSumo.
    wrapped = context.obj if isinstance(context.obj, WrappedSumo) else None
    if wrapped and (scenario or traci_port is not None or traci_host != TRACI_HOST or launch_dirs or traci_allow):
        raise InvalidArgumentError("ROADWAVE_OPTIONS cannot name a scenario or a TraCI port: SUMO's command line does")
    _check_traci_options(traci_port, launch_dirs, traci_allow)
    describes_run = any([scenario, maps, stations, vtypes, model, seed is not None, config, context.obj, launch_dirs])
    if record and describes_run:
        raise InvalidArgumentError(
            "--record gives the scenario, the maps, the settings and SUMO's arguments. Leave the options for those out"
        )
    if record_folders and not record:
        raise InvalidArgumentError("--files-in needs --record")
    if scenarios and not scenarios.is_dir():
        raise InvalidArgumentError(f"--scenarios {scenarios}: there is no such folder")

    # The server's modules take a second to import, and an interrupt may come meanwhile.
    with suppress(KeyboardInterrupt):
        with _sparing_the_garbage_collector():
            from roadwave.cli.serving import Addresses, RelayOptions, run_server
            from roadwave.compiled.progress import announcing_compilation
            from roadwave.service.access import read_access
            from roadwave.settings.reading import load_settings, with_defaults
            from roadwave.simulation.opening import Inputs
            from roadwave.simulation.records.reading import read_record
            from roadwave.simulation.records.repeating import plan_repeat

        if record:
            inputs, settings = plan_repeat(read_record(record), record_folders or (), sumo_binary, assignments or ())
        else:
            assignments = options.with_files(assignments, stations, vtypes)
            settings = load_settings(config, options.with_flags(assignments, model=model, seed=seed))
            if default_seed is not None:
                settings = with_defaults(settings, {"seed": default_seed})
            if wrapped:
                inputs = Inputs(wrapped.scenario, maps or (), sumo_binary, wrapped.sumo_arguments, wraps_sumo=True)
                settings = with_defaults(settings, wrapped.default_settings)
            else:
                inputs = Inputs(scenario, maps or (), sumo_binary, context.obj)
        access = read_access(token_file, no_token, tls_cert, tls_key)
        relay_options = RelayOptions(traci_host, traci_port, traci_allow or (), launch_dirs or (), wrapped)
        with announcing_compilation(log.info):
            run_server(inputs, settings, scenarios, Addresses(listen, metrics, web), access, relay_options)


@contextmanager
def _sparing_the_garbage_collector() -> Iterator[None]:
    """For imports. Modules last as long as the process, so searching them for garbage would only cost time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _check_traci_options(port: int | None, launch_dirs: list[Path] | None, allowed_hosts: list[str] | None) -> None:
    if port is None and launch_dirs:
        raise InvalidArgumentError("--launch-dir needs --traci-port; veins_launchd's usual one is 9999")
    if port is None and allowed_hosts:
        raise InvalidArgumentError("--traci-allow needs --traci-port")


def _stop_on_signals() -> None:
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    # nohup ignores the hang-up on purpose.
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, _interrupt)


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def _stop_at_end_of_input() -> None:
    while os.read(0, 4096):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
