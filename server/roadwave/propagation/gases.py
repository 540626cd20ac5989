"""Absorption by oxygen and water vapour: the line-by-line sum of Recommendation ITU-R P.676-12, annex 1.

The functions use the Recommendation's symbols. f is the frequency in GHz, and θ is 300 K divided by the temperature.
p and e are the pressures of the dry air and of the water vapour, in hPa.
"""

from typing import NamedTuple

import numpy as np

from roadwave.propagation.spectral_lines import OXYGEN_LINES, WATER_VAPOUR_LINES

_ZERO_CELSIUS_K = 273.15


class Air(NamedTuple):
    """The defaults are the conditions of the Recommendation's own curves for sea level."""

    temperature_c: float = 15.0
    dry_pressure_hpa: float = 1013.25
    water_vapour_g_m3: float = 7.5


STANDARD_AIR = Air()


def gas_loss_db_per_km(frequency_hz: float, air: Air = STANDARD_AIR) -> float:
    """γ = 0.1820 f N'', where N'' is the imaginary part of the air's refractivity."""
    f = frequency_hz / 1e9
    temperature_k = air.temperature_c + _ZERO_CELSIUS_K
    theta = 300 / temperature_k
    p = air.dry_pressure_hpa
    e = air.water_vapour_g_m3 * temperature_k / 216.7
    refractivity = _oxygen_lines(f, p, e, theta) + _dry_continuum(f, p, e, theta) + _water_vapour_lines(f, p, e, theta)
    return 0.1820 * f * refractivity


def _oxygen_lines(f: float, p: float, e: float, theta: float) -> float:
    line_ghz, a1, a2, a3, a4, a5, a6 = np.array(OXYGEN_LINES).T
    strength = a1 * 1e-7 * p * theta**3 * np.exp(a2 * (1 - theta))
    pressure_width_ghz = a3 * 1e-4 * (p * theta ** (0.8 - a4) + 1.1 * e * theta)
    # Zeeman splitting widens the lines.
    width_ghz = np.sqrt(pressure_width_ghz**2 + 2.25e-6)
    interference = (a5 + a6 * theta) * 1e-4 * (p + e) * theta**0.8
    return float(strength @ _line_shapes(f, line_ghz, width_ghz, interference))


def _water_vapour_lines(f: float, p: float, e: float, theta: float) -> float:
    line_ghz, b1, b2, b3, b4, b5, b6 = np.array(WATER_VAPOUR_LINES).T
    strength = b1 * 0.1 * e * theta**3.5 * np.exp(b2 * (1 - theta))
    pressure_width_ghz = b3 * 1e-4 * (p * theta**b4 + b5 * e * theta**b6)
    # Doppler broadening widens the lines.
    width_ghz = 0.535 * pressure_width_ghz + np.sqrt(0.217 * pressure_width_ghz**2 + 2.1316e-12 * line_ghz**2 / theta)
    return float(strength @ _line_shapes(f, line_ghz, width_ghz, np.zeros_like(line_ghz)))


def _line_shapes(f: float, line_ghz: np.ndarray, width_ghz: np.ndarray, interference: np.ndarray) -> np.ndarray:
    resonant, mirrored = (
        (width_ghz - interference * offset_ghz) / (offset_ghz**2 + width_ghz**2)
        for offset_ghz in (line_ghz - f, line_ghz + f)
    )
    return np.asarray(f / line_ghz * (resonant + mirrored))


def _dry_continuum(f: float, p: float, e: float, theta: float) -> float:
    """Oxygen's Debye spectrum, and the absorption that pressure induces in nitrogen."""
    width_ghz = 5.6e-4 * (p + e) * theta**0.8
    oxygen = 6.14e-5 / (width_ghz * (1 + (f / width_ghz) ** 2))
    nitrogen = 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5)
    return float(f * p * theta**2 * (oxygen + nitrogen))
