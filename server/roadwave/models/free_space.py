"""Free space for every type of link, as a baseline."""

from roadwave.base.arrays import Records
from roadwave.base.section import Section
from roadwave.compiled.kernels import entry
from roadwave.models.by_law import ByLaw
from roadwave.models.classification import Survey, classify, set_loss
from roadwave.models.model import Context
from roadwave.models.relief.shades import Joining
from roadwave.propagation.free_space import free_space_loss_db, log_distance_reach_m
from roadwave.scene.pairs import Pairs


class FreeSpaceSettings(Section):
    pass


class FreeSpace(ByLaw):
    joining = Joining.NONE

    def __init__(self, _: FreeSpaceSettings, context: Context) -> None:
        super().__init__(context)

    def reach_m(self, most_loss_db: float) -> float:
        return log_distance_reach_m(most_loss_db, 2.0, self._context.wavelength_m)

    def _fill(self, survey: Survey, pairs: Pairs, links: Records) -> None:
        classify(survey, pairs, links)
        _apply(self._context.wavelength_m, links)


@entry
def _apply(wavelength_m: float, links: Records) -> None:
    for link in links:
        set_loss(link, free_space_loss_db(link.distance_m, wavelength_m))
