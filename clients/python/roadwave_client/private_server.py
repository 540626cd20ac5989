"""Starts a server as a child process, for a script or a notebook."""

import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import IO, Any, TypeAlias

import grpc

from roadwave.io.files.text import inline_toml
from roadwave_client.client import Client
from roadwave_client.defaults import NOT_ON_WINDOWS
from roadwave_client.errors import ServerError

FileName: TypeAlias = str | PathLike[str]

_STOP_TIMEOUT_S = 20


class PrivateServer(Client):
    """A client with a server of its own, on a private Unix socket. `start_server` is the usual way to make one.

    The server stops when the client is closed, or when this program ends.

    Args:
        arguments: The arguments for `roadwave serve`.
        quiet: Whether to show only the warnings from the log that the server writes while it starts.
        timeout_s: As for `Client`.

    Attributes:
        process: The server's process.
    """

    def __init__(self, arguments: Sequence[str], *, quiet: bool = True, timeout_s: float | None = None) -> None:
        if sys.platform == "win32":
            raise ServerError(grpc.StatusCode.UNAVAILABLE, NOT_ON_WINDOWS)
        socket_folder = tempfile.mkdtemp(prefix="roadwave-")
        address = f"unix:{Path(socket_folder, 'socket')}"
        self.process = subprocess.Popen(
            # Python's -P keeps a file in the working directory from hiding a package of the same name.
            [sys.executable, "-P", "-m", "roadwave", "serve", "--listen", address, "--until-stdin-closes", *arguments],
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            # An interrupt in a notebook must not reach the server.
            start_new_session=True,
        )
        self._stop_server = weakref.finalize(self, _stop_server, self.process, socket_folder)
        try:
            assert self.process.stderr
            _wait_until_serving(self.process.stderr, quiet=quiet)
        except BaseException:
            self._stop_server()
            raise
        super().__init__(address, timeout_s=timeout_s)

    def close(self) -> None:
        """Close the connection, and stop the server."""
        super().close()
        self._stop_server()


def start_server(
    scenario: FileName | None = None,
    *,
    maps: FileName | Sequence[FileName] = (),
    model: FileName | None = None,
    seed: int | None = None,
    config: FileName | None = None,
    settings: Mapping[str, Any] | None = None,
    sumo_binary: FileName | None = None,
    sumo_arguments: Sequence[str] = (),
    scenarios: FileName | None = None,
    quiet: bool = True,
    timeout_s: float | None = None,
) -> PrivateServer:
    """Run `roadwave serve` as a child process, and wait until it answers.

    Args:
        scenario: A .sumocfg, or a floating-car trace. Without a scenario, you supply the ticks with `push_tick`.
        maps: One map file or several, in place of the scenario's own polygon files.
        model: The name of a propagation model, or the file with a model of your own.
        seed: The seed of the shadowing and the fading.
        config: A settings file in TOML.
        settings: Settings that overrule the file, such as `{"gemv2.rays": False}`.
        sumo_binary: The SUMO to run. The default is the SUMO in SUMO_HOME, or else that of the `eclipse-sumo` package.
        sumo_arguments: Further arguments for SUMO.
        scenarios: The folder whose files `open_run` may name.
        quiet: Whether to show only the warnings from the log that the server writes while it starts. The log goes to
            standard error.
        timeout_s: The longest that a call may take. None means no limit. The server's start is never limited.

    Returns:
        A client of the new server. Closing the client stops the server.

    Raises:
        ServerError: The server could not start. The message has the server's own error.
    """
    arguments = []
    if scenario is not None:
        arguments.append(str(Path(scenario).absolute()))
    if isinstance(maps, str | PathLike):
        maps = [maps]
    arguments += [f"--map={fspath(path)}" for path in maps]
    # Path("./sumo") loses its "./", and the server would then seek "sumo" on PATH.
    if isinstance(sumo_binary, PathLike) and Path(sumo_binary).is_file():
        sumo_binary = Path(sumo_binary).absolute()
    options = {"model": model, "seed": seed, "config": config, "sumo-binary": sumo_binary, "scenarios": scenarios}
    arguments += [f"--{name}={value}" for name, value in options.items() if value is not None]
    arguments += [f"--set={key}={inline_toml(value)}" for key, value in (settings or {}).items()]
    arguments += ["--", *map(str, sumo_arguments)]
    return PrivateServer(arguments, quiet=quiet, timeout_s=timeout_s)


def _wait_until_serving(server_log: IO[str], *, quiet: bool) -> None:
    """Read the server's log up to the line which says that it serves. A thread then passes on the rest of the log."""
    last_lines: deque[str] = deque(maxlen=40)
    shows_all_lines = not quiet
    for line in server_log:
        last_lines.append(line)
        if line.startswith("Serving "):
            threading.Thread(target=_copy_to_stderr, args=(server_log,), daemon=True).start()
            return
        if line.startswith("Error: "):
            message = line.removeprefix("Error: ") + server_log.read()
            raise ServerError(grpc.StatusCode.UNAVAILABLE, message.strip())
        # A warning may go on for several lines, so everything after the first warning is shown.
        if line.startswith("Warning: "):
            shows_all_lines = True
        if shows_all_lines or line.startswith("Compiling "):
            sys.stderr.write(line)
    raise ServerError(grpc.StatusCode.UNAVAILABLE, f"the server ended before it was ready:\n{''.join(last_lines)}")


def _copy_to_stderr(server_log: IO[str]) -> None:
    with server_log:
        for line in server_log:
            sys.stderr.write(line)


def _stop_server(process: "subprocess.Popen[str]", socket_folder: str) -> None:
    process.terminate()
    try:
        process.wait(_STOP_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    if process.stdin:
        process.stdin.close()
    shutil.rmtree(socket_folder, ignore_errors=True)
