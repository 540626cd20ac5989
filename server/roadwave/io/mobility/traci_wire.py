"""Writes and reads the messages of TraCI, the protocol that controls SUMO.

A message is its length, followed by commands. A command is its length, a one-byte code and its content. SUMO answers
each command with a status, and a get command with a response as well. Both have the form of a command. Numbers are
big-endian.

SUMO's own Python client is not used, because it has no timeouts and parses a large step several times more slowly.
"""

import socket
import struct

from traci import constants as tc

_INT = struct.Struct("!i")
# A command of up to this many bytes gives its length in one byte. A longer command has a zero there, and then an int.
_MAX_SHORT_COMMAND_BYTES = 0xFF
# Clients expect a status to be a short command, so the text of a refusal is cut to this length.
_MAX_REFUSAL_BYTES = 240
_MAX_RECEIVE_BYTES = 1 << 20


class TraciError(Exception):
    """SUMO refused a command, or a message is malformed."""


def string(text: str) -> bytes:
    """Encode a string: its length in bytes, and then its UTF-8."""
    encoded = text.encode()
    return _INT.pack(len(encoded)) + encoded


def command(code: int, content: bytes = b"") -> bytes:
    """Encode a command. Its length counts the length field and the code too."""
    if len(content) + 2 <= _MAX_SHORT_COMMAND_BYTES:
        return bytes([len(content) + 2, code]) + content
    return struct.pack("!BiB", 0, len(content) + 6, code) + content


def status(code: int, refusal: str | None = None) -> bytes:
    """Encode the status that answers the command `code`: success, or an error with the text `refusal`."""
    if refusal is None:
        return command(code, bytes([tc.RTYPE_OK]) + string(""))
    text = refusal.encode()[:_MAX_REFUSAL_BYTES].decode(errors="ignore")
    return command(code, bytes([tc.RTYPE_ERR]) + string(text))


def get_simulation(variable: int, object_id: str = "") -> bytes:
    """Encode the command that asks for a variable of the simulation as a whole."""
    return command(tc.CMD_GET_SIM_VARIABLE, bytes([variable]) + string(object_id))


def send_message(connection: socket.socket, commands: bytes) -> None:
    connection.sendall(_INT.pack(_INT.size + len(commands)) + commands)


def receive_message(connection: socket.socket, max_bytes: int = 2**31) -> bytes:
    """Return the commands of the next message. Raise EOFError if the other end has closed the connection."""
    (length,) = _INT.unpack(_receive_exactly(connection, _INT.size))
    if not _INT.size <= length <= max_bytes:
        raise TraciError(f"a TraCI message claims to be {length:,} bytes long; the limit is {max_bytes:,}")
    return _receive_exactly(connection, length - _INT.size)


def _receive_exactly(connection: socket.socket, byte_count: int) -> bytes:
    parts = []
    while byte_count:
        part = connection.recv(min(byte_count, _MAX_RECEIVE_BYTES))
        if not part:
            raise EOFError
        parts.append(part)
        byte_count -= len(part)
    return b"".join(parts)


class MessageReader:
    """Decodes a message, or a part of one, from front to back. Each method moves `offset` past what it reads."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.offset = 0

    def take(self, byte_count: int) -> bytes:
        if not 0 <= byte_count <= len(self.data) - self.offset:
            raise TraciError("a TraCI message is cut short")
        self.offset += byte_count
        return self.data[self.offset - byte_count : self.offset]

    def remainder(self) -> bytes:
        """Read all the bytes that are left."""
        return self.take(len(self.data) - self.offset)

    def byte(self) -> int:
        return self.take(1)[0]

    def integer(self) -> int:
        return int.from_bytes(self.take(4), signed=True)

    def double(self) -> float:
        return float(struct.unpack("!d", self.take(8))[0])

    def time_ns(self) -> int:
        """Read a time in seconds. SUMO counts in milliseconds, so the time is rounded to a millisecond."""
        return round(self.double() * 1000) * 10**6

    def string(self) -> str:
        return self.take(self.integer()).decode(errors="backslashreplace")

    def strings(self) -> list[str]:
        return [self.string() for _ in range(self.integer())]

    def command(self) -> tuple[int, "MessageReader"]:
        """Read a command, a status or a response. Return its code, and a reader for its content."""
        short_length = self.byte()
        # The length counts its own field, which has one byte in the short form and five bytes in the long form.
        bytes_left = short_length - 1 if short_length else self.integer() - 5
        content = MessageReader(self.take(bytes_left))
        code = content.byte()
        return code, content

    def status(self) -> None:
        """Read a status. Raise TraciError with SUMO's text if the status is a refusal."""
        _, content = self.command()
        if content.byte() != tc.RTYPE_OK:
            raise TraciError(content.string())

    def response(self) -> "MessageReader":
        """Read a status and the response that follows it. Return a reader for the response's content."""
        self.status()
        _, content = self.command()
        return content

    def value(self) -> "MessageReader":
        """Read the answer to a get command. Return a reader that stands at the start of the value."""
        content = self.response()
        content.byte()  # The variable.
        content.string()  # The object's id.
        content.byte()  # The value's type.
        return content
