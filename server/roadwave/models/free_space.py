"""Free-space loss for every link, whatever obstructs the link: loss = 20 log10(4π d / λ) (Friis).

This model is a baseline, and the smallest example of a compiled model. To add a model of your own:

1. Copy this file, and rename its two classes.
2. Declare your settings, and pass their values to the kernel.
3. Write your formula in the kernel. `roadwave.compiled.kernels` lists what a kernel may do.
4. Add a line to MODELS in registry.py.

ChannelModel, in interface.py, lists the attributes and methods that a model may also override. For example,
`fit_specification` lets `roadwave calibrate` fit the model's settings; nilsson/fitting.py shows how.
"""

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

_FREE_SPACE_EXPONENT = 2.0


class FreeSpaceSettings(Section):
    """The section `free_space` of the settings, which is empty.

    A setting is a field with a default, bounds and a description. This field would be `free_space.exponent`:

        exponent: float = Field(default=2.0, gt=0, le=10, description="The path-loss exponent.")
    """


class FreeSpace(EmpiricalModel):
    # A baseline ignores hills too. Most models leave this line out, and so have the terrain loss applied for them.
    terrain_combining = LossCombining.NONE

    def __init__(self, settings: FreeSpaceSettings, context: ModelContext) -> None:
        super().__init__(context)

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        classify(classifier, pairs, links)
        _set_losses(self.context.wavelength_m, links)

    def max_range_m(self, max_loss_db: float) -> float:
        """This method is optional. It lets a link table leave out distant pairs without computing them.

        If you change the formula, change this method too, or delete it. Too short a range drops links in silence.
        """
        return log_distance_range_m(max_loss_db, _FREE_SPACE_EXPONENT, self.context.wavelength_m)


@entry
def _set_losses(wavelength_m: float, links: Records) -> None:
    """The kernel. `classify` has set each link's `distance_m` and `link_type`. links.py lists a link's fields."""
    for link in links:
        loss_db = free_space_loss_db(link.distance_m, wavelength_m)
        set_loss(link, loss_db)
