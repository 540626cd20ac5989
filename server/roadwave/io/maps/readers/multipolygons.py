"""Puts OpenStreetMap's multipolygons together from their member ways.

Since 2017 a multipolygon has its tags on the relation. In the old style, the outer ways have the tags, and the inner
ways may repeat them. Some multipolygons have their tags in both places.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from roadwave.io.maps.features import Feature, Parts, Ring, Role, RoleOfType
from roadwave.io.maps.readers.rings import assign_holes, is_open, join_rings
from roadwave.io.maps.tags import has_height, height_m


class Multipolygon(NamedTuple):
    """A relation, whose members have yet to be read."""

    feature: Feature
    """The relation's own id, type and tags. The type is empty in the old style."""
    outer_way_ids: list[int]
    inner_way_ids: list[int]


class MultipolygonAssembler:
    """The reader fills `lines` and `way_features` with the member ways, and then calls `assemble`."""

    def __init__(self, role_of_type: RoleOfType, faults: Counter[str]) -> None:
        self._role_of_type = role_of_type
        self._faults = faults
        self.lines: dict[int, Ring] = {}
        """The points of each member way. An extract may lack some of the members."""
        self.way_features: dict[int, Feature] = {}
        """The member ways that are areas and obstacles by their own tags."""
        # The ways of `way_features` that are only the rings of a multipolygon.
        self._mere_ring_ids: set[int] = set()

    def assemble(self, multipolygons: list[Multipolygon]) -> Iterator[Feature]:
        """Yields the member ways that are obstacles of their own, and then the multipolygons."""
        assembled = []
        for multipolygon in multipolygons:
            if multipolygon.feature.type:
                assembled.append(self._assemble_new_style(multipolygon))
            else:
                assembled += self._assemble_old_style(multipolygon)
        yield from (feature for way_id, feature in self.way_features.items() if way_id not in self._mere_ring_ids)
        yield from assembled

    def _assemble_new_style(self, multipolygon: Multipolygon) -> Feature:
        feature = multipolygon.feature
        if not self._role_of_type(feature.type):
            return feature._replace(parse_parts=partial(self._parse_ignored, multipolygon))
        outer_rings = self._join(multipolygon.outer_way_ids)
        inner_rings = self._join(multipolygon.inner_way_ids)
        for way_id in multipolygon.outer_way_ids:
            way = self.way_features.get(way_id)
            if way and inner_rings and self._is_same_obstacle(way, feature):
                # As an obstacle of its own, this way would fill the holes.
                self._mere_ring_ids.add(way_id)
                feature = feature._replace(tags={**way.tags, **feature.tags})
        return _with_rings(feature, outer_rings, inner_rings)

    def _assemble_old_style(self, multipolygon: Multipolygon) -> list[Feature]:
        """A closed outer way keeps its own id and tags. The other outer ways take the tags of a way that has some."""
        tagged_ids = [way_id for way_id in multipolygon.outer_way_ids if way_id in self.way_features]
        if not tagged_ids:
            return []
        self._faults["old-style multipolygons assembled"] += 1
        tagged_ways = [self.way_features[way_id] for way_id in tagged_ids]
        self._mere_ring_ids.update(tagged_ids)
        for way_id in multipolygon.inner_way_ids:
            inner = self.way_features.get(way_id)
            if inner and any(_repeats_tags(inner, outer) for outer in tagged_ways):
                self._mere_ring_ids.add(way_id)

        closed_ids = [way_id for way_id in tagged_ids if not is_open(self.lines[way_id])]
        areas = [(self.way_features[way_id], [self.lines[way_id]]) for way_id in closed_ids]
        other_ids = [way_id for way_id in multipolygon.outer_way_ids if way_id not in closed_ids]
        if other_rings := self._join(other_ids):
            way = next((self.way_features[way_id] for way_id in other_ids if way_id in tagged_ids), tagged_ways[0])
            areas.append((multipolygon.feature._replace(type=way.type, tags=way.tags), other_rings))

        inner_rings = self._join(multipolygon.inner_way_ids)
        relation_tags = multipolygon.feature.tags
        return [
            _with_rings(feature._replace(tags={**relation_tags, **feature.tags}), outer_rings, inner_rings)
            for feature, outer_rings in areas
        ]

    def _parse_ignored(self, multipolygon: Multipolygon) -> Parts:
        """Returns the outer rings. Their faults are not counted, since they do not obstruct."""
        lines = [self.lines[way_id] for way_id in multipolygon.outer_way_ids if way_id in self.lines]
        return [[ring] for ring in join_rings(lines, faults=Counter())]

    def _join(self, way_ids: list[int]) -> list[Ring]:
        return join_rings([self.lines[way_id] for way_id in way_ids if way_id in self.lines], self._faults)

    def _is_same_obstacle(self, way: Feature, relation: Feature) -> bool:
        """A way that differs in its height may be a building of its own, such as a low base that fills a courtyard."""
        way_height_m = _rough_height_m(way.tags)
        relation_height_m = _rough_height_m(relation.tags)
        adds_no_height = way_height_m in (None, relation_height_m)
        if way.type == relation.type:
            return adds_no_height or relation_height_m is None
        are_buildings = self._role_of_type(way.type) == self._role_of_type(relation.type) == Role.BUILDING
        return are_buildings and adds_no_height


def _repeats_tags(inner: Feature, outer: Feature) -> bool:
    """An inner way with a height of its own is a building in the courtyard."""
    return inner.type == outer.type and _rough_height_m(inner.tags) in (None, _rough_height_m(outer.tags))


def _rough_height_m(tags: Mapping[str, str]) -> float | None:
    """Serves only to compare two features. Returns None if the height is unknown."""
    return height_m(tags, level_height_m=3.0) if has_height(tags) else None


def _with_rings(feature: Feature, outer_rings: list[Ring], inner_rings: list[Ring]) -> Feature:
    return feature._replace(parse_parts=assign_holes(outer_rings, inner_rings).copy)
