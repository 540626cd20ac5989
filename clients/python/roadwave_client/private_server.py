"""Starts a server of one's own, for a script or a notebook."""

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
from typing import IO, Any

import grpc

from roadwave.io.files.text import inline_toml
from roadwave_client.client import Client
from roadwave_client.defaults import NOT_ON_WINDOWS
from roadwave_client.errors import ServerError

File = str | PathLike[str]


class PrivateServer(Client):
    """A client with its own server on a private Unix socket. The server ends with it, or with this program."""

    def __init__(self, arguments: Sequence[str], *, quiet: bool = True, timeout_s: float | None = None) -> None:
        if sys.platform == "win32":
            raise ServerError(grpc.StatusCode.UNAVAILABLE, NOT_ON_WINDOWS)
        folder = tempfile.mkdtemp(prefix="roadwave-")
        address = f"unix:{Path(folder, 'socket')}"
        # -P keeps a file in the working directory from shadowing a package. The new session keeps a notebook's
        # interrupt from stopping the server.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "roadwave", "serve", "--listen", address, "--until-stdin-closes", *arguments],
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            start_new_session=True,
        )
        self._stop = weakref.finalize(self, _stop, self.process, folder)
        try:
            assert self.process.stderr
            _wait_until_serving(self.process.stderr, quiet)
        except BaseException:
            self._stop()
            raise
        super().__init__(address, timeout_s=timeout_s)

    def close(self) -> None:
        super().close()
        self._stop()


def start_server(
    scenario: File | None = None,
    *,
    maps: File | Sequence[File] = (),
    model: File | None = None,
    seed: int | None = None,
    config: File | None = None,
    settings: Mapping[str, Any] | None = None,
    sumo_binary: File | None = None,
    sumo_arguments: Sequence[str] = (),
    scenarios: File | None = None,
    quiet: bool = True,
    timeout_s: float | None = None,
) -> PrivateServer:
    """Run `roadwave serve` and return its client once it answers. `settings` maps keys such as "gemv2.rays" to values.

    The server's warnings go to standard error; so does the rest of its log, unless `quiet`.
    """
    arguments = [] if scenario is None else [str(Path(scenario).absolute())]
    arguments += [f"--map={fspath(path)}" for path in ([maps] if isinstance(maps, str | PathLike) else maps)]
    # Path("./sumo") is Path("sumo"), which the server would seek on PATH.
    if isinstance(sumo_binary, PathLike) and Path(sumo_binary).is_file():
        sumo_binary = Path(sumo_binary).absolute()
    options = {"model": model, "seed": seed, "config": config, "sumo-binary": sumo_binary, "scenarios": scenarios}
    arguments += [f"--{name}={value}" for name, value in options.items() if value is not None]
    arguments += [f"--set={key}={inline_toml(value)}" for key, value in (settings or {}).items()]
    return PrivateServer([*arguments, "--", *map(str, sumo_arguments)], quiet=quiet, timeout_s=timeout_s)


def _wait_until_serving(log: IO[str], quiet: bool) -> None:
    last_lines: deque[str] = deque(maxlen=40)
    shown = False
    for line in log:
        last_lines.append(line)
        if line.startswith("Serving "):
            threading.Thread(target=_copy_log, args=(log,), daemon=True).start()
            return
        if line.startswith("Error: "):
            raise ServerError(grpc.StatusCode.UNAVAILABLE, (line.removeprefix("Error: ") + log.read()).strip())
        # A warning may go on for several lines.
        if (shown := shown or not quiet or line.startswith("Warning: ")) or line.startswith("Compiling "):
            sys.stderr.write(line)
    raise ServerError(grpc.StatusCode.UNAVAILABLE, f"the server ended before it was ready:\n{''.join(last_lines)}")


def _copy_log(log: IO[str]) -> None:
    with log:
        for line in log:
            sys.stderr.write(line)


def _stop(process: "subprocess.Popen[str]", folder: str) -> None:
    process.terminate()
    try:
        process.wait(20)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    if process.stdin:
        process.stdin.close()
    shutil.rmtree(folder, ignore_errors=True)
