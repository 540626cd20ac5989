"""A link's paths, and the frequency response that they make."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roadwave.base.arrays import Floats
from roadwave.v1 import channel_pb2 as pb


@dataclass(frozen=True, eq=False)
class Paths:
    """Each array has an element for each path, earliest first, by the conventions of Sionna RT.

    `gain` is the complex amplitude, with the antennas and without the phase that is due to `delay_s`. `doppler_hz` is
    positive while the path gets shorter. The angles are those in which the path leaves each antenna: zeniths from
    straight up, and azimuths anticlockwise from east.

    `scattered_gain_db` is the part of `mean_gain_db` that comes by no path. It arrives from `scattered_delay_s` on,
    and falls by 1/e in each `scattered_decay_s`.
    """

    gain: NDArray[np.complex128]
    kind: NDArray[np.str_]
    delay_s: Floats
    doppler_hz: Floats
    departure_zenith_rad: Floats
    departure_azimuth_rad: Floats
    arrival_zenith_rad: Floats
    arrival_azimuth_rad: Floats
    mean_gain_db: float
    scattered_gain_db: float
    scattered_delay_s: float
    scattered_decay_s: float
    frequency_hz: float

    def __len__(self) -> int:
        return len(self.gain)

    @property
    def gain_db(self) -> Floats:
        return np.asarray(20 * np.log10(np.abs(self.gain)))

    def frequency_response(
        self, offsets_hz: ArrayLike, after_s: ArrayLike = 0.0, *, normalize_delays: bool = True
    ) -> NDArray[np.complex128]:
        """The sum of the paths at subcarriers that are this far from the carrier, `after_s` from the tick.

        The two broadcast. As in Sionna, delays count from the first path's unless `normalize_delays` is off.
        """
        frequencies_hz = self.frequency_hz + checked_offsets_hz(offsets_hz, self.frequency_hz)
        delays_s = self.delay_s - self.delay_s[:1].sum() * normalize_delays
        turns = np.multiply.outer(after_s, self.doppler_hz) - np.multiply.outer(frequencies_hz, delays_s)
        return np.asarray(np.exp(1j * math.tau * turns) @ self.gain)


def checked_offsets_hz(offsets_hz: ArrayLike, frequency_hz: float) -> Floats:
    offsets_hz = np.asarray(offsets_hz, np.float64)
    for offset_hz in offsets_hz[~(np.abs(offsets_hz) <= frequency_hz / 2)][:1]:
        raise ValueError(f"an offset is {offset_hz:g} Hz. Give each frequency less the carrier's {frequency_hz:g} Hz")
    return offsets_hz


def read_paths(message: pb.LinkPaths) -> Paths:
    values: list[Any] = [getattr(message, field.name) for field in fields(Paths)[2:]]
    return Paths(
        np.array(message.gain_real[:]) + 1j * np.array(message.gain_imag[:]),
        np.array(message.kind[:], np.str_),
        *(value if isinstance(value, float) else np.array(value[:]) for value in values),  # type: ignore[arg-type]
    )
