"""Which of a run's carriers answers for the frequency that a request names."""

from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError
from roadwave.settings.schema import FREQUENCIES_HZ, CommonSettings

# It is 0.09 dB in free space, and spans the channels of 802.11p about 5.9 GHz.
_TOLERANCE = 0.01


def carrier_for(settings: CommonSettings, wanted_hz: float) -> float:
    if wanted_hz == 0:
        return settings.frequency_hz
    if not FREQUENCIES_HZ[0] <= wanted_hz <= FREQUENCIES_HZ[1]:
        raise InvalidArgumentError(
            f"frequency_hz is {wanted_hz:g}; it must be from {FREQUENCIES_HZ[0]:g} to {FREQUENCIES_HZ[1]:g} Hz"
        )
    if isinstance(settings.other_frequencies_hz, str):
        return wanted_hz
    carriers_hz = [settings.frequency_hz, *settings.other_frequencies_hz]
    nearest_hz = min(carriers_hz, key=lambda carrier_hz: abs(carrier_hz - wanted_hz))
    if abs(nearest_hz - wanted_hz) > _TOLERANCE * wanted_hz:
        raise FailedPreconditionError(
            f"{wanted_hz / 1e9:g} GHz is asked for, but the server is at "
            f"{' and '.join(f'{hz / 1e9:g}' for hz in carriers_hz)} GHz. "
            f"Start it with --set frequency_hz={wanted_hz / 1e9:g}e9, or --set other_frequencies_hz=any"
        )
    return nearest_hz
