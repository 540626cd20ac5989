"""`roadwave-sumo`: SUMO's own command line, with the channel beside it.

It takes its port before it imports the server, so that a client can connect as soon as it could to SUMO.
"""

import os
import select
import shlex
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from roadwave.base.errors import InvalidArgumentError, RoadwaveError
from roadwave.io.mobility.installation import STANDING_IN, program_named_sumo
from roadwave.io.mobility.relay.ports import take_port

HOST = "127.0.0.1"
_NO_SIMULATION = {"-?", "--help", "-V", "--version", "-C", "--save-configuration", "--save-template", "--save-schema"}
_SHELLS = {"sh", "bash", "dash", "zsh", "env", "nohup"}
_MAX_WAIT_S = 600.0


class StandIn(NamedTuple):
    """`defaults` are settings, for where the user gives none."""

    port: socket.socket
    scenario: Path | None
    sumo_arguments: list[str]
    defaults: dict[str, Any]


def main() -> None:
    try:
        _stand_in(sys.argv[1:], os.getppid())
    except RoadwaveError as error:
        sys.exit(f"Error: {error}")


def _stand_in(words: list[str], parent: int) -> None:
    if STANDING_IN in os.environ:
        raise InvalidArgumentError("`sumo` leads back to roadwave-sumo. Put --sumo-binary PATH into ROADWAVE_OPTIONS")
    try:
        own = shlex.split(os.environ.get("ROADWAVE_OPTIONS", ""))
    except ValueError as error:
        raise InvalidArgumentError(f"ROADWAVE_OPTIONS: {error}") from None
    if len(words) == 1 and not words[0].startswith("-"):
        words = ["-c", *words]
    if _NO_SIMULATION.intersection(word.partition("=")[0] for word in words) or not words:
        _become_sumo(words, own)
    named = _split_off(words, "-c", "--configuration-file", "--configuration")[0]
    scenario = Path(named) if named and os.path.isfile(named) else None
    text, arguments = _split_off(words, "--remote-port")
    if (text := text or _configured(scenario, "remote-port")) in ("", "0"):
        print("Warning: Without --remote-port there is no channel, so this is plain SUMO.", file=sys.stderr)
        _become_sumo(words, own)
    if not (text.isascii() and text.isdigit() and int(text) < 2**16):
        raise InvalidArgumentError(f"--remote-port {text}: it must be a port's number")
    port = take_port(HOST, int(text))
    threading.Thread(target=_stop_if_no_client_can_come, args=(port, parent, _is_a_shell(parent)), daemon=True).start()

    from roadwave.cli.main import run

    config = [f"--config={path}"] if (path := os.environ.get("ROADWAVE_CONFIG")) else []
    stand_in = StandIn(port, scenario, arguments, _defaults())
    run(["serve", f"--listen={HOST}:0", *config, *own], stand_in)


def _defaults() -> dict[str, Any]:
    """The server is its client's alone, and as patient as that is: a GUI may be paused. Plugins set the variables."""
    seed = os.environ.get("ROADWAVE_DEFAULT_SEED", "")
    return {
        "other_frequencies_hz": "any",
        "sumo": {"timeout_s": 1e6, "start_timeout_s": 1e6},
        "traci": {"api_21": "ROADWAVE_DEFAULT_API_21" in os.environ},
    } | ({"seed": int(seed) if seed.isdecimal() else seed} if seed else {})


def _split_off(words: list[str], *names: str) -> tuple[str, list[str]]:
    """An option's value, or "", and the other words."""
    for i, word in enumerate(words):
        name, equals, value = word.partition("=")
        if name in names:
            return value if equals else "".join(words[i + 1 : i + 2]), words[:i] + words[i + 1 + (not equals) :]
    return "", words


def _configured(scenario: Path | None, option: str) -> str:
    from roadwave.io.mobility.configured_paths import configured_options

    return configured_options(scenario).get(option, "") if scenario else ""


def _become_sumo(words: list[str], own: list[str]) -> NoReturn:
    path, environment = program_named_sumo(_split_off(own, "--sumo-binary")[0] or None)
    os.execve(path, [str(path), *words], environment)


def _is_a_shell(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/comm").read_text().strip() in _SHELLS
    except OSError:
        return True


def _stop_if_no_client_can_come(port: socket.socket, parent: int, is_a_shell: bool) -> None:
    """SUMO would wait for ever. A shell that starts it in the background is no client, and may go at once."""
    deadline = time.monotonic() + _MAX_WAIT_S
    # The port is closed once it has its client.
    with suppress(OSError, ValueError):
        while not select.select([port], [], [], 0.1)[0] and port.fileno() >= 0:
            if time.monotonic() > deadline or (os.getppid() != parent and not is_a_shell):
                with suppress(OSError):
                    print("Error: No TraCI client has connected to roadwave-sumo.", file=sys.stderr)
                os.kill(os.getpid(), signal.SIGTERM)
                return
