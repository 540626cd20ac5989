"""The obstacle model of Sommer, Eckhoff, German and Dressler, which Veins uses.

    loss = base loss + Σ (β n + γ m)

The sum runs over the buildings. The LOS ray cuts n walls of a building, and runs m metres inside that building.
"""

import logging
import math
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from roadwave.base.arrays import Bytes, Flags, Floats, Offsets, Records, record
from roadwave.base.section import Section
from roadwave.compiled.kernels import entry, kernel, subroutine
from roadwave.models.empirical import EmpiricalModel
from roadwave.models.explanation import Explanation
from roadwave.models.fitting import FitLinks, FitParameter, FitSegment, FitSpecification
from roadwave.models.interface import ModelContext
from roadwave.models.link_classifier import LinkClassifier, find_blocking_wall, los_ray_of, type_without_walls
from roadwave.models.links import LinkType, set_loss
from roadwave.models.terrain.loss import LossCombining, terrain_blocks
from roadwave.propagation.path_loss import log_distance_loss_db, log_distance_range_m
from roadwave.propagation.two_ray import MAX_GROUND_GAIN_DB, ground_ray_loss_db
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit, segment_probe
from roadwave.scene.geometry.segments import Point, crossing_fraction, edge_distance_m2, leftward
from roadwave.scene.inner_walls import InnerWalls, find_inner_walls
from roadwave.scene.line_of_sight import (
    LosRay,
    antenna_of,
    ground_ray_heights_m,
    is_outdoors,
    los_ray_between,
    obstructed_interval,
    outdoor_extent,
    slant_distance_m,
    tunnel_passed_m,
)
from roadwave.scene.obstacles import Edge, Outline, StaticGeometry
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene
from roadwave.scene.traffic import NodeBox

log = logging.getLogger(__name__)

# The terms of a link. Its loss is fixed_loss_db + β walls + γ depth_m, with the default β and γ of the settings.
SOMMER_TERMS = record(
    walls="i8",  # The number of walls that the LOS ray cuts, in buildings that have no material of their own.
    depth_m="f8",  # The length of the LOS ray inside those buildings.
    fixed_loss_db="f8",  # The base loss, and the loss in the buildings that have a material of their own.
)
_MATERIAL = record(db_per_wall="f8", db_per_m="f8")

# Where a node's antenna is. This is found when the node's first link needs it.
_UNKNOWN, _OUTDOORS, _INDOORS = 0, 1, 2
# An antenna this close to a wall counts as indoors.
_WALL_TOLERANCE_M = 1e-4

_LossSetting = Annotated[float, Field(ge=0, le=1000)]


class SommerMaterial(Section):
    """β and γ for some of the buildings."""

    db_per_wall: _LossSetting
    db_per_m: _LossSetting


class SommerSettings(Section):
    base: Literal["log-distance", "two-ray"] = Field(
        default="log-distance",
        description="The formula of [`sommer`](other-models.md#sommer) for the loss without obstacles: `log-distance` "
        "or `two-ray`.",
    )
    exponent: float = Field(
        default=2.2, gt=0, le=10, description="The path-loss exponent α of the `log-distance` formula."
    )
    ground_permittivity: float = Field(
        default=1.02, gt=1, le=1e9, description="The ground's relative permittivity ε in the `two-ray` formula."
    )
    db_per_wall: _LossSetting = Field(
        default=9.0, description="The loss β for each wall of a building that the link crosses."
    )
    db_per_m: _LossSetting = Field(
        default=0.4, description="The loss γ for each metre that the link runs inside a building."
    )
    types: dict[str, SommerMaterial] = Field(
        default={},
        description="`db_per_wall` and `db_per_m` for each type of building. The first type that matches decides.",
    )
    buildings: dict[str, SommerMaterial] = Field(
        default={},
        description="`db_per_wall` and `db_per_m` for single buildings, by their ids. These values overrule "
        "`sommer.types`.",
    )
    sigma_db: float = Field(default=0.0, ge=0, le=100, description="The σ of each packet's log-normal fading.")


class _SommerConstants(NamedTuple):
    """The settings, in a form that a kernel can read."""

    wavelength_m: float
    has_ground_ray: bool
    exponent: float
    ground_permittivity: float
    sigma_db: float
    materials: Records
    """A _MATERIAL record for each shape in the geometry's `buildings`."""
    inner_walls: InnerWalls
    """The model counts only a building's outer walls, so the cuts of these walls are taken off again."""


