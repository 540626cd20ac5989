"""The propagation formulas of `gemv2` (Boban, Barros, Tonguz). None of them needs a map."""

import cmath
import math
from itertools import pairwise

SPEED_OF_LIGHT_M_S = 299_792_458.0
MIN_DISTANCE_M = 1.0
GROUND_PERMITTIVITY = 1.003
# Vehicles of one size in one lane give collinear edges; rounding must not decide which of them are on the hull.
HULL_TOLERANCE_M = 1e-6


def free_space_loss_db(distance_m, wavelength_m):
    return 20 * math.log10(4 * math.pi * max(distance_m, MIN_DISTANCE_M) / wavelength_m)


def log_distance_loss_db(distance_m, exponent, wavelength_m):
    return free_space_loss_db(1, wavelength_m) + 10 * exponent * math.log10(max(distance_m, MIN_DISTANCE_M))


def foliage_loss_db_per_m(frequency_hz):
    """The paper's mean excess loss, MEL."""
    return 0.79 * (frequency_hz / 1e9) ** 0.61


def reflection_coefficient(sin_grazing, permittivity, polarisation):
    """The Fresnel coefficient R of a level surface.

    For vertical polarisation R tends to +1 at grazing incidence, since the ground's permittivity was fitted with this
    sign.
    """
    z = math.sqrt(permittivity - (1 - sin_grazing**2))
    if polarisation == "vertical":
        return (-permittivity * sin_grazing + z) / (permittivity * sin_grazing + z)
    return (sin_grazing - z) / (sin_grazing + z)


def two_ray_gain_db(distance_m, tx_height_m, rx_height_m, wavelength_m, polarisation):
    """The coherent sum of the direct ray and the ground-reflected ray. `distance_m` is between the antennas."""
    direct_m = max(distance_m, MIN_DISTANCE_M)
    # ground² + (ht + hr)² = direct² + 4 ht hr
    reflected_m = math.sqrt(direct_m**2 + 4 * tx_height_m * rx_height_m)
    r = reflection_coefficient((tx_height_m + rx_height_m) / reflected_m, GROUND_PERMITTIVITY, polarisation)
    field = 1 / direct_m + r * cmath.exp(-2j * math.pi * (reflected_m - direct_m) / wavelength_m) / reflected_m
    return 20 * math.log10(wavelength_m / (4 * math.pi) * abs(field))


def knife_edge_loss_db(nu):
    """J, the loss behind one edge with Fresnel parameter `nu` (ITU-R P.526)."""
    if nu <= -0.78:
        return 0.0
    return 6.9 + 20 * math.log10(math.sqrt((nu - 0.1) ** 2 + 1) + nu - 0.1)


def height_above_m(start, edge, end):
    """How far `edge` rises above the line from `start` to `end`. Each is (position_m, height_m)."""
    share = (edge[0] - start[0]) / (end[0] - start[0])
    return edge[1] - (start[1] + share * (end[1] - start[1]))


def fresnel_parameter(start, edge, end, wavelength_m):
    d1_m, d2_m = edge[0] - start[0], end[0] - edge[0]
    return height_above_m(start, edge, end) * math.sqrt(2 * (d1_m + d2_m) / (wavelength_m * d1_m * d2_m))


def upper_hull(start, edges, end):
    """The corners of the taut-string profile. An edge that only touches the string is not a corner."""
    hull = [start]
    highest_at = dict(sorted(edges))
    for point in [*highest_at.items(), end]:
        while len(hull) > 1 and height_above_m(hull[-2], hull[-1], point) <= HULL_TOLERANCE_M:
            hull.pop()
        hull.append(point)
    return hull


def multiple_knife_edge_loss_db(start, edges, end, wavelength_m):
    """The stretched-string method of ITU-R P.526, for edges strictly between the antennas `start` and `end`."""
    hull = upper_hull(start, edges, end)
    loss_db = 0.0
    for before, main, after in zip(hull, hull[1:], hull[2:], strict=False):
        loss_db += knife_edge_loss_db(fresnel_parameter(before, main, after, wavelength_m))
    for before, after in pairwise(hull):
        nus = [fresnel_parameter(before, edge, after, wavelength_m) for edge in edges if before[0] < edge[0] < after[0]]
        if nus:
            loss_db += knife_edge_loss_db(max(nus))
    spacings_m = [after[0] - before[0] for before, after in pairwise(hull)]
    if len(spacings_m) > 2:
        numerator = math.prod(spacings_m) * sum(spacings_m)
        denominator = spacings_m[0] * spacings_m[-1] * math.prod(a + b for a, b in pairwise(spacings_m))
        loss_db -= 10 * math.log10(numerator / denominator)
    return loss_db


def rise_parameter(share, rise_m, length_m, wavelength_m):
    """The Fresnel parameter of a point `rise_m` above a line, at `share` of its length."""
    return rise_m * math.sqrt(2 / (wavelength_m * length_m * share * (1 - share)))


def bullington_parameter(rises, length_m, wavelength_m):
    """The Fresnel parameter where the antennas' horizons meet. `rises` are (share, rise_m), with some rise above 0."""
    from_start_m = max(rise_m / share for share, rise_m in rises)
    from_end_m = max(rise_m / (1 - share) for share, rise_m in rises)
    return math.sqrt(from_start_m * from_end_m) * math.sqrt(2 / (wavelength_m * length_m))


def bullington_loss_db(nu, length_m):
    """B(ν), the loss by Bullington's method (ITU-R P.526, section 4.5.1)."""
    edge_db = knife_edge_loss_db(nu)
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * length_m / 1000)


def concrete_loss_db(frequency_hz):
    """The penetration loss of concrete (3GPP TR 38.901, table 7.4.3-1)."""
    return 5 + 4 * frequency_hz / 1e9
