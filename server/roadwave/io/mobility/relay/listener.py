"""Accepts TraCI clients on the relay's port, and serves each client on a thread of its own."""

import logging
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network

from roadwave.base.errors import InvalidArgumentError, RoadwaveError
from roadwave.io.mobility.relay.session import Session, SessionConfig
from roadwave.io.mobility.traci_wire import TraciError

log = logging.getLogger(__name__)

_POLL_INTERVAL_S = 0.1


class TraciListener:
    """Accepts clients on `listening_socket`, from the call of `start` until the call of `close`.

    `allowed` lists the addresses, networks and host names that clients may connect from. An empty list allows all.
    With `only_one`, the listener closes its port after the first client has connected, as SUMO does.
    """

    def __init__(
        self, host: str, listening_socket: socket.socket, allowed: Sequence[str] = (), *, only_one: bool = False
    ) -> None:
        self.address = f"{host}:{listening_socket.getsockname()[1]}"
        """The relay's HOST:PORT."""
        self.done = threading.Event()
        """With `only_one`, this is set when the client has gone."""
        self.failure: RoadwaveError | None = None
        """With `only_one`, this is the error that ended the client's run, if any did."""
        self._socket = listening_socket
        self._allowed_networks = [network for text in allowed for network in _parse_networks(text)]
        self._only_one = only_one
        self._session_threads: dict[Session, threading.Thread] = {}
        self._accepting_thread: threading.Thread | None = None
        self._closed = threading.Event()

    def start(self, config: SessionConfig) -> None:
        self._accepting_thread = threading.Thread(
            target=self._accept_clients, args=[config], name="roadwave-traci", daemon=True
        )
        self._accepting_thread.start()

    def close(self) -> None:
        """Stop accepting clients, end all sessions, and wait for their threads."""
        self._closed.set()
        if self._accepting_thread:
            self._accepting_thread.join()
        self._socket.close()
        for session, thread in list(self._session_threads.items()):
            # One interruption may not be enough, because the session may be just about to start its SUMO.
            while thread.is_alive():
                session.interrupt()
                thread.join(_POLL_INTERVAL_S)

    def _accept_clients(self, config: SessionConfig) -> None:
        self._socket.settimeout(_POLL_INTERVAL_S)
        while not self._closed.is_set():
            # The timeout of `accept` is an OSError too.
            with suppress(OSError):
                connection, (client_host, *_) = self._socket.accept()
                if not self._is_allowed(client_host):
                    log.warning("A TraCI client from %s was turned away (--traci-allow).", client_host)
                    connection.close()
                    continue
                self._start_session(connection, config)
                if self._only_one:
                    self._socket.close()
                    return

    def _is_allowed(self, client_host: str) -> bool:
        if not self._allowed_networks:
            return True
        # An IPv6 address may end in a zone, as in "fe80::1%eth0".
        client_address = ip_address(client_host.partition("%")[0])
        return any(client_address in network for network in self._allowed_networks)

    def _start_session(self, connection: socket.socket, config: SessionConfig) -> None:
        session = Session(connection, config)
        thread = threading.Thread(target=self._serve, args=(session, connection), daemon=True)
        self._session_threads[session] = thread
        thread.start()

    def _serve(self, session: Session, connection: socket.socket) -> None:
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            session.serve()
        except TimeoutError:
            log.warning("A TraCI client stalled in the middle of a message (traci.message_timeout_s).")
        except (EOFError, OSError):
            log.info("A TraCI client left without closing.")
        except TraciError as error:
            log.warning("A TraCI client's run was ended: %s", error)
        finally:
            connection.close()
            del self._session_threads[session]
            if self._only_one:
                self.failure = session.failure
                self.done.set()


def _parse_networks(text: str) -> list[IPv4Network | IPv6Network]:
    """Parse one value of `--traci-allow`. A host name is resolved now, and not again for each client."""
    with suppress(ValueError):
        return [ip_network(text.strip("[]"), strict=False)]
    # A host name must have a letter, because the resolver would read a mistyped "10.1" as 10.0.0.1.
    if any(map(str.isalpha, text)) and "/" not in text:
        with suppress(OSError, ValueError):
            return [ip_network(socket_address[0]) for *_, socket_address in socket.getaddrinfo(text, None)]
    raise InvalidArgumentError(f"--traci-allow {text}: it is no address, network such as 10.0.0.0/24, or known host")
