"""The steps of `roadwave serve`, after its options have been read. Importing this module imports the whole server."""

import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import typer

from roadwave.api.handlers import Handlers
from roadwave.api.runs.registry import Runs
from roadwave.cli.wrapped_sumo import TRACI_HOST, WrappedSumo
from roadwave.io.mobility.relay.listener import TraciListener
from roadwave.io.mobility.relay.ports import listen_on_port
from roadwave.service import pages
from roadwave.service.access import Access, is_local
from roadwave.service.relay.relayed_runs import Relay
from roadwave.service.server import Server
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.opening import Inputs

log = logging.getLogger(__name__)


class Addresses(NamedTuple):
    """Where the server listens for gRPC, and for the two HTTP pages if they are wanted."""

    listen: str
    metrics: str | None
    web_port: int | None


class RelayOptions(NamedTuple):
    """How TraCI clients reach the server. There is no relay without a `port` or a `wrapped` SUMO."""

    host: str
    port: int | None
    allowed_hosts: Sequence[str]
    launch_dirs: Sequence[Path]
    wrapped: WrappedSumo | None


def run_server(
    inputs: Inputs,
    settings: CommonSettings,
    scenarios: Path | None,
    addresses: Addresses,
    access: Access,
    relay_options: RelayOptions,
) -> None:
    """Serves until an interrupt, or until the only TraCI client has gone."""
    handlers = Handlers(inputs, settings, scenarios)
    runs = handlers.runs
    with ExitStack() as stack:
        server = stack.enter_context(closing(Server(addresses.listen, handlers, settings.limits, access)))
        _start_pages(stack, addresses, access, runs)
        listener = _listen_for_traci(relay_options)
        if listener:
            relay = Relay(inputs, settings, runs, handlers.resources, server.address)
            stack.enter_context(relay.serving(listener, relay_options.launch_dirs))
        else:
            stack.enter_context(handlers.own_run())
        with server.serving():
            log.info("Serving %s on %s", settings.model, server.address)
            _wait_until_done(listener, runs, settings.limits.idle_s)
        if listener and listener.failure:
            raise typer.Exit(1)


def _start_pages(stack: ExitStack, addresses: Addresses, access: Access, runs: Runs) -> None:
    if addresses.metrics:
        metrics_page = pages.page(addresses.metrics, "--metrics", access, pages.metrics, lambda path: False)
        log.info("Metrics are on %s.", stack.enter_context(metrics_page))
    if addresses.web_port is not None:
        from roadwave.service.viewer.viewer import Viewer, is_static

        host = "127.0.0.1" if addresses.listen.startswith("unix:") else addresses.listen.rpartition(":")[0]
        live_page = pages.page(f"{host}:{addresses.web_port}", "--web", access, Viewer(runs).respond, is_static)
        log.info("The page is at %s://%s/", "https" if access.tls else "http", stack.enter_context(live_page))


def _listen_for_traci(options: RelayOptions) -> TraciListener | None:
    if options.wrapped:
        return TraciListener(TRACI_HOST, options.wrapped.port, only_one=True)
    if options.port is None:
        return None
    listener = TraciListener(options.host, listen_on_port(options.host, options.port), options.allowed_hosts)
    if not (is_local(listener.address) or options.allowed_hosts):
        log.warning(
            f"The TraCI port {listener.address} is open to other machines, and asks for no token. "
            "Name those that may connect with --traci-allow."
        )
    return listener


def _wait_until_done(listener: TraciListener | None, runs: Runs, idle_s: float) -> None:
    # A signal may reach another thread, so this thread has to wake often in order to run the signal's handler.
    while not (listener and listener.done.is_set()):
        time.sleep(0.05)
        runs.close_idle(idle_s)
