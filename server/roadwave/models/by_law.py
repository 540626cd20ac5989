"""The base of models whose links need no more than a law for each type."""

from abc import ABC, abstractmethod

import numpy as np

from roadwave.base.arrays import Records
from roadwave.models.classification import Survey, make_survey
from roadwave.models.model import LINK, Context, Explanation, Traits
from roadwave.models.relief.shades import Joining, add_losses, find_shades
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene


class ByLaw(ABC):
    traits = Traits()
    joining = Joining.BOUNDS

    def __init__(self, context: Context) -> None:
        self._context = context

    def links(self, scene: Scene, pairs: Pairs) -> Records:
        links, context = np.zeros(len(pairs.first), LINK), self._context

        def work(part: slice) -> None:
            some = Pairs(pairs.first[part], pairs.second[part])
            shades = find_shades(context, scene.traffic, some)
            self._fill(
                make_survey(context.obstacles.arrays, scene.traffic, context.clearance_m, shades), some, links[part]
            )
            add_losses(shades, self.joining, context.wavelength_m, links[part])

        context.workers.map_slices(work, len(links), least=16384)
        return links

    def explain(self, scene: Scene, first: int, second: int) -> Explanation:
        return Explanation()

    @abstractmethod
    def _fill(self, survey: Survey, pairs: Pairs, links: Records) -> None:
        """Fill in links that are all zeros."""
