"""Fresnel's reflection coefficients for a lossless surface, as GEMV² uses them.

Boban, Barros and Tonguz, "Geometry-Based Vehicle-to-Vehicle Channel Modeling for Large-Scale Simulation", section IV-D.
"""

import numpy as np

from roadwave.compiled.kernels import kernel
from roadwave.propagation.path_loss import FloatOrArray


@kernel
def reflection_coefficient(sin_grazing: FloatOrArray, permittivity: float, parallel: bool) -> FloatOrArray:
    """The reflection coefficient R, for a field that is `parallel` to the plane of incidence or at right angles to it.

    With the grazing angle θ, the relative permittivity ε and z = √(ε - cos²θ):

        parallel:          R = (z - ε sin θ) / (z + ε sin θ)
        at right angles:   R = (sin θ - z) / (sin θ + z)

    The field of a vertical antenna is parallel at the ground.

    The parallel R tends to +1 at grazing incidence, where the textbooks have -1. This sign is kept because the ground
    permittivity of GEMV² was fitted with it.
    """
    z = np.sqrt(permittivity - 1 + sin_grazing * sin_grazing)
    if parallel:
        return (z - permittivity * sin_grazing) / (z + permittivity * sin_grazing)
    return (sin_grazing - z) / (sin_grazing + z)


@kernel
def upright_face_coefficient(sin_grazing: float, permittivity: float, vertical: bool) -> float:
    """The reflection coefficient of a wall or of a vehicle's side, for `vertical` or horizontal antennas.

    At an upright face, the field of a horizontal antenna is the parallel field. That field takes the textbooks' sign
    here, so the coefficient tends to -1 at grazing incidence for both polarisations.
    """
    if vertical:
        return float(reflection_coefficient(sin_grazing, permittivity, False))
    return -float(reflection_coefficient(sin_grazing, permittivity, True))
