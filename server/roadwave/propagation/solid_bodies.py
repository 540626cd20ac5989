"""Diffraction past opaque boxes that stand on the ground, such as the vehicles of a queue. docs/beams.md has the law.

A wave has three ways past a body: over its top, and round its left and its right. Each way is a knife edge that has a
thickness. In a queue, the losses of the bodies are then combined. The law has only lengths in units of the Fresnel
zone, so it scales with the wavelength. Its constants were fitted to a wave that was marched past boxes.
"""

import math
from typing import Any, NamedTuple, TypeAlias

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.propagation.knife_edge import NO_LOSS_NU

# What an edge's thickness costs at grazing incidence, and what it costs in addition for each unit of ν.
_THICKNESS_COST = 1.4
_THICKNESS_COST_PER_NU = 0.6
# The waves round the two sides are half coherent if the body is this wide, in units of ν.
_COHERENT_WIDTH_NU = 2.0
# Some power always passes under the vehicles and through their windows, so a queue costs at most 50 dB.
_MIN_QUEUE_GAIN = 1e-5
# J(ν) is 0.004 dB where it begins. This factor takes the place of 10^(-6.9 / 20), and removes that step.
_AMPLITUDE_SCALE = 1 / (math.hypot(NO_LOSS_NU - 0.1, 1) - (NO_LOSS_NU - 0.1))

# One body of a queue.
BODY = record(
    gain="f8",  # The fraction of its power that a wave would keep behind this body alone.
    place="f8",  # √(d1 / d2), where d1 and d2 are the body's distances from the two ends.
    inverse_place="f8",
    top="f8",  # The fields of the three ways past the body, as a unit vector.
    left="f8",
    right="f8",
    cubed_loss_db3="f8",  # Scratch: the cube of the loss that the body would cause alone.
    shadowing_db3="f8",  # Scratch: the cubed losses of all bodies, weighted by their overlap with this body.
)
Body: TypeAlias = Any  # One BODY record.


class ThickEdge(NamedTuple):
    """One way past a body. The two values are the ν of the body's front and of its rear, in either order."""

    max_nu: float
    min_nu: float


class Ways(NamedTuple):
    """The field that takes each way past a body, relative to free space."""

    top: float
    left: float
    right: float
    sides_gain: float
    """The power that would come round the two sides of an infinitely high body."""


@kernel
def edge_amplitude(nu: float) -> float:
    """F(ν) = 10^(-J(ν) / 20), in a form that needs no division."""
    x = nu - 0.1
    return min(_AMPLITUDE_SCALE * (math.sqrt(x * x + 1) - x), 1.0)


@kernel
def ways_past(top: ThickEdge, left: ThickEdge, right: ThickEdge, thickness: float) -> Ways:
    """`thickness` is √(1 - ρ²), where ρ is the ratio of the `place` of the body's near end to that of its far end."""
    left_field, right_field = _thick_edge_amplitude(left, thickness), _thick_edge_amplitude(right, thickness)
    width = (left.max_nu + right.max_nu) / _COHERENT_WIDTH_NU
    sides_gain = left_field**2 + right_field**2 + 2 * left_field * right_field / (1 + width * width)
    return Ways(_thick_edge_amplitude(top, thickness), left_field, right_field, min(sides_gain, 1.0))


@kernel
def _thick_edge_amplitude(edge: ThickEdge, thickness: float) -> float:
    cost = _THICKNESS_COST + _THICKNESS_COST_PER_NU * max(edge.max_nu, 0.0)
    return edge_amplitude(edge.max_nu) / (1 + thickness * cost * (1 - edge_amplitude(edge.min_nu)))


@kernel
def body_gain(top_field: float, sides_gain: float) -> float:
    """A body stops the power that passes neither over its top nor round its sides."""
    return 1 - (1 - top_field * top_field) * (1 - sides_gain)


@kernel
def set_body(body: Body, gain: float, place: float, top: float, left: float, right: float) -> None:
    scale = 1 / math.sqrt(top * top + left * left + right * right)
    body.gain = gain
    body.place, body.inverse_place = place, 1 / place
    body.top, body.left, body.right = top * scale, left * scale, right * scale


@subroutine
def queue_gain(bodies: Records) -> float:
    """The fraction of its power that a wave keeps behind the bodies. This uses up the bodies' scratch fields.

    The loss in dB is Σi Li³ / (Σj cij Lj³)^(2/3), where Li is the loss behind body i alone.

    A field that one body has shadowed loses less at the next. The overlap cij says how far two bodies shadow the same
    part of the field. It is 1 if they stand at one place and are passed in the same way. Losses without overlap add.
    """
    gain = bodies[0].gain if len(bodies) == 1 else math.exp(_combined_loss_db(bodies) * (-math.log(10) / 10))
    return _MIN_QUEUE_GAIN + (1 - _MIN_QUEUE_GAIN) * gain


@kernel
def _combined_loss_db(bodies: Records) -> float:
    for body in bodies:
        body.cubed_loss_db3 = body.shadowing_db3 = (-10 / math.log(10) * math.log(body.gain)) ** 3
    loss_db = 0.0
    for i in range(len(bodies)):
        body = bodies[i]
        shadowing_db3, cubed_loss_db3 = body.shadowing_db3, body.cubed_loss_db3
        place, inverse_place, top, left, right = body.place, body.inverse_place, body.top, body.left, body.right
        for other in bodies[i + 1 :]:
            nearness = min(place * other.inverse_place, other.place * inverse_place)
            overlap = nearness * (top * other.top + left * other.left + right * other.right)
            shadowing_db3 += overlap * other.cubed_loss_db3
            other.shadowing_db3 += overlap * cubed_loss_db3
        loss_db += cubed_loss_db3 * math.exp(-2 / 3 * math.log(shadowing_db3))
    return loss_db
