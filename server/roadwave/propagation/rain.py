"""The loss in rain, by Recommendation ITU-R P.838-3."""

import math
from typing import NamedTuple

# The Recommendation begins here. A lower carrier takes this frequency's loss, which is under 0.003 dB/km at 100 mm/h.
_MIN_FREQUENCY_GHZ = 1.0


class _Curve(NamedTuple):
    """y = Σ a exp(-((x - b) / c)²) + slope · x + offset, where x is log10 of the frequency in GHz."""

    a: tuple[float, ...]
    b: tuple[float, ...]
    c: tuple[float, ...]
    slope: float
    offset: float

    def at(self, x: float) -> float:
        peaks = sum(a * math.exp(-(((x - b) / c) ** 2)) for a, b, c in zip(self.a, self.b, self.c, strict=True))
        return peaks + self.slope * x + self.offset


# The Recommendation's tables 1 to 4.
_LOG_K_HORIZONTAL = _Curve(
    a=(-5.33980, -0.35351, -0.23789, -0.94158),
    b=(-0.10008, 1.26970, 0.86036, 0.64552),
    c=(1.13098, 0.45400, 0.15354, 0.16817),
    slope=-0.18961,
    offset=0.71147,
)
_LOG_K_VERTICAL = _Curve(
    a=(-3.80595, -3.44965, -0.39902, 0.50167),
    b=(0.56934, -0.22911, 0.73042, 1.07319),
    c=(0.81061, 0.51059, 0.11899, 0.27195),
    slope=-0.16398,
    offset=0.63297,
)
_ALPHA_HORIZONTAL = _Curve(
    a=(-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    b=(1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    c=(-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    slope=0.67849,
    offset=-1.95537,
)
_ALPHA_VERTICAL = _Curve(
    a=(-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    b=(2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    c=(-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    slope=-0.053739,
    offset=0.83433,
)


def rain_loss_db_per_km(frequency_hz: float, rain_mm_h: float, vertical: bool) -> float:
    """γ = k R^α on a level path, for the rain rate R and a `vertical` or a horizontal field."""
    x = math.log10(max(frequency_hz / 1e9, _MIN_FREQUENCY_GHZ))
    log_k, alpha = (_LOG_K_VERTICAL, _ALPHA_VERTICAL) if vertical else (_LOG_K_HORIZONTAL, _ALPHA_HORIZONTAL)
    return math.pow(10, log_k.at(x)) * math.pow(rain_mm_h, alpha.at(x))
