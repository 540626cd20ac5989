"""Faults that are the user's to cure. Each message names the thing, the cause and, where there is one, the cure."""

_MAX_QUOTED_CHARACTERS = 300


def quoted(text: str) -> str:
    """A client's text, for a message. A very long text is cut short."""
    return repr(text[:_MAX_QUOTED_CHARACTERS])


class RoadwaveError(Exception):
    """The base of all Roadwave's errors. The commands show only its message, without a traceback."""


class InvalidArgumentError(RoadwaveError):
    """A value, a file or a setting makes no sense."""


class NotFoundError(RoadwaveError):
    """A node or a run is not there."""


class PermissionDeniedError(RoadwaveError):
    """A client asked for a file or a setting that is not for clients."""


class OutOfRangeError(RoadwaveError):
    """A time lies before the kept history or after the scenario's end."""


class FailedPreconditionError(RoadwaveError):
    """The request is sound, but the run is not in a state to meet it."""


class ResourceExhaustedError(RoadwaveError):
    """A stated limit was passed."""


class UnavailableError(RoadwaveError):
    """SUMO died or hangs, or the server is stopping."""


class ModelError(RoadwaveError):
    """A model of the user's own raised, or returned a value that is not valid."""


class CancelledError(RoadwaveError):
    """The caller no longer waits for the result."""
