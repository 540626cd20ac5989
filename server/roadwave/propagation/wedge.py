"""Diffraction at a wedge by the uniform theory, with Luebbers' faces (ITU-R P.526, section 6).

The open space about the edge spans n π. A direction φ from the first face is held as exp(j φ / 2n), so that the four
cotangents of a pair of directions need no trigonometry.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from roadwave.compiled.kernels import kernel

_STEPS = 64


class Bearings(NamedTuple):
    """exp(j x), for the x of each cotangent. The first two are the shadow's, and the others those of the faces."""

    one: complex
    other: complex
    first_face: complex
    last_face: complex


def tabulate_transition() -> Any:
    """(1 + z) F / z at equal steps of z / (1 + z), where F is the transition function of π z² / 2."""
    shares = np.arange(_STEPS) / _STEPS
    z = shares / (1 - shares)
    sine, cosine = scipy.special.fresnel(z)
    return np.append((1 + z) * math.pi * 1j * np.exp(0.5j * math.pi * z * z) * (0.5 - cosine - 1j * (0.5 - sine)), 1)


@kernel
def half_turn(angle_rad: float, n: float) -> complex:
    return complex(math.cos(angle_rad / (2 * n)), math.sin(angle_rad / (2 * n)))


@kernel
def bearings_of(straight: complex, source: complex, target: complex) -> Bearings:
    """`straight` is the `half_turn` of π."""
    difference, total = source * target.conjugate(), source * target
    return Bearings(
        straight * difference, straight * difference.conjugate(), straight * total.conjugate(), straight * total
    )


@kernel
def min_sine(bearings: Bearings) -> float:
    shadow = min(abs(bearings.one.imag), abs(bearings.other.imag))
    return min(shadow, abs(bearings.first_face.imag), abs(bearings.last_face.imag))


@kernel
def _term(transition: Any, bearing: complex, scale: float) -> complex:
    """cot(x) F. F differs from 1 only where sin(x) is small, and so near enough to its angle."""
    rest = 1 / (1 + scale * abs(bearing.imag))
    place = (1 - rest) * _STEPS
    step = min(int(place), _STEPS - 1)
    before, after, share = transition[step], transition[step + 1], place - step
    weight = math.copysign(scale * rest, bearing.imag) * bearing.real
    return complex(
        weight * (before.real + (after.real - before.real) * share),
        weight * (before.imag + (after.imag - before.imag) * share),
    )


@kernel
def diffraction_sum(
    transition: Any, bearings: Bearings, faces: tuple[float, float], n: float, spread_wavelengths: float
) -> complex:
    """D is this times -exp(-j π / 4) √λ / (4 π n sin β0). The spread is L1 L2 sin² β0 / (L1 + L2)."""
    scale = n * math.sqrt(8 * spread_wavelengths)
    shadow = _term(transition, bearings.one, scale) + _term(transition, bearings.other, scale)
    first, last = _term(transition, bearings.first_face, scale), _term(transition, bearings.last_face, scale)
    return shadow + faces[0] * first + faces[1] * last
