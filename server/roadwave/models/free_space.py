"""Free space for every type of link, as a baseline."""

from roadwave.base.arrays import Records
from roadwave.base.section import Section
from roadwave.compiled.kernels import entry
from roadwave.models.empirical import EmpiricalModel
from roadwave.models.interface import ModelContext
from roadwave.models.link_classifier import LinkClassifier, classify
from roadwave.models.links import set_loss
from roadwave.models.terrain.loss import LossCombining
from roadwave.propagation.path_loss import free_space_loss_db, log_distance_range_m
from roadwave.scene.pairs import Pairs


class FreeSpaceSettings(Section):
    pass


class FreeSpace(EmpiricalModel):
    terrain_combining = LossCombining.NONE

    def __init__(self, _: FreeSpaceSettings, context: ModelContext) -> None:
        super().__init__(context)

    def max_range_m(self, max_loss_db: float) -> float:
        return log_distance_range_m(max_loss_db, 2.0, self.context.wavelength_m)

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        classify(classifier, pairs, links)
        _apply(self.context.wavelength_m, links)


@entry
def _apply(wavelength_m: float, links: Records) -> None:
    for link in links:
        set_loss(link, free_space_loss_db(link.distance_m, wavelength_m))
