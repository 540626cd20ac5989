"""Where the effects of millimetre waves begin."""

# Up to this frequency, the defaults have no gases and no persons' bodies, and the laws for 6 GHz stay as they are.
ONSET_HZ = 10e9
# A frequency that comes from a wavelength may be rounded upwards.
ROUNDING_HZ = 1.0


def is_above_onset(frequency_hz: float) -> bool:
    return frequency_hz > ONSET_HZ + ROUNDING_HZ
