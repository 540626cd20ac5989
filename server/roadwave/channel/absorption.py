"""The loss by gases and rain along each link's line of sight. It is the same step for every model."""

import logging
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.models.interface import ChannelModel, WeatherLosses
from roadwave.propagation.gases import gas_loss_db_per_km
from roadwave.propagation.millimetre_waves import is_above_onset
from roadwave.propagation.rain import rain_loss_db_per_km
from roadwave.settings.schema import CommonSettings

log = logging.getLogger(__name__)

# The user is warned if a model leaves out this much. In standard air under 100 GHz, that is from 51 to 70 GHz.
_NOTABLE_DB_PER_KM = 0.5


class Absorption(NamedTuple):
    gases_db_per_km: float
    rain_db_per_km: float

    def losses_db(self, links: Records, terrain_losses: Records) -> dict[str, Floats]:
        """Each link's losses, under their names in an explanation. No rain falls in a tunnel."""
        # A link that a model has skipped may have any distance.
        distances_km = np.fmax(links["distance_m"].astype(np.float64), 0.0) / 1000
        losses_db = {}
        if self.gases_db_per_km:
            losses_db["gases"] = self.gases_db_per_km * distances_km
        if self.rain_db_per_km:
            losses_db["rain"] = self.rain_db_per_km * distances_km * _outdoor_shares(terrain_losses)
        return losses_db

    def total_db(self, links: Records, terrain_losses: Records) -> Floats:
        return sum(self.losses_db(links, terrain_losses).values(), np.zeros(len(links)))


def _outdoor_shares(terrain_losses: Records) -> Floats | float:
    """An interval that runs backwards is the part of the line of sight that is underground."""
    if len(terrain_losses) == 0:
        return 1.0
    spans = terrain_losses["outdoors_last"] - terrain_losses["outdoors_first"]
    return np.asarray(np.clip(np.where(spans < 0, 1 + spans, spans), 0, 1))


def weather_losses(settings: CommonSettings) -> WeatherLosses:
    """What the user has asked for."""
    weather, frequency_hz = settings.weather, settings.frequency_hz
    wants_gases = weather.wants_gases()
    gases_db_per_km = None
    if wants_gases is not None:
        gases_db_per_km = gas_loss_db_per_km(frequency_hz, weather.air()) if wants_gases else 0.0
    rain_db_per_km = rain_loss_db_per_km(frequency_hz, weather.rain_mm_h, settings.polarisation == "vertical")
    return WeatherLosses(gases_db_per_km, rain_db_per_km)


def absorption_of(model: ChannelModel, name: str) -> Absorption:
    """Warns if neither the user nor the model has decided about gases that would matter."""
    gases_db_per_km = model.gas_loss_db_per_km
    if gases_db_per_km is None:
        _warn_of_missing_gases(name, model.context.frequency_hz)
    return Absorption(gases_db_per_km or 0.0, model.context.weather.rain_db_per_km)


def _warn_of_missing_gases(name: str, frequency_hz: float) -> None:
    if is_above_onset(frequency_hz) and (loss_db_per_km := gas_loss_db_per_km(frequency_hz)) > _NOTABLE_DB_PER_KM:
        log.warning(
            f"{name} leaves out the absorption by gases, which is {loss_db_per_km:.1f} dB/km at "
            f"{frequency_hz / 1e9:g} GHz. Add it with --set weather.gases=true, or keep it out with false."
        )
