"""The values that the paper fitted to each measured link. A preset is named SCENARIO/TRANSMITTER-RECEIVER."""

from typing import NamedTuple

from roadwave.propagation.shadowing import Autocorrelation

DEFAULT_PRESET = "A/XC70-S60M"


class SampleSet(NamedTuple):
    """The measurements that the paper fitted some values to."""

    size: int
    min_distance_m: float
    max_distance_m: float

    def is_large_enough(self) -> bool:
        """The paper's own rule: over 1,000 samples, whose distances span a decade."""
        return self.size > 1000 and self.max_distance_m >= 10 * self.min_distance_m


class LosPreset(NamedTuple):
    """The two-ray model of LOS links."""

    samples: SampleSet
    gain_db: float
    """g, the gain of both antennas along the direct ray."""
    ground_db: float
    """The gain along the ground-reflected ray, relative to g."""
    phase_deg: float
    """Δφ, the phase that is added to the ground-reflected ray."""
    sigma_db: float
    """The standard deviation of the shadowing."""


class OlosPreset(NamedTuple):
    """The single slope of OLOS links."""

    samples: SampleSet
    loss_at_10_m_db: float
    exponent: float
    """α, the path-loss exponent."""
    sigma_db: float
    """The standard deviation of the shadowing."""


def _two_exponentials(share: float, first_m: float, second_m: float) -> Autocorrelation:
    """Takes r, dc1 and dc2 in the paper's order. The autocorrelation is r exp(-Δs / dc1) + (1 - r) exp(-Δs / dc2)."""
    return Autocorrelation(first_m, share, second_m)


# The paper's Table II. Some links have no OLOS values.
LOS_PRESETS = {
    "A/XC70-S60M": LosPreset(SampleSet(5759, 8, 488), -0.8, -6.42, -34.53, 3.12),
    "A/XC70-XC90": LosPreset(SampleSet(2633, 36, 721), -0.98, -4.60, -18.74, 3.02),
    "A/XC70-V70": LosPreset(SampleSet(775, 83, 321), 0.65, 4.36, -9.65, 3.32),
    "A/S60M-XC90": LosPreset(SampleSet(12236, 12, 294), 2.66, -3.33, 7.61, 3.17),
    "A/S60M-V70": LosPreset(SampleSet(3419, 59, 372), 6.22, 2.30, -30.13, 3.59),
    "A/XC90-V70": LosPreset(SampleSet(12891, 37, 116), 1.58, -8.02, -4.82, 1.71),
    "B/XC70-V70": LosPreset(SampleSet(6972, 11, 547), 6.42, -8.12, -11.72, 2.80),
    "B/XC70-XC90": LosPreset(SampleSet(1230, 99, 578), 0.27, -3.86, -10.00, 3.51),
    "B/XC70-S60M": LosPreset(SampleSet(356, 81, 464), -3.13, -5.80, 1.83, 3.05),
    "B/V70-XC90": LosPreset(SampleSet(12216, 20, 165), 0.07, -6.97, -11.83, 2.57),
    "B/V70-S60M": LosPreset(SampleSet(1690, 37, 116), -4.83, -13.01, 344.39, 3.71),
    "B/XC90-S60M": LosPreset(SampleSet(7063, 11, 54), -5.30, -9.40, -83.36, 2.28),
    "B/XC70-S60F": LosPreset(SampleSet(359, 79, 463), 3.58, 3.13, 22.17, 3.22),
    "B/XC70-S60R": LosPreset(SampleSet(359, 79, 460), -6.59, -4.02, 0.07, 2.34),
    "B/V70-S60F": LosPreset(SampleSet(1697, 34, 114), -12.1, 65.82, 325.43, 4.76),
    "B/V70-S60R": LosPreset(SampleSet(1697, 34, 114), -12.1, -20.19, 359.22, 2.84),
    "B/XC90-S60F": LosPreset(SampleSet(7084, 10, 53), -1.74, -13.25, 23.64, 2.66),
    "B/XC90-S60R": LosPreset(SampleSet(7084, 10, 53), -11.7, -13.55, 169.91, 2.80),
}
OLOS_PRESETS = {
    "A/XC70-S60M": OlosPreset(SampleSet(4126, 73, 1000), 59.53, 2.73, 5.52),
    "A/XC70-XC90": OlosPreset(SampleSet(6614, 32, 1000), 71.32, 1.90, 4.12),
    "A/XC70-V70": OlosPreset(SampleSet(8207, 74, 998), 65.19, 2.04, 5.20),
    "A/S60M-XC90": OlosPreset(SampleSet(856, 42, 291), 70.72, 1.63, 4.89),
    "A/S60M-V70": OlosPreset(SampleSet(9720, 54, 372), 68.63, 1.35, 4.82),
    "A/XC90-V70": OlosPreset(SampleSet(238, 38, 99), 68.73, 1.73, 1.73),
    "B/XC70-V70": OlosPreset(SampleSet(5284, 217, 943), 29.62, 4.18, 6.58),
    "B/XC70-XC90": OlosPreset(SampleSet(10400, 35, 998), 69.82, 2.02, 4.43),
    "B/XC70-S60M": OlosPreset(SampleSet(5891, 74, 922), 68.29, 2.30, 5.61),
    "B/V70-XC90": OlosPreset(SampleSet(870, 64, 166), 76.13, 1.44, 4.46),
    "B/V70-S60M": OlosPreset(SampleSet(5363, 51, 214), 86.88, 0.54, 4.77),
    "B/XC70-S60F": OlosPreset(SampleSet(5913, 72, 923), 60.84, 2.67, 6.13),
    "B/XC70-S60R": OlosPreset(SampleSet(5913, 72, 920), 82.54, 1.62, 3.30),
    "B/V70-S60F": OlosPreset(SampleSet(5376, 50, 213), 80.96, 0.72, 4.40),
    "B/V70-S60R": OlosPreset(SampleSet(5376, 50, 213), 87.15, 1.16, 3.19),
}

