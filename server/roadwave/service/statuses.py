"""Turns the package's errors into gRPC statuses."""

import logging
from typing import NoReturn

import grpc

from roadwave.base import errors, metrics

log = logging.getLogger(__name__)

_CODES: dict[type[Exception], grpc.StatusCode] = {
    errors.InvalidArgumentError: grpc.StatusCode.INVALID_ARGUMENT,
    errors.NotFoundError: grpc.StatusCode.NOT_FOUND,
    errors.PermissionDeniedError: grpc.StatusCode.PERMISSION_DENIED,
    errors.OutOfRangeError: grpc.StatusCode.OUT_OF_RANGE,
    errors.FailedPreconditionError: grpc.StatusCode.FAILED_PRECONDITION,
    errors.ResourceExhaustedError: grpc.StatusCode.RESOURCE_EXHAUSTED,
    errors.UnavailableError: grpc.StatusCode.UNAVAILABLE,
    errors.ModelError: grpc.StatusCode.INTERNAL,
    errors.CancelledError: grpc.StatusCode.CANCELLED,
    grpc.RpcError: grpc.StatusCode.CANCELLED,
}
# A status travels as a header, percent-encoded, and clients drop headers past 8 kB.
_MAX_DETAIL_BYTES = 2000
_KEPT_START_BYTES = 400


def abort(context: grpc.ServicerContext, error: Exception) -> NoReturn:
    """Ends the call with the status of this error."""
    code = _CODES.get(type(error))
    details = str(error)
    if code is None:
        log.error("A call failed through a fault in Roadwave.", exc_info=error)
        code = grpc.StatusCode.INTERNAL
        details = f"a fault in Roadwave: {error!r}. The server's log has the traceback"
    metrics.FAILED_CALLS.labels(code.name).inc()
    context.abort(code, _shorten(details))


def _shorten(details: str) -> str:
    """Keeps the start of a long message, and as much of its end as fits. The end has SUMO's last lines."""
    encoded = details.encode()
    if len(encoded) <= _MAX_DETAIL_BYTES:
        return details
    start = encoded[:_KEPT_START_BYTES]
    end = encoded[_KEPT_START_BYTES - _MAX_DETAIL_BYTES :]
    return (start + b" ... " + end).decode(errors="ignore")
