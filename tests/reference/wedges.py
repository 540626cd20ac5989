"""The reflection and diffraction coefficients of `beams`, for a wall, an edge and the ground. None needs a map."""

import cmath
import math

from scipy.special import erfcx

from .laws import SPEED_OF_LIGHT_M_S

# a, b, c and d of ITU-R P.2040, table 3.
MATERIALS = {
    "concrete": (5.24, 0, 0.0462, 0.7822),
    "brick": (3.91, 0, 0.0238, 0.16),
    "wood": (1.99, 0, 0.0047, 1.0718),
    "glass": (6.31, 0, 0.0036, 1.3394),
    "metal": (1, 0, 1e7, 0),
    "medium_dry_ground": (15, -0.1, 0.035, 1.63),
}


def permittivity(material, frequency_hz):
    a, b, c, d = MATERIALS[material]
    frequency_ghz = frequency_hz / 1e9
    return complex(a * frequency_ghz**b, -17.98 * c * frequency_ghz ** (d - 1))


def half_space(epsilon, cos_theta):
    """The complex Fresnel coefficients Rs and Rp, for the perpendicular and the parallel polarisation."""
    w = cmath.sqrt(epsilon - 1 + cos_theta**2)
    return (cos_theta - w) / (cos_theta + w), (w - epsilon * cos_theta) / (w + epsilon * cos_theta)


def as_real(r):
    """A real coefficient with the magnitude of `r` and the sign of its real part."""
    return math.copysign(abs(r), r.real)


def transition(x):
    """Kouyoumjian and Pathak's F. Its Fresnel integral is written with erfcx, which stays exact for a large `x`."""
    z = cmath.sqrt(1j * x)
    return math.sqrt(math.pi) * z * complex(erfcx(z))


class Interactions:
    """The coefficients for one frequency, one polarisation and one choice of materials."""

    def __init__(self, frequency_hz, vertical, ground_phase, material, ground_material):
        self.wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
        self.vertical, self.ground_phase = vertical, ground_phase
        self.wall_epsilon = permittivity(material, frequency_hz)
        self.ground_epsilon = permittivity(ground_material, frequency_hz)

    def wall(self, cos_alpha, beta_rad=0.0):
        """The power reflection coefficient R². Alpha is the horizontal angle of incidence, and beta the ray's slope."""
        cos_theta = min(cos_alpha * math.cos(beta_rad), 1)
        rs, rp = map(as_real, half_space(self.wall_epsilon, cos_theta))
        q = (cos_alpha * math.sin(beta_rad)) ** 2 / (1 - cos_theta**2) if cos_theta < 1 else 0
        return ((1 - q) * rs + q * rp if self.vertical else (1 - q) * rp + q * rs) ** 2

    def edge(self, n, phis_rad, before_m, after_m, sin_beta0, *, is_vertical_edge):
        """The gain (λ / 4π)² D² / (L1 L2 L) of a path round a wedge whose exterior angle is nπ, by UTD.

        L1 is `before_m`, L2 is `after_m`, and L is their sum. `phis_rad` are the angles of the two rays from face 0.
        Unless the edge is vertical, face 0 is a roof, which reflects nothing.
        """
        k = 2 * math.pi / self.wavelength_m
        length_m = before_m + after_m
        distance_m = before_m * after_m * sin_beta0**2 / length_m

        def face(grazing_rad):
            rs, rp = half_space(self.wall_epsilon, abs(math.sin(grazing_rad)) * (1 if is_vertical_edge else sin_beta0))
            return as_real(rs if is_vertical_edge == self.vertical else -rp)

        def term(angle_rad):
            # On a shadow boundary the cotangent is infinite and F is 0, so take the limit from the lit side.
            off_rad = math.remainder(angle_rad, 2 * n * math.pi) or 1e-12
            return transition(2 * k * distance_m * math.sin(off_rad / 2) ** 2) / math.tan(off_rad / (2 * n))

        near, far = sorted(phis_rad)
        total = term(math.pi + (far - near)) + term(math.pi - (far - near))
        total += is_vertical_edge * face(near) * term(math.pi - (far + near))
        total += face(n * math.pi - far) * term(math.pi + (far + near))
        d = abs(total) / (2 * n * math.sqrt(2 * math.pi * k) * sin_beta0)
        return (self.wavelength_m / (4 * math.pi) * d) ** 2 / (before_m * after_m * length_m)

    def ground(self, length_m, high_m, low_m, has_path, has_ground_ray):
        """The two-ray factor, by which the ground-reflected ray multiplies a path's power."""
        ground_ray_m = math.sqrt(length_m**2 + 4 * high_m * low_m)
        rs, rp = half_space(self.ground_epsilon, (high_m + low_m) / ground_ray_m)
        ground_ray = has_ground_ray * (-rp if self.vertical else rs) * length_m / ground_ray_m
        if self.ground_phase:
            return (
                abs(has_path + ground_ray * cmath.exp(-2j * math.pi * (ground_ray_m - length_m) / self.wavelength_m))
                ** 2
            )
        return has_path + abs(ground_ray) ** 2
