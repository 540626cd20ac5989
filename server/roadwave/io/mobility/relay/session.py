"""Serves one TraCI client: passes its commands on to SUMO, and has the run read SUMO whenever the clock has moved."""

import logging
import select
import socket
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, Protocol

from traci import constants as tc

from roadwave.base.cancellation import cancel_when
from roadwave.base.errors import CancelledError, RoadwaveError
from roadwave.base.version import VERSION
from roadwave.io.mobility.process import SumoProcess
from roadwave.io.mobility.relay import api21
from roadwave.io.mobility.relay.endpoint_discovery import publish_endpoint
from roadwave.io.mobility.relay.launch import Launch, stage_launch
from roadwave.io.mobility.settings import TraciSettings
from roadwave.io.mobility.traci_wire import MessageReader, command, receive_message, send_message, status, string

log = logging.getLogger(__name__)

# The protocol of veins_launchd: its API version, its command for sending a file, and the name of the launch file.
_LAUNCHD_API_VERSION = 1
_CMD_FILE_SEND = 0x75
_LAUNCH_FILE_NAME = "sumo-launchd.launch.xml"

_SHAPE_COMMANDS = (tc.CMD_SET_POLYGON_VARIABLE, tc.CMD_SET_POI_VARIABLE)
_SHAPE_VARIABLES = (tc.ADD, tc.REMOVE, tc.VAR_SHAPE, tc.VAR_POSITION, tc.VAR_TYPE, tc.VAR_ADD_DYNAMICS)

# The start of both the request and the response of `simulation.getParameter("", key)`. The key or the value follows.
_PARAMETER_PREFIX = bytes([tc.VAR_PARAMETER]) + string("") + bytes([tc.TYPE_STRING])
# The start of the request `simulation.setParameter("", key, value)`. The key and the value follow, each with its type.
_SET_PARAMETER_PREFIX = bytes([tc.VAR_PARAMETER]) + string("") + struct.pack("!Bi", tc.TYPE_COMPOUND, 2)


class ClientDrivenRun(Protocol):
    """A run whose SUMO is stepped by a TraCI client."""

    process: SumoProcess
    parameters: dict[str, str]
    """The values that the relay itself gives for `simulation.getParameter`, by key."""

    @property
    def api_version(self) -> int:
        """The version of the TraCI API that the run's SUMO has."""

    def observe(self, reloaded: bool) -> None:
        """Read SUMO after a command that may have moved its clock, or that has `reloaded` a scenario."""

    def set_parameter(self, key: str, value: str) -> None:
        """Take a `simulation.setParameter` whose key begins with "roadwave."."""

    def close(self, failure: RoadwaveError | None = None) -> None:
        """End the run and its SUMO. `failure` is the error that ended the run, if any did."""


class SessionConfig(NamedTuple):
    """What all the sessions of a relay have in common."""

    start: Callable[[Launch | None], ClientDrivenRun]
    """Starts a client's run: from its launch file, or, given None, from the server's own scenario."""
    launch_dirs: Sequence[Path]
    """The folders that launch files may copy from. If there are any, the relay acts as veins_launchd, else as SUMO."""
    settings: TraciSettings


class _Command(NamedTuple):
    """One command from the client."""

    code: int
    content: bytes

    def moves_the_clock(self) -> bool:
        loads_state = self.code == tc.CMD_SET_SIM_VARIABLE and self._variable() == tc.CMD_LOAD_SIMSTATE
        return self.code in (tc.CMD_SIMSTEP, tc.CMD_LOAD) or loads_state

    def changes_a_shape(self) -> bool:
        """Veins draws its annotations as shapes with the name or the type "Annotation". Those shapes do not count."""
        sets_shape = self.code in _SHAPE_COMMANDS and self._variable() in _SHAPE_VARIABLES
        return sets_shape and b"Annotation" not in self.content

    def roadwave_parameter(self) -> tuple[str, str] | None:
        """Return the key and the value, if the command sets a simulation parameter that is meant for Roadwave."""
        if self.code != tc.CMD_SET_SIM_VARIABLE or not self.content.startswith(_SET_PARAMETER_PREFIX):
            return None
        content = MessageReader(self.content.removeprefix(_SET_PARAMETER_PREFIX))
        content.byte()  # The key's type.
        key = content.string()
        content.byte()  # The value's type.
        value = content.string()
        return (key, value) if key.startswith("roadwave.") else None

    def _variable(self) -> int | None:
        """The content of a get command or a set command starts with the variable."""
        return self.content[0] if self.content else None


