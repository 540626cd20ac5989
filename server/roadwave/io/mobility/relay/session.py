"""One TraCI client's connection."""

import logging
import select
import socket
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, Protocol

from traci import constants as tc

from roadwave import __version__
from roadwave.base.cancellation import (
    cancel_when,
)
from roadwave.base.errors import RoadwaveError
from roadwave.io.mobility.process import SumoProcess
from roadwave.io.mobility.relay import api21
from roadwave.io.mobility.relay.launch import Launch, stage_launch
from roadwave.io.mobility.relay.notes import leaving_a_note
from roadwave.io.mobility.settings import TraciSettings
from roadwave.io.mobility.traci_wire import Reader, command, receive_message, send_message, status, string

log = logging.getLogger(__name__)

_FILE_SEND = 0x75
_LAUNCHD_API = 1
_LAUNCH_FILE = "sumo-launchd.launch.xml"
_SHAPE_COMMANDS = (tc.CMD_SET_POLYGON_VARIABLE, tc.CMD_SET_POI_VARIABLE)
_SHAPE_CHANGES = {
    bytes([variable])
    for variable in (tc.ADD, tc.REMOVE, tc.VAR_SHAPE, tc.VAR_POSITION, tc.VAR_TYPE, tc.VAR_ADD_DYNAMICS)
}


class Relayed(Protocol):
    """A SUMO that a client drives, and the run that watches it. `parameters` answer `simulation.getParameter`."""

    process: SumoProcess
    parameters: dict[str, str]

    @property
    def api_version(self) -> int: ...

    def observe(self, reloaded: bool) -> None:
        """Read SUMO after a command that may have moved its clock."""

    def close(self, failure: RoadwaveError | None = None) -> None: ...


class SessionConfig(NamedTuple):
    """With `launch_dirs` a client sends a launch file. Without them `start` gets None, for the server's scenario."""

    start: Callable[[Launch | None], Relayed]
    launch_dirs: Sequence[Path]
    settings: TraciSettings


