"""The obstacle model of Sommer, Eckhoff, German and Dressler: a loss for each wall cut and each metre inside."""

import logging
import math
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from roadwave.base.arrays import Bytes, Records, record
from roadwave.base.section import Section
from roadwave.compiled.kernels import entry, kernel, subroutine
from roadwave.models.empirical import EmpiricalModel
from roadwave.models.explanation import Explanation
from roadwave.models.interface import ModelContext
from roadwave.models.link_classifier import (
    LinkClassifier,
    find_blocking_wall,
    los_ray_of,
    type_without_walls,
)
from roadwave.models.links import LinkType, set_loss
from roadwave.models.terrain.loss import LossCombining, terrain_blocks
from roadwave.propagation.path_loss import log_distance_loss_db, log_distance_range_m
from roadwave.propagation.two_ray import MAX_GROUND_GAIN_DB, ground_ray_loss_db
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit, segment_probe
from roadwave.scene.geometry.segments import Point, crossing_share, edge_distance_m2, leftward
from roadwave.scene.line_of_sight import (
    LosRay,
    antenna_of,
    ground_ray_heights_m,
    los_ray_between,
    slant_distance_m,
    stretch_within,
)
from roadwave.scene.obstacles import Outline, StaticGeometry
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

log = logging.getLogger(__name__)

Loss = Annotated[float, Field(ge=0, le=1000)]
_MATERIAL = record(db_per_wall="f8", db_per_m="f8")
_UNKNOWN, _OUTDOORS, _INDOORS = 0, 1, 2
_ON_A_WALL_M = 1e-4


class Material(Section):
    db_per_wall: Loss
    db_per_m: Loss


class SommerSettings(Section):
    base: Literal["log-distance", "two-ray"] = Field(default="log-distance", description="The loss without obstacles.")
    exponent: float = Field(default=2.2, gt=0, le=10, description="α of the `log-distance` base.")
    ground_permittivity: float = Field(default=1.02, gt=1, le=1e9, description="ε of the `two-ray` base.")
    db_per_wall: Loss = Field(default=9.0, description="β.")
    db_per_m: Loss = Field(default=0.4, description="γ.")
    types: dict[str, Material] = Field(
        default={}, description="`db_per_wall` and `db_per_m` by polygon type; `*` matches anything, the first decides."
    )
    buildings: dict[str, Material] = Field(default={}, description="The same by polygon id, before the type.")
    sigma_db: float = Field(default=0.0, ge=0, le=100, description="Log-normal fading of each packet.")


class _Constants(NamedTuple):
    """`materials` has one for each of the map's shapes."""

    wavelength_m: float
    two_rays: bool
    exponent: float
    ground_permittivity: float
    sigma_db: float
    materials: Records


class Sommer(EmpiricalModel):
    frequency_range_hz = (5.85e9, 5.925e9)
    terrain_combining = LossCombining.SUM

    def __init__(self, settings: SommerSettings, context: ModelContext) -> None:
        super().__init__(context)
        buildings = context.obstacles.buildings
        unmatched = sorted(settings.buildings.keys() - {building.id for building in buildings})
        unmatched += [name for name in settings.types if not any(_matches(b, name) for b in buildings)]
        if unmatched:
            log.warning("sommer: no building of the map has the id or type %s.", ", ".join(map(repr, unmatched)))
        materials = np.array([_material(building, settings) for building in buildings], _MATERIAL)
        two_rays = settings.base == "two-ray"
        self._constants = _Constants(
            context.wavelength_m,
            two_rays,
            2.0 if two_rays else settings.exponent,
            settings.ground_permittivity,
            settings.sigma_db,
            materials[context.obstacles.geometry.buildings["outline"]],
        )

    def max_range_m(self, max_loss_db: float) -> float:
        max_loss_db += MAX_GROUND_GAIN_DB * self._constants.two_rays
        return log_distance_range_m(max_loss_db, self._constants.exponent, self._constants.wavelength_m)

    def explain(self, scene: Scene, pair: Pairs, link: Records) -> Explanation:
        ends = scene.traffic.node_boxes.view(np.recarray)
        first, second = pair.first[0], pair.second[0]
        base_db = float(_base_loss_db(ends[first], ends[second], self._constants))
        return Explanation({"path loss": -base_db, "buildings": float(link["gain_db"][0]) + base_db})

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        _apply(
            classifier, pairs, self._constants, np.full(len(classifier.traffic.node_boxes), _UNKNOWN, np.uint8), links
        )


def _matches(building: Outline, pattern: str) -> bool:
    return fnmatchcase(building.type.lower(), pattern.lower())


def _material(building: Outline, settings: SommerSettings) -> tuple[float, float]:
    by_type = (material for pattern, material in settings.types.items() if _matches(building, pattern))
    found = settings.buildings.get(building.id) or next(by_type, None) or settings
    return found.db_per_wall, found.db_per_m


