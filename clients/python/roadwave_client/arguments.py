"""Reads the times, the ids and the settings that the calls take."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from roadwave.io.files.text import inline_toml


def single_time(t: Any) -> float:
    """Accept any single number, including NumPy's. Explain the mistake if `t` is an array, a string or None."""
    if isinstance(t, float | int):
        return float(t)
    if t is None or isinstance(t, str) or np.ndim(t) > 0:
        raise TypeError(f"t is {reprlib.repr(t)}; it must be one time in seconds. For several, make a call for each")
    return float(t)


def single_id(node_id: Any) -> str:
    if not isinstance(node_id, str) and np.ndim(node_id) > 0:
        raise TypeError(f"{reprlib.repr(node_id)} is not one node's id. For several links, call rx_power_batch")
    return str(node_id)


def broadcast_ids(tx: ArrayLike, rx: ArrayLike) -> tuple[list[str], list[str], tuple[int, ...]]:
    """Return a flat list of the transmitters, a flat list of the receivers, and the shape that they broadcast to."""
    tx_ids, rx_ids = np.asarray(tx, np.str_), np.asarray(rx, np.str_)
    try:
        transmitters, receivers = np.broadcast_arrays(tx_ids, rx_ids)
    except ValueError:
        raise ValueError(
            f"tx has the shape {tx_ids.shape} and rx has the shape {rx_ids.shape}, so they do not broadcast. Give a "
            "receiver for each transmitter. For all the combinations, give tx as a column: np.array(tx)[:, None]"
        ) from None
    return transmitters.ravel().tolist(), receivers.ravel().tolist(), transmitters.shape


def setting_assignments(settings: Mapping[str, Any] | None) -> list[str]:
    """Return each setting as KEY=VALUE."""
    return [f"{key}={inline_toml(value)}" for key, value in (settings or {}).items()]
