"""Says which of the ignored types the user may have meant as obstacles."""

import re
from collections import Counter
from collections.abc import Sequence

from roadwave.io.maps.features import matches

_BUILT = "building|bldg|house|apartment|tower|skyscraper|wall|obstacle|gebaeude|gebäude"
_GROWN = "tree|wood|woodland|forest|orchard|hedge|hedgerow|foliage|vegetation|wald"
# Under OpenStreetMap's other keys, such a word names a use, as in tourism.guest_house.
_OTHER_KEY = re.compile(r"(?!(natural|landuse|landcover|barrier|building)\b)[a-z_:]+\.")
_NO_BUILDINGS = re.compile(r"[a-z_:]+\..*|water|parking|residential|commercial|industrial|landuse|natural|inner|park")


def _has_word(name: str, words: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return bool(re.search(rf"(?<![a-z])({words})s?(?![a-z])", spaced)) and not _OTHER_KEY.match(name)


def _listed(types: Counter[str]) -> str:
    return ", ".join(f"{name or '(none)'} {count:,}" for name, count in types.most_common(6))


def nothing_found(shapes: Counter[str], points: Counter[str], what: str) -> str:
    """`shapes` and `points` count what was ignored, by type."""
    if not shapes:
        found = f"it has only points (types: {_listed(points)})" if points else "it has no shapes"
        return f"{found}. Name a map with --map: SUMO polygons, OpenStreetMap, GeoJSON or Veins' obstacles."
    names = [name for name, _ in shapes.most_common() if not (_NO_BUILDINGS.fullmatch(name) or _has_word(name, _GROWN))]
    likely = min(names, key=lambda name: not _has_word(name, _BUILT), default=None)
    cure = f"Name your types, for example: --set 'map.building_types=[\"{likely}\"]'"
    return (
        f"none of its {shapes.total():,} polygons is {what} (types: {_listed(shapes)}).\n"
        f"{'Name a map with --map, or your types in map.building_types.' if likely is None else cure}"
    )


def overlooked(shapes: Counter[str], points: Counter[str], on_purpose: Sequence[str], buildings_too: bool) -> list[str]:
    """Warnings of ignored types that sound like obstacles."""
    kinds = [("buildings", _BUILT, shapes, "map.building_types")] * buildings_too
    kinds += [("foliage", _GROWN, shapes + points, "map.foliage_types, map.tree_row_types or map.tree_types")]
    return [
        f"Some ignored types look like {what}: {_listed(found)}. Add them to {setting}, or else to map.ignored_types."
        for what, words, types, setting in kinds
        if (found := Counter({n: c for n, c in types.items() if _has_word(n, words) and not matches(n, on_purpose)}))
    ]