@kernel
def _base_loss_db(a: Any, b: Any, constants: _Constants) -> float:
    distance_m = slant_distance_m(los_ray_between(a, b, 0.0))
    loss_db = log_distance_loss_db(distance_m, constants.exponent, constants.wavelength_m)
    if constants.two_rays:
        # Sommer and Dressler take the coefficient of a field at right angles to the plane of incidence.
        heights_m = ground_ray_heights_m(a, b)
        loss_db += ground_ray_loss_db(
            distance_m, heights_m, constants.wavelength_m, constants.ground_permittivity, False
        )
    return loss_db


@kernel
def _wall_loss_db(los_ray: LosRay, wall: Any, materials: Records, beyond_ends: bool) -> tuple[float, bool]:
    """A wall's part of the loss, and whether it is cut. Over a building's walls, exits less entries give the depth."""
    start, end = Point(wall.x0, wall.y0), Point(wall.x1, wall.y1)
    entering = leftward(los_ray.ground, start) > 0
    share = crossing_share(los_ray.ground, start, end)
    crossed = (entering != (leftward(los_ray.ground, end) > 0)) & (beyond_ends | ((share >= 0) & (share <= 1)))
    first, last = los_ray.outdoors if wall.top_m == -wall.bottom_m == math.inf else stretch_within(los_ray, wall)
    cut, material = crossed & (first <= share) & (share <= last) & (first < last), materials[wall.shape]
    depth_m = min(max(share, first), last) * los_ray.ground.length_m * (1 - 2 * entering)
    return (material.db_per_wall * cut + material.db_per_m * depth_m if crossed else 0.0), cut


@kernel
def _building_loss_db(
    geometry: StaticGeometry, los_ray: LosRay, materials: Records, indoors: bool
) -> tuple[float, bool]:
    """With an end indoors, the walls beyond the ends count towards the depth, so whole buildings are read."""
    loss_db, any_cut, probe = 0.0, False, segment_probe(los_ray.ground)
    tree = geometry.building_tree if indoors else geometry.wall_tree
    hit = first_hit(tree, probe)
    while hit.item >= 0:
        first, stop = hit.item, hit.item + 1
        if indoors:
            first, stop = geometry.buildings[hit.item].first_edge + 0, geometry.buildings[hit.item].stop_edge + 0
        for wall in range(first, stop):
            wall_db, cut = _wall_loss_db(los_ray, geometry.walls[wall], materials, indoors)
            loss_db, any_cut = loss_db + wall_db, any_cut | cut
        hit = next_hit(tree, probe, hit)
    return max(loss_db, 0.0), any_cut


@subroutine
def _place_of(geometry: StaticGeometry, point: Point) -> int:
    """On a wall counts as indoors."""
    probe = box_probe(point, _ON_A_WALL_M)
    hit = first_hit(geometry.building_tree, probe)
    while hit.item >= 0:
        inside = False
        for wall in geometry.walls[geometry.buildings[hit.item].first_edge : geometry.buildings[hit.item].stop_edge]:
            start, end = Point(wall.x0 - point.x, wall.y0 - point.y), Point(wall.x1 - point.x, wall.y1 - point.y)
            if edge_distance_m2(start, end) <= _ON_A_WALL_M**2:
                return _INDOORS
            inside ^= (start.y > 0) != (end.y > 0) and (start.x * end.y > start.y * end.x) == (end.y > 0)
        if inside:
            return _INDOORS
        hit = next_hit(geometry.building_tree, probe, hit)
    return _OUTDOORS


@entry
def _apply(classifier: LinkClassifier, pairs: Pairs, constants: _Constants, places: Bytes, links: Records) -> None:
    geometry, node_boxes = classifier.geometry, classifier.traffic.node_boxes
    for i in range(len(links)):
        link, first, second = links[i], pairs.first[i] + 0, pairs.second[i] + 0
        for node in (first, second):
            if places[node] == _UNKNOWN:
                places[node] = _place_of(geometry, antenna_of(node_boxes[node]))
        los_ray = los_ray_of(classifier, pairs, i)
        indoors = max(places[first], places[second]) == _INDOORS
        loss_db, cut = _building_loss_db(geometry, los_ray, constants.materials, indoors)
        if (
            cut
            or terrain_blocks(classifier.terrain_losses, i)
            or find_blocking_wall(geometry, los_ray, second, classifier.hints) >= 0
        ):
            link.link_type = LinkType.NLOS_BUILDING.value
        else:
            link.link_type = type_without_walls(classifier, los_ray, first, second)
        link.distance_m, link.in_range, link.sigma_db = slant_distance_m(los_ray), True, constants.sigma_db
        set_loss(link, _base_loss_db(node_boxes[first], node_boxes[second], constants) + loss_db)
