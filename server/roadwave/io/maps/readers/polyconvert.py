"""Restores what SUMO's polyconvert lost when it turned OpenStreetMap into polygons: full types and whole areas.

polyconvert writes each way of a multipolygon as one polygon for each of the way's types. A way also gets the types of
its relation, unless it has that key itself. The polygons of one way or relation have the ids ID, ID#1, ID#2 and so on.
With `--osm.merge-relations`, polyconvert strings the outer ways into one shape, and marks the inner ways.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from roadwave.io.maps.features import DrawnAs, Feature, ParsedFeature, Role, RoleOfType
from roadwave.io.maps.readers.polyconvert_holes import cut_marked_holes, cut_settlements_out_of_woods
from roadwave.io.maps.readers.polygon_header import PolygonHeader
from roadwave.io.maps.readers.rings import (
    assign_holes_by_nesting,
    is_open,
    join_closed_rings,
    join_rings,
    split_into_rings,
)
from roadwave.io.maps.report import Report
from roadwave.io.maps.tags import TYPE_KEYS, is_tagged_as_part, specific_type, type_of


class PolyconvertOutput:
    """One polygon file. All its features must pass through `with_full_types` before the other methods are called."""

    def __init__(self, header: PolygonHeader, role_of_type: RoleOfType) -> None:
        self._header = header
        self._role_of_type = role_of_type
        self.marks_inner_rings = header.marks_inner_rings
        # These lines and areas do not obstruct, but each may be a hole in something that does.
        self._ignored: list[Feature] = []
        # The ignored features that might have been obstacles, by their short type.
        self._lost_type_counts: Counter[str] = Counter()
        self._has_building_parts = False

    def with_full_types(self, features: Iterable[Feature]) -> Iterator[Feature]:
        """Yields the features with the full types that their parameters give, and notes those that do not obstruct."""
        merges_relations = self._header.merges_relations
        for written in features:
            if merges_relations and written.is_inner_ring:
                self.marks_inner_rings = True
            if is_tagged_as_part(written.tags) or written.type.startswith("building:part"):
                self._has_building_parts = True
            for feature in _with_full_types(written, self._role_of_type):
                if not (self._role_of_type(feature.type) or feature.default_role):
                    self._note_ignored(feature)
                yield feature

    def reassemble(self, features: list[ParsedFeature], report: Report, *, with_holes: bool) -> list[ParsedFeature]:
        """Puts the areas together again, from the features that obstruct."""
        if self._header.merges_relations:
            features = [_split_merged_relation(parsed) for parsed in features]
        features = _join_open_pieces(features, report, is_from_osm=self._header.is_from_osm)
        if with_holes and self._has_inner_rings(features):
            features = cut_marked_holes(features, self._ignored, report)
        if with_holes and not self.marks_inner_rings:
            cut_settlements_out_of_woods(features, self._ignored, report, is_from_osm=self._header.is_from_osm)
        return [
            ParsedFeature(feature, role, parts, self._hole_group(feature, role)) for feature, role, parts, _ in features
        ]

    def warn_of_lost_information(self) -> list[str]:
        if not self._header.is_from_osm:
            return []
        path = self._header.path
        warnings = []
        lost = [f"{count:,} of type {name}" for name, count in self._lost_type_counts.items() if count]
        if lost:
            warnings.append(
                f"{path}: some shapes may be trees or buildings, but polyconvert left out what they are "
                f"({' and '.join(lost)}). Convert with --osm.keep-full-type, or give the OpenStreetMap file with --map."
            )
        if self._has_building_parts:
            warnings.append(
                f"{path}: this town has building parts, but polyconvert leaves out each way that is only a "
                "building:part. For the heights of all the parts, give the OpenStreetMap file with --map."
            )
        if self._header.uses_names_as_ids:
            warnings.append(f"{path}: with osm.use-name, polyconvert keeps only one of the shapes with one name.")
        return warnings

    def _note_ignored(self, feature: Feature) -> None:
        if feature.drawn_as != DrawnAs.POINT:
            self._ignored.append(feature)
        may_be_trees = feature.type == "natural" and feature.drawn_as in (DrawnAs.POINT, DrawnAs.LINE)
        has_lost_its_type = (may_be_trees or _is_untyped_inner_ring(feature)) and "natural" not in feature.tags
        self._lost_type_counts[feature.type] += int(has_lost_its_type)

    def _has_inner_rings(self, features: list[ParsedFeature]) -> bool:
        if any(feature.is_inner_ring for feature in self._ignored):
            return True
        return any(parsed.feature.is_inner_ring for parsed in features)

    def _hole_group(self, feature: Feature, role: Role) -> str:
        """Returns what an unmarked ring has in common with the outline that it is a hole in."""
        if self._header.is_from_osm:
            return f"{feature.type} {feature.layer} {feature.tags.get(feature.type, '')}"
        return feature.type if role == Role.FOLIAGE else ""


def _is_untyped_inner_ring(feature: Feature) -> bool:
    """Whether polyconvert wrote "inner" in place of the way's own first type."""
    return feature.type == "inner" and "#" not in feature.id


