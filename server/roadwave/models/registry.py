"""The models that `--model` can name."""

from collections.abc import Callable
from typing import Any, NamedTuple

from roadwave.models.gemv2.model import Gemv2
from roadwave.models.gemv2.settings import Gemv2Settings
from roadwave.models.model import Context, Model
from roadwave.settings_base import Section


class Registration(NamedTuple):
    """`build` takes an instance of `settings`, which becomes the section of the settings under the model's name."""

    build: Callable[[Any, Context], Model]
    settings: type[Section]


MODELS = {"gemv2": Registration(Gemv2, Gemv2Settings)}
