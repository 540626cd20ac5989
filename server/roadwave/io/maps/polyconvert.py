"""Puts together again the areas that polyconvert took apart.

It writes each way of a multipolygon as a polygon for each of its types. A way gets the relation's types too, unless it
has that key itself. With `osm.merge-relations` it strings the outer ways into one shape, and marks the inner ones.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from roadwave.io.files.sumo_headers import read_header
from roadwave.io.files.sumo_values import is_true, number
from roadwave.io.maps.features import Feature, Form, Ring, Role, RoleOf, Shape
from roadwave.io.maps.report import Report
from roadwave.io.maps.rings import closed_loops, join_rings, nest_by_depth, split_at_returns
from roadwave.io.maps.tags import TYPE_KEYS

_AREAS = (Role.BUILDING, Role.FOLIAGE)
# A ring is inside an outline if this share of it is. Coordinates are rounded, and a ring may touch its outline.
_INSIDE_SHARE = 0.99
_SETTLED = ("residential", "commercial", "industrial", "retail", "farmyard", "village_green", "garages")


class _Area(NamedTuple):
    """`shape` is None for a type that does not obstruct."""

    feature: Feature
    ring: Ring
    shape: Shape | None


class Conversion:
    """How a polygon file was made, as far as its header says."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._options, version = read_header(path)
        self.is_from_osm = "osm-files" in self._options
        self._merges = number(self._options.get("osm.merge-relations", "")) >= 0
        self.marks_inner_rings = self._merges and version >= (1, 28)
        self._others: list[Feature] = []
        self._untyped: Counter[str] = Counter()

    def intended_shift_m(self) -> tuple[float, float]:
        """What the user moved the shapes by, against the network. The file's <location> includes it."""
        x, y = (number(self._options.get(f"offset.{axis}", "0")) for axis in "xy")
        return (x, y) if "net-file" in self._options and np.isfinite([x, y]).all() else (0.0, 0.0)

    def features(self, features: Iterable[Feature], role: RoleOf) -> Iterator[Feature]:
        """With the full types that their parameters give. Those that do not obstruct are noted, as possible holes."""
        for written in features:
            for feature in _with_full_types(written, role):
                if not (role(feature.type) or feature.role):
                    self._others += [feature] * (feature.form != Form.POINT)
                    is_tree_like = feature.type == "natural" and feature.form in (Form.POINT, Form.LINE)
                    is_lost = feature.type == "inner" and "#" not in feature.id
                    self._untyped[feature.type] += (is_tree_like or is_lost) and "natural" not in feature.tags
                self.marks_inner_rings |= self._merges and feature.is_inner
                yield feature

    def warnings(self) -> list[str]:
        warnings = []
        if self.is_from_osm and (untyped := +self._untyped):
            listed = " and ".join(f"{count:,} of type {name}" for name, count in untyped.items())
            warnings.append(
                f"{self._path}: some shapes may be trees or buildings, but polyconvert left out what they are "
                f"({listed}). Convert with --osm.keep-full-type, or give the OpenStreetMap file with --map."
            )
        if self.is_from_osm and is_true(self._options.get("osm.use-name", "")):
            warnings.append(f"{self._path}: with osm.use-name, polyconvert keeps only one of the shapes with one name.")
        return warnings

    def kind_of(self, feature: Feature, role: Role) -> str:
        """What an unmarked ring has in common with the outline that it is a hole in."""
        if self.is_from_osm:
            return f"{feature.type} {feature.layer} {feature.tags.get(feature.type, '')}"
        return feature.type if role == Role.FOLIAGE else ""

    def assemble(self, shapes: list[Shape], report: Report, with_holes: bool) -> list[Shape]:
        shapes = self._join_pieces([self._unstring(shape) for shape in shapes] if self._merges else shapes, report)
        is_marked = any(feature.is_inner for feature in [*self._others, *(shape.feature for shape in shapes)])
        if with_holes and is_marked:
            shapes = self._cut_inner_rings(shapes, report)
        if with_holes and not self.marks_inner_rings:
            self._cut_other_ground(shapes, report)
        return shapes

    def _unstring(self, shape: Shape) -> Shape:
        """A merged relation runs through all its rings, and the jumps between them enclose nothing."""
        if shape.role in _AREAS and shape.parts and len(rings := split_at_returns(shape.parts[0][0])) > 1:
            return shape._replace(parts=nest_by_depth(rings), feature=shape.feature._replace(form=Form.AREA))
        return shape

    def _join_pieces(self, shapes: list[Shape], report: Report) -> list[Shape]:
        whole, pieces = [], defaultdict[tuple[str, bool, bool], list[Shape]](list)
        for shape in shapes:
            feature = shape.feature
            # polyconvert fills a forest's pieces too.
            may_be_piece = shape.role in _AREAS and (feature.form == Form.LINE or self.is_from_osm)
            line = shape.parts[0][0] if may_be_piece and len(shape.parts) == 1 else []
            if line and line[0] != line[-1]:
                pieces[feature.type, feature.in_degrees, feature.is_inner].append(shape)
            else:
                whole.append(shape)
        for (name, _, _), group in pieces.items():
            by_end = {shape.parts[0][0][end]: shape for shape in group for end in (0, -1)}
            lines = [shape.parts[0][0] for shape in group]
            if group[0].role == Role.BUILDING:
                # A house is small enough to be closed on its own.
                rings, loose = closed_loops(lines)
                whole += [group[i] for i in loose]
            else:
                rings, loose = join_rings(lines, report.faults), []
            whole += [by_end.get(ring[0], group[0])._replace(parts=[[ring]]) for ring in rings]
            report.fates[name, "joined to another, or a fragment"] += len(group) - len(rings) - len(loose)
        return whole

    def _cut_inner_rings(self, shapes: list[Shape], report: Report) -> list[Shape]:
        """A marked ring is a hole in the smallest area round it that has one of its keys. Its own types stay."""
        areas = [*_obstructing(shapes), *_other_areas(self._others)]
        polygons, twins = _polygons(areas), defaultdict[frozenset[tuple[float, float]], list[int]](list)
        for i, area in enumerate(areas):
            twins[frozenset(area.ring)].append(i)
        tree, inherited = shapely.STRtree(polygons), set[int]()
        for same in twins.values():
            if not (marked := [i for i in same if areas[i].feature.is_inner]):
                continue
            keys = {_key(areas[i].feature) for i in marked} | {k for i in marked for k in areas[i].feature.tags}
            around = [
                i
                for i in _around(polygons[marked[0]], tree)
                if not areas[i].feature.is_inner or areas[i].shape or "" not in keys
                if "" in keys or _key(areas[i].feature) in keys | {""}
            ]
            alike = [areas[i] for i in twins[frozenset(areas[around[0]].ring)]] if around else []
            for owner in _of_one_relation(alike, {areas[i].feature.type for i in marked}):
                if owner.shape:
                    _cut(owner, areas[marked[0]].ring, report)
                    inherited |= {id(areas[i].shape) for i in marked if _is_like(areas[i], owner)}
        for shape in shapes:
            report.fates[shape.feature.type, "a hole"] += id(shape) in inherited
        return [shape for shape in shapes if id(shape) not in inherited]

    def _cut_other_ground(self, shapes: list[Shape], report: Report) -> None:
        """Unmarked, an inner ring with the wood's own key looks like any area that overlaps the wood.

        Choice: a settlement is a hole. Other ground is as often none, so it stays under trees and draws a warning.
        """
        woods = [area for area in _obstructing(shapes) if area.shape and area.shape.role == Role.FOLIAGE]
        kinds = {self._kind_of_ground(wood.feature) for wood in woods} - {""}
        if not (others := _other_areas(f for f in self._others if self._kind_of_ground(f) in kinds)):
            return
        tree = shapely.STRtree(_polygons(woods))
        for other, polygon in zip(others, _polygons(others), strict=True):
            around = _around(polygon, tree)
            # A second wood there is a clearing, which holds it already.
            if len(around) != 1 or len(tree.query(shapely.point_on_surface(polygon), "within")) > 1:
                continue
            if self._kind_of_ground(woods[around[0]].feature) == self._kind_of_ground(other.feature):
                is_settled = other.feature.type.rpartition(".")[2] in _SETTLED
                if is_settled:
                    _cut(woods[around[0]], other.ring, report)
                fate = "Settlements inside woods are taken as clearings" if is_settled else "Trees cover other ground"
                report.doubt(f"{fate}; only the OpenStreetMap file tells whether it is a hole", other.feature)

    def _kind_of_ground(self, feature: Feature) -> str:
        """Short types hide the key, but SUMO's type file gives each key a layer."""
        return _key(feature) or (feature.layer if self.is_from_osm else "")


