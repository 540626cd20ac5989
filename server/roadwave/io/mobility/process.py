"""SUMO as a child process, with a TraCI connection that cannot hang."""

import logging
import os
import select
import shutil
import socket
import subprocess
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from traci import constants as tc

from roadwave.base.cancellation import (
    raise_if_cancelled,
)
from roadwave.base.errors import UnavailableError
from roadwave.io.mobility.installation import Program
from roadwave.io.mobility.settings import SumoSettings
from roadwave.io.mobility.traci_wire import Reader, TraciError, command, receive_message, send_message

log = logging.getLogger(__name__)

_CLOSE_TIMEOUT_S = 5.0
_POLL_S = 0.1
_recent_ports: deque[int] = deque(maxlen=256)
_choosing_port = threading.Lock()


@cache
def _tether() -> list[str]:
    """A prefix that has Linux kill SUMO with this process, even while it loads or hangs.

    Without it, SUMO ends when it finds the connection closed.
    """
    prefix = ["setpriv", "--pdeathsig", "KILL", "--"]
    works = (
        shutil.which(prefix[0]) and not subprocess.run([*prefix, "true"], capture_output=True, check=False).returncode
    )
    return prefix if works else []


def _free_port() -> int:
    """A port stays free until its SUMO takes it, so one that was just given out is not given again."""
    with _choosing_port:
        while True:
            with socket.create_server(("127.0.0.1", 0)) as probe:
                port: int = probe.getsockname()[1]
            if port not in _recent_ports:
                _recent_ports.append(port)
                return port


class SumoProcess:
    """Starts at once and loads in the background. The first `exchange` waits for that, unless it is cancelled.

    The thread that starts it must outlive it. If it `is_heard`, what it prints goes where this process's output does.
    """

    def __init__(
        self,
        program: Program,
        arguments: Sequence[str],
        settings: SumoSettings,
        is_heard: bool = False,
    ) -> None:
        self._program, self._settings = program, settings
        self._is_heard = is_heard
        self._last_lines: deque[str] = deque(maxlen=10)
        self._lock = threading.Lock()
        self._failure: UnavailableError | None = None
        self._loaded = False
        self._link: socket.socket | None = None
        port = _free_port()
        quiet = [] if is_heard or any(a.startswith("--no-step-log") for a in arguments) else ["--no-step-log"]
        try:
            # Its own session keeps Ctrl-C from it, so that it can be closed in good order and finish its output files.
            self._child = subprocess.Popen(
                [*_tether(), program.path, *arguments, *quiet, "--remote-port", str(port)],
                env=program.environment,
                stdin=subprocess.DEVNULL,
                stdout=None if is_heard else subprocess.PIPE,
                stderr=subprocess.PIPE if is_heard else subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            raise UnavailableError(f"SUMO ({program.path}) cannot be started: {error.strerror}") from None
        self._listener = threading.Thread(target=self._listen, name="roadwave-sumo-output", daemon=True)
        try:
            self._listener.start()
            self._link = self._connect(port)
        except BaseException:
            self.close()
            raise

    def exchange(self, commands: bytes, *, slow: bool = False) -> Reader:
        """Send one message and return SUMO's answer. A `slow` one may take as long as loading."""
        with self._lock:
            if self._failure or not (link := self._link):
                raise UnavailableError(str(self._failure or "SUMO has been closed"))
            setting = "timeout_s" if self._loaded and not slow else "start_timeout_s"
            timeout_s = getattr(self._settings, setting)
            try:
                link.settimeout(timeout_s)
                send_message(link, commands)
                if not self._loaded:
                    self._await_loading(link, time.monotonic() + timeout_s)
                answer = receive_message(link)
            except TimeoutError:
                raise self.fail(f"did not answer within {timeout_s:g} s (sumo.{setting}) and was stopped", 0) from None
            except (OSError, EOFError, TraciError):
                raise self.fail("has ended" if self._loaded else "could not load the scenario") from None
            self._loaded = True
            return Reader(answer)

    def expect_loading(self) -> None:
        self._loaded = False

    def fail(self, what: str, grace_s: float = 1.0) -> UnavailableError:
        """End SUMO, and return the error that this and every later exchange gives."""
        self._reap(grace_s)
        self._failure = self._program.failure(what, list(self._last_lines))
        return self._failure

    def close(self) -> None:
        polite = self._loaded and self._lock.acquire(timeout=1.0)
        link, self._link = self._link, None
        if link:
            with suppress(OSError, EOFError, TraciError):
                if polite:
                    link.settimeout(_CLOSE_TIMEOUT_S)
                    send_message(link, command(tc.CMD_CLOSE))
                    receive_message(link)
                link.shutdown(socket.SHUT_RDWR)
            link.close()
        if polite:
            self._lock.release()
        self._reap(_CLOSE_TIMEOUT_S if polite else 0)

    def _await_loading(self, link: socket.socket, deadline: float) -> None:
        poll = select.poll()
        poll.register(link, select.POLLIN)
        while not poll.poll(_POLL_S * 1000):
            raise_if_cancelled()
            if time.monotonic() > deadline:
                raise TimeoutError

    def _reap(self, grace_s: float) -> None:
        try:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(grace_s)
        finally:
            self._child.kill()
            self._child.wait()
        if self._listener.is_alive():
            self._listener.join(1.0)

    def _connect(self, port: int) -> socket.socket:
        deadline = time.monotonic() + self._settings.start_timeout_s
        while self._child.poll() is None:
            with suppress(ConnectionRefusedError):
                link = socket.create_connection(("127.0.0.1", port))
                # Linux can connect a socket to itself while nothing listens on a port of the ephemeral range.
                if link.getsockname() != link.getpeername():
                    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    return link
                link.close()
            if time.monotonic() > deadline:
                raise self.fail(f"did not start within {self._settings.start_timeout_s:g} s (sumo.start_timeout_s)", 0)
            raise_if_cancelled()
            time.sleep(0.005)
        raise self.fail("did not start")

    def _listen(self) -> None:
        output = self._child.stdout or self._child.stderr
        assert output
        with output:
            for raw in output:
                if self._is_heard:
                    with suppress(OSError):
                        os.write(2, raw)
                if line := raw.decode(errors="replace").strip()[:500]:
                    self._last_lines.append(line)
                    log.debug("SUMO: %s", line)