class Session:
    def __init__(self, link: socket.socket, terms: SessionConfig) -> None:
        self._link, self._terms = link, terms
        self._relayed: Relayed | None = None
        self.failure: RoadwaveError | None = None
        self._code = tc.CMD_GETVERSION
        self._closing = self._as_api21 = self._has_warned = False

    def serve(self) -> None:
        """Returns when the client has closed. Raises if it leaves without that, or breaks the protocol."""
        with ExitStack() as stack:
            try:
                while not self._closing:
                    send_message(self._link, b"".join(self._answers(self._receive(), stack)))
            except RoadwaveError as error:
                self.failure = error
            finally:
                if self._relayed:
                    self._relayed.close(self.failure)
        if self.failure:
            log.warning("A TraCI client's run has failed: %s", self.failure)
            self._refuse_until_closed(str(self.failure))

    def interrupt(self) -> None:
        """End the session from another thread."""
        with suppress(OSError):
            self._link.shutdown(socket.SHUT_RDWR)
        if self._relayed:
            self._relayed.process.close()

    def _receive(self) -> list[tuple[int, bytes]]:
        # A client may think for as long as it likes, but not in the middle of a message.
        self._link.settimeout(None)
        self._link.recv(1, socket.MSG_PEEK)
        self._link.settimeout(self._terms.settings.message_timeout_s)
        reader = Reader(receive_message(self._link, self._terms.settings.message_bytes))
        commands: list[tuple[int, bytes]] = []
        while not commands or reader.offset < len(reader.data):
            code, content = reader.command()
            commands.append((code, content.data[1:]))
        return commands

    def _answers(self, commands: list[tuple[int, bytes]], stack: ExitStack) -> Iterator[bytes]:
        """Commands that the relay need not look at go to SUMO together."""
        plain: list[bytes] = []
        for code, content in commands:
            self._code = code
            if self._relayed is None and self._terms.launch_dirs:
                yield self._handshake(code, content, stack)
                continue
            relayed = self._relayed or self._start(None, stack)
            if not self._has_warned and _changes_a_shape(code, content):
                self._has_warned = True
                log.warning(
                    "A TraCI client added, removed or changed a polygon or a point. SUMO shows that, but the map "
                    "stays fixed as it was read from the files, so no link changes."
                )
            if (special := self._special(relayed, code, content)) is None:
                plain.append(command(code, api21.translate(code, content) if self._as_api21 else content))
                continue
            if plain:
                yield relayed.process.exchange(b"".join(plain)).data
                plain.clear()
            yield special()
        if plain and self._relayed:
            yield self._relayed.process.exchange(b"".join(plain)).data

    def _special(self, relayed: Relayed, code: int, content: bytes) -> Callable[[], bytes] | None:
        def moving_the_clock() -> bytes:
            # One step is a target of zero. A later target, or a load, may take as long as a start.
            answer = relayed.process.exchange(command(code, content), slow=any(content))
            with cancel_when(lambda: not self._is_connected()):
                relayed.observe(code == tc.CMD_LOAD)
            return answer.data

        def closing() -> bytes:
            # SUMO finishes its output files before the client hears that it is closed.
            relayed.close()
            self._closing = True
            return status(code)

        def version() -> bytes:
            greeting = relayed.process.exchange(command(code)).answer()
            return _greeting(21, greeting.data[5:])

        loads_state = code == tc.CMD_SET_SIM_VARIABLE and content[:1] == bytes([tc.CMD_LOAD_SIMSTATE])
        if code in (tc.CMD_SIMSTEP, tc.CMD_LOAD) or loads_state:
            return moving_the_clock
        if code == tc.CMD_CLOSE:
            return closing
        if code == tc.CMD_GETVERSION and self._as_api21:
            return version
        if code == tc.CMD_GET_SIM_VARIABLE:
            head = bytes([tc.VAR_PARAMETER]) + string("") + bytes([tc.TYPE_STRING])
            for key, value in relayed.parameters.items():
                if content == head + string(key):
                    answer = status(code) + command(tc.RESPONSE_GET_SIM_VARIABLE, head + string(value))
                    return answer.__bytes__
        return None

    def _handshake(self, code: int, content: bytes, stack: ExitStack) -> bytes:
        if code == tc.CMD_GETVERSION:
            return _greeting(_LAUNCHD_API, string(f"Roadwave {__version__} as veins_launchd"))
        reader = Reader(content)
        if code != _FILE_SEND or reader.string() != _LAUNCH_FILE:
            raise RoadwaveError("this port stands in for veins_launchd. For other clients, give the server a scenario")
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="roadwave-launch-")))
        self._start(stage_launch(reader.take(reader.integer()), self._terms.launch_dirs, folder), stack)
        return status(code)

    def _start(self, launch: Launch | None, stack: ExitStack) -> Relayed:
        self._relayed = self._terms.start(launch)
        address, run = (self._relayed.parameters[f"roadwave.{key}"] for key in ("address", "run"))
        stack.enter_context(leaving_a_note(self._link, address, run))
        wanted = self._terms.settings.api_21
        self._as_api21 = self._relayed.api_version == 22 and (launch is not None if wanted is None else wanted)
        return self._relayed

    def _is_connected(self) -> bool:
        try:
            return not select.select([self._link], [], [], 0)[0] or bool(self._link.recv(1, socket.MSG_PEEK))
        except OSError:
            return False

    def _refuse_until_closed(self, cause: str) -> None:
        """Veins passes over a refused launch file or version, and crashes if it cannot close."""
        send_message(self._link, status(self._code, cause))
        while (code := self._receive()[0][0]) != tc.CMD_CLOSE:
            greeting = _greeting(21, string(f"Roadwave {__version__}"))
            send_message(self._link, greeting if code == tc.CMD_GETVERSION else status(code, cause))
        send_message(self._link, status(code))


def _changes_a_shape(code: int, content: bytes) -> bool:
    """Veins draws its annotations as shapes of that name or type, and means nothing by them."""
    return code in _SHAPE_COMMANDS and content[:1] in _SHAPE_CHANGES and b"Annotation" not in content


def _greeting(api_version: int, name: bytes) -> bytes:
    return status(tc.CMD_GETVERSION) + command(tc.CMD_GETVERSION, struct.pack("!i", api_version) + name)
