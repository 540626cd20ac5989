"""3GPP TR 37.885's V2V models, with the link state and the blocker's height taken from the scene."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from roadwave.base.arrays import Records
from roadwave.base.section import Section
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.by_law import ByLaw
from roadwave.models.classification import Survey, classify, set_loss, sight_of
from roadwave.models.model import Context, LinkType, Traits
from roadwave.propagation.free_space import MIN_DISTANCE_M
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.propagation.shadowing import Autocorrelation, along_track, layers_of, scramble
from roadwave.propagation.v2v_3gpp import blockage_db, los_loss_db, nlos_loss_db
from roadwave.scene.pairs import Pairs
from roadwave.scene.sight import mark_vehicles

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


class Tr37885(ByLaw):
    traits = Traits(shadows=True, frequencies_hz=(0.5e9, 100e9))

    def __init__(self, settings: Tr37885Settings, context: Context) -> None:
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

    def _fill(self, survey: Survey, pairs: Pairs, links: Records) -> None:
        classify(survey, pairs, links)
        _apply(survey, pairs, self._constants, links)


@kernel
def _tallest_blocker_m(survey: Survey, pairs: Pairs, link: int) -> float:
    """Above the straight line between the link's roads. One that stands about on that has its own height."""
    first, second, sight = pairs.first[link] + 0, pairs.second[link] + 0, sight_of(survey, pairs, link)
    a, b, tallest_m = survey.traffic.bodies[first], survey.traffic.bodies[second], 0.0
    start_m, end_m = a.antenna_z_m - a.antenna_height_m, b.antenna_z_m - b.antenna_height_m
    for mark in survey.marks[: mark_vehicles(survey.traffic, sight, (first, second, first), survey.marks)]:
        height_m = mark.value - (start_m + (end_m - start_m) * mark.position / sight.ground.length_m)
        own_m = survey.traffic.bodies[mark.item].height_m
        tallest_m = max(tallest_m, own_m if abs(height_m - own_m) < _SAME_ROAD_M else height_m)
    return tallest_m


@kernel
def _height_m(body: Any) -> float:
    """The TR's antenna is level with the roof. Ours is 0.1 m over it by default, which would clear any equal car."""
    return float(body.height_m if body.on_roof else body.antenna_height_m)


@entry
def _apply(survey: Survey, pairs: Pairs, constants: _Constants, links: Records) -> None:
    for i in range(len(links)):
        link, a, b = links[i], survey.traffic.bodies[pairs.first[i]], survey.traffic.bodies[pairs.second[i]]
        distance_m, travelled_m = max(link.distance_m, MIN_DISTANCE_M), (a.travelled_m + b.travelled_m) / 2
        key = scramble(scramble(constants.seed, min(a.key, b.key)), max(a.key, b.key))
        # Choice: foliage counts as NLOS.
        if link.link_type >= LinkType.NLOS_FOLIAGE.value:
            loss_db, sigma_db = nlos_loss_db(distance_m, constants.frequency_ghz), constants.nlos_sigma_db
        else:
            loss_db = los_loss_db(distance_m, constants.frequency_ghz, constants.highway)
            sigma_db = constants.los_sigma_db
        layers = constants.los_layers if link.link_type == LinkType.LOS.value else constants.blocked_layers
        shadowing_db = sigma_db * along_track(layers, key, travelled_m)
        if link.link_type == LinkType.NLOS_VEHICLE.value:
            blocker_m = _tallest_blocker_m(survey, pairs, i)
            mean_db, spread_db = blockage_db(distance_m, (_height_m(a), _height_m(b)), blocker_m)
            if mean_db > 0:
                # Choice: as in ns-3, the loss in dB is log-normal with that mean and spread, and so never negative.
                variance = math.log1p((spread_db / mean_db) ** 2)
                draw = along_track(layers, scramble(key, np.uint64(1)), travelled_m)
                shadowing_db -= mean_db * math.expm1(math.sqrt(variance) * draw - variance / 2)
                loss_db, sigma_db = loss_db + mean_db, math.hypot(sigma_db, spread_db)
        set_loss(link, loss_db)
        link.shadowing_db, link.shadowing_sigma_db = shadowing_db, sigma_db
