"""Lets a client of TraCI's API 21 drive a SUMO that has API 22.

Only one command has changed its form: a subscription to a vehicle's next stops now needs a parameter, the greatest
number of stops. A get command and a context subscription need no such parameter.
"""

import struct

from traci import constants as tc

from roadwave.io.mobility.traci_wire import MessageReader, TraciError

_ALL_STOPS_PARAMETER = struct.pack("!Bi", tc.TYPE_INTEGER, 0)
# The variables whose subscription has a parameter in API 21 already. The parameter is a double or a string.
_VARIABLES_WITH_PARAMETER = (tc.VAR_LEADER, tc.VAR_FOLLOWER, tc.VAR_PARAMETER, tc.VAR_PARAMETER_WITH_KEY)


def translate(code: int, content: bytes) -> bytes:
    """Return the content of an API 21 command in the form that API 22 needs.

    A subscription that does not parse as API 21 is returned as it is, for SUMO to accept or refuse.
    """
    if code != tc.CMD_SUBSCRIBE_VEHICLE_VARIABLE:
        return content
    subscription = MessageReader(content)
    subscription.double()  # The begin time.
    subscription.double()  # The end time.
    subscription.string()  # The vehicle's id.
    try:
        offsets = _offsets_after_next_stops(subscription)
    except TraciError:
        return content
    if subscription.offset != len(content):
        return content
    for offset in reversed(offsets):
        content = content[:offset] + _ALL_STOPS_PARAMETER + content[offset:]
    return content


def _offsets_after_next_stops(subscription: MessageReader) -> list[int]:
    """Read a subscription's list of variables. Return the offsets at which the new parameter belongs."""
    offsets = []
    variable_count = subscription.byte()
    for _ in range(variable_count):
        variable = subscription.byte()
        if variable == tc.VAR_NEXT_STOPS:
            offsets.append(subscription.offset)
        elif variable in _VARIABLES_WITH_PARAMETER:
            parameter_type = subscription.byte()
            if parameter_type == tc.TYPE_DOUBLE:
                subscription.double()
            else:
                subscription.string()
    return offsets
