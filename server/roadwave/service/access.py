"""Who may call: anyone on loopback, and elsewhere whoever has the token."""

import hmac
import ipaddress
import logging
import os
import socket
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import grpc

from roadwave.base import metrics
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.text import read_text

log = logging.getLogger(__name__)

_MIN_TOKEN_LETTERS = 16


class Access(NamedTuple):
    token: str = ""
    anonymous: bool = False
    """The operator allows listening beyond loopback without a token."""
    tls: tuple[Path, Path] | None = None
    """The certificate's file and the key's file."""

    def check_exposure(self, address: str, flag: str) -> None:
        """Refuses an address that other machines could use without a token. `flag` is the option that gave it."""
        if is_local(address):
            return
        if not (self.token or self.anonymous):
            raise InvalidArgumentError(
                f"{flag} {address} is open to other machines. Give --token-file or ROADWAVE_TOKEN, "
                "or --no-token if the network is yours alone"
            )
        if self.token and not self.tls:
            log.warning("Without --tls-cert, the token travels to %s unencrypted.", address)

    def admits(self, authorization: str | bytes) -> bool:
        given = authorization.encode() if isinstance(authorization, str) else authorization
        return not self.token or hmac.compare_digest(given, f"Bearer {self.token}".encode())

    def tls_context(self) -> ssl.SSLContext | None:
        if self.tls is None:
            return None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(*self.tls, password="")
        except OSError as error:
            cause = (
                "they are not a certificate and its key, in PEM" if isinstance(error, ssl.SSLError) else error.strerror
            )
            raise InvalidArgumentError(f"{self.tls[0]} and {self.tls[1]}: {cause}") from None
        return context


def read_access(token_file: Path | None, anonymous: bool, certificate: Path | None, key: Path | None) -> Access:
    token = (read_text(token_file) if token_file else os.environ.get("ROADWAVE_TOKEN", "")).strip()
    is_valid_token = len(token) >= _MIN_TOKEN_LETTERS and token.isascii() and token.isprintable()
    if (token or token_file) and not is_valid_token:
        raise InvalidArgumentError(f"a token is one line of {_MIN_TOKEN_LETTERS} or more ASCII characters")
    if bool(certificate) != bool(key):
        raise InvalidArgumentError("--tls-cert and --tls-key go together")
    access = Access(token, anonymous, (certificate, key) if certificate and key else None)
    # Loading the certificate now makes a fault in it end the server at once.
    access.tls_context()
    return access


def is_local(address: str) -> bool:
    """An address that does not resolve counts as local. It is refused later, with its cause, when it is bound."""
    host = address.rpartition(":")[0].strip("[]")
    if address.startswith("unix:") or not host:
        return True
    try:
        return all(ipaddress.ip_address(found[4][0]).is_loopback for found in socket.getaddrinfo(host, 0))
    except (OSError, UnicodeError):
        return True


class TokenCheck(grpc.ServerInterceptor):
    """Health needs no token, so that a supervisor can ask."""

    def __init__(self, access: Access) -> None:
        self._access = access

    def intercept_service(self, continuation: Callable[[Any], Any], handler_call_details: Any) -> Any:
        given = dict(handler_call_details.invocation_metadata).get("authorization", "")
        if handler_call_details.method.startswith("/grpc.health.v1.Health/") or self._access.admits(given):
            return continuation(handler_call_details)

        def refuse(_: object, context: grpc.ServicerContext) -> NoReturn:
            metrics.FAILED_CALLS.labels("UNAUTHENTICATED").inc()
            cause = "the token is wrong" if given else "the server needs a token. Give it, or set ROADWAVE_TOKEN"
            context.abort(grpc.StatusCode.UNAUTHENTICATED, cause)

        return grpc.stream_stream_rpc_method_handler(refuse)