class Sommer(EmpiricalModel):
    frequency_range_hz = (5.85e9, 5.925e9)
    terrain_combining = LossCombining.SUM

    def __init__(self, settings: SommerSettings, context: ModelContext) -> None:
        super().__init__(context)
        self._settings = settings
        buildings = context.obstacles.buildings
        _warn_of_unused_materials(buildings, settings)

        own_materials = [_own_material(building, settings) for building in buildings]
        default_material = SommerMaterial(db_per_wall=settings.db_per_wall, db_per_m=settings.db_per_m)
        materials = [material or default_material for material in own_materials]
        material_records = np.array([(material.db_per_wall, material.db_per_m) for material in materials], _MATERIAL)
        has_own_material = np.array([material is not None for material in own_materials], np.bool_)
        building_of_shape = context.obstacles.geometry.buildings["outline"]
        self._shape_has_own_material = has_own_material[building_of_shape]

        has_ground_ray = settings.base == "two-ray"
        self._constants = _SommerConstants(
            wavelength_m=context.wavelength_m,
            has_ground_ray=has_ground_ray,
            exponent=2.0 if has_ground_ray else settings.exponent,
            ground_permittivity=settings.ground_permittivity,
            sigma_db=settings.sigma_db,
            materials=material_records[building_of_shape],
            inner_walls=find_inner_walls(context.obstacles),
        )

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        _fill_links(classifier, pairs, self._constants, _unknown_locations(classifier), links)

    def max_range_m(self, max_loss_db: float) -> float:
        if self._constants.has_ground_ray:
            max_loss_db += MAX_GROUND_GAIN_DB
        return log_distance_range_m(max_loss_db, self._constants.exponent, self._constants.wavelength_m)

    def explain(self, scene: Scene, pair: Pairs, link: Records) -> Explanation:
        node_boxes = scene.traffic.node_boxes.view(np.recarray)
        base_loss_db = float(_base_loss_db(node_boxes[pair.first[0]], node_boxes[pair.second[0]], self._constants))
        return Explanation({"path loss": -base_loss_db, "buildings": float(link["gain_db"][0]) + base_loss_db})

    def find_terms(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> Records:
        terms = np.zeros(len(links), SOMMER_TERMS)
        locations = _unknown_locations(classifier)
        _fill_terms(classifier, pairs, self._constants, self._shape_has_own_material, locations, terms)
        return terms

    def fit_specification(self, links: FitLinks) -> FitSpecification:
        """The default β and γ are fitted. A building with a material of its own keeps that material."""
        # The model has no loss for vehicles or foliage, so links behind those would bias the fit.
        is_fitted = links.has_type(LinkType.LOS, LinkType.NLOS_BUILDING)
        # The obstacles on the map decide the loss, whichever of the two types the drive test has logged.
        links = links.with_types_from_map()
        walls, depth_m, fixed_loss_db = (links.terms[name] for name in ("walls", "depth_m", "fixed_loss_db"))

        def loss_db(values: Floats, rows: Offsets) -> Floats:
            db_per_wall, db_per_m = values
            building_loss_db = db_per_wall * walls[rows] + db_per_m * depth_m[rows]
            return links.with_terrain_loss(fixed_loss_db[rows] + building_loss_db, rows)

        parameters = [
            FitParameter("sommer.db_per_wall", self._settings.db_per_wall, bounds=(0, 50)),
            FitParameter("sommer.db_per_m", self._settings.db_per_m, bounds=(0, 5)),
        ]
        return [FitSegment("LOS and NLOSb", is_fitted, parameters, loss_db, sigma_key="sommer.sigma_db")]


def _has_type(building: Outline, pattern: str) -> bool:
    return fnmatchcase(building.type.lower(), pattern.lower())


def _own_material(building: Outline, settings: SommerSettings) -> SommerMaterial | None:
    """The material that the settings give to the building's id, or else to its type."""
    if building.id in settings.buildings:
        return settings.buildings[building.id]
    for pattern, material in settings.types.items():
        if _has_type(building, pattern):
            return material
    return None


def _warn_of_unused_materials(buildings: Sequence[Outline], settings: SommerSettings) -> None:
    unused = sorted(settings.buildings.keys() - {building.id for building in buildings})
    for pattern in settings.types:
        if not any(_has_type(building, pattern) for building in buildings):
            unused.append(pattern)
    if unused:
        log.warning("sommer: no building of the map has the id or type %s.", ", ".join(map(repr, unused)))


def _unknown_locations(classifier: LinkClassifier) -> Bytes:
    return np.full(len(classifier.traffic.node_boxes), _UNKNOWN, np.uint8)


@kernel
def _base_loss_db(a: NodeBox, b: NodeBox, constants: _SommerConstants) -> float:
    distance_m = slant_distance_m(los_ray_between(a, b, 0.0))
    loss_db = log_distance_loss_db(distance_m, constants.exponent, constants.wavelength_m)
    if constants.has_ground_ray:
        # Sommer and Dressler take the reflection coefficient of a field at right angles to the plane of incidence.
        is_vertical = False
        heights_m = ground_ray_heights_m(a, b)
        permittivity = constants.ground_permittivity
        loss_db += ground_ray_loss_db(distance_m, heights_m, constants.wavelength_m, permittivity, is_vertical)
    return loss_db


@subroutine
def _locate(geometry: StaticGeometry, antenna: Point) -> int:
    """Returns _INDOORS or _OUTDOORS. A point is inside a building if a ray along +x crosses an odd number of walls."""
    probe = box_probe(antenna, _WALL_TOLERANCE_M)
    hit = first_hit(geometry.building_tree, probe)
    while hit.item >= 0:
        building = geometry.buildings[hit.item]
        is_inside = False
        for wall in geometry.walls[building.first_edge : building.stop_edge]:
            start = Point(wall.x0 - antenna.x, wall.y0 - antenna.y)
            end = Point(wall.x1 - antenna.x, wall.y1 - antenna.y)
            if edge_distance_m2(start, end) <= _WALL_TOLERANCE_M**2:
                return _INDOORS
            crosses_x_axis = (start.y > 0) != (end.y > 0)
            if crosses_x_axis and (start.x * end.y > start.y * end.x) == (end.y > 0):
                is_inside = not is_inside
        if is_inside:
            return _INDOORS
        hit = next_hit(geometry.building_tree, probe, hit)
    return _OUTDOORS


@kernel
def _has_indoor_end(classifier: LinkClassifier, first: int, second: int, locations: Bytes) -> bool:
    for node in (first, second):
        if locations[node] == _UNKNOWN:
            locations[node] = _locate(classifier.geometry, antenna_of(classifier.traffic.node_boxes[node]))
    return bool(max(locations[first], locations[second]) == _INDOORS)


@kernel
def _cross_wall(los_ray: LosRay, wall: Edge, has_indoor_end: bool) -> tuple[bool, bool, float]:
    """Returns whether the ray crosses the wall as seen from above, whether it cuts the wall, and a signed distance.

    A ray that passes over the roof crosses the wall, but does not cut it. The distance is measured along the ray. It
    is negative where the ray enters the building, so its sum over a building's crossed walls is the depth inside.
    With an end indoors, that sum also needs the walls that the ray's line crosses beyond the ends.
    """
    start, end = Point(wall.x0, wall.y0), Point(wall.x1, wall.y1)
    is_entry = leftward(los_ray.plan_view, start) > 0
    straddles_line = is_entry != (leftward(los_ray.plan_view, end) > 0)
    share = crossing_fraction(los_ray.plan_view, start, end)
    is_crossed = straddles_line & (has_indoor_end | ((share >= 0) & (share <= 1)))

    # Between these two shares of its length, the ray is at a height where the building stands.
    has_no_height = wall.top_m == -wall.bottom_m == math.inf
    first_share, last_share = outdoor_extent(los_ray) if has_no_height else obstructed_interval(los_ray, wall)
    is_cut = is_crossed & (first_share <= share) & (share <= last_share) & (first_share < last_share)
    position_m = min(max(share, first_share), last_share) * los_ray.plan_view.length_m
    # The way through a whole tunnel is inside no building.
    position_m -= tunnel_passed_m(los_ray, position_m)
    return is_crossed, is_cut & is_outdoors(los_ray, share), position_m * (1 - 2 * is_entry)


@kernel
def _walls_of_item(geometry: StaticGeometry, item: int, is_building: bool) -> tuple[int, int]:
    """The range of walls that an item of the building tree, or else of the wall tree, stands for."""
    if is_building:
        return geometry.buildings[item].first_edge + 0, geometry.buildings[item].stop_edge + 0
    return item + 0, item + 1


@kernel
def _building_loss_db(
    geometry: StaticGeometry, los_ray: LosRay, materials: Records, has_indoor_end: bool
) -> tuple[float, bool]:
    """Returns Σ (β n + γ m), and whether the ray cuts any wall."""
    loss_db = 0.0
    cuts_any_wall = False
    # The walls beyond an indoor end are not on the ray, so such a link looks at whole buildings.
    tree = geometry.building_tree if has_indoor_end else geometry.wall_tree
    probe = segment_probe(los_ray.plan_view)
    hit = first_hit(tree, probe)
    while hit.item >= 0:
        first_wall, stop_wall = _walls_of_item(geometry, hit.item, has_indoor_end)
        for wall_index in range(first_wall, stop_wall):
            wall = geometry.walls[wall_index]
            is_crossed, is_cut, signed_distance_m = _cross_wall(los_ray, wall, has_indoor_end)
            material = materials[wall.shape]
            loss_db += material.db_per_wall * is_cut + material.db_per_m * signed_distance_m if is_crossed else 0.0
            cuts_any_wall |= is_cut
        hit = next_hit(tree, probe, hit)
    return max(loss_db, 0.0), cuts_any_wall


@subroutine
def _inner_wall_loss_db(los_ray: LosRay, constants: _SommerConstants) -> float:
    """Returns what `_building_loss_db` has charged for the walls between the parts of one building."""
    loss_db = 0.0
    probe = segment_probe(los_ray.plan_view)
    hit = first_hit(constants.inner_walls.tree, probe)
    while hit.item >= 0:
        wall = constants.inner_walls.walls[hit.item]
        _, is_cut, _ = _cross_wall(los_ray, wall, False)
        loss_db += constants.materials[wall.shape].db_per_wall * is_cut
        hit = next_hit(constants.inner_walls.tree, probe, hit)
    return loss_db


@entry
def _fill_links(
    classifier: LinkClassifier, pairs: Pairs, constants: _SommerConstants, locations: Bytes, links: Records
) -> None:
    """Also classifies the links. This is faster than `classify`, since a link that cuts a wall is known to be NLOSb."""
    geometry = classifier.geometry
    node_boxes = classifier.traffic.node_boxes
    for i in range(len(links)):
        link = links[i]
        first, second = pairs.first[i] + 0, pairs.second[i] + 0
        has_indoor_end = _has_indoor_end(classifier, first, second, locations)
        los_ray = los_ray_of(classifier, pairs, i)
        building_loss_db, cuts_any_wall = _building_loss_db(geometry, los_ray, constants.materials, has_indoor_end)
        if cuts_any_wall and len(constants.inner_walls.walls):
            building_loss_db = max(building_loss_db - _inner_wall_loss_db(los_ray, constants), 0.0)
        if (
            cuts_any_wall
            or terrain_blocks(classifier.terrain_losses, i)
            or find_blocking_wall(geometry, los_ray, second, classifier.hints) >= 0
        ):
            link.link_type = LinkType.NLOS_BUILDING.value
        else:
            link.link_type = type_without_walls(classifier, los_ray, first, second)
        link.distance_m = slant_distance_m(los_ray)
        link.in_range = True
        link.sigma_db = constants.sigma_db
        set_loss(link, _base_loss_db(node_boxes[first], node_boxes[second], constants) + building_loss_db)


@entry
def _fill_terms(
    classifier: LinkClassifier,
    pairs: Pairs,
    constants: _SommerConstants,
    shape_has_own_material: Flags,
    locations: Bytes,
    terms: Records,
) -> None:
    """Visits the same walls as `_building_loss_db`, and keeps the number of walls and the depth apart."""
    geometry = classifier.geometry
    node_boxes = classifier.traffic.node_boxes
    for i in range(len(terms)):
        link_terms = terms[i]
        first, second = pairs.first[i] + 0, pairs.second[i] + 0
        link_terms.fixed_loss_db = _base_loss_db(node_boxes[first], node_boxes[second], constants)

        has_indoor_end = _has_indoor_end(classifier, first, second, locations)
        los_ray = los_ray_of(classifier, pairs, i)
        tree = geometry.building_tree if has_indoor_end else geometry.wall_tree
        probe = segment_probe(los_ray.plan_view)
        hit = first_hit(tree, probe)
        while hit.item >= 0:
            first_wall, stop_wall = _walls_of_item(geometry, hit.item, has_indoor_end)
            for wall in geometry.walls[first_wall:stop_wall]:
                is_crossed, is_cut, signed_distance_m = _cross_wall(los_ray, wall, has_indoor_end)
                if is_crossed and shape_has_own_material[wall.shape]:
                    material = constants.materials[wall.shape]
                    link_terms.fixed_loss_db += material.db_per_wall * is_cut + material.db_per_m * signed_distance_m
                elif is_crossed:
                    link_terms.walls += is_cut
                    link_terms.depth_m += signed_distance_m
            hit = next_hit(tree, probe, hit)
        link_terms.depth_m = max(link_terms.depth_m, 0.0)

        hit = first_hit(constants.inner_walls.tree, probe)
        while hit.item >= 0:
            wall = constants.inner_walls.walls[hit.item]
            _, is_cut, _ = _cross_wall(los_ray, wall, False)
            if shape_has_own_material[wall.shape]:
                link_terms.fixed_loss_db -= constants.materials[wall.shape].db_per_wall * is_cut
            else:
                link_terms.walls -= is_cut
            hit = next_hit(constants.inner_walls.tree, probe, hit)
