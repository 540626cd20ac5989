"""`roadwave serve`."""

import logging
import os
import signal
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated, Literal

import typer

from roadwave.base.errors import InvalidArgumentError
from roadwave.cli import options
from roadwave.cli.stand_in import HOST, StandIn
from roadwave.io.mobility.relay.ports import take_port
from roadwave_client.defaults import DEFAULT_ADDRESS

log = logging.getLogger(__name__)


def serve(
    context: typer.Context,
    scenario: Annotated[Path | None, typer.Argument(help="A .sumocfg or a trace. Without it, push the poses.")] = None,
    maps: options.Maps = None,
    stations: options.Stations = None,
    vtypes: options.VehicleTypes = None,
    model: options.Model = None,
    seed: options.Seed = None,
    default_seed: Annotated[
        int | None,
        typer.Option(min=0, max=2**64 - 1, metavar="N", help="The seed, unless a setting or --seed gives one."),
    ] = None,
    listen: Annotated[str, typer.Option(metavar="ADDRESS", help="HOST:PORT or unix:PATH.")] = DEFAULT_ADDRESS,
    config: options.Config = None,
    assignments: options.Assignments = None,
    sumo_binary: options.SumoBinary = None,
    traci_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="PORT", help="Let TraCI clients drive SUMO here."),
    ] = None,
    traci_host: Annotated[str, typer.Option(help="Its host. TraCI has no authentication.")] = HOST,
    traci_allow: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS", help="Only this host or network may connect to that port. Repeatable."),
    ] = None,
    launch_dirs: Annotated[
        list[Path] | None,
        typer.Option("--launch-dir", help="Act as veins_launchd, copying from under this folder. Repeatable."),
    ] = None,
    scenarios: Annotated[Path | None, typer.Option(metavar="DIR", help="Clients may open runs of its files.")] = None,
    token_file: Annotated[Path | None, typer.Option(help="Holds the token that clients must give.")] = None,
    no_token: Annotated[bool, typer.Option("--no-token", help="Allow listening beyond loopback without one.")] = False,
    tls_cert: Annotated[Path | None, typer.Option(help="The server's certificate chain, in PEM.")] = None,
    tls_key: Annotated[Path | None, typer.Option(help="Its private key.")] = None,
    metrics: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Serve Prometheus metrics here.")] = None,
    web: Annotated[int | None, typer.Option(min=0, max=65535, metavar="PORT", help="Show a live page here.")] = None,
    log_format: Annotated[Literal["text", "json"], typer.Option(help="Of the log on standard error.")] = "text",
    until_stdin_closes: Annotated[
        bool, typer.Option("--until-stdin-closes", help="Stop when the program that feeds standard input ends.")
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show what SUMO prints.")] = False,
) -> None:
    """Answer channel queries over gRPC. Arguments after -- go to SUMO."""
    options.set_up_log(verbose, as_json=log_format == "json")
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # nohup ignores the hang-up on purpose.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    if until_stdin_closes:
        threading.Thread(target=_stop_at_end_of_input, daemon=True).start()

    stand_in = context.obj if isinstance(context.obj, StandIn) else None
    if stand_in and (scenario or traci_port is not None or traci_host != HOST or launch_dirs or traci_allow):
        raise InvalidArgumentError("ROADWAVE_OPTIONS cannot name a scenario or a TraCI port: SUMO's command line does")
    if launch_dirs and traci_port is None:
        raise InvalidArgumentError("--launch-dir needs --traci-port; veins_launchd's usual one is 9999")
    if traci_allow and traci_port is None:
        raise InvalidArgumentError("--traci-allow needs --traci-port")
    if scenarios and not scenarios.is_dir():
        raise InvalidArgumentError(f"--scenarios {scenarios}: there is no such folder")

    with suppress(KeyboardInterrupt), ExitStack() as stack:
        from roadwave.compiled.kernels import when_compiling
        from roadwave.compiled.workers import Workers
        from roadwave.io.mobility.relay.listener import Listener
        from roadwave.service import pages
        from roadwave.service.access import is_local, read_access
        from roadwave.service.channel import ChannelService
        from roadwave.service.runs.relayed import relaying
        from roadwave.service.runs.requests import RunFactory
        from roadwave.service.runs.served import Runs
        from roadwave.service.server import Server
        from roadwave.settings.reading import load_settings, with_defaults
        from roadwave.simulation.opening import Inputs, ServerResources, open_run
        from roadwave.simulation.provenance import SharedMaps
        from roadwave.simulation.warm_up import check_model

        when_compiling(lambda: log.info(options.COMPILING))
        settings = load_settings(
            config, options.with_flags(options.with_files(assignments, stations, vtypes), model=model, seed=seed)
        )
        if default_seed is not None:
            settings = with_defaults(settings, {"seed": default_seed})
        inputs, listener = Inputs(scenario, maps or (), sumo_binary, context.obj), None
        if stand_in:
            inputs = Inputs(stand_in.scenario, maps or (), sumo_binary, stand_in.sumo_arguments, wraps_sumo=True)
            listener = Listener(HOST, stand_in.port, only_one=True)
            settings = with_defaults(settings, stand_in.defaults)
        access = read_access(token_file, no_token, tls_cert, tls_key)
        runs, shared = Runs(settings.limits.runs), ServerResources(Workers(settings.threads), SharedMaps(), scenarios)
        service = ChannelService(runs, RunFactory(runs, inputs, settings, shared), scenarios)
        server = stack.enter_context(closing(Server(listen, service, settings.limits, access)))
        if metrics:
            log.info(
                "Metrics are on %s.",
                stack.enter_context(pages.page(metrics, "--metrics", access, pages.metrics, lambda _: False)),
            )
        if web is not None:
            from roadwave.service.viewer.viewer import Viewer, is_static

            host = "127.0.0.1" if listen.startswith("unix:") else listen.rpartition(":")[0]
            address = stack.enter_context(pages.page(f"{host}:{web}", "--web", access, Viewer(runs).respond, is_static))
            log.info("The page is at %s://%s/", "https" if access.tls else "http", address)
        if traci_port is not None:
            listener = Listener(traci_host, take_port(traci_host, traci_port), traci_allow or ())
            if not (is_local(listener.address) or traci_allow):
                log.warning(
                    f"The TraCI port {listener.address} is open to other machines, and asks for no token. "
                    "Name those that may connect with --traci-allow."
                )
        if listener:
            stack.enter_context(relaying(listener, inputs, launch_dirs or (), settings, runs, shared, server.address))
        elif scenario or maps or not scenarios:
            runs.serve(runs.reserve(), stack.enter_context(open_run(inputs, settings, shared)))
        else:
            if inputs.sumo_arguments:
                raise InvalidArgumentError("arguments after -- go only to the server's own scenario, and it has none")
            check_model(settings)
        with server.serving():
            log.info("Serving %s on %s", settings.model, server.address)
            # A signal may reach another thread, so this one has to wake to run the handler.
            while not (listener and listener.done.is_set()):
                time.sleep(0.05)
                runs.close_idle(settings.limits.idle_s)
        if listener.failure:
            raise typer.Exit(1)


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def _stop_at_end_of_input() -> None:
    while os.read(0, 4096):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
