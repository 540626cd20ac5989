"""Link types for a user's model. They equal both their numbers and their labels.

With a plain integer, `link.link_type == "LOS"` would always be false, and nothing would warn the user.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from roadwave.models.links import LABELS, LinkType

# Both "NLOS_VEHICLE" and "NLOSv" are accepted.
_NUMBERS_BY_NAME = {name: int(link_type) for link_type, label in LABELS.items() for name in (link_type.name, label)}


def _label_to_number(value: Any) -> Any:
    """Turns the name or the label of a link type into its number. A value that is not text is returned unchanged."""
    if not isinstance(value, str):
        return value
    if value not in _NUMBERS_BY_NAME:
        raise ValueError(f"{value!r} is no link type. They are {', '.join(LABELS.values())}")
    return _NUMBERS_BY_NAME[value]


class LabelledLinkType(IntEnum):
    """The type of one link."""

    LOS = LinkType.LOS
    NLOS_VEHICLE = LinkType.NLOS_VEHICLE
    NLOS_FOLIAGE = LinkType.NLOS_FOLIAGE
    NLOS_BUILDING = LinkType.NLOS_BUILDING

    @property
    def label(self) -> str:
        return LABELS[LinkType(self)]

    def __eq__(self, other: object) -> bool:
        return int.__eq__(self, _label_to_number(other))

    def __ne__(self, other: object) -> bool:
        return int.__ne__(self, _label_to_number(other))

    __hash__ = int.__hash__


class LabelledLinkTypeArray(np.ndarray):
    """The types of many links, as numbers. Anything that is computed from this array is a plain array."""

    def __eq__(self, other: object) -> Any:
        return self.view(np.ndarray) == _label_to_number(other)

    def __ne__(self, other: object) -> Any:
        return self.view(np.ndarray) != _label_to_number(other)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)
