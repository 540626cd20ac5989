"""Interference requests and results as messages."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from roadwave.api.messages.links import optional
from roadwave.base.arrays import Records
from roadwave.base.errors import RoadwaveError
from roadwave.base.times import duration_ns, to_ns
from roadwave.settings.schema import CommonSettings, level_or_default
from roadwave.simulation.queries.interference import (
    ACTIVITY,
    RECEPTION,
    InterferenceRequest,
    ListenerResults,
    ReceptionResults,
)
from roadwave.v1 import channel_pb2 as pb


class _ActivityFields(NamedTuple):
    """The names under which the request has a list of activities, and each activity has its node and its level."""

    list: str
    node: str
    level: str


_TRANSMISSIONS = _ActivityFields("transmissions", "tx", "tx_power_dbm")
_LISTENERS = _ActivityFields("listeners", "rx", "threshold_dbm")


class _NodeIndices(dict[str, int]):
    """Numbers the ids in the order in which they are first looked up."""

    def __missing__(self, node_id: str) -> int:
        self[node_id] = len(self)
        return self[node_id]


def read_interference_request(message: pb.GetInterferenceRequest, settings: CommonSettings) -> InterferenceRequest:
    for name in ("transmissions", "receptions", "listeners"):
        settings.limits.check("batch_size", len(getattr(message, name)), name)
    indices = _NodeIndices()
    transmissions = _read_activities(message.transmissions, _TRANSMISSIONS, settings.tx_power_dbm, indices)
    listeners = _read_activities(message.listeners, _LISTENERS, settings.busy_threshold_dbm, indices)
    receptions = [(reception.transmission, indices[reception.rx]) for reception in message.receptions]
    return InterferenceRequest(
        node_ids=list(indices),
        transmissions=transmissions,
        receptions=np.array(receptions, RECEPTION),
        listeners=listeners,
        noise_dbm=optional(message, "noise_dbm"),
        rejection_db=optional(message, "adjacent_channel_rejection_db"),
    )


def _read_activities(
    messages: Sequence[Any], fields: _ActivityFields, default_level_dbm: float, indices: _NodeIndices
) -> Records:
    rows: list[tuple[int, int, int, int, float]] = []
    try:
        for message in messages:
            start_ns = to_ns(message.t)
            stop_ns = start_ns + duration_ns(message.duration_s, "duration_s")
            level_dbm = level_or_default(optional(message, fields.level), default_level_dbm, fields.level)
            rows.append((indices[getattr(message, fields.node)], start_ns, stop_ns, message.channel, level_dbm))
    except RoadwaveError as error:
        raise type(error)(f"{fields.list}[{len(rows)}]: {error}") from None
    return np.array(rows, ACTIVITY)


def write_interference(receptions: ReceptionResults, listeners: ListenerResults) -> pb.GetInterferenceResponse:
    response = pb.GetInterferenceResponse()
    for messages, columns in ((response.results, receptions), (response.listener_results, listeners)):
        for row in zip(*(column.tolist() for column in columns), strict=True):
            messages.add(**dict(zip(columns._fields, row, strict=True)))
    return response
