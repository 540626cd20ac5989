"""The base of models whose links need no more than a law for each type."""

from abc import ABC, abstractmethod

import numpy as np

from roadwave.base.arrays import Records
from roadwave.models.link_classifier import LinkClassifier, make_link_classifier
from roadwave.models.model import LINK, Context, Explanation, Traits
from roadwave.models.terrain.loss import LossCombining, add_terrain_losses, find_terrain_losses
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene


class EmpiricalModel(ABC):
    traits = Traits()
    joining = LossCombining.BOUNDS

    def __init__(self, context: Context) -> None:
        self._context = context

    def links(self, scene: Scene, pairs: Pairs) -> Records:
        links, context = np.zeros(len(pairs.first), LINK), self._context

        def work(part: slice) -> None:
            some = Pairs(pairs.first[part], pairs.second[part])
            terrain_losses = find_terrain_losses(context, scene.traffic, some)
            self._fill(
                make_link_classifier(context.obstacles.geometry, scene.traffic, context.clearance_m, terrain_losses),
                some,
                links[part],
            )
            add_terrain_losses(terrain_losses, self.joining, context.wavelength_m, links[part])

        context.workers.map_slices(work, len(links), least=16384)
        return links

    def explain(self, scene: Scene, first: int, second: int) -> Explanation:
        return Explanation()

    @abstractmethod
    def _fill(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        """Fill in links that are all zeros."""
