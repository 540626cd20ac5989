"""A rectangular antenna array: its elements, its response to a plane wave, and the weights of its beams."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from roadwave.base.arrays import Complexes, Floats
from roadwave_client.element_patterns import Cut, checked_elevation_pattern, checked_pattern, element_amplitudes

MAX_ELEMENTS = 8192
_MAX_SPACING_WAVELENGTHS = 10_000.0
_UNTURNED = (0.0, 0.0, 0.0)
_NAMED_SLANTS_DEG = {
    "vertical": (0.0,),
    "horizontal": (90.0,),
    "V": (0.0,),
    "H": (90.0,),
    "VH": (0.0, 90.0),
    "cross": (-45.0, 45.0),
}


class ArrayResponse(NamedTuple):
    """How an array sends or receives plane waves. The last axis of both arrays runs over the waves' directions."""

    phases: Complexes
    """`phases[place]` is exp(j 2π k̂·d / λ), for the direction k̂ and the element's position d."""
    fields: Floats
    """`fields[polarisation]` is the element's field along the map's unit vectors θ̂ and φ̂."""


@dataclass(frozen=True, kw_only=True)
class PlanarArray:
    """A rectangular grid of equal antenna elements, for `channel_matrix`. The conventions are those of Sionna RT.

    The array stands upright at its node's antenna, faces straight ahead, and turns with the node::

        array = roadwave.PlanarArray(rows=4, columns=8, pattern="tr38901")
        matrix = simulation.channel_matrix("car0", "bus3", 20.0, tx_array=array, rx_array=array)

    The elements are numbered down each column. The first column is the leftmost for someone who looks at the array's
    front. With two polarisations, all the elements of the first polarisation come first. `len(array)` is the number of
    elements.

    Raises:
        ValueError: A value is impossible, or the array has more than 8,192 elements.
        TypeError: A count is not a whole number, or an angle or a spacing is not a number.
    """

    rows: int = 1
    """The number of elements above one another."""
    columns: int = 1
    """The number of elements side by side."""
    vertical_spacing_wavelengths: float = 0.5
    """The distance between two rows."""
    horizontal_spacing_wavelengths: float = 0.5
    """The distance between two columns."""
    pattern: str | Cut = "isotropic"
    """Each element's pattern: "isotropic", "dipole", "half-wave-dipole" or "tr38901". Or a horizontal cut of your own,
    as pairs of an angle in degrees, clockwise from the boresight, and a gain in dBi."""
    elevation_pattern: Cut = ()
    """A vertical cut of your own, as pairs of an elevation in degrees and the dB that are added to the gain."""
    polarisation: str | float | Sequence[float] = "vertical"
    """One of "vertical" and "horizontal", or a slant from the vertical in degrees. For two elements at each place:
    "VH", "cross" (-45° and 45°), or two slants. A positive slant is anticlockwise for someone who faces the array."""
    rotation_deg: float = 0.0
    """Turns the array clockwise, as seen from above, from the boresight of its node's antenna."""
    downtilt_deg: float = 0.0
    """Leans the turned array forwards, so that its boresight points down."""

    def __post_init__(self) -> None:
        checked_values = {
            "rows": _checked_count("rows", self.rows),
            "columns": _checked_count("columns", self.columns),
            "vertical_spacing_wavelengths": _checked_spacing("vertical", self.vertical_spacing_wavelengths),
            "horizontal_spacing_wavelengths": _checked_spacing("horizontal", self.horizontal_spacing_wavelengths),
            "pattern": checked_pattern(self.pattern),
            "elevation_pattern": checked_elevation_pattern(self.elevation_pattern),
            "polarisation": _checked_polarisation(self.polarisation),
            "rotation_deg": _checked_angle_deg("rotation_deg", self.rotation_deg, max_deg=360),
            "downtilt_deg": _checked_angle_deg("downtilt_deg", self.downtilt_deg, max_deg=90),
        }
        for name, value in checked_values.items():
            object.__setattr__(self, name, value)
        if self.elevation_pattern and isinstance(self.pattern, str) and self.pattern != "isotropic":
            raise ValueError(f"the pattern {self.pattern} has its own vertical cut. Leave out elevation_pattern")
        element_count = self.rows * self.columns * len(self.slants_deg)
        if element_count > MAX_ELEMENTS:
            raise ValueError(f"the array has {element_count:,} elements; it may have at most {MAX_ELEMENTS:,}")

    def __len__(self) -> int:
        return self.rows * self.columns * len(self.slants_deg)

    @cached_property
    def slants_deg(self) -> tuple[float, ...]:
        """The slant of each polarisation from the vertical."""
        if isinstance(self.polarisation, str):
            return _NAMED_SLANTS_DEG[self.polarisation]
        return tuple(np.ravel(self.polarisation).tolist())

    @property
    def is_isotropic(self) -> bool:
        """Whether the elements have no pattern."""
        return self.pattern == "isotropic" and not self.elevation_pattern

    @property
    def positions_wavelengths(self) -> Floats:
        """A row (x, y, z) for each element, from the array's centre. x is the boresight, y is its left and z is up."""
        column, row = np.divmod(np.arange(len(self)) % (self.rows * self.columns), self.rows)
        y = (column - (self.columns - 1) / 2) * self.horizontal_spacing_wavelengths
        z = ((self.rows - 1) / 2 - row) * self.vertical_spacing_wavelengths
        return np.column_stack([np.zeros(len(self)), y, z])

    def steering_vector(
        self, zenith_rad: ArrayLike, azimuth_rad: ArrayLike, orientation_rad: ArrayLike = _UNTURNED
    ) -> Complexes:
        """Return each element's phase for a plane wave: exp(j 2π k̂·d / λ), without the element's pattern.

        k̂ points away from the array, whether the array sends or receives. d is the element's position.

        Args:
            zenith_rad: The direction's angle from straight up. The horizon is at π/2.
            azimuth_rad: The direction's angle anticlockwise from the x axis. It broadcasts against `zenith_rad`.
            orientation_rad: The orientation of the node's antenna, such as `paths.tx_orientation_rad`. With it, the
                angles are those on the map, as in `Paths`. Without it, the x axis is the boresight of the node's
                antenna. Either way, the array's own rotation and downtilt apply.

        Returns:
            An array with the shape of the angles, and then an axis for the elements.
        """
        zeniths_rad, azimuths_rad = _checked_directions_rad(zenith_rad, azimuth_rad)
        axes = self.axes(_checked_orientation_rad(orientation_rad))
        phases = self.response(zeniths_rad.ravel(), azimuths_rad.ravel(), axes[..., np.newaxis]).phases
        return np.tile(phases.T, len(self.slants_deg)).reshape(*zeniths_rad.shape, len(self))

    def beam_weights(
        self, zenith_rad: ArrayLike, azimuth_rad: ArrayLike, orientation_rad: ArrayLike = _UNTURNED
    ) -> Complexes:
        """Return the weights that point a beam in a direction: the steering vector's conjugate, with a norm of 1.

        The same weights serve to send and to receive. The amplitude between two beams is
        `rx_weights @ matrix[:, :, k] @ tx_weights`, with no further conjugate. The arguments and the result's shape are
        those of `steering_vector`. Two polarisations get the same weights.
        """
        return self.steering_vector(zenith_rad, azimuth_rad, orientation_rad).conj() / math.sqrt(len(self))

    def dft_codebook(self, oversampling: int = 1) -> Complexes:
        """Return the beams of a discrete Fourier transform (DFT), as a row of weights for each beam.

        Use a row like the result of `beam_weights`. The beams are in the order of `dft_directions_rad`. One beam points
        along the boresight. With two polarisations, each beam uses only one polarisation.

        Args:
            oversampling: The number of beams for each row, and for each column. With 1, the beams are orthogonal.
        """
        y, z = self._dft_direction_cosines(oversampling)
        weights = self._phases(y, z).T.conj() / math.sqrt(self.rows * self.columns)
        return np.asarray(np.kron(np.eye(len(self.slants_deg)), weights), np.complex128)

    def dft_directions_rad(self, oversampling: int = 1) -> tuple[Floats, Floats]:
        """Return the zenith angle and the azimuth of each beam of `dft_codebook`, in the array's own frame.

        The azimuth counts anticlockwise from the array's boresight. The beams run from top to bottom, and then from the
        array's right to its left. Both angles are NaN for a beam whose phases match no real direction.
        """
        y, z = (np.tile(cosines, len(self.slants_deg)) for cosines in self._dft_direction_cosines(oversampling))
        is_real = y * y + z * z <= 1
        x = np.sqrt(np.where(is_real, 1 - (y * y + z * z), np.nan))
        return np.arccos(np.where(is_real, z, np.nan)), np.arctan2(y, x)

    def axes(self, orientation_rad: Floats) -> Floats:
        """Return the array's boresight, its left and its top as unit vectors on the map: `axes[axis, coordinate]`.

        `orientation_rad` is the (α, β, γ) of the node's antenna. Any further axes of it are kept at the end.
        """
        own_angles_rad = np.radians([-self.rotation_deg, self.downtilt_deg, 0.0])
        node_x, node_y, node_z = _turned_axes(orientation_rad)
        return np.array([x * node_x + y * node_y + z * node_z for x, y, z in _turned_axes(own_angles_rad)])

    def response(self, zenith_rad: Floats, azimuth_rad: Floats, axes: Floats) -> ArrayResponse:
        """Return the phases and the fields for a flat list of directions on the map.

        `axes` is the result of `axes`, with a last axis that runs over the directions.
        """
        cos_zenith, sin_zenith = np.cos(zenith_rad), np.sin(zenith_rad)
        cos_azimuth, sin_azimuth = np.cos(azimuth_rad), np.sin(azimuth_rad)
        east, north = sin_zenith * cos_azimuth, sin_zenith * sin_azimuth
        x, y, z = (axis[0] * east + axis[1] * north + axis[2] * cos_zenith for axis in axes)

        # The array's own θ̂ points against its top, as seen along the direction. It makes the angle ψ with the map's θ̂.
        top_east, top_north, top_up = axes[2]
        along_theta = top_up * sin_zenith - (top_east * cos_azimuth + top_north * sin_azimuth) * cos_zenith
        along_phi = top_east * sin_azimuth - top_north * cos_azimuth
        psi_rad = np.arctan2(along_phi, along_theta)

        # This is polarisation model 2 of 3GPP TR 38.901: the slant is the same in all directions.
        field_angles_rad = np.add.outer(np.radians(self.slants_deg), psi_rad)
        fields = np.stack([np.cos(field_angles_rad), np.sin(field_angles_rad)], axis=1)
        fields *= element_amplitudes(self.pattern, self.elevation_pattern, x, y, z)
        return ArrayResponse(self._phases(y, z), fields)

    def _phases(self, y: Floats, z: Floats) -> Complexes:
        """`phases[place, direction]`, for directions with these components along the array's left and its top."""
        column_phases = _line_phases(self.columns, self.horizontal_spacing_wavelengths * y)
        row_phases = _line_phases(self.rows, -self.vertical_spacing_wavelengths * z)
        return (column_phases[:, np.newaxis] * row_phases).reshape(self.rows * self.columns, len(y))

    def _dft_direction_cosines(self, oversampling: int) -> tuple[Floats, Floats]:
        """Each beam's components along the array's left and its top, for one polarisation."""
        oversampling = _checked_count("oversampling", oversampling)
        y = _dft_steps_cycles(self.columns, oversampling) / self.horizontal_spacing_wavelengths
        z = -_dft_steps_cycles(self.rows, oversampling) / self.vertical_spacing_wavelengths
        return np.repeat(y, len(z)), np.tile(z, len(y))