def _key(feature: Feature) -> str:
    key, dot, _ = feature.type.partition(".")
    return key if dot else ""


def _with_full_types(feature: Feature, role: RoleOf) -> list[Feature]:
    """Without `osm.keep-full-type`, a roof is a `building` and a tree is `natural`. `all-attributes` tells more."""
    name, tags = feature.type, feature.tags
    if name == "inner" and "#" not in feature.id:
        return [feature._replace(type=f"{key}.{tags[key]}") for key in TYPE_KEYS if key in tags] or [feature]
    if name in ("building", "natural") and name in tags:
        full = f"{name}.{tags[name]}"
        if role(full) != role(name) and role(f"{name}.yes") == role(name):
            return [feature._replace(type=full)]
    return [feature]


def _of_one_relation(alike: list[_Area], ring_types: set[str]) -> list[_Area]:
    """A relation comes once for each of its types, as ID, ID#1 and so on. A plain way with its outline has no hole."""
    stems = [
        area.feature.id.partition("#")[0] for area in sorted(alike, key=lambda a: a.feature.type not in ring_types)
    ]
    return [area for area in alike if area.feature.id.partition("#")[0] == stems[0]]


def _is_like(ring: _Area, owner: _Area) -> bool:
    """Whether the ring has its type only from the relation."""
    assert owner.shape
    if not ring.shape or ring.feature.tags.get("height") != owner.feature.tags.get("height"):
        return False
    if _key(owner.feature) or not _key(ring.feature):
        return ring.feature.type == owner.feature.type
    return owner.feature.tags.get(_key(ring.feature)) == ring.feature.tags.get(_key(ring.feature))


