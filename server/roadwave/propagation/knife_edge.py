"""Diffraction over one knife edge and over several knife edges (ITU-R P.526).

One edge causes the loss J(ν). Its Fresnel parameter is

    ν = h √(2 (d1 + d2) / (λ d1 d2)),

where the edge stands h above the straight line between two points, at the distances d1 and d2 from those points.

Several edges are given as a *profile*: two arrays `along_m` and `height_m`. The first and the last point of a profile
are the antennas. The edges lie strictly between the antennas, sorted by position and then by height. Imagine a string
that is pulled taut from one antenna to the other, over the edges. This taut string is the upper convex hull of the
profile. The edges that the string touches are the *main edges*.
"""

import math

from roadwave.base.arrays import Floats, Indices
from roadwave.compiled.kernels import kernel, non_negative, subroutine

# J(ν) is zero at and below this ν.
NO_LOSS_NU = -0.78

# Equal vehicles in one lane give edges in a straight row. Rounding must not decide which of them are main edges, so an
# edge must lift the string by more than this height.
_TAUT_STRING_TOLERANCE_M = 1e-6
# A product of power ratios is converted to dB before it can underflow.
_MIN_POWER_RATIO = 1e-100


@kernel
def knife_edge_amplitude(nu: float) -> float:
    """The field behind one edge, relative to free space: 10^(-J(ν) / 20).

    J(ν) = 6.9 + 20 log10(√((ν - 0.1)² + 1) + ν - 0.1).
    """
    if nu <= NO_LOSS_NU:
        return 1.0
    return math.pow(10, -6.9 / 20) / (math.sqrt((nu - 0.1) * (nu - 0.1) + 1) + nu - 0.1)


@kernel
def knife_edge_loss_db(nu: float) -> float:
    """J(ν), the loss behind one edge."""
    return -20 * math.log10(knife_edge_amplitude(nu))


@kernel
def nu_beyond(loss_db: float) -> float:
    """A limit on ν that lets a caller skip a profile without computing its loss.

    Take any one edge of a profile alone between the antennas. If that edge's ν exceeds the limit, then
    `multiple_knife_edge_loss_db` exceeds `loss_db`.

    The reason is Hadamard's inequality. By it, that ν is at most the sum of the main edges' ν, divided by the square
    root of the spacing correction. So the profile loses at least J(ν), less the 0.1 dB by which J can grow faster than
    20 log10(ν). The limit is the inverse of J at `loss_db` + 0.2 dB.
    """
    ratio = math.exp((loss_db + 0.2 - 6.9) * (math.log(10) / 20))
    return (ratio - 1 / ratio) / 2 + 0.1


@kernel
def _scaled_height_m2(along_m: Floats, height_m: Floats, start: int, edge: int, end: int) -> float:
    """h (d1 + d2): the height of the point `edge` above the line from `start` to `end`, times that line's length."""
    edge_term_m2 = (height_m[edge] - height_m[start]) * (along_m[end] - along_m[start])
    line_term_m2 = (along_m[edge] - along_m[start]) * (height_m[end] - height_m[start])
    return float(edge_term_m2 - line_term_m2)


@kernel
def _nu(along_m: Floats, height_m: Floats, start: int, edge: int, end: int, wavelength_m: float) -> float:
    """The ν of the profile's point `edge`, between the points `start` and `end`."""
    d1_m = along_m[edge] - along_m[start]
    d2_m = along_m[end] - along_m[edge]
    squared_scale = 2 / (wavelength_m * d1_m * d2_m * (d1_m + d2_m))
    return _scaled_height_m2(along_m, height_m, start, edge, end) * math.sqrt(squared_scale)


@kernel
def _find_taut_string(along_m: Floats, height_m: Floats, hull: Indices) -> int:
    """Fills `hull` with the indices of the antennas and the main edges, in order, and returns their number.

    Each point is appended in turn. Before that, the earlier points that would no longer lift the string are removed.
    """
    count = 0
    for point in range(len(along_m)):
        while count > 1:
            second_last = non_negative(hull[non_negative(count - 2)])
            last = non_negative(hull[non_negative(count - 1)])
            tolerance_m2 = _TAUT_STRING_TOLERANCE_M * (along_m[point] - along_m[second_last])
            if _scaled_height_m2(along_m, height_m, second_last, last, point) > tolerance_m2:
                break
            count -= 1
        hull[non_negative(count)] = point
        count += 1
    return count


