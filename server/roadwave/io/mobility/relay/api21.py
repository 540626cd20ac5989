"""Lets a client of TraCI's API 21 drive a SUMO that has API 22.

The one command whose form changed is a subscription to a vehicle's next stops, which now needs a limit. A get and a
context subscription need none.
"""

import struct

from traci import constants as tc

from roadwave.io.mobility.traci_wire import Reader, TraciError

_NO_LIMIT = struct.pack("!Bi", tc.TYPE_INTEGER, 0)
# The variables whose subscription has a parameter in API 21.
_WITH_PARAMETER = (tc.VAR_LEADER, tc.VAR_FOLLOWER, tc.VAR_PARAMETER, tc.VAR_PARAMETER_WITH_KEY)


def translate(code: int, content: bytes) -> bytes:
    """A command's content as API 22 wants it."""
    if code != tc.CMD_SUBSCRIBE_VEHICLE_VARIABLE:
        return content
    reader = Reader(content)
    reader.double(), reader.double(), reader.string()
    try:
        cuts = _after_next_stops(reader)
    except TraciError:
        cuts = []
    # What does not read as API 21 is left for SUMO to judge.
    if reader.offset != len(content):
        return content
    return _NO_LIMIT.join(content[start:stop] for start, stop in zip([0, *cuts], [*cuts, None], strict=True))


def _after_next_stops(reader: Reader) -> list[int]:
    cuts = []
    for _ in range(reader.byte()):
        variable = reader.byte()
        if variable == tc.VAR_NEXT_STOPS:
            cuts.append(reader.offset)
        elif variable in _WITH_PARAMETER:
            reader.take(8 if reader.byte() == tc.TYPE_DOUBLE else reader.integer())
    return cuts
