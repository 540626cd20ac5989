"""Offers the API's handlers to gRPC."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import grpc

from roadwave.api.handlers import Handlers
from roadwave.api.statuses import status_of
from roadwave.base import metrics
from roadwave.base.cancellation import cancel_when
from roadwave.v1 import channel_pb2 as pb

log = logging.getLogger(__name__)

# A status travels as a header, percent-encoded, and clients drop headers past 8 kB.
_MAX_DETAIL_BYTES = 2000
_KEPT_START_BYTES = 400


class Servicer:
    """Has a gRPC method for each call in channel.proto, under the call's name."""

    def __init__(self, handlers: Handlers) -> None:
        for call in pb.DESCRIPTOR.services_by_name["ChannelService"].methods:
            make_method = _streaming_method if call.server_streaming else _unary_method
            setattr(self, call.name, make_method(getattr(handlers, call.name)))


def _unary_method(handler: Callable[[Any], Any]) -> Callable[[Any, grpc.ServicerContext], Any]:
    def method(request: Any, context: grpc.ServicerContext) -> Any:
        with _handling(context):
            return handler(request)

    return method


def _streaming_method(handler: Callable[[Any], Iterator[Any]]) -> Callable[[Any, grpc.ServicerContext], Any]:
    def method(request: Any, context: grpc.ServicerContext) -> Iterator[Any]:
        with _handling(context):
            yield from handler(request)

    return method


@contextmanager
def _handling(context: grpc.ServicerContext) -> Iterator[None]:
    """Within the block, work stops once the caller has gone, and an error becomes the call's status."""
    try:
        with cancel_when(lambda: not context.is_active()):
            yield
    except Exception as error:
        _abort(context, error)


def _abort(context: grpc.ServicerContext, error: Exception) -> NoReturn:
    """Ends the call with the status of this error."""
    code = status_of(error)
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
