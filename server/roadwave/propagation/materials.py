"""What walls and the ground are made of, and how they reflect (ITU-R P.2040, sections 2.2 and 3)."""

import math
from typing import Any, Literal, get_args

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel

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
MATERIALS: tuple[Material, ...] = get_args(Material)

# Table 3: the permittivity is a f^b and the conductivity c f^d S/m, for f in GHz.
_FITS: dict[Material, tuple[float, float, float, float]] = {
    "concrete": (5.24, 0, 0.0462, 0.7822),
    "brick": (3.91, 0, 0.0238, 0.16),
    "plasterboard": (2.73, 0, 0.0085, 0.9395),
    "wood": (1.99, 0, 0.0047, 1.0718),
    "glass": (6.31, 0, 0.0036, 1.3394),
    "marble": (7.074, 0, 0.0055, 0.9262),
    "metal": (1, 0, 1e7, 0),
    "very_dry_ground": (3, 0, 0.00015, 2.52),
    "medium_dry_ground": (15, -0.1, 0.035, 1.63),
    "wet_ground": (30, -0.4, 0.15, 1.3),
}
STEPS = 512


def permittivity(material: Material, frequency_hz: float) -> complex:
    (a, b, c, d), f_ghz = _FITS[material], frequency_hz / 1e9
    return complex(a * f_ghz**b, -17.98 * c * f_ghz ** (d - 1))


def fresnel(material: Material, frequency_hz: float, cosines: Floats) -> Any:
    """Rs and Rp, for a field at right angles to the plane of incidence and one in it. Head on, they are equal."""
    epsilon = permittivity(material, frequency_hz)
    root = np.sqrt(epsilon - 1 + cosines * cosines)
    return np.array([(cosines - root) / (cosines + root), (root - epsilon * cosines) / (root + epsilon * cosines)])


def tabulate_walls(frequency_hz: float) -> Floats:
    """By material, Rs or Rp, and equal steps of the cosine. Choice: each is real, with its true magnitude."""
    values = np.array([fresnel(material, frequency_hz, np.linspace(0, 1, STEPS + 1)) for material in MATERIALS])
    return np.asarray(np.copysign(np.abs(values), values.real))


@kernel
def coefficient(table: Floats, material: int, parallel: int, cosine: float) -> float:
    place = min(cosine, 1.0) * STEPS
    step = min(int(place), STEPS - 1)
    before = table[material, parallel, step]
    return float(before + (table[material, parallel, step + 1] - before) * (place - step))


def entry_loss_db(frequency_hz: float, depth_m: Floats) -> Floats:
    """Into a traditional building: Lh of ITU-R P.2109, and TR 38.901's 0.5 dB for each metre indoors."""
    decades = math.log10(frequency_hz / 1e9)
    return 12.64 + 3.72 * decades + 0.96 * decades**2 + 0.5 * depth_m
