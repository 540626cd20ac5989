"""Guesses which of a map's ignored types the user meant as obstacles, and words the advice."""

import re
from collections import Counter
from collections.abc import Sequence

from roadwave.io.maps.barrier_tags import names_walls
from roadwave.io.maps.features import Feature, TypeCounts, matches_any

_BUILDING_WORDS = "building|bldg|house|apartment|tower|skyscraper|obstacle|gebaeude|gebäude"
_FOLIAGE_WORDS = "tree|wood|woodland|forest|orchard|hedge|hedgerow|foliage|vegetation|wald"
# Under OpenStreetMap's other keys, such a word names a use and not an obstacle, as in tourism.guest_house.
# Every town has low hedges and fences under the key `barrier`, so those are judged by their heights and not here.
_KEY_OF_A_USE = re.compile(r"(?!(natural|landuse|landcover|building)\b)[a-z_:]+\.")
_SURELY_NO_BUILDING = re.compile(
    r"[a-z_:]+\..*|water|parking|residential|commercial|industrial|landuse|natural|inner|park"
)
# OpenStreetMap's solid structures, which often lack a `building` tag.
_STRUCTURE = re.compile(r"man_made\.(storage_tank|silo|gasometer|cooling_tower|chimney|kiln|lighthouse)")
# A height on one of these belongs to something thin or open, or to the ground.
_NOT_SOLID = re.compile(
    r"(barrier|highway|railway|power|waterway|natural|landuse|landcover)\b.*"
    r"|man_made\.(bridge|pipeline|mast|pier|canopy|crane|gantry|antenna|embankment|wire|beam|goods_conveyor)"
)
_KEYS_OF_THIN_THINGS = ("barrier", "power", "railway", "aerialway", "indoor", "advertising", "memorial", "artwork_type")
_MAX_TYPES_LISTED = 6


def explain_nothing_found(types: TypeCounts, wanted: str) -> str:
    """Says what a map has in place of what was `wanted`, such as "a building", and what the user can do."""
    if not types.shapes:
        found = f"it has only points (types: {_list_types(types.points)})" if types.points else "it has no shapes"
        return f"{found}. Name a map with --map: SUMO polygons, OpenStreetMap, GeoJSON or Veins' obstacles."
    building_type = _guess_building_type(types.shapes)
    if building_type is None:
        cure = "Name a map with --map, or your types in map.building_types or map.wall_types."
    else:
        cure = f"Name your types, for example: --set 'map.building_types=[\"{building_type}\"]'"
    return f"none of its {types.shapes.total():,} polygons is {wanted} (types: {_list_types(types.shapes)}).\n{cure}"


def warn_of_overlooked_buildings(ignored: TypeCounts, ignored_on_purpose: Sequence[str]) -> list[str]:
    """Returns a warning if some ignored types sound like buildings."""
    suspects = _types_with_word(ignored.shapes, _BUILDING_WORDS, ignored_on_purpose)
    for name, count in ignored.shapes.items():
        if _STRUCTURE.fullmatch(name) and not matches_any(name, ignored_on_purpose):
            suspects[name] = count
    return _warn_of_suspects(suspects, "buildings", "map.building_types")


def warn_of_overlooked_foliage(ignored: TypeCounts, ignored_on_purpose: Sequence[str]) -> list[str]:
    """Returns a warning if some ignored types sound like foliage."""
    suspects = _types_with_word(ignored.shapes + ignored.points, _FOLIAGE_WORDS, ignored_on_purpose)
    return _warn_of_suspects(suspects, "foliage", "map.foliage_types, map.tree_row_types or map.tree_types")


def warn_of_overlooked_walls(ignored: TypeCounts, ignored_on_purpose: Sequence[str]) -> list[str]:
    """Returns a warning if some ignored types sound like walls."""
    suspects = {
        name: count
        for name, count in ignored.shapes.items()
        if names_walls(name) and not (_KEY_OF_A_USE.match(name) or matches_any(name, ignored_on_purpose))
    }
    return _warn_of_suspects(Counter(suspects), "walls", "map.wall_types")


def sounds_like_building(feature_type: str) -> bool:
    """An obstacle may as well be a wall, so that word does not count here."""
    return _has_word(feature_type, _BUILDING_WORDS) and not _has_word(feature_type, "obstacle")


def may_be_solid(feature: Feature, ignored_on_purpose: Sequence[str]) -> bool:
    """Whether an ignored shape that has a height may be a building, and no other warning tells of it."""
    if any(key in feature.tags for key in _KEYS_OF_THIN_THINGS) or matches_any(feature.type, ignored_on_purpose):
        return False
    has_other_warning = _STRUCTURE.fullmatch(feature.type) or _has_word(
        feature.type, f"{_BUILDING_WORDS}|{_FOLIAGE_WORDS}"
    )
    return not (has_other_warning or names_walls(feature.type) or _NOT_SOLID.fullmatch(feature.type))


def is_named_for_buildings(layer_name: str) -> bool:
    return bool(re.search("building|footprint", layer_name, re.IGNORECASE))


def is_named_for_foliage(layer_name: str) -> bool:
    return bool(re.search(rf"(?<![a-z])({_FOLIAGE_WORDS}|canopy)s?(?![a-z])", layer_name.lower()))


def _warn_of_suspects(suspects: Counter[str], what: str, settings: str) -> list[str]:
    if not suspects:
        return []
    listed = _list_types(suspects)
    return [f"Some ignored types look like {what}: {listed}. Add them to {settings}, or else to map.ignored_types."]


def _guess_building_type(counts: Counter[str]) -> str | None:
    """Returns the commonest type that sounds like a building, or else the commonest type that could be one."""
    possible = [
        name
        for name, _ in counts.most_common()
        if not (_SURELY_NO_BUILDING.fullmatch(name) or _has_word(name, _FOLIAGE_WORDS) or names_walls(name))
    ]
    likely = [name for name in possible if _has_word(name, _BUILDING_WORDS)]
    return next(iter(likely or possible), None)


def _types_with_word(counts: Counter[str], words: str, exceptions: Sequence[str]) -> Counter[str]:
    return Counter(
        {name: count for name, count in counts.items() if _has_word(name, words) and not matches_any(name, exceptions)}
    )


def _has_word(feature_type: str, words: str) -> bool:
    """Whether the type holds one of the words, or its plural, as a whole word. "TownHouses" holds "house"."""
    if _KEY_OF_A_USE.match(feature_type):
        return False
    with_spaces = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", feature_type).lower()
    return bool(re.search(rf"(?<![a-z])({words})s?(?![a-z])", with_spaces))


def _list_types(counts: Counter[str]) -> str:
    return ", ".join(f"{name or '(none)'} {count:,}" for name, count in counts.most_common(_MAX_TYPES_LISTED))
