"""Diffraction at a wedge by the uniform theory of diffraction (UTD), as in ITU-R P.526, section 6.

The open space around the wedge's edge spans the angle n π. The source lies at the angle φ' from the first face, and the
target at the angle φ. With Luebbers' reflection coefficients R0 and Rn for the two faces, the diffraction coefficient
is proportional to a sum of four terms:

    cot(x1) F + cot(x2) F + R0 cot(x3) F + Rn cot(x4) F

    x1 = (π + (φ' - φ)) / 2n        x3 = (π - (φ' + φ)) / 2n
    x2 = (π - (φ' - φ)) / 2n        x4 = (π + (φ' + φ)) / 2n

F is the transition function, which has its own argument in each term. F keeps a term finite at a shadow boundary or a
reflection boundary, where the cotangent is infinite.

On the lit side of a boundary, a term also has the part of the ray's own field that `shadow_boundary` hands over to it.

Each direction φ is held as the phasor exp(j φ / 2n). The phasors of x1 to x4 are then products of such phasors, and
cot(x) is the real part divided by the imaginary part. So a pair of directions needs no trigonometric function.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from roadwave.compiled.kernels import kernel
from roadwave.propagation.shadow_boundary import handed_over_field

TransitionTable: TypeAlias = NDArray[np.complex128]  # The result of `tabulate_transition`.

_TABLE_STEPS = 64


class CotangentPhasors(NamedTuple):
    """exp(j x) for the arguments x1 to x4 of the four cotangents."""

    shadow_plus: complex
    shadow_minus: complex
    """x1 and x2, whose terms belong to the shadow boundaries."""
    first_face: complex
    """x3, whose term belongs to the reflection at the first face."""
    last_face: complex
    """x4, whose term belongs to the reflection at the other face."""


def tabulate_transition(with_handover: bool) -> TransitionTable:
    """A table of (1 + z) F / z, where F is the transition function with the argument π z² / 2.

    The table has equal steps of z / (1 + z) from 0 to 1, so it covers every z from 0 to infinity. The tabulated
    function is finite at both ends, and its last value is 1. Row 0 is for the shadow side of a boundary, and row 1 for
    the lit side.
    """
    steps = np.arange(_TABLE_STEPS) / _TABLE_STEPS
    z = steps / (1 - steps)
    fresnel_sine, fresnel_cosine = scipy.special.fresnel(z)
    integral_from_z = 0.5 - fresnel_cosine - 1j * (0.5 - fresnel_sine)
    values = (1 + z) * math.pi * 1j * np.exp(0.5j * math.pi * z * z) * integral_from_z
    # A ray is twice as strong as its diffracted ray at the boundary, has the opposite sign, and is ahead by π z² / 2.
    rays = -2 * values[0] * (1 + z) * np.exp(0.5j * math.pi * z * z)
    lit_values = values + with_handover * np.array([handed_over_field(nu) for nu in z]) * rays
    return np.array([np.append(values, 1), np.append(lit_values, 1)])


@kernel
def direction_phasor(angle_rad: float, n: float) -> complex:
    """The phasor exp(j φ / 2n) of a direction at the angle φ from the first face."""
    return complex(math.cos(angle_rad / (2 * n)), math.sin(angle_rad / (2 * n)))


@kernel
def cotangent_phasors(straight: complex, source: complex, target: complex) -> CotangentPhasors:
    """The phasors of the four cotangents. The arguments are the `direction_phasor` of π, of φ' and of φ."""
    difference = source * target.conjugate()
    total = source * target
    return CotangentPhasors(
        shadow_plus=straight * difference,
        shadow_minus=straight * difference.conjugate(),
        first_face=straight * total.conjugate(),
        last_face=straight * total,
    )


@kernel
def min_sine(phasors: CotangentPhasors) -> float:
    """The smallest |sin x| of the four terms. No cotangent is greater in magnitude than the inverse of this value."""
    of_shadow_terms = min(abs(phasors.shadow_plus.imag), abs(phasors.shadow_minus.imag))
    return min(of_shadow_terms, abs(phasors.first_face.imag), abs(phasors.last_face.imag))


@kernel
def _cotangent_term(transition: TransitionTable, phasor: complex, z_per_sine: float) -> complex:
    """cot(x) F, for the phasor exp(j x).

    The z of the transition function is proportional to the angle between x and the nearest multiple of π. This function
    takes |sin x| for that angle. That is close enough, since F differs from 1 only where the angle is small.
    """
    cosine, sine = phasor.real, phasor.imag
    z = z_per_sine * abs(sine)
    inverse_of_one_plus_z = 1 / (1 + z)
    position = (1 - inverse_of_one_plus_z) * _TABLE_STEPS
    step = min(int(position), _TABLE_STEPS - 1)
    fraction = position - step
    is_lit = np.uint64(sine * cosine > 0)
    below, above = transition[is_lit, step], transition[is_lit, step + 1]
    # The table's value must be multiplied by cot(x) z / (1 + z). The sine cancels, so nothing is divided by zero.
    factor = math.copysign(z_per_sine * inverse_of_one_plus_z, sine) * cosine
    return complex(
        factor * (below.real + (above.real - below.real) * fraction),
        factor * (below.imag + (above.imag - below.imag) * fraction),
    )


@kernel
def diffraction_sum(
    transition: TransitionTable,
    phasors: CotangentPhasors,
    faces: tuple[complex, complex],
    n: float,
    spread_wavelengths: float,
) -> complex:
    """The sum of the four terms. The diffraction coefficient D is this sum times -exp(-j π/4) √λ / (4π n sin β0).

    β0 is the angle between the ray and the edge. `faces` are the reflection coefficients R0 and Rn.
    `spread_wavelengths` is the distance parameter L = L1 L2 sin²β0 / (L1 + L2) in wavelengths, where L1 and L2 are the
    lengths of the ray before and after the edge.
    """
    z_per_sine = n * math.sqrt(8 * spread_wavelengths)
    shadow_plus = _cotangent_term(transition, phasors.shadow_plus, z_per_sine)
    shadow_minus = _cotangent_term(transition, phasors.shadow_minus, z_per_sine)
    first_face = _cotangent_term(transition, phasors.first_face, z_per_sine)
    last_face = _cotangent_term(transition, phasors.last_face, z_per_sine)
    return shadow_plus + shadow_minus + faces[0] * first_face + faces[1] * last_face
