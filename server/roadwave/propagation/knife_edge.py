"""Diffraction over one knife edge and over several (ITU-R P.526)."""

import math

from roadwave.base.arrays import Floats, Indices
from roadwave.compiled.kernels import kernel, non_negative, subroutine

# Like vehicles in one lane give edges in a row. Rounding must not decide which of them lift the string.
_STRING_TOLERANCE_M = 1e-6
_NO_LOSS_NU = -0.78


@kernel
def knife_edge_amplitude(nu: float) -> float:
    """The field behind one edge with Fresnel parameter `nu`, relative to free space: J(ν) as a ratio."""
    if nu <= _NO_LOSS_NU:
        return 1.0
    return math.pow(10, -6.9 / 20) / (math.sqrt((nu - 0.1) * (nu - 0.1) + 1) + nu - 0.1)


@kernel
def nu_beyond(loss_db: float) -> float:
    """A string loses more than this if any one of its edges, taken alone between the antennas, has a greater ν.

    That ν is at most the sum of the main edges' over the root of the correction, by Hadamard's inequality. So the
    string loses at least J(ν), less the 0.1 dB by which J can grow faster than 20 log ν.
    """
    ratio = math.exp((loss_db + 0.2 - 6.9) * (math.log(10) / 20))
    return (ratio - 1 / ratio) / 2 + 0.1


@kernel
def _rise_m2(along_m: Floats, height_m: Floats, start: int, edge: int, end: int) -> float:
    """How far a point of the profile stands above the line between two others, times their spacing."""
    up_m2 = (height_m[edge] - height_m[start]) * (along_m[end] - along_m[start])
    return float(up_m2 - (along_m[edge] - along_m[start]) * (height_m[end] - height_m[start]))


@kernel
def _nu(along_m: Floats, height_m: Floats, start: int, edge: int, end: int, wavelength_m: float) -> float:
    """ν = h √(2 (d1 + d2) / (λ d1 d2)), of an edge h above the line between two other points of the profile."""
    before_m, after_m = along_m[edge] - along_m[start], along_m[end] - along_m[edge]
    spans = 2 / (wavelength_m * before_m * after_m * (before_m + after_m))
    return _rise_m2(along_m, height_m, start, edge, end) * math.sqrt(spans)


@kernel
def _stretch_string(along_m: Floats, height_m: Floats, hull: Indices) -> int:
    """Fill `hull` with the points of the profile's upper convex hull, and return their number."""
    count = 0
    for i in range(len(along_m)):
        while count > 1:
            start = non_negative(hull[non_negative(count - 2)])
            if _rise_m2(
                along_m, height_m, start, non_negative(hull[non_negative(count - 1)]), i
            ) > _STRING_TOLERANCE_M * (along_m[i] - along_m[start]):
                break
            count -= 1
        hull[non_negative(count)] = i
        count += 1
    return count


@subroutine
def multiple_knife_edge_loss_db(along_m: Floats, height_m: Floats, wavelength_m: float, hull: Indices) -> float:
    """The stretched-string loss over a profile whose first and last points are the antennas.

    The edges lie strictly between the antennas, sorted by position and then height. `hull` is scratch space.
    """
    count = _stretch_string(along_m, height_m, hull)
    # Losses are multiplied as ratios of power, which spares a logarithm for each edge.
    loss_db, share = 0.0, 1.0
    for gap in range(count - 1):
        start, end = non_negative(hull[gap]), non_negative(hull[gap + 1])
        greatest_nu = _NO_LOSS_NU
        for edge in range(start + 1, end):
            if along_m[start] + _STRING_TOLERANCE_M < along_m[edge] < along_m[end] - _STRING_TOLERANCE_M:
                greatest_nu = max(greatest_nu, _nu(along_m, height_m, start, edge, end, wavelength_m))
        share *= knife_edge_amplitude(greatest_nu) ** 2
        if gap > 0:
            share *= (
                knife_edge_amplitude(_nu(along_m, height_m, non_negative(hull[gap - 1]), start, end, wavelength_m)) ** 2
            )
        if gap > 1:
            # The correction Π s Σ s / (s1 sn Π (s_i + s_i+1)), as one factor for each main edge after the first.
            first_m, before_m = along_m[0], along_m[non_negative(hull[gap - 1])]
            start_m, end_m = along_m[start], along_m[end]
            share *= (start_m - before_m) * (end_m - first_m) / ((start_m - first_m) * (end_m - before_m))
        if share < 1e-100 or gap == count - 2:
            loss_db, share = loss_db - 10 * math.log10(share), 1.0
    return loss_db


@subroutine
def chained_edges_loss_db(along_m: Floats, height_m: Floats, wavelength_m: float, hull: Indices) -> tuple[float, int]:
    """Over the string's main edges alone, and the number of its points in `hull`.

    Each edge has its own bend, between the point before it and the far antenna. Far into the shadow that equals the
    loss above, whose correction charges a thin wall up to 20 dB for having two edges. It is the mean of both ways.
    """
    count, loss_db = _stretch_string(along_m, height_m, hull), 0.0
    for k in range(1, count - 1):
        start, edge, end = hull[k - 1], hull[k], hull[k + 1]
        before_m, after_m = along_m[edge] - along_m[start], along_m[end] - along_m[edge]
        bend = (height_m[edge] - height_m[start]) / before_m - (height_m[end] - height_m[edge]) / after_m
        for near_m, far_m in ((before_m, along_m[-1] - along_m[edge]), (after_m, along_m[edge] - along_m[0])):
            nu = bend * math.sqrt(2 * near_m * far_m / (wavelength_m * (near_m + far_m)))
            loss_db -= 10 * math.log10(knife_edge_amplitude(nu))
    return loss_db, count
