"""Reads the times and the ids that the queries take."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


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
    transmitters, receivers = np.broadcast_arrays(np.asarray(tx, np.str_), np.asarray(rx, np.str_))
    return transmitters.ravel().tolist(), receivers.ravel().tolist(), transmitters.shape
