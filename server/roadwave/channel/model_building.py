"""Builds the model that the settings name, and warns where the model is used outside its range."""

import logging
import math

from roadwave.base.arrays import Records
from roadwave.compatibility.model_interface import ReleasedModelAdapter
from roadwave.models.interface import ChannelModel, ModelContext
from roadwave.models.own.model import OwnModel
from roadwave.models.registry import MODELS, section_of
from roadwave.settings.schema import CommonSettings

log = logging.getLogger(__name__)


def build_model(settings: CommonSettings, context: ModelContext, source: bytes | None) -> ChannelModel:
    """`source` is the contents of a user's model file, if they are already known."""

    def build_registered(name: str) -> ChannelModel:
        model = MODELS[name].build(getattr(settings, section_of(name)), context)
        return model if isinstance(model, ChannelModel) else ReleasedModelAdapter(model, context)

    if settings.model in MODELS:
        return build_registered(settings.model)
    return OwnModel(settings.model, source, settings.own, context, settings.frequency_hz, (MODELS, build_registered))


class RangeWarnings:
    """Warns once of the carrier's frequency, and once of a link's distance."""

    def __init__(self, name: str, model: ChannelModel) -> None:
        self._name = name
        self._model = model
        self._watches_distances = model.distance_range_m != (0, math.inf)

    def check_frequency(self, frequency_hz: float) -> None:
        min_hz, max_hz = self._model.frequency_range_hz
        if not min_hz <= frequency_hz <= max_hz:
            log.warning(
                f"{self._name} holds from {min_hz / 1e9:g} to {max_hz / 1e9:g} GHz, "
                f"and is used at {frequency_hz / 1e9:g} GHz."
            )

    def check_distances(self, links: Records) -> None:
        if not self._watches_distances or len(links) == 0:
            return
        min_m, max_m = self._model.distance_range_m
        for distance_m in (links["distance_m"].min(), links["distance_m"].max()):
            if not min_m <= distance_m <= max_m:
                self._watches_distances = False
                log.warning(
                    f"{self._name} was measured from {min_m:g} to {max_m:g} m, and is used at "
                    f"{distance_m:.1f} m. Its formulas go on unchanged; this is said only once."
                )
                return
