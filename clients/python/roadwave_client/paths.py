"""The result of `Client.paths`: a link's propagation paths, and the frequency response that they make."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roadwave.base.arrays import Floats
from roadwave.v1 import channel_pb2 as pb
from roadwave_client.display import Drawable, data_frame
from roadwave_client.plots import draw_impulse_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Paths(Drawable):
    """The propagation paths of one link at one tick, by the conventions of Sionna RT.

    Each array has an element for each path, and the earliest path comes first. The angles at both antennas give the
    direction from the antenna along the path. A zenith angle counts from straight up, and an azimuth counts
    anticlockwise from east.
    """

    gain: NDArray[np.complex128]
    """The complex amplitude. It includes the antennas, but not the phase that is due to `delay_s`."""
    kind: NDArray[np.str_]
    """The kind of each path, with the same words as a `Ray`."""
    delay_s: Floats
    """The propagation delay."""
    doppler_hz: Floats
    """The Doppler shift, which is positive while the path gets shorter."""
    departure_zenith_rad: Floats
    """The zenith angle at the transmitter."""
    departure_azimuth_rad: Floats
    """The azimuth at the transmitter."""
    arrival_zenith_rad: Floats
    """The zenith angle at the receiver."""
    arrival_azimuth_rad: Floats
    """The azimuth at the receiver."""
    mean_gain_db: float
    """The link's mean received power minus the transmit power."""
    scattered_gain_db: float
    """The part of `mean_gain_db` that is diffuse scattering, and so belongs to no path."""
    scattered_delay_s: float
    """The delay from which the scattered power arrives."""
    scattered_decay_s: float
    """The time in which the scattered power falls by a factor of e."""
    frequency_hz: float
    """The carrier frequency."""
    polarimetric_gain: NDArray[np.complex128] | None = None
    """A 2 × 2 matrix of amplitudes for each path. This attribute and the next three need `polarimetric=True`.

    The axes are the path, the field's component at the receiver, and its component at the transmitter. Component 0 is
    along θ̂, and component 1 is along φ̂, for the path's angles at that antenna.
    """
    tick_t: float | None = None
    """The time of the tick to which the paths belong, in seconds."""
    tx_orientation_rad: tuple[float, ...] | None = None
    """The angles α, β and γ of the transmitter's antenna, like `orientation` in Sionna RT."""
    rx_orientation_rad: tuple[float, ...] | None = None
    """The same for the receiver's antenna."""

    def __len__(self) -> int:
        return len(self.gain)

    @property
    def gain_db(self) -> Floats:
        """The power gain of each path: 20 log10(abs(gain))."""
        return np.asarray(20 * np.log10(np.abs(self.gain)))

    def frequency_response(
        self, offsets_hz: ArrayLike, after_s: ArrayLike = 0.0, *, normalize_delays: bool = True
    ) -> NDArray[np.complex128]:
        """Return the channel's complex response, which is the sum of the paths without the scattered power::

            H = Σ gain * exp(j 2π (doppler_hz * after_s - (frequency_hz + offsets_hz) * delay_s))

        Args:
            offsets_hz: Each subcarrier's frequency minus the carrier frequency.
            after_s: The time since the start of the tick. It broadcasts against `offsets_hz`.
            normalize_delays: Whether the delays count from the first path's delay, as they do in Sionna.

        Returns:
            H, in the shape that `offsets_hz` and `after_s` broadcast to.

        Raises:
            ValueError: An offset is more than half the carrier frequency.
        """
        frequencies_hz = self.frequency_hz + checked_offsets_hz(offsets_hz, self.frequency_hz)
        delays_s = self.delay_s
        if normalize_delays and len(delays_s) > 0:
            delays_s = delays_s - delays_s[0]
        phase_cycles = np.multiply.outer(after_s, self.doppler_hz) - np.multiply.outer(frequencies_hz, delays_s)
        return np.asarray(np.exp(1j * math.tau * phase_cycles) @ self.gain)

    def to_pandas(self) -> "DataFrame":
        """Return a table with a row for each path."""
        arrays = {
            name: value for name, value in vars(self).items() if isinstance(value, np.ndarray) and value.ndim == 1
        }
        return data_frame({"kind": self.kind, "gain_db": self.gain_db} | arrays)

    def _draw(self, figure: "Figure") -> None:
        draw_impulse_response(figure.subplots(), self.delay_s, self.gain_db, self.kind)


def checked_offsets_hz(offsets_hz: ArrayLike, frequency_hz: float) -> Floats:
    """Refuse an offset that is NaN, or so large that it is probably an absolute frequency."""
    offsets_hz = np.asarray(offsets_hz, np.float64)
    is_plausible = np.abs(offsets_hz) <= frequency_hz / 2
    if not is_plausible.all():
        offset_hz = offsets_hz[~is_plausible][0]
        raise ValueError(
            f"an offset is {offset_hz:g} Hz. Give each frequency minus the carrier frequency of {frequency_hz:g} Hz"
        )
    return offsets_hz


def read_paths(message: pb.LinkPaths) -> Paths:
    return Paths(
        gain=np.array(message.gain_real[:]) + 1j * np.array(message.gain_imag[:]),
        kind=np.array(message.kind[:], np.str_),
        delay_s=np.array(message.delay_s[:]),
        doppler_hz=np.array(message.doppler_hz[:]),
        departure_zenith_rad=np.array(message.departure_zenith_rad[:]),
        departure_azimuth_rad=np.array(message.departure_azimuth_rad[:]),
        arrival_zenith_rad=np.array(message.arrival_zenith_rad[:]),
        arrival_azimuth_rad=np.array(message.arrival_azimuth_rad[:]),
        mean_gain_db=message.mean_gain_db,
        scattered_gain_db=message.scattered_gain_db,
        scattered_delay_s=message.scattered_delay_s,
        scattered_decay_s=message.scattered_decay_s,
        frequency_hz=message.frequency_hz,
        **_read_polarimetric_fields(message),
    )


def _read_polarimetric_fields(message: pb.LinkPaths) -> dict[str, Any]:
    if not message.tx_orientation_rad:
        return {}
    gains = np.array(message.polarimetric_gain_real[:]) + 1j * np.array(message.polarimetric_gain_imag[:])
    return {
        "polarimetric_gain": gains.reshape(-1, 2, 2),
        "tick_t": message.tick_t_ns / 1e9,
        "tx_orientation_rad": tuple(message.tx_orientation_rad),
        "rx_orientation_rad": tuple(message.rx_orientation_rad),
    }
