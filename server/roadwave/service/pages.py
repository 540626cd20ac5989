"""The HTTP pages, under the same rules of access as the service."""

import logging
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from roadwave.base.errors import InvalidArgumentError, NotFoundError, RoadwaveError
from roadwave.service.access import Access, is_local
from roadwave.service.address import check_address

log = logging.getLogger(__name__)

# Takes the method, the path and the query, and gives a content type and a body.
Responder = Callable[[str, str, Mapping[str, str]], tuple[str, bytes]]

_LOCAL_NAMES = ("localhost", "127.0.0.1", "[::1]")


def metrics(*_: object) -> tuple[str, bytes]:
    return CONTENT_TYPE_LATEST, generate_latest()


class _Rules(NamedTuple):
    """How one HTTP server answers."""

    access: Access
    respond: Responder
    is_public: Callable[[str], bool]
    """Whether a path holds no data, and so needs no token."""
    host_names: tuple[str, ...] | None
    """The names that a request's Host header may have, or None for any name."""


class _Server(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, rules: _Rules) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.rules = rules
        super().__init__((host.strip("[]"), port), _Handler)

    def handle_error(self, *_: object) -> None:
        # An OSError means that the browser has hung up, which is no fault.
        if not isinstance(sys.exception(), OSError):
            log.exception("A page failed through a fault in Roadwave.")


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        rules = self.server.rules
        url = urlsplit(self.path)
        if not self._has_allowed_host():
            self._send(403, "text/plain", b"this page is for localhost")
        elif self.command == "POST" and "X-Roadwave" not in self.headers:
            self._send(403, "text/plain", b"a form of another site may not do this")
        elif not (rules.is_public(url.path) or rules.access.admits(self.headers.get("Authorization", ""))):
            self._send(401, "text/plain", b"the token is missing or wrong")
        else:
            try:
                self._send(200, *rules.respond(self.command, url.path, dict(parse_qsl(url.query))))
            except RoadwaveError as error:
                self._send(404 if isinstance(error, NotFoundError) else 409, "text/plain", str(error).encode())

    do_POST = do_GET

    def log_message(self, format: str, *_: object) -> None:
        pass

    def _has_allowed_host(self) -> bool:
        names = self.server.rules.host_names
        host = self.headers.get("Host", "")
        return names is None or host in names or host.rpartition(":")[0] in names

    def _send(self, status: int, content_type: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def page(
    address: str, flag: str, access: Access, respond: Responder, is_public: Callable[[str], bool]
) -> Iterator[str]:
    """Serves HTTP within the block, and gives the address with the port that was taken."""
    if address.startswith("unix:"):
        raise InvalidArgumentError(f"{flag} {address}: write HOST:PORT")
    access.check_exposure(address, flag)
    check_address(address)
    host, _, port = address.rpartition(":")
    # Without a token, another site in the user's browser could reach loopback under a name of its own.
    host_names = (host, *_LOCAL_NAMES) if is_local(address) and not access.token else None
    with _Server(host, int(port), _Rules(access, respond, is_public, host_names)) as server:
        if tls_context := access.tls_context():
            server.socket = tls_context.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        threading.Thread(target=server.serve_forever, args=[0.1], name="roadwave-page", daemon=True).start()
        try:
            yield f"{host}:{server.server_port}"
        finally:
            server.shutdown()