def _with_full_types(feature: Feature, role_of_type: RoleOfType) -> list[Feature]:
    """Returns the feature once for each of its full types.

    Without `--osm.keep-full-type`, a roof is only a `building`, and a tree is only `natural`. The parameters that
    `--all-attributes` keeps tell the rest.
    """
    tags = feature.tags
    if _is_untyped_inner_ring(feature):
        return [feature._replace(type=f"{key}.{tags[key]}") for key in TYPE_KEYS if key in tags] or [feature]
    short_type = feature.type
    if short_type in ("building", "natural", "barrier") and short_type in tags:
        return [feature._replace(type=specific_type(short_type, tags[short_type], role_of_type))]
    if is_tagged_as_part(tags) and not role_of_type(short_type):
        # polyconvert has written this part for another of its tags, such as man_made=tower.
        part_type = type_of(tags, role_of_type)
        if role_of_type(part_type) == Role.BUILDING_PART:
            return [feature._replace(type=part_type)]
    return [feature]


def _split_merged_relation(parsed: ParsedFeature) -> ParsedFeature:
    """A merged relation is one line that runs round all its rings. The jumps between the rings enclose nothing."""
    if not (parsed.role.is_area and parsed.parts):
        return parsed
    rings = split_into_rings(parsed.parts[0][0])
    if len(rings) <= 1:
        return parsed
    feature = parsed.feature._replace(drawn_as=DrawnAs.AREA)
    return parsed._replace(feature=feature, parts=assign_holes_by_nesting(rings))


def _join_open_pieces(features: list[ParsedFeature], report: Report, *, is_from_osm: bool) -> list[ParsedFeature]:
    """Joins the open lines of each type into rings. The rings follow the features that were whole already."""
    whole = []
    piece_groups: defaultdict[tuple[str, bool, bool], list[ParsedFeature]] = defaultdict(list)
    for parsed in features:
        feature = parsed.feature
        # polyconvert fills the pieces of a forest too, so in its files a filled line may be a piece.
        may_be_piece = parsed.role.is_area and (is_from_osm or feature.drawn_as == DrawnAs.LINE)
        if may_be_piece and len(parsed.parts) == 1 and is_open(parsed.parts[0][0]):
            piece_groups[feature.type, feature.in_degrees, feature.is_inner_ring].append(parsed)
        else:
            whole.append(parsed)
    for pieces in piece_groups.values():
        whole += _join_pieces_of_one_type(pieces, report)
    return whole


def _join_pieces_of_one_type(pieces: list[ParsedFeature], report: Report) -> list[ParsedFeature]:
    lines = [piece.parts[0][0] for piece in pieces]
    if pieces[0].role.is_building:
        rings, unused_indices = join_closed_rings(lines)
        # A house is small, so a line that joins no other is kept, and is closed on its own later.
        joined = [pieces[index] for index in unused_indices]
    else:
        rings = join_rings(lines, report.faults)
        joined = []
    # A ring takes the id and the tags of a piece that ends where the ring begins.
    piece_by_end = {end: piece for piece, line in zip(pieces, lines, strict=True) for end in (line[0], line[-1])}
    joined += [piece_by_end.get(ring[0], pieces[0])._replace(parts=[[ring]]) for ring in rings]
    report.fates[pieces[0].feature.type, "joined to another, or a fragment"] += len(pieces) - len(joined)
    return joined
