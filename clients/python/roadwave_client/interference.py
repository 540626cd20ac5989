"""The arguments and the result of `Client.interference`.

Each field of a Transmission, a Reception or a Listener is a single value or an array. The fields of one object
broadcast against each other, so one object can stand for many.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from roadwave.base.arrays import Flags, Floats
from roadwave.v1 import channel_pb2 as pb
from roadwave_client.display import data_frame

if TYPE_CHECKING:
    from pandas import DataFrame


class Transmission(NamedTuple):
    """A packet that is on the air from `t` up to, but not including, `t + duration_s`."""

    tx: ArrayLike
    """The id of the node that sends."""
    t: ArrayLike
    """The start, in seconds. The packet reaches each node with the power that `Client.rx_power` gives for this time."""
    duration_s: ArrayLike
    """The time for which the packet is on the air."""
    tx_power_dbm: ArrayLike | None = None
    """The transmit power. None stands for the run's default."""
    channel: ArrayLike = 0
    """The radio channel's number. A packet interferes on other channels only if a channel rejection is set."""


class Reception(NamedTuple):
    """A node that tries to receive a transmission."""

    transmission: ArrayLike
    """The transmission's index among all the transmissions of the call, counted after broadcasting."""
    rx: ArrayLike
    """The id of the node that receives."""


class Listener(NamedTuple):
    """A node that senses one channel from `t` up to, but not including, `t + duration_s`."""

    rx: ArrayLike
    """The id of the node."""
    t: ArrayLike
    """The start, in seconds."""
    duration_s: ArrayLike
    """The time for which the node senses the channel."""
    threshold_dbm: ArrayLike | None = None
    """The channel counts as busy above this power. None stands for the run's default."""
    channel: ArrayLike = 0
    """The radio channel's number."""


class Interference(NamedTuple):
    """The signal and the interference of some receptions, and the power that some listeners sense.

    The tuple's first four arrays have an element for each reception. The last four have an element for each listener.
    """

    signal_dbm: Floats
    """The received power of the wanted transmission."""
    peak_interference_dbm: Floats
    """The highest sum of the other transmissions during the reception, or minus infinity if there are none."""
    min_sinr_db: Floats
    """The ratio of the signal to that peak plus the noise."""
    receiver_transmitting: Flags
    """Whether the receiver itself sends during the reception. Its own signal does not count as interference."""
    mean_power_dbm: Floats
    """The sum of the other nodes' transmissions, without noise, averaged in milliwatts over the listener's time."""
    peak_power_dbm: Floats
    """The highest value of that sum."""
    busy_share: Floats
    """The fraction of the listener's time in which that sum is above the threshold."""
    transmitting_share: Floats
    """The fraction of the listener's time in which the listener itself sends."""

    def to_pandas(self, rows: Literal["receptions", "listeners"] = "receptions") -> "DataFrame":
        """Return a table with a row for each reception, or a table with a row for each listener."""
        if rows not in ("receptions", "listeners"):
            raise ValueError(f'rows is {rows!r}; use "receptions" or "listeners"')
        names = self._fields[:4] if rows == "receptions" else self._fields[4:]
        return data_frame({name: getattr(self, name) for name in names})


_Argument: TypeAlias = Transmission | Reception | Listener


def broadcast_fields(arguments: _Argument | Sequence[_Argument]) -> Iterator[dict[str, Any]]:
    """Yield the fields of each single transmission, reception or listener. A field that is None is left out."""
    if isinstance(arguments, Transmission | Reception | Listener):
        arguments = [arguments]
    for argument in arguments:
        arrays = {
            name: np.asarray(value, np.str_ if name in ("tx", "rx") else None)
            for name, value in argument._asdict().items()
            if value is not None
        }
        columns = [array.ravel().tolist() for array in np.broadcast_arrays(*arrays.values())]
        for row in zip(*columns, strict=True):
            yield dict(zip(arrays, row, strict=True))


def read_interference(message: pb.GetInterferenceResponse) -> Interference:
    receptions, listeners = message.results, message.listener_results
    return Interference(
        signal_dbm=np.array([reception.signal_dbm for reception in receptions], np.float64),
        peak_interference_dbm=np.array([reception.peak_interference_dbm for reception in receptions], np.float64),
        min_sinr_db=np.array([reception.min_sinr_db for reception in receptions], np.float64),
        receiver_transmitting=np.array([reception.receiver_transmitting for reception in receptions], np.bool_),
        mean_power_dbm=np.array([listener.mean_power_dbm for listener in listeners], np.float64),
        peak_power_dbm=np.array([listener.peak_power_dbm for listener in listeners], np.float64),
        busy_share=np.array([listener.busy_share for listener in listeners], np.float64),
        transmitting_share=np.array([listener.transmitting_share for listener in listeners], np.float64),
    )
