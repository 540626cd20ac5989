"""Chooses the carrier that answers for the frequency which a request names."""

from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError
from roadwave.settings.schema import FREQUENCIES_HZ, CommonSettings

# A carrier serves frequencies within 1%. That is 0.09 dB in free space, and spans 802.11p's channels about 5.9 GHz.
_TOLERANCE = 0.01


def carrier_for(settings: CommonSettings, wanted_hz: float) -> float:
    """The carrier's frequency. A request that names no frequency has 0, and gets the main carrier."""
    if wanted_hz == 0:
        return settings.frequency_hz
    min_hz, max_hz = FREQUENCIES_HZ
    if not min_hz <= wanted_hz <= max_hz:
        raise InvalidArgumentError(f"frequency_hz is {wanted_hz:g}; it must be from {min_hz:g} to {max_hz:g} Hz")
    if settings.other_frequencies_hz == "any":
        return wanted_hz
    carriers_hz = [settings.frequency_hz, *settings.other_frequencies_hz]
    nearest_hz = min(carriers_hz, key=lambda carrier_hz: abs(carrier_hz - wanted_hz))
    if abs(nearest_hz - wanted_hz) > _TOLERANCE * wanted_hz:
        carriers_ghz = " and ".join(f"{carrier_hz / 1e9:g}" for carrier_hz in carriers_hz)
        raise FailedPreconditionError(
            f"{wanted_hz / 1e9:g} GHz is asked for, but the server is at {carriers_ghz} GHz. "
            f"Start it with --set frequency_hz={wanted_hz / 1e9:g}e9, or --set other_frequencies_hz=any"
        )
    return nearest_hz