# The paper's Table III: the decorrelation distance dc of a single exponential. Some links have no value.
SINGLE_EXPONENTIALS = {
    "LOS": {
        "A/S60M-V70": Autocorrelation(71.8),
        "A/S60M-XC90": Autocorrelation(68.6),
        "A/XC70-S60M": Autocorrelation(73.5),
        "A/XC70-V70": Autocorrelation(38.7),
        "A/XC70-XC90": Autocorrelation(43.2),
        "A/XC90-V70": Autocorrelation(60.0),
        "B/V70-S60M": Autocorrelation(76.7),
        "B/V70-XC90": Autocorrelation(59.5),
        "B/XC70-V70": Autocorrelation(78.0),
        "B/XC70-XC90": Autocorrelation(43.7),
        "B/XC90-S60M": Autocorrelation(102.2),
    },
    "OLOS": {
        "A/S60M-V70": Autocorrelation(83.1),
        "A/S60M-XC90": Autocorrelation(30.2),
        "A/XC70-S60M": Autocorrelation(177.6),
        "A/XC70-V70": Autocorrelation(89.2),
        "A/XC70-XC90": Autocorrelation(96.3),
        "B/V70-S60M": Autocorrelation(55.7),
        "B/V70-XC90": Autocorrelation(38.4),
        "B/XC70-S60M": Autocorrelation(170.1),
        "B/XC70-V70": Autocorrelation(299.8),
        "B/XC70-XC90": Autocorrelation(127.4),
    },
}

# The paper's Table IV: the sum of two exponentials. Some links have no values.
DOUBLE_EXPONENTIALS = {
    "LOS": {
        "A/S60M-V70": _two_exponentials(0.54, 14.5, 278.8),
        "A/S60M-XC90": _two_exponentials(0.57, 11.8, 315.1),
        "A/XC70-S60M": _two_exponentials(0.61, 16.2, 387.0),
        "A/XC70-V70": _two_exponentials(0.63, 19.7, 70.4),
        "A/XC70-XC90": _two_exponentials(0.92, 36.0, 1953.0),
        "A/XC90-V70": _two_exponentials(0.61, 8.7, 202.1),
        "B/V70-S60M": _two_exponentials(0.3, 4.5, 107.6),
        "B/V70-XC90": _two_exponentials(0.53, 12.1, 130.6),
        "B/XC70-V70": _two_exponentials(0.24, 5.1, 109.2),
        "B/XC90-S60M": _two_exponentials(0.42, 13.8, 294.6),
    },
    "OLOS": {
        "A/S60M-V70": _two_exponentials(0.58, 17.4, 453.7),
        "A/S60M-XC90": _two_exponentials(0.83, 28.7, 225.7),
        "A/XC70-S60M": _two_exponentials(0.09, 4.6, 221.6),
        "A/XC70-V70": _two_exponentials(0.57, 30.1, 439.8),
        "A/XC70-XC90": _two_exponentials(0.48, 16.5, 511.3),
        "B/V70-S60M": _two_exponentials(0.7, 18.0, 210.6),
        "B/V70-XC90": _two_exponentials(0.36, 43.2, 43.2),
        "B/XC70-S60M": _two_exponentials(0.14, 4.2, 248.7),
        "B/XC70-V70": _two_exponentials(0.11, 100.4, 326.4),
        "B/XC70-XC90": _two_exponentials(0.38, 9.1, 507.1),
    },
}
