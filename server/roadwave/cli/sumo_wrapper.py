"""`roadwave-sumo`: takes SUMO's own command line, and runs SUMO with the channel beside it.

The wrapper opens the TraCI port before it imports the server, so a client can connect as early as it could to SUMO.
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
from typing import Any, NoReturn

from roadwave.base.errors import InvalidArgumentError, RoadwaveError
from roadwave.cli.wrapped_sumo import TRACI_HOST, WrappedSumo
from roadwave.io.mobility.installation import SUMO_WRAPPER_VARIABLE, find_wrapped_sumo
from roadwave.io.mobility.relay.ports import listen_on_port

# With one of these options, SUMO runs no simulation.
_NO_SIMULATION = {"-?", "--help", "-V", "--version", "-C", "--save-configuration", "--save-template", "--save-schema"}
_SHELLS = {"sh", "bash", "dash", "zsh", "env", "nohup"}
_MAX_WAIT_S = 600.0


def main() -> None:
    try:
        _wrap_sumo(sys.argv[1:], parent_pid=os.getppid())
    except RoadwaveError as error:
        sys.exit(f"Error: {error}")


def _wrap_sumo(words: list[str], parent_pid: int) -> None:
    if SUMO_WRAPPER_VARIABLE in os.environ:
        raise InvalidArgumentError("`sumo` leads back to roadwave-sumo. Put --sumo-binary PATH into ROADWAVE_OPTIONS")
    serve_options = _read_serve_options()
    if len(words) == 1 and not words[0].startswith("-"):
        words = ["-c", *words]
    if not words or _NO_SIMULATION.intersection(word.partition("=")[0] for word in words):
        _become_plain_sumo(words, serve_options)

    scenario = _find_scenario(words)
    port_text, sumo_arguments = _take_option(words, "--remote-port")
    port_text = port_text or _configured_port(scenario)
    if port_text in ("", "0"):
        print("Warning: Without --remote-port there is no channel, so this is plain SUMO.", file=sys.stderr)
        _become_plain_sumo(words, serve_options)
    port = _open_port(port_text)
    watch_arguments = port, parent_pid, _is_a_shell(parent_pid)
    threading.Thread(target=_stop_if_no_client_can_come, args=watch_arguments, daemon=True).start()
    _serve(WrappedSumo(port, scenario, sumo_arguments, _default_settings()), serve_options)


def _read_serve_options() -> list[str]:
    try:
        return shlex.split(os.environ.get("ROADWAVE_OPTIONS", ""))
    except ValueError as error:
        raise InvalidArgumentError(f"ROADWAVE_OPTIONS: {error}") from None


def _find_scenario(words: list[str]) -> Path | None:
    name, _ = _take_option(words, "-c", "--configuration-file", "--configuration")
    return Path(name) if name and os.path.isfile(name) else None


def _configured_port(scenario: Path | None) -> str:
    from roadwave.io.mobility.configured_paths import configured_options

    return configured_options(scenario).get("remote-port", "") if scenario else ""


def _open_port(text: str) -> socket.socket:
    if not (text.isascii() and text.isdigit() and int(text) < 2**16):
        raise InvalidArgumentError(f"--remote-port {text}: it must be a port's number")
    return listen_on_port(TRACI_HOST, int(text))


def _serve(wrapped: WrappedSumo, serve_options: list[str]) -> None:
    from roadwave.cli.main import run

    arguments = ["serve", f"--listen={TRACI_HOST}:0"]
    if config := os.environ.get("ROADWAVE_CONFIG"):
        arguments.append(f"--config={config}")
    run([*arguments, *serve_options], wrapped)


def _default_settings() -> dict[str, Any]:
    """The server has only one client, and waits as long as that client does, since a GUI may be paused.

    The simulators' plugins set the two environment variables.
    """
    settings: dict[str, Any] = {
        "other_frequencies_hz": "any",
        "sumo": {"timeout_s": 1e6, "start_timeout_s": 1e6},
        "traci": {"api_21": "ROADWAVE_DEFAULT_API_21" in os.environ},
    }
    if seed := os.environ.get("ROADWAVE_DEFAULT_SEED"):
        # A seed that is no number is passed on, so that the settings refuse it with their usual message.
        settings["seed"] = int(seed) if seed.isdecimal() else seed
    return settings


def _take_option(words: list[str], *names: str) -> tuple[str, list[str]]:
    """Returns the value of the option with one of these names, or "", and the other words."""
    for i, word in enumerate(words):
        name, equals_sign, value = word.partition("=")
        if name not in names:
            continue
        if equals_sign:
            return value, words[:i] + words[i + 1 :]
        return "".join(words[i + 1 : i + 2]), words[:i] + words[i + 2 :]
    return "", words


def _become_plain_sumo(words: list[str], serve_options: list[str]) -> NoReturn:
    sumo_binary, _ = _take_option(serve_options, "--sumo-binary")
    path, environment = find_wrapped_sumo(sumo_binary or None)
    os.execve(path, [str(path), *words], environment)


def _is_a_shell(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/comm").read_text().strip() in _SHELLS
    except OSError:
        return True


def _stop_if_no_client_can_come(port: socket.socket, parent_pid: int, parent_is_a_shell: bool) -> None:
    """SUMO would wait for ever. A shell that starts the wrapper in the background is no client, and may end at once."""
    deadline_s = time.monotonic() + _MAX_WAIT_S
    # The server closes the port once the port has its client.
    with suppress(OSError, ValueError):
        while not _has_a_client(port):
            client_has_ended = os.getppid() != parent_pid and not parent_is_a_shell
            if client_has_ended or time.monotonic() > deadline_s:
                with suppress(OSError):
                    print("Error: No TraCI client has connected to roadwave-sumo.", file=sys.stderr)
                os.kill(os.getpid(), signal.SIGTERM)
                return


def _has_a_client(port: socket.socket) -> bool:
    """Waits for a tenth of a second."""
    readable, _, _ = select.select([port], [], [], 0.1)
    return bool(readable) or port.fileno() < 0
