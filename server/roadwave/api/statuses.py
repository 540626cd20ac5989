"""The status that a call ends with, for each of the package's errors."""

import grpc

from roadwave.base import errors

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


def status_of(error: Exception) -> grpc.StatusCode | None:
    """Returns None for an unexpected error, which is a fault in Roadwave and not in the call."""
    return _CODES.get(type(error))
