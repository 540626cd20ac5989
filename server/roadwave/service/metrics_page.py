"""Prometheus's page, under the same rules of access as the service."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from roadwave.errors import InvalidArgumentError
from roadwave.service.access import Access
from roadwave.service.address import check_address


@contextmanager
def metrics_page(address: str, access: Access) -> Iterator[str]:
    """Gives the address, with the port that was taken."""
    if address.startswith("unix:"):
        raise InvalidArgumentError(f"--metrics {address}: write HOST:PORT")
    access.check_reach(address, "--metrics")
    check_address(address)
    host, _, port = address.rpartition(":")

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            if not access.admits(self.headers.get("Authorization", "")):
                self.send_error(401)
                return
            self.send_response(200)
            self.send_header("Content-Type", CONTENT_TYPE_LATEST)
            self.end_headers()
            self.wfile.write(generate_latest())

    class Page(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: object) -> None:
            """A scraper that hangs up is no news."""

    Handler.log_message = lambda *_, **__: None  # type: ignore[method-assign]
    with Page((host.strip("[]"), int(port)), Handler) as page:
        if context := access.tls_context():
            page.socket = context.wrap_socket(page.socket, server_side=True, do_handshake_on_connect=False)
        threading.Thread(target=page.serve_forever, args=[0.1], name="roadwave-metrics", daemon=True).start()
        try:
            yield f"{host}:{page.server_port}"
        finally:
            page.shutdown()
