"""The arguments and the result of `Client.channel_matrix`, and their messages."""

import math
import reprlib
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from roadwave.base.arrays import Complexes, Floats
from roadwave.v1 import channel_pb2 as pb
from roadwave_client.element_patterns import Cut
from roadwave_client.planar_array import PlanarArray

_SPACINGS = "vertical_spacing_wavelengths", "horizontal_spacing_wavelengths"


def optional_array(array: Any, name: str) -> PlanarArray | None:
    """Explain the mistake if the argument `name` is something else, such as a shape or an array of Sionna's."""
    if array is None or isinstance(array, PlanarArray):
        return array
    raise TypeError(f"{name} is {reprlib.repr(array)}; it must be a roadwave.PlanarArray(rows=..., columns=...)")


def offset_list_hz(offsets_hz: ArrayLike | None) -> Floats:
    """Return the offsets as a flat array. A single number stands for one frequency, and None for the carrier."""
    offsets = np.atleast_1d(np.asarray(0.0 if offsets_hz is None else offsets_hz, np.float64))
    if offsets.ndim > 1 or len(offsets) == 0:
        raise ValueError(f"offsets_hz has the shape {offsets.shape}; it must be one offset, or a flat list of offsets")
    return offsets


def write_array(array: PlanarArray | None) -> pb.PlanarArray | None:
    if array is None:
        return None
    return pb.PlanarArray(
        rows=array.rows,
        columns=array.columns,
        vertical_spacing_wavelengths=array.vertical_spacing_wavelengths,
        horizontal_spacing_wavelengths=array.horizontal_spacing_wavelengths,
        pattern_name=array.pattern if isinstance(array.pattern, str) else "",
        pattern=[] if isinstance(array.pattern, str) else _write_cut(array.pattern),
        elevation_pattern=_write_cut(array.elevation_pattern),
        slants_deg=array.slants_deg,
        rotation_deg=array.rotation_deg,
        downtilt_deg=array.downtilt_deg,
    )


def read_array(message: pb.PlanarArray) -> PlanarArray:
    """Raise ValueError if the message describes no possible array."""
    if message.pattern_name and message.pattern:
        raise ValueError("give pattern_name or pattern, not both")
    return PlanarArray(
        rows=message.rows,
        columns=message.columns,
        **{name: getattr(message, name) for name in _SPACINGS if message.HasField(name)},  # type: ignore[arg-type]
        pattern=_read_cut(message.pattern) or message.pattern_name or "isotropic",
        elevation_pattern=_read_cut(message.elevation_pattern),
        polarisation=message.slants_deg[:] or "vertical",
        rotation_deg=message.rotation_deg,
        downtilt_deg=message.downtilt_deg,
    )


def read_matrices(pieces: Iterator[pb.GetChannelMatricesResponse], link_shape: tuple[int, ...]) -> Complexes:
    first = next(pieces)
    matrix_shape = first.rx_element_count, first.tx_element_count, first.frequency_count
    parts = (np.frombuffer(piece.values, "<c16") for piece in chain([first], pieces))
    return join_matrices(parts, (*link_shape, *matrix_shape))


def join_matrices(parts: Iterable[Complexes], shape: tuple[int, ...]) -> Complexes:
    """Fill an array with the values of the parts. Unlike `np.concatenate`, this holds only one part at a time."""
    values = np.empty(math.prod(shape), np.complex128)
    count = 0
    for part in parts:
        values[count : count + part.size] = part.ravel()
        count += part.size
    return values[:count].reshape(shape)


def _write_cut(cut: Cut) -> list[pb.PatternPoint]:
    return [pb.PatternPoint(angle_deg=angle_deg, gain_db=gain_db) for angle_deg, gain_db in cut]


def _read_cut(points: Iterable[pb.PatternPoint]) -> Cut:
    return [(point.angle_deg, point.gain_db) for point in points]
