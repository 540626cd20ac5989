"""Accepts TraCI clients, each on a thread of its own."""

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

_POLL_S = 0.1


def _networks(text: str) -> list[IPv4Network | IPv6Network]:
    """A host's name is resolved once, at the start."""
    with suppress(ValueError):
        return [ip_network(text.strip("[]"), strict=False)]
    # The resolver would read a mistyped "10.1" as 10.0.0.1.
    with suppress(OSError, ValueError):
        if any(map(str.isalpha, text)) and "/" not in text:
            return [ip_network(found[4][0]) for found in socket.getaddrinfo(text, None)]
    raise InvalidArgumentError(f"--traci-allow {text}: it is no address, network such as 10.0.0.0/24, or known host")


class Listener:
    """Takes clients from `start` on: those that are `allowed`, or any if that is empty.

    With `only_one`, it closes its port after the first, as SUMO does, and is then `done` when that one has gone.
    """

    def __init__(self, host: str, port: socket.socket, allowed: Sequence[str] = (), only_one: bool = False) -> None:
        self._socket, self._only_one = port, only_one
        self._allowed = [network for text in allowed for network in _networks(text)]
        self.address = f"{host}:{port.getsockname()[1]}"
        self.done = threading.Event()
        self.failure: RoadwaveError | None = None
        self._sessions: dict[Session, threading.Thread] = {}
        self._closed = threading.Event()
        self._accepting: threading.Thread | None = None

    def start(self, terms: SessionConfig) -> None:
        self._accepting = threading.Thread(target=self._accept, args=[terms], name="roadwave-traci", daemon=True)
        self._accepting.start()

    def close(self) -> None:
        self._closed.set()
        if self._accepting:
            self._accepting.join()
        self._socket.close()
        for session, thread in list(self._sessions.items()):
            # Again and again, since a session may only just be starting its SUMO.
            while thread.is_alive():
                session.interrupt()
                thread.join(_POLL_S)

    def _accept(self, terms: SessionConfig) -> None:
        self._socket.settimeout(_POLL_S)
        while not self._closed.is_set():
            with suppress(OSError):
                link, (peer, *_) = self._socket.accept()
                if self._allowed and not any(ip_address(peer.partition("%")[0]) in own for own in self._allowed):
                    log.warning("A TraCI client from %s was turned away (--traci-allow).", peer)
                    link.close()
                    continue
                session = Session(link, terms)
                self._sessions[session] = threading.Thread(target=self._serve, args=(session, link), daemon=True)
                self._sessions[session].start()
                if self._only_one:
                    self._socket.close()
                    return

    def _serve(self, session: Session, link: socket.socket) -> None:
        try:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            session.serve()
        except TimeoutError:
            log.warning("A TraCI client stalled in the middle of a message (traci.message_timeout_s).")
        except (EOFError, OSError):
            log.info("A TraCI client left without closing.")
        except TraciError as error:
            log.warning("A TraCI client's run was ended: %s", error)
        finally:
            link.close()
            del self._sessions[session]
            if self._only_one:
                self.failure = session.failure
                self.done.set()
