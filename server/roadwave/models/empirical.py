"""The base of the models that are path-loss formulas, one for each link type."""

from abc import abstractmethod

import numpy as np

from roadwave.base.arrays import Records
from roadwave.models.explanation import Explanation
from roadwave.models.interface import ChannelModel, LinkRequest, LinkResults
from roadwave.models.link_classifier import LinkClassifier, make_link_classifier
from roadwave.models.links import LINK
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

_MIN_LINKS_PER_SLICE = 16384


class EmpiricalModel(ChannelModel):
    """Spreads the pairs over the worker threads. A subclass must implement `fill_links`; see free_space.py."""

    @abstractmethod
    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        """Fills in a LINK record for each pair. The records start as zeros.

        Most models first call `classify`, which sets each link's distance and type, and then a kernel of their own.
        """

    def explain(self, scene: Scene, pair: Pairs, link: Records) -> Explanation:
        """Explains one link that `fill_links` has filled in. By default, the whole loss is shown as one term.

        The terms must add up to the link's `gain_db`. The terrain's term is added afterwards.
        """
        return Explanation()

    def find_terms(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> Records | None:
        """The terms of links that `fill_links` has filled in, if the model's `fit_specification` needs any."""
        return None

    def compute_links(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        links = np.zeros(len(pairs.first), LINK)

        def fill_some(part: slice) -> None:
            classifier = self._make_classifier(scene, request.terrain_losses[part])
            self.fill_links(classifier, Pairs(pairs.first[part], pairs.second[part]), links[part])

        self.context.workers.map_slices(fill_some, len(links), _MIN_LINKS_PER_SLICE)
        results = LinkResults(links)
        if request.explanation:
            results.explanation = self.explain(scene, pairs, links)
        if request.terms:
            results.terms = self.find_terms(self._make_classifier(scene, request.terrain_losses), pairs, links)
        return results

    def _make_classifier(self, scene: Scene, terrain_losses: Records) -> LinkClassifier:
        """A classifier has scratch space, so each thread needs its own."""
        return make_link_classifier(scene.obstacles.geometry, scene.traffic, self.context.clearance_m, terrain_losses)
