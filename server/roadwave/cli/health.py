"""`roadwave health`, for the health check of a container."""

from typing import Annotated

import typer

from roadwave.base.errors import UnavailableError
from roadwave_client.defaults import DEFAULT_ADDRESS
from roadwave_client.proxies import proxy_hint


def health(
    server: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The server's address: HOST:PORT or unix:PATH.")
    ] = DEFAULT_ADDRESS,
) -> None:
    """Exit with status 0 if a server is ready for queries."""
    from roadwave_client import Client

    with Client(server, timeout_s=5) as client:
        if not client.is_serving():
            raise UnavailableError(f"no server is ready at {server}{proxy_hint(server)}")
    print("SERVING")
