"""The materials of walls and of the ground: how they reflect (ITU-R P.2040, sections 2.2 and 3), and let through."""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S

Material = Literal[
    "concrete",
    "brick",
    "plasterboard",
    "wood",
    "glass",
    "marble",
    "metal",
    "very_dry_ground",
    "medium_dry_ground",
    "wet_ground",
]
# Kernels know a material by its index in this tuple.
MATERIALS: tuple[Material, ...] = get_args(Material)

# A table of reflection coefficients has this many equal steps in the cosine of the angle of incidence, from 0 to 1.
COSINE_STEPS = 512
# The row of vehicles' sides in the table of `tabulate_walls`. They are metal, and smooth however rough the walls are.
SMOOTH_METAL = len(MATERIALS)
# Roughness costs a reflection at most 200 dB, so that no coefficient is rounded to 0.
_MIN_ROUGHNESS_FACTOR = 1e-10


class _MaterialFit(NamedTuple):
    """With f in GHz, the real part of the relative permittivity is a f^b, and the conductivity is c f^d in S/m."""

    a: float
    b: float
    c: float
    d: float
    max_frequency_ghz: float
    """The upper end of the range for which the fit is published."""


# ITU-R P.2040, table 3.
_MATERIAL_FITS: dict[Material, _MaterialFit] = {
    "concrete": _MaterialFit(5.24, 0, 0.0462, 0.7822, 100),
    "brick": _MaterialFit(3.91, 0, 0.0238, 0.16, 40),
    "plasterboard": _MaterialFit(2.73, 0, 0.0085, 0.9395, 100),
    "wood": _MaterialFit(1.99, 0, 0.0047, 1.0718, 100),
    "glass": _MaterialFit(6.31, 0, 0.0036, 1.3394, 100),
    "marble": _MaterialFit(7.074, 0, 0.0055, 0.9262, 60),
    "metal": _MaterialFit(1, 0, 1e7, 0, 100),
    "very_dry_ground": _MaterialFit(3, 0, 0.00015, 2.52, 10),
    "medium_dry_ground": _MaterialFit(15, -0.1, 0.035, 1.63, 10),
    "wet_ground": _MaterialFit(30, -0.4, 0.15, 1.3, 10),
}


def max_frequency_hz(material: Material) -> float:
    """The highest frequency for which ITU-R P.2040 gives the material's fit."""
    return _MATERIAL_FITS[material].max_frequency_ghz * 1e9


def permittivity(material: Material, frequency_hz: float) -> complex:
    """The complex relative permittivity. Its imaginary part is -17.98 σ / f, with σ in S/m and f in GHz."""
    a, b, c, d, _ = _MATERIAL_FITS[material]
    frequency_ghz = frequency_hz / 1e9
    return complex(a * frequency_ghz**b, -17.98 * c * frequency_ghz ** (d - 1))


def fresnel(material: Material, frequency_hz: float, cosines: Floats) -> NDArray[np.complex128]:
    """Fresnel's reflection coefficients for the given cosines of the angle of incidence, as two rows.

    Row 0 is Rs, for a field at right angles to the plane of incidence. Row 1 is Rp, for a field in that plane. The
    signs are those of ITU-R P.2040, equation 37. So both coefficients tend to -1 at grazing incidence, and Rp = -Rs at
    normal incidence.
    """
    epsilon = permittivity(material, frequency_hz)
    root = np.sqrt(epsilon - 1 + cosines * cosines)
    perpendicular = (cosines - root) / (cosines + root)
    parallel = (epsilon * cosines - root) / (root + epsilon * cosines)
    return np.array([perpendicular, parallel])


def roughness_factors(roughness_m: float, frequency_hz: float, cosines: Floats) -> Floats:
    """Ament's factor on a specular reflection coefficient, exp(-8 (π σ cos θ / λ)²).

    σ is `roughness_m`, the standard deviation of the surface's height. θ is the angle of incidence.
    """
    exponents = 8 * (math.pi * roughness_m * cosines * frequency_hz / SPEED_OF_LIGHT_M_S) ** 2
    return np.asarray(np.maximum(np.exp(-exponents), _MIN_ROUGHNESS_FACTOR))


def tabulate_walls(frequency_hz: float, roughness_m: float = 0.0) -> Floats:
    """The table that `wall_reflection_coefficient` reads. Its axes are the material, Rs or Rp, and the cosine.

    Choice: each coefficient is made real. It keeps its true magnitude, and takes the sign of its real part.
    """
    cosines = np.linspace(0, 1, COSINE_STEPS + 1)
    coefficients = np.array([fresnel(material, frequency_hz, cosines) for material in (*MATERIALS, "metal")])
    coefficients[:SMOOTH_METAL] *= roughness_factors(roughness_m, frequency_hz, cosines)
    return np.asarray(np.copysign(np.abs(coefficients), coefficients.real))


@kernel
def wall_reflection_coefficient(table: Floats, material: int, parallel: int, cosine: float) -> float:
    """A wall's reflection coefficient, interpolated in the table of `tabulate_walls`.

    `parallel` is 0 for Rs and 1 for Rp. `cosine` is the cosine of the angle of incidence.
    """
    position = min(cosine, 1.0) * COSINE_STEPS
    step = min(int(position), COSINE_STEPS - 1)
    below = table[material, parallel, step]
    above = table[material, parallel, step + 1]
    return float(below + (above - below) * (position - step))


def entry_loss_db(frequency_hz: float, depth_m: Floats) -> Floats:
    """The loss into a traditional building, to a point `depth_m` indoors.

    This is the building entry loss Lh of ITU-R P.2109, plus the 0.5 dB for each metre indoors of 3GPP TR 38.901.
    """
    log_frequency = math.log10(frequency_hz / 1e9)
    return 12.64 + 3.72 * log_frequency + 0.96 * log_frequency**2 + 0.5 * depth_m


@kernel
def concrete_loss_db(wavelength_m: float) -> float:
    """The loss through concrete: 5 + 4 f, with f in GHz (3GPP TR 38.901, table 7.4.3-1)."""
    return 5 + 4 * SPEED_OF_LIGHT_M_S / wavelength_m / 1e9
