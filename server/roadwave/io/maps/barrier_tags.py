"""What a feature's type and tags say of a wall, a fence or a hedge."""

import re
from collections.abc import Mapping

_NOISE_BARRIER_KEYS = ("barrier", "wall", "fence_type", "wall:type", "man_made")
_NOISE_BARRIER_VALUES = ("noise_barrier", "noise_protection", "sound_barrier", "noise_wall")
_SEE_THROUGH_FENCES = re.compile(r"chain|wire|mesh|net|bars|rail|electric|pole|grate|lattice|^metal$")

# These are the English, German, Dutch and French words for a noise barrier.
_NAME_OF_NOISE_BARRIERS = re.compile(
    r"(noise|sound|acoustic)[ _-]?(barrier|wall|screen)|l(ä|ae|a)rmschutzw(a|ä|ae)nd|geluids?scherm|anti[ _-]?bruit"
)
_NAME_OF_WALLS = re.compile(rf"(?<![a-z])(wall|barrier|mauer)s?(?![a-z])|{_NAME_OF_NOISE_BARRIERS.pattern}")
# These are lower than an antenna, or are a part of the ground.
_NAME_OF_LOW_BARRIERS = re.compile(r"(crash|safety|guard|traffic|vehicle|jersey|median|retaining)[ _-]?(barrier|wall)")
_NAME_OF_HIGH_WALLS = re.compile(r"noise|sound|city_?wall|castle_wall")


def barrier_types(tags: Mapping[str, str]) -> list[str]:
    """The types that the tags give to a barrier, in the form KEY.VALUE.

    A noise barrier is usually a `barrier=wall`. One that is tagged as a fence, or not as a barrier, gets a second type.
    """
    if not any(key in tags for key in ("barrier", "wall", "historic", "man_made")):
        return []
    barrier = tags.get("barrier", "no")
    types = [] if barrier == "no" else [f"barrier.{barrier}"]
    if barrier in ("no", "yes", "fence"):
        if _is_noise_barrier(tags):
            types.append("barrier.noise_barrier")
        elif tags.get("historic") == "citywalls":
            types.append("barrier.city_wall")
    return types


def names_walls(name: str) -> bool:
    """Whether the name of a type, a layer or a file speaks of walls."""
    return bool(_NAME_OF_WALLS.search(name.lower()))


def is_layer_of_walls(name: str) -> bool:
    """Whether a layer or a file is named for free-standing walls, and not for crash barriers or retaining walls."""
    return names_walls(_NAME_OF_LOW_BARRIERS.sub("", name.lower()))


def names_noise_barriers(name: str) -> bool:
    return bool(_NAME_OF_NOISE_BARRIERS.search(name.lower()))


def is_high_kind_of_wall(feature_type: str, tags: Mapping[str, str]) -> bool:
    """Whether this is a noise barrier or a city wall. Either is nearly always higher than a car's antenna."""
    names = f"{feature_type} {tags.get('wall', '')} {tags.get('historic', '')}".lower()
    return _is_noise_barrier(tags) or names_noise_barriers(names) or bool(_NAME_OF_HIGH_WALLS.search(names))


def may_be_opaque(feature_type: str, tags: Mapping[str, str]) -> bool:
    """Whether this is a hedge, a retaining wall, or a fence that the tags do not describe as open."""
    if feature_type == "barrier.fence":
        return not _SEE_THROUGH_FENCES.search(tags.get("fence_type", ""))
    return feature_type in ("barrier.hedge", "barrier.retaining_wall")


def _is_noise_barrier(tags: Mapping[str, str]) -> bool:
    return any(tags.get(key) in _NOISE_BARRIER_VALUES for key in _NOISE_BARRIER_KEYS)