def _obstructing(shapes: list[Shape]) -> list[_Area]:
    return [_Area(s.feature, part[0], s) for s in shapes if s.role in _AREAS for part in s.parts if len(part[0]) > 2]


def _other_areas(features: Iterable[Feature]) -> list[_Area]:
    areas, pieces = [], defaultdict[tuple[str, bool], list[tuple[Feature, Ring]]](list)
    for feature in features:
        with suppress(ValueError):
            for (line,) in feature.parts():
                if len(line) > 1 and line[0] != line[-1]:
                    pieces[feature.type, feature.is_inner].append((feature, line))
                else:
                    areas += [_Area(feature, ring, None) for ring in split_at_returns(line)]
    for group in pieces.values():
        areas += [_Area(group[0][0], ring, None) for ring in closed_loops([line for _, line in group])[0]]
    return [area for area in areas if len(area.ring) > 3 and np.isfinite(area.ring).all()]


def _polygons(areas: list[_Area]) -> np.ndarray:
    polygons = np.array([shapely.Polygon(area.ring) for area in areas], object)
    return np.asarray(shapely.make_valid(polygons, method="structure", keep_collapsed=False))


def _around(polygon: shapely.Geometry, tree: shapely.STRtree) -> list[int]:
    """The larger areas that hold the polygon, the smallest first."""
    size, near = shapely.area(polygon), tree.query(shapely.point_on_surface(polygon), "within")
    sizes, shared = (
        shapely.area(tree.geometries[near]),
        shapely.area(shapely.intersection(tree.geometries[near], polygon)),
    )
    holds = (shared >= _INSIDE_SHARE * size) & (sizes * _INSIDE_SHARE > size)
    return list(near[holds][np.argsort(sizes[holds], kind="stable")].tolist())


def _cut(owner: _Area, hole: Ring, report: Report) -> None:
    assert owner.shape
    next(part for part in owner.shape.parts if part[0] is owner.ring).append(hole)
    report.faults["courtyards made holes" if owner.shape.role == Role.BUILDING else "clearings made holes"] += 1
