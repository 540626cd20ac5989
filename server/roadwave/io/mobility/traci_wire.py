"""TraCI's framing. The stock client has no timeouts, and parses a large step several times more slowly."""

import socket
import struct

from traci import constants as tc

_INT = struct.Struct("!i")


class TraciError(Exception):
    """SUMO refused a command, or a message is malformed."""


def string(text: str) -> bytes:
    encoded = text.encode()
    return _INT.pack(len(encoded)) + encoded


def command(code: int, content: bytes = b"") -> bytes:
    if len(content) + 2 <= 0xFF:
        return bytes([len(content) + 2, code]) + content
    return struct.pack("!BiB", 0, len(content) + 6, code) + content


def status(code: int, refusal: str | None = None) -> bytes:
    """The answer to a command. Clients expect a status to be short."""
    text = (refusal or "").encode()[:240].decode(errors="ignore")
    return command(code, bytes([tc.RTYPE_OK if refusal is None else tc.RTYPE_ERR]) + string(text))


def get_simulation(variable: int, object_id: str = "") -> bytes:
    return command(tc.CMD_GET_SIM_VARIABLE, bytes([variable]) + string(object_id))


def send_message(link: socket.socket, content: bytes) -> None:
    link.sendall(_INT.pack(len(content) + 4) + content)


def receive_message(link: socket.socket, max_bytes: int = 2**31) -> bytes:
    """Raises EOFError if the other end has closed."""
    (length,) = _INT.unpack(_receive(link, 4))
    if not 4 <= length <= max_bytes:
        raise TraciError(f"a TraCI message claims to be {length:,} bytes long; the limit is {max_bytes:,}")
    return _receive(link, length - 4)


def _receive(link: socket.socket, count: int) -> bytes:
    parts = []
    while count:
        if not (part := link.recv(min(count, 1 << 20))):
            raise EOFError
        parts.append(part)
        count -= len(part)
    return b"".join(parts)


class Reader:
    """Walks through a message."""

    def __init__(self, data: bytes) -> None:
        self.data, self.offset = data, 0

    def take(self, count: int) -> bytes:
        if not 0 <= count <= len(self.data) - self.offset:
            raise TraciError("a TraCI message is cut short")
        self.offset += count
        return self.data[self.offset - count : self.offset]

    def byte(self) -> int:
        return self.take(1)[0]

    def integer(self) -> int:
        return int.from_bytes(self.take(4), signed=True)

    def double(self) -> float:
        return float(struct.unpack("!d", self.take(8))[0])

    def string(self) -> str:
        return self.take(self.integer()).decode(errors="backslashreplace")

    def strings(self) -> list[str]:
        return [self.string() for _ in range(self.integer())]

    def command(self) -> tuple[int, "Reader"]:
        """The code and the content of the next command or response."""
        length = self.byte()
        content = Reader(self.take(length - 1 if length else self.integer() - 5))
        return content.byte(), content

    def status(self) -> None:
        _, content = self.command()
        if content.byte() != tc.RTYPE_OK:
            raise TraciError(content.string())

    def answer(self) -> "Reader":
        """The response that follows a good status."""
        self.status()
        return self.command()[1]

    def value(self) -> "Reader":
        """The answer to a get command, at the start of its value."""
        content = self.answer()
        content.byte(), content.string(), content.byte()
        return content
