"""3GPP TR 37.885's V2V models, with the link state and the blocker's height taken from the scene."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from roadwave.base.arrays import Records
from roadwave.base.section import Section
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.empirical import EmpiricalModel
from roadwave.models.interface import ModelContext
from roadwave.models.link_classifier import LinkClassifier, classify, los_ray_of
from roadwave.models.links import LinkType, set_loss
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.propagation.path_loss import MIN_DISTANCE_M
from roadwave.propagation.shadowing import Autocorrelation, along_track, layers_of, scramble
from roadwave.propagation.v2v_3gpp import blockage_db, los_loss_db, nlos_loss_db
from roadwave.scene.line_of_sight import intersect_vehicles
from roadwave.scene.pairs import Pairs

# Rounding on a slope must not decide whether a car is as tall as its like.
_SAME_ROAD_M = 0.05


class Tr37885Settings(Section):
    environment: Literal["urban", "highway"] = Field(default="urban", description="`urban` or `highway`.")
    los_sigma_db: float = Field(default=3.0, ge=0, le=100, description="The shadowing of LOS and NLOSv links.")
    nlos_sigma_db: float = Field(default=4.0, ge=0, le=100, description="The shadowing of NLOS links.")
    los_decorrelation_m: float = Field(default=10.0, ge=0.01, le=1e6, description="That shadowing's dc, for LOS.")
    blocked_decorrelation_m: float = Field(default=13.0, ge=0.01, le=1e6, description="The same for NLOSv and NLOS.")


class _Constants(NamedTuple):
    frequency_ghz: float
    highway: bool
    seed: np.uint64
    los_sigma_db: float
    nlos_sigma_db: float
    los_layers: Records
    blocked_layers: Records


class Tr37885(EmpiricalModel):
    has_shadowing = True
    frequency_range_hz = (0.5e9, 100e9)

    def __init__(self, settings: Tr37885Settings, context: ModelContext) -> None:
        super().__init__(context)
        self._constants = _Constants(
            SPEED_OF_LIGHT_M_S / context.wavelength_m / 1e9,
            settings.environment == "highway",
            np.uint64(context.seed),
            settings.los_sigma_db,
            settings.nlos_sigma_db,
            layers_of(Autocorrelation(settings.los_decorrelation_m)),
            layers_of(Autocorrelation(settings.blocked_decorrelation_m)),
        )

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        classify(classifier, pairs, links)
        _apply(classifier, pairs, self._constants, links)


@kernel
def _tallest_blocker_m(classifier: LinkClassifier, pairs: Pairs, link: int) -> float:
    """Above the straight line between the link's roads. One that stands about on that has its own height."""
    first, second, los_ray = pairs.first[link] + 0, pairs.second[link] + 0, los_ray_of(classifier, pairs, link)
    a, b, tallest_m = classifier.traffic.node_boxes[first], classifier.traffic.node_boxes[second], 0.0
    start_m, end_m = a.antenna_z_m - a.antenna_height_m, b.antenna_z_m - b.antenna_height_m
    for mark in classifier.intersections[
        : intersect_vehicles(classifier.traffic, los_ray, (first, second, first), classifier.intersections)
    ]:
        height_m = mark.value - (start_m + (end_m - start_m) * mark.position / los_ray.ground.length_m)
        own_m = classifier.traffic.node_boxes[mark.item].height_m
        tallest_m = max(tallest_m, own_m if abs(height_m - own_m) < _SAME_ROAD_M else height_m)
    return tallest_m


@kernel
def _height_m(node_box: Any) -> float:
    """The TR's antenna is level with the roof. Ours is 0.1 m over it by default, which would clear any equal car."""
    return float(node_box.height_m if node_box.on_roof else node_box.antenna_height_m)


@entry
def _apply(classifier: LinkClassifier, pairs: Pairs, constants: _Constants, links: Records) -> None:
    for i in range(len(links)):
        link, a, b = (
            links[i],
            classifier.traffic.node_boxes[pairs.first[i]],
            classifier.traffic.node_boxes[pairs.second[i]],
        )
        distance_m, summed_displacement_m = (
            max(link.distance_m, MIN_DISTANCE_M),
            (a.summed_displacement_m + b.summed_displacement_m) / 2,
        )
        key = scramble(scramble(constants.seed, min(a.key, b.key)), max(a.key, b.key))
        # Choice: foliage counts as NLOS.
        if link.link_type >= LinkType.NLOS_FOLIAGE.value:
            loss_db, sigma_db = nlos_loss_db(distance_m, constants.frequency_ghz), constants.nlos_sigma_db
        else:
            loss_db = los_loss_db(distance_m, constants.frequency_ghz, constants.highway)
            sigma_db = constants.los_sigma_db
        layers = constants.los_layers if link.link_type == LinkType.LOS.value else constants.blocked_layers
        shadowing_db = sigma_db * along_track(layers, key, summed_displacement_m)
        if link.link_type == LinkType.NLOS_VEHICLE.value:
            blocker_m = _tallest_blocker_m(classifier, pairs, i)
            mean_db, spread_db = blockage_db(distance_m, (_height_m(a), _height_m(b)), blocker_m)
            if mean_db > 0:
                # Choice: as in ns-3, the loss in dB is log-normal with that mean and spread, and so never negative.
                variance = math.log1p((spread_db / mean_db) ** 2)
                draw = along_track(layers, scramble(key, np.uint64(1)), summed_displacement_m)
                shadowing_db -= mean_db * math.expm1(math.sqrt(variance) * draw - variance / 2)
                loss_db, sigma_db = loss_db + mean_db, math.hypot(sigma_db, spread_db)
        set_loss(link, loss_db)
        link.shadowing_db, link.shadowing_sigma_db = shadowing_db, sigma_db
