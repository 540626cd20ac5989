"""The models that `--model` can name."""

from collections.abc import Callable
from typing import Any, NamedTuple

from roadwave.base.section import Section
from roadwave.models.abbas.model import Abbas
from roadwave.models.abbas.settings import AbbasSettings
from roadwave.models.beams.model import Beams
from roadwave.models.beams.settings import BeamsSettings
from roadwave.models.free_space import FreeSpace, FreeSpaceSettings
from roadwave.models.gemv2.model import Gemv2
from roadwave.models.gemv2.settings import Gemv2Settings
from roadwave.models.interface import ChannelModel, ModelContext
from roadwave.models.nilsson.model import Nilsson
from roadwave.models.nilsson.settings import NilssonSettings
from roadwave.models.sommer import Sommer, SommerSettings
from roadwave.models.tr37885 import Tr37885, Tr37885Settings


class Registration(NamedTuple):
    """A model's entry in MODELS. The entry is all that the command line and the settings need to offer the model."""

    build: Callable[[Any, ModelContext], ChannelModel]
    """Usually the model's class. It is called with an instance of `settings`."""
    settings: type[Section]
    """The type of the model's section of the settings."""
    summary: str
    """The line that `roadwave models` prints for the model."""


MODELS = {
    "gemv2": Registration(
        Gemv2, Gemv2Settings, "GEMV², the default: from the shapes of buildings, foliage and vehicles"
    ),
    "beams": Registration(Beams, BeamsSettings, "the paths that a ray tracer finds, and a scattered part"),
    "sommer": Registration(Sommer, SommerSettings, "a loss for each wall and each metre of building, as in Veins"),
    "abbas": Registration(Abbas, AbbasSettings, "measured dual slopes for LOS and OLOS, junctions, and shadowing"),
    "nilsson": Registration(Nilsson, NilssonSettings, "a highway convoy, with shadowing correlated between links"),
    "tr37885": Registration(Tr37885, Tr37885Settings, "3GPP's V2V models, with the link state from the scene"),
    "free-space": Registration(FreeSpace, FreeSpaceSettings, "no obstacles and no fading, as a baseline"),
}


def section_of(model: str) -> str:
    """The name of the model's section of the settings, such as "free_space" for "free-space"."""
    return model.replace("-", "_")