@kernel
def _spacing_correction(along_m: Floats, previous: int, start: int, end: int) -> float:
    """One factor of the correction for the spacing of the main edges. `previous` and `start` are main edges.

    With the spans s1, ..., sn of the taut string, the whole correction is the power ratio

        (Π s_i) (Σ s_i) / (s1 sn Π (s_i + s_i+1)).

    It is the product of one such factor for each main edge after the first.
    """
    antenna_m, previous_m, start_m, end_m = along_m[0], along_m[previous], along_m[start], along_m[end]
    return float((start_m - previous_m) * (end_m - antenna_m) / ((start_m - antenna_m) * (end_m - previous_m)))


@subroutine
def multiple_knife_edge_loss_db(along_m: Floats, height_m: Floats, wavelength_m: float, hull: Indices) -> float:
    """The diffraction loss of a profile, by the taut-string (stretched-string) method. `hull` is scratch space.

    The loss has three parts:

    - J(ν) of each main edge, between its two neighbours on the string.
    - J(ν) of the most obstructing edge under each span of the string.
    - A correction for the spacing of the main edges.
    """
    span_count = _find_taut_string(along_m, height_m, hull) - 1
    loss_db = 0.0
    # The parts are multiplied as power ratios, which spares a logarithm for each edge.
    power_ratio = 1.0
    for span in range(span_count):
        start, end = non_negative(hull[span]), non_negative(hull[span + 1])
        # The search for the most obstructing edge stays in this function. As a kernel of its own, it makes the compiler
        # duplicate the outer loop.
        greatest_nu = NO_LOSS_NU
        for edge in range(start + 1, end):
            if along_m[start] + _TAUT_STRING_TOLERANCE_M < along_m[edge] < along_m[end] - _TAUT_STRING_TOLERANCE_M:
                greatest_nu = max(greatest_nu, _nu(along_m, height_m, start, edge, end, wavelength_m))
        power_ratio *= knife_edge_amplitude(greatest_nu) ** 2
        if span > 0:
            previous = non_negative(hull[span - 1])
            power_ratio *= knife_edge_amplitude(_nu(along_m, height_m, previous, start, end, wavelength_m)) ** 2
            if span > 1:
                power_ratio *= _spacing_correction(along_m, previous, start, end)
        if power_ratio < _MIN_POWER_RATIO or span == span_count - 1:
            loss_db -= 10 * math.log10(power_ratio)
            power_ratio = 1.0
    return loss_db


@subroutine
def chained_edges_loss_db(along_m: Floats, height_m: Floats, wavelength_m: float, hull: Indices) -> tuple[float, int]:
    """The diffraction loss of the main edges alone, and the number of the taut string's points that `hull` now holds.

    Each main edge bends the string by its own angle θ, and has ν = θ √(2 d1 d2 / (λ (d1 + d2))). Here d1 is the
    distance back to the previous point of the string, and d2 is the distance on to the far antenna. The result is the
    mean of the losses for the two directions of the link.

    Deep in the shadow this equals `multiple_knife_edge_loss_db`. But the spacing correction of that method charges a
    thin wall up to 20 dB for having two edges, and this method does not.
    """
    count = _find_taut_string(along_m, height_m, hull)
    loss_db = 0.0
    for i in range(1, count - 1):
        start, edge, end = hull[i - 1], hull[i], hull[i + 1]
        before_m = along_m[edge] - along_m[start]
        after_m = along_m[end] - along_m[edge]
        bend_rad = (height_m[edge] - height_m[start]) / before_m - (height_m[end] - height_m[edge]) / after_m
        forwards_m = (before_m, along_m[-1] - along_m[edge])
        backwards_m = (after_m, along_m[edge] - along_m[0])
        for d1_m, d2_m in (forwards_m, backwards_m):
            nu = bend_rad * math.sqrt(2 * d1_m * d2_m / (wavelength_m * (d1_m + d2_m)))
            # Each direction adds half of J(ν).
            loss_db -= 10 * math.log10(knife_edge_amplitude(nu))
    return loss_db, count