def _turned_axes(angles_rad: Floats) -> Floats:
    """The axes x, y and z, after turns by α about z, β about the new y and γ about the new x (TR 38.901, 7.1-4)."""
    cos_alpha, cos_beta, cos_gamma = np.cos(angles_rad)
    sin_alpha, sin_beta, sin_gamma = np.sin(angles_rad)
    x = np.array([cos_alpha * cos_beta, sin_alpha * cos_beta, -sin_beta])
    level_y = np.array([-sin_alpha, cos_alpha, np.zeros_like(cos_alpha)])
    unrolled_z = np.array([cos_alpha * sin_beta, sin_alpha * sin_beta, cos_beta])
    return np.array([x, cos_gamma * level_y + sin_gamma * unrolled_z, cos_gamma * unrolled_z - sin_gamma * level_y])


def _line_phases(count: int, step_cycles: Floats) -> Complexes:
    """The phases of `count` elements in a line, from its centre. Each element leads the last by `step_cycles`."""
    phases = np.ones((count, len(step_cycles)), np.complex128)
    if count == 1:
        return phases
    half_step = np.exp(1j * np.pi * step_cycles)
    step = half_step * half_step
    middle = count // 2
    if count % 2 == 0:
        phases[middle] = half_step
    for i in range(middle + 1, count):
        phases[i] = phases[i - 1] * step
    phases[:middle] = phases[::-1][:middle].conj()
    return phases


