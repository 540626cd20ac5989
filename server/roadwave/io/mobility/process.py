"""Runs SUMO as a child process, with a TraCI connection on which every wait has a time limit."""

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
from concurrent.futures import Future
from contextlib import suppress
from functools import cache

from traci import constants as tc

from roadwave.base.cancellation import POLL_INTERVAL_S, raise_if_cancelled
from roadwave.base.errors import UnavailableError
from roadwave.io.mobility.free_ports import find_free_port
from roadwave.io.mobility.installation import Program
from roadwave.io.mobility.settings import SumoSettings
from roadwave.io.mobility.traci_wire import MessageReader, TraciError, command, receive_message, send_message

log = logging.getLogger(__name__)

_CLOSE_TIMEOUT_S = 5.0
_CONNECT_RETRY_S = 0.005
_MAX_LINE_CHARACTERS = 500
_STANDARD_ERROR = 2


class SumoProcess:
    """A SUMO that starts at once, and loads its scenario in the background.

    The first `exchange` waits for the loading to end. The calling thread's cancellation token can end that wait.

    With `echo_output`, what SUMO prints goes to this process's own standard output and standard error.
    """

    def __init__(
        self, program: Program, arguments: Sequence[str], settings: SumoSettings, *, echo_output: bool = False
    ) -> None:
        self._program = program
        self._settings = settings
        self._echoes_output = echo_output
        self._last_lines: deque[str] = deque(maxlen=10)
        self._failure: UnavailableError | None = None
        self._owner_process_id = os.getpid()
        self._is_loaded = False
        self._connection: socket.socket | None = None
        self._connection_lock = threading.Lock()

        port = find_free_port()
        started_child: Future[subprocess.Popen[bytes]] = Future()
        self._output_thread = threading.Thread(
            target=self._run_child, args=(arguments, port, started_child), name="roadwave-sumo", daemon=True
        )
        self._output_thread.start()
        self._child = started_child.result()
        try:
            self._connection = self._connect(port)
        except BaseException:
            self.close()
            raise

    def exchange(self, commands: bytes, *, slow: bool = False) -> MessageReader:
        """Send the commands in one message, and return SUMO's answers.

        The time limit is the setting `timeout_s`. It is `start_timeout_s` for `slow` commands, and while SUMO loads.
        """
        with self._connection_lock:
            connection = self._connection
            if self._failure or connection is None:
                raise UnavailableError(str(self._failure or "SUMO has been closed"))
            setting = "timeout_s" if self._is_loaded and not slow else "start_timeout_s"
            timeout_s = getattr(self._settings, setting)
            try:
                connection.settimeout(timeout_s)
                send_message(connection, commands)
                if not self._is_loaded:
                    _wait_until_readable(connection, timeout_s)
                answers = receive_message(connection)
            except TimeoutError:
                what_happened = f"did not answer within {timeout_s:g} s (sumo.{setting}) and was stopped"
                raise self.fail(what_happened, grace_s=0) from None
            except (OSError, EOFError, TraciError):
                raise self.fail("has ended" if self._is_loaded else "could not load the scenario") from None
            self._is_loaded = True
            return MessageReader(answers)

    def expect_loading(self) -> None:
        """Have the next `exchange` wait as the first did, because SUMO has been told to load another scenario."""
        self._is_loaded = False

    def fail(self, what_happened: str, grace_s: float = 1.0) -> UnavailableError:
        """End SUMO, after giving it `grace_s` to end by itself. Return the error, which every later exchange raises."""
        self._end_child(grace_s)
        self._failure = self._program.failure(what_happened, list(self._last_lines))
        return self._failure

    def close(self) -> None:
        """End SUMO. An idle SUMO is asked to close, so that it finishes its output files. A busy SUMO is killed."""
        # A forked process cleans up its copy of this object when it ends. SUMO still belongs to the parent.
        if os.getpid() != self._owner_process_id:
            return
        is_idle = self._is_loaded and self._connection_lock.acquire(timeout=1.0)
        connection = self._connection
        self._connection = None
        if connection:
            with suppress(OSError, EOFError, TraciError):
                if is_idle:
                    connection.settimeout(_CLOSE_TIMEOUT_S)
                    send_message(connection, command(tc.CMD_CLOSE))
                    receive_message(connection)
                connection.shutdown(socket.SHUT_RDWR)
            connection.close()
        if is_idle:
            self._connection_lock.release()
        self._end_child(grace_s=_CLOSE_TIMEOUT_S if is_idle else 0)

    def _run_child(self, arguments: Sequence[str], port: int, started: "Future[subprocess.Popen[bytes]]") -> None:
        """Linux kills SUMO when the thread that started SUMO ends. So this thread starts SUMO, and lives as long."""
        try:
            child = self._start_child(arguments, port)
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(child)
        self._read_output(child)
        child.wait()

    def _start_child(self, arguments: Sequence[str], port: int) -> "subprocess.Popen[bytes]":
        command_line = [*_die_with_parent_prefix(), str(self._program.path), *arguments]
        if not self._echoes_output and not any(argument.startswith("--no-step-log") for argument in arguments):
            command_line.append("--no-step-log")
        command_line += ["--remote-port", str(port)]
        try:
            return subprocess.Popen(
                command_line,
                env=self._program.environment,
                stdin=subprocess.DEVNULL,
                stdout=None if self._echoes_output else subprocess.PIPE,
                stderr=subprocess.PIPE if self._echoes_output else subprocess.STDOUT,
                # Ctrl-C must not reach SUMO, so that SUMO can be closed in good order and finish its output files.
                start_new_session=True,
            )
        except OSError as error:
            raise UnavailableError(f"SUMO ({self._program.path}) cannot be started: {error.strerror}") from None

    def _end_child(self, grace_s: float) -> None:
        try:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(grace_s)
        finally:
            self._child.kill()
            self._child.wait()
        if self._output_thread.is_alive():
            self._output_thread.join(1.0)

    def _connect(self, port: int) -> socket.socket:
        """Try again and again, until SUMO listens on its port."""
        timeout_s = self._settings.start_timeout_s
        deadline = time.monotonic() + timeout_s
        while self._child.poll() is None:
            if connection := _try_to_connect(port):
                return connection
            if time.monotonic() > deadline:
                raise self.fail(f"did not start within {timeout_s:g} s (sumo.start_timeout_s)", grace_s=0)
            raise_if_cancelled()
            time.sleep(_CONNECT_RETRY_S)
        raise self.fail("did not start")

    def _read_output(self, child: "subprocess.Popen[bytes]") -> None:
        """Log what SUMO prints, and keep the last lines for error messages."""
        output = child.stdout or child.stderr
        assert output
        with output:
            for raw_line in output:
                if self._echoes_output:
                    with suppress(OSError):
                        os.write(_STANDARD_ERROR, raw_line)
                line = raw_line.decode(errors="replace").strip()[:_MAX_LINE_CHARACTERS]
                if line:
                    self._last_lines.append(line)
                    log.debug("SUMO: %s", line)


@cache
def _die_with_parent_prefix() -> list[str]:
    """Return a command prefix that has Linux kill SUMO when this process ends, even while SUMO loads or hangs.

    The prefix is empty where `setpriv` does not work. SUMO then ends when it finds its connection closed.
    """
    prefix = ["setpriv", "--pdeathsig", "KILL", "--"]
    if not shutil.which("setpriv"):
        return []
    trial = subprocess.run([*prefix, "true"], capture_output=True, check=False)
    return prefix if trial.returncode == 0 else []


def _try_to_connect(port: int) -> socket.socket | None:
    try:
        connection = socket.create_connection(("127.0.0.1", port))
    except ConnectionRefusedError:
        return None
    # While nothing listens on a port of the ephemeral range, Linux may connect a socket to itself.
    if connection.getsockname() == connection.getpeername():
        connection.close()
        return None
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def _wait_until_readable(connection: socket.socket, timeout_s: float) -> None:
    """Wait in short intervals, so that the wait can be cancelled."""
    deadline = time.monotonic() + timeout_s
    poll = select.poll()
    poll.register(connection, select.POLLIN)
    while not poll.poll(POLL_INTERVAL_S * 1000):
        raise_if_cancelled()
        if time.monotonic() > deadline:
            raise TimeoutError
