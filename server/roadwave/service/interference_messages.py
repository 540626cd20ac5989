"""Interference requests and results as messages."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from roadwave.base.arrays import Records
from roadwave.base.clock import duration_ns, to_ns
from roadwave.base.errors import RoadwaveError
from roadwave.service.link_messages import optional
from roadwave.settings.schema import level_or_default
from roadwave.simulation.queries.interference import ACTIVITY, RECEPTION, InterferenceRequest, Received, Sensed
from roadwave.simulation.simulation import Simulation
from roadwave.v1 import channel_pb2 as pb


def read_air(request: pb.GetInterferenceRequest, run: Simulation) -> InterferenceRequest:
    for name in ("transmissions", "receptions", "listeners"):
        run.settings.limits.check("batch_size", len(getattr(request, name)), name)
    numbers: dict[str, int] = {}

    def activities(messages: Sequence[Any], things: str, node: str, level: str, default_dbm: float) -> Records:
        rows: list[tuple[int, int, int, int, float]] = []
        try:
            for message in messages:
                number, start_ns = numbers.setdefault(getattr(message, node), len(numbers)), to_ns(message.t)
                stop_ns = start_ns + duration_ns(message.duration_s, "duration_s")
                rows.append(
                    (
                        number,
                        start_ns,
                        stop_ns,
                        message.channel,
                        level_or_default(optional(message, level), default_dbm, level),
                    )
                )
        except RoadwaveError as error:
            raise type(error)(f"{things}[{len(rows)}]: {error}") from None
        return np.array(rows, ACTIVITY)

    sent = activities(request.transmissions, "transmissions", "tx", "tx_power_dbm", run.settings.tx_power_dbm)
    listeners = activities(request.listeners, "listeners", "rx", "threshold_dbm", run.settings.busy_threshold_dbm)
    receptions = np.array(
        [(r.transmission, numbers.setdefault(r.rx, len(numbers))) for r in request.receptions], RECEPTION
    )
    rejection_db = optional(request, "adjacent_channel_rejection_db")
    return InterferenceRequest(list(numbers), sent, receptions, listeners, optional(request, "noise_dbm"), rejection_db)


def write_results(received: Received, sensed: Sensed) -> pb.GetInterferenceResponse:
    response = pb.GetInterferenceResponse()
    for results, columns in ((response.results, received), (response.listener_results, sensed)):
        for row in zip(*(column.tolist() for column in columns), strict=True):
            results.add(**dict(zip(columns._fields, row, strict=True)))
    return response