class Session:
    """One TraCI client's connection, and the run that the client drives."""

    def __init__(self, connection: socket.socket, config: SessionConfig) -> None:
        self.failure: RoadwaveError | None = None
        """The error that ended the run, if any did."""
        self._connection = connection
        self._config = config
        self._run: ClientDrivenRun | None = None
        # This holds the run's discovery file, and the folder with the copies that a launch file asked for.
        self._run_files = ExitStack()
        # A failure is reported as the status of the command that was being answered.
        self._current_command_code = tc.CMD_GETVERSION
        self._acts_as_api21 = False
        self._client_has_closed = False
        self._has_warned_of_shapes = False

    def serve(self) -> None:
        """Answer the client until it sends the close command. Raise if it disconnects, or breaks the protocol."""
        with self._run_files:
            try:
                while not self._client_has_closed:
                    commands = self._receive_commands()
                    send_message(self._connection, b"".join(self._answers(commands)))
            except CancelledError:
                raise EOFError("the client disconnected while the run was working for it") from None
            except RoadwaveError as error:
                self.failure = error
            finally:
                if self._run:
                    self._run.close(self.failure)
        if self.failure:
            log.warning("A TraCI client's run has failed: %s", self.failure)
            self._refuse_until_closed(str(self.failure))

    def interrupt(self) -> None:
        """End the session from another thread."""
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)
        if self._run:
            self._run.process.close()

    def _receive_commands(self) -> list[_Command]:
        """Return the commands of the client's next message. A message has at least one command."""
        # A client may pause for as long as it likes between two messages, but not in the middle of a message.
        self._connection.settimeout(None)
        self._connection.recv(1, socket.MSG_PEEK)
        self._connection.settimeout(self._config.settings.message_timeout_s)
        message = MessageReader(receive_message(self._connection, self._config.settings.message_bytes))
        commands: list[_Command] = []
        while not commands or message.offset < len(message.data):
            code, content = message.command()
            commands.append(_Command(code, content.remainder()))
        return commands

    def _answers(self, commands: list[_Command]) -> Iterator[bytes]:
        """Yield the answers in order. Consecutive commands that need no handler go to SUMO in one message."""
        batch: list[bytes] = []
        for request in commands:
            self._current_command_code = request.code
            if self._run is None and self._config.launch_dirs:
                yield self._answer_as_launchd(request)
                continue
            run = self._run or self._start_run(None)
            self._warn_if_shape_changes(request)
            handler = self._handler_for(request, run)
            if handler is None:
                batch.append(self._encode_for_sumo(request))
                continue
            if batch:
                yield run.process.exchange(b"".join(batch)).data
                batch.clear()
            yield handler()
        if batch and self._run:
            yield self._run.process.exchange(b"".join(batch)).data

    def _encode_for_sumo(self, request: _Command) -> bytes:
        content = api21.translate(request.code, request.content) if self._acts_as_api21 else request.content
        return command(request.code, content)

    def _handler_for(self, request: _Command, run: ClientDrivenRun) -> Callable[[], bytes] | None:
        """Return the function that answers the command, or None if the command only has to be passed on to SUMO."""
        if request.moves_the_clock():
            return partial(self._move_the_clock, request, run)
        if request.code == tc.CMD_CLOSE:
            return partial(self._close_run, run)
        if request.code == tc.CMD_GETVERSION and self._acts_as_api21:
            return partial(_version_as_api21, run.process)
        if request.code == tc.CMD_GET_SIM_VARIABLE:
            for key, value in run.parameters.items():
                if request.content == _PARAMETER_PREFIX + string(key):
                    return partial(_parameter_answer, value)
        if parameter := request.roadwave_parameter():
            return partial(self._set_parameter, run, *parameter)
        return None

    def _move_the_clock(self, request: _Command, run: ClientDrivenRun) -> bytes:
        # A single step has the target time zero, so all its bytes are zero. A step to a later time, or a load, may take
        # as long as SUMO's start.
        is_single_step = not any(request.content)
        answer = run.process.exchange(command(request.code, request.content), slow=not is_single_step)
        with cancel_when(self._client_has_disconnected):
            run.observe(reloaded=request.code == tc.CMD_LOAD)
        return answer.data

    def _set_parameter(self, run: ClientDrivenRun, key: str, value: str) -> bytes:
        with cancel_when(self._client_has_disconnected):
            run.set_parameter(key, value)
        return status(tc.CMD_SET_SIM_VARIABLE)

    def _close_run(self, run: ClientDrivenRun) -> bytes:
        # SUMO has finished its output files by the time that the client gets the answer.
        run.close()
        self._client_has_closed = True
        return status(tc.CMD_CLOSE)

    def _answer_as_launchd(self, request: _Command) -> bytes:
        """Before there is a run, a client of veins_launchd may ask for the version and send its launch file."""
        if request.code == tc.CMD_GETVERSION:
            return _version_answer(_LAUNCHD_API_VERSION, string(f"Roadwave {VERSION} as veins_launchd"))
        content = MessageReader(request.content)
        if request.code != _CMD_FILE_SEND or content.string() != _LAUNCH_FILE_NAME:
            raise RoadwaveError("this port acts as veins_launchd. For other clients, give the server a scenario")
        launch_xml = content.take(content.integer())
        staging_folder = Path(self._run_files.enter_context(TemporaryDirectory(prefix="roadwave-launch-")))
        self._start_run(stage_launch(launch_xml, self._config.launch_dirs, staging_folder))
        return status(request.code)

    def _start_run(self, launch: Launch | None) -> ClientDrivenRun:
        run = self._run = self._config.start(launch)
        address, run_id = run.parameters["roadwave.address"], run.parameters["roadwave.run"]
        self._run_files.enter_context(publish_endpoint(self._connection, address, run_id))
        client_needs_api21 = self._config.settings.api_21
        if client_needs_api21 is None:
            client_needs_api21 = launch is not None
        self._acts_as_api21 = client_needs_api21 and run.api_version == 22
        return run

    def _warn_if_shape_changes(self, request: _Command) -> None:
        if not self._has_warned_of_shapes and request.changes_a_shape():
            self._has_warned_of_shapes = True
            log.warning(
                "A TraCI client added, removed or changed a polygon or a point. SUMO shows that, but the map "
                "stays fixed as it was read from the files, so no link changes."
            )

    def _client_has_disconnected(self) -> bool:
        """A closed connection is readable, but has no bytes."""
        try:
            readable, _, _ = select.select([self._connection], [], [], 0)
            return bool(readable) and not self._connection.recv(1, socket.MSG_PEEK)
        except OSError:
            return True

    def _refuse_until_closed(self, cause: str) -> None:
        """Refuse the failed command, and then every further command but those for the version and for closing.

        The session cannot simply end here. Veins ignores a refusal of its launch file or of the version, and it
        crashes if it cannot close the connection.
        """
        send_message(self._connection, status(self._current_command_code, cause))
        while True:
            code = self._receive_commands()[0].code
            if code == tc.CMD_CLOSE:
                send_message(self._connection, status(code))
                return
            if code == tc.CMD_GETVERSION:
                send_message(self._connection, _version_answer(21, string(f"Roadwave {VERSION}")))
            else:
                send_message(self._connection, status(code, cause))


def _version_as_api21(sumo: SumoProcess) -> bytes:
    """Return SUMO's own answer about its version, with 21 in place of its API version."""
    response = sumo.exchange(command(tc.CMD_GETVERSION)).response()
    response.integer()  # SUMO's API version.
    return _version_answer(21, encoded_name=response.remainder())


def _version_answer(api_version: int, encoded_name: bytes) -> bytes:
    return status(tc.CMD_GETVERSION) + command(tc.CMD_GETVERSION, struct.pack("!i", api_version) + encoded_name)


def _parameter_answer(value: str) -> bytes:
    return status(tc.CMD_GET_SIM_VARIABLE) + command(tc.RESPONSE_GET_SIM_VARIABLE, _PARAMETER_PREFIX + string(value))
