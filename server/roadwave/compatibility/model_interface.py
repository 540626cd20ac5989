"""The interface for compiled models that earlier releases had, and an adapter from it to ChannelModel."""

import logging
import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from roadwave.base.arrays import *  # noqa: F403
from roadwave.base.arrays import Floats32, Records
from roadwave.base.section import Section as Section
from roadwave.models.explanation import Explanation
from roadwave.models.interface import TERRAIN_TERM, ChannelModel, LinkRequest, LinkResults, ModelContext
from roadwave.models.link_classifier import LinkClassifier, make_link_classifier
from roadwave.models.link_classifier import classify as classify
from roadwave.models.links import LABELS as LABELS
from roadwave.models.links import LINK
from roadwave.models.links import LinkType as LinkType
from roadwave.models.links import set_loss as set_loss
from roadwave.models.terrain.loss import LossCombining, add_barrier_losses, add_terrain_losses, find_terrain_losses
from roadwave.propagation.path_loss import *  # noqa: F403
from roadwave.propagation.path_loss import log_distance_range_m
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

log = logging.getLogger(__name__)

_MIN_LINKS_PER_SLICE = 16384

Context = ModelContext
Singles = Floats32
Survey = LinkClassifier
log_distance_reach_m = log_distance_range_m


class Joining:
    NONE = LossCombining.NONE
    ADDS = LossCombining.SUM
    BOUNDS = LossCombining.MAX


class Traits(NamedTuple):
    shadows: bool = False
    includes_antennas: bool = False
    frequencies_hz: tuple[float, float] = (0, math.inf)
    distances_m: tuple[float, float] = (0, math.inf)
    nakagami: bool = False
    weighs_patterns: bool = False
    has_paths: bool = False
    sums_paths: bool = False


class Model(Protocol):
    traits: Traits

    def links(self, scene: Scene, pairs: Pairs) -> Records: ...

    def explain(self, scene: Scene, first: int, second: int) -> Explanation: ...


@runtime_checkable
class Bounded(Protocol):
    def reach_m(self, most_loss_db: float) -> float: ...


@runtime_checkable
class Skipper(Protocol):
    def links_within(self, scene: Scene, pairs: Pairs, most_loss_db: float) -> Records: ...


class ByLaw(ABC):
    traits = Traits()
    joining = Joining.BOUNDS

    def __init__(self, context: ModelContext) -> None:
        self._context = context

    def links(self, scene: Scene, pairs: Pairs) -> Records:
        links = np.zeros(len(pairs.first), LINK)

        def fill_some(part: slice) -> None:
            self._fill_with_terrain(scene, Pairs(pairs.first[part], pairs.second[part]), links[part])

        self._context.workers.map_slices(fill_some, len(links), _MIN_LINKS_PER_SLICE)
        return links

    def _fill_with_terrain(self, scene: Scene, pairs: Pairs, links: Records) -> None:
        context = self._context
        terrain_losses = find_terrain_losses(scene, pairs, context.wavelength_m, context.workers)
        classifier = make_link_classifier(scene.obstacles.geometry, scene.traffic, context.clearance_m, terrain_losses)
        self._fill(classifier, pairs, links)
        add_terrain_losses(terrain_losses, self.joining, context.wavelength_m, links)
        add_barrier_losses(terrain_losses, self.joining, context.wavelength_m, links)

    def explain(self, scene: Scene, first: int, second: int) -> Explanation:
        return Explanation()

    @abstractmethod
    def _fill(self, survey: LinkClassifier, pairs: Pairs, links: Records) -> None: ...


class ReleasedModelAdapter(ChannelModel):
    """Runs a `Model`. Such a model applies the terrain loss itself, if at all."""

    terrain_combining = LossCombining.NONE

    def __init__(self, model: Any, context: ModelContext) -> None:
        super().__init__(context)
        self._model = model
        self.has_shadowing = model.traits.shadows
        self.includes_antennas = model.traits.includes_antennas
        self.frequency_range_hz = model.traits.frequencies_hz
        self.distance_range_m = model.traits.distances_m
        self.has_nakagami_fading = model.traits.nakagami
        self.applies_antenna_patterns = model.traits.weighs_patterns
        if model.traits.has_paths or model.traits.sums_paths:
            log.warning(
                f"The paths of the model {type(model).__name__} are not used, and its spreads are the typical values "
                "of each link type. To give paths, derive the model from roadwave.models.interface.ChannelModel."
            )

    def max_range_m(self, max_loss_db: float) -> float:
        return self._model.reach_m(max_loss_db) if isinstance(self._model, Bounded) else math.inf

    def compute_links(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        if request.max_loss_db < math.inf and isinstance(self._model, Skipper):
            return LinkResults(self._model.links_within(scene, pairs, request.max_loss_db))
        results = LinkResults(self._model.links(scene, pairs))
        if request.explanation:
            results.explanation = self._model.explain(scene, pairs.first.item(0), pairs.second.item(0))
            if request.terrain_losses["loss_db"].any() or request.terrain_losses["barrier_loss_db"].any():
                _add_terrain_term(results.explanation, results.links["gain_db"].item())
        return results


def _add_terrain_term(explanation: Explanation, gain_db: float) -> None:
    """Such a model's terms may leave out the terrain, which is then the rest of the gain."""
    if explanation.terms_db and TERRAIN_TERM not in explanation.terms_db and math.isfinite(gain_db):
        explanation.add_term_on_every_ray(TERRAIN_TERM, gain_db - sum(explanation.terms_db.values()))
