"""Link types that also equal their labels, since `link_type == "LOS"` would otherwise be false without a word."""

from enum import IntEnum
from typing import Any

import numpy as np

from roadwave.models import links

_NUMBERS = {name: int(kind) for kind, label in links.LABELS.items() for name in (kind.name, label)}


def _number_of(other: Any) -> Any:
    if isinstance(other, str):
        if other not in _NUMBERS:
            raise ValueError(f"{other!r} is no link type. They are {', '.join(links.LABELS.values())}")
        return _NUMBERS[other]
    return other


class LinkType(IntEnum):
    LOS = links.LinkType.LOS
    NLOS_VEHICLE = links.LinkType.NLOS_VEHICLE
    NLOS_FOLIAGE = links.LinkType.NLOS_FOLIAGE
    NLOS_BUILDING = links.LinkType.NLOS_BUILDING

    @property
    def label(self) -> str:
        return links.LABELS[links.LinkType(self)]

    def __eq__(self, other: object) -> bool:
        return int.__eq__(self, _number_of(other))

    def __ne__(self, other: object) -> bool:
        return int.__ne__(self, _number_of(other))

    __hash__ = int.__hash__


class LinkTypes(np.ndarray):
    """An array of LinkType's numbers. Whatever is computed from it is a plain array."""

    def __eq__(self, other: object) -> Any:
        return self.view(np.ndarray) == _number_of(other)

    def __ne__(self, other: object) -> Any:
        return self.view(np.ndarray) != _number_of(other)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)