def _dft_steps_cycles(element_count: int, oversampling: int) -> Floats:
    """Each beam's phase step from one element of a line to the next. A single element has a single beam."""
    beam_count = element_count * oversampling if element_count > 1 else 1
    return (np.arange(beam_count) - beam_count // 2) / beam_count


def _checked_count(name: str, count: Any) -> int:
    if isinstance(count, bool) or not isinstance(count, Integral):
        raise TypeError(f"{name} is {count!r}; it must be a whole number")
    if count < 1:
        raise ValueError(f"{name} is {count}; it must be 1 or more")
    return int(count)


def _checked_number(name: str, number: Any) -> float:
    if isinstance(number, bool) or not isinstance(number, Real):
        raise TypeError(f"{name} is {number!r}; it must be a number")
    return float(number)


def _checked_spacing(direction: str, spacing: Any) -> float:
    name = f"{direction}_spacing_wavelengths"
    spacing_wavelengths = _checked_number(name, spacing)
    if not 0 < spacing_wavelengths <= _MAX_SPACING_WAVELENGTHS:
        raise ValueError(f"{name} is {spacing}; it must be above 0, and at most {_MAX_SPACING_WAVELENGTHS:,g}")
    return spacing_wavelengths


def _checked_angle_deg(name: str, angle: Any, max_deg: float) -> float:
    angle_deg = _checked_number(name, angle)
    if not abs(angle_deg) <= max_deg:
        raise ValueError(f"{name} is {angle}; it must be between -{max_deg} and {max_deg}")
    return angle_deg


def _checked_polarisation(polarisation: Any) -> str | float | tuple[float, ...]:
    if isinstance(polarisation, str):
        if polarisation not in _NAMED_SLANTS_DEG:
            raise ValueError(
                f"polarisation is {polarisation!r}; it must be vertical, horizontal, VH, cross, or slants in degrees"
            )
        return polarisation
    if np.ndim(polarisation) == 0:
        return _checked_angle_deg("polarisation", polarisation, max_deg=180)
    if len(polarisation) not in (1, 2):
        raise ValueError(f"polarisation has {len(polarisation)} slants; it must have one or two")
    return tuple(_checked_angle_deg("a slant of polarisation", slant, max_deg=180) for slant in polarisation)


def _checked_directions_rad(zenith_rad: ArrayLike, azimuth_rad: ArrayLike) -> tuple[Floats, Floats]:
    """Refuse NaN, and angles that are probably elevations or degrees. The margin allows for single precision."""
    zeniths_rad, azimuths_rad = np.broadcast_arrays(np.asarray(zenith_rad, float), np.asarray(azimuth_rad, float))
    is_zenith = (zeniths_rad >= 0) & (zeniths_rad <= math.pi + 1e-6)
    if not is_zenith.all():
        raise ValueError(
            f"zenith_rad is {zeniths_rad[~is_zenith][0]:g}; it runs from 0, straight up, to π, straight down"
        )
    is_azimuth = np.abs(azimuths_rad) <= 2 * math.tau
    if not is_azimuth.all():
        raise ValueError(f"azimuth_rad is {azimuths_rad[~is_azimuth][0]:g}; it must be in radians, within two turns")
    return zeniths_rad, azimuths_rad


def _checked_orientation_rad(orientation_rad: ArrayLike) -> Floats:
    angles_rad = np.asarray(orientation_rad, np.float64)
    if angles_rad.shape != (3,) or not np.isfinite(angles_rad).all():
        raise ValueError(f"orientation_rad is {orientation_rad!r}; it must be the three angles (α, β, γ), in radians")
    return angles_rad
