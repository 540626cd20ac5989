"""The V2V models of 3GPP TR 37.885, clause 6.2.1.

The report draws each link's state and the height of a blocking vehicle at random. This model takes both from the scene.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from roadwave.base.arrays import Records
from roadwave.base.section import Section
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.empirical import EmpiricalModel
from roadwave.models.fitting import FitLinks, FitSpecification
from roadwave.models.interface import ModelContext
from roadwave.models.link_classifier import LinkClassifier, classify, los_ray_of
from roadwave.models.link_shadowing import mean_displacement_m, shadowing_key
from roadwave.models.links import LinkType, set_loss
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.propagation.path_loss import MIN_DISTANCE_M
from roadwave.propagation.shadowing import Autocorrelation, layers_of, scramble, shadowing_along_track
from roadwave.propagation.v2v_3gpp import blockage_db, los_loss_db, nlos_loss_db, oxygen_loss_db_per_km
from roadwave.scene.line_of_sight import intersect_vehicles
from roadwave.scene.pairs import Pairs
from roadwave.scene.traffic import NodeBox

# A blocker whose road is this close to the line between the link's two roads counts as standing on that line.
# Otherwise, rounding on a slope would decide whether a car is as tall as another car of the same type.
_ROAD_LEVEL_TOLERANCE_M = 0.05


class Tr37885Settings(Section):
    environment: Literal["urban", "highway"] = Field(
        default="urban", description="Which formulas [`tr37885`](other-models.md#tr37885) uses: `urban` or `highway`."
    )
    los_sigma_db: float = Field(default=3.0, ge=0, le=100, description="The σ of the shadowing of LOS and NLOSv links.")
    nlos_sigma_db: float = Field(
        default=4.0, ge=0, le=100, description="The σ of the shadowing of NLOSb and NLOSf links, which 3GPP calls NLOS."
    )
    los_decorrelation_m: float = Field(
        default=10.0, ge=0.01, le=1e6, description="The decorrelation distance of the shadowing of LOS links."
    )
    blocked_decorrelation_m: float = Field(
        default=13.0,
        ge=0.01,
        le=1e6,
        description="The decorrelation distance of the shadowing of NLOSv, NLOSb and NLOSf links.",
    )


class _Tr37885Constants(NamedTuple):
    """The settings, in a form that a kernel can read."""

    frequency_ghz: float
    is_highway: bool
    seed: np.uint64
    los_sigma_db: float
    nlos_sigma_db: float
    los_layers: Records
    """The layers of the shadowing process of LOS links."""
    blocked_layers: Records
    """The layers of the shadowing process of all other links."""


class Tr37885(EmpiricalModel):
    has_shadowing = True
    frequency_range_hz = (0.5e9, 100e9)

    def __init__(self, settings: Tr37885Settings, context: ModelContext) -> None:
        super().__init__(context)
        self._constants = _Tr37885Constants(
            frequency_ghz=SPEED_OF_LIGHT_M_S / context.wavelength_m / 1e9,
            is_highway=settings.environment == "highway",
            seed=np.uint64(context.seed),
            los_sigma_db=settings.los_sigma_db,
            nlos_sigma_db=settings.nlos_sigma_db,
            los_layers=layers_of(Autocorrelation(settings.los_decorrelation_m)),
            blocked_layers=layers_of(Autocorrelation(settings.blocked_decorrelation_m)),
        )

    @property
    def default_gas_loss_db_per_km(self) -> float:
        return oxygen_loss_db_per_km(self.context.frequency_hz)

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        classify(classifier, pairs, links)
        _set_losses_and_shadowing(classifier, pairs, self._constants, links)

    def fit_specification(self, links: FitLinks) -> FitSpecification:
        """The standard fixes the formulas, so only the two σ are fitted."""
        is_los = links.has_type(LinkType.LOS)
        is_nlos = links.has_type(LinkType.NLOS_FOLIAGE, LinkType.NLOS_BUILDING)
        return [
            links.fixed_segment("LOS", is_los, sigma_key="tr37885.los_sigma_db"),
            links.fixed_segment("NLOS", is_nlos, sigma_key="tr37885.nlos_sigma_db"),
        ]


@kernel
def _tallest_blocker_m(classifier: LinkClassifier, pairs: Pairs, link_index: int) -> float:
    """The height of the tallest vehicle on the LOS ray, above the straight line between the two ends' roads."""
    node_boxes = classifier.traffic.node_boxes
    first, second = pairs.first[link_index] + 0, pairs.second[link_index] + 0
    a, b = node_boxes[first], node_boxes[second]
    start_road_z_m = a.antenna_z_m - a.antenna_height_m
    end_road_z_m = b.antenna_z_m - b.antenna_height_m

    los_ray = los_ray_of(classifier, pairs, link_index)
    count = intersect_vehicles(classifier.traffic, los_ray, (first, second, first), classifier.intersections)
    tallest_m = 0.0
    for blocker in classifier.intersections[:count]:
        road_z_m = start_road_z_m + (end_road_z_m - start_road_z_m) * blocker.position / los_ray.plan_view.length_m
        roof_z_m = blocker.value
        height_m = roof_z_m - road_z_m
        vehicle_height_m = node_boxes[blocker.item].height_m
        if abs(height_m - vehicle_height_m) < _ROAD_LEVEL_TOLERANCE_M:
            height_m = vehicle_height_m
        tallest_m = max(tallest_m, height_m)
    return tallest_m


@kernel
def _antenna_height_m(node_box: NodeBox) -> float:
    """The height that is compared with a blocker's height.

    The report's antenna is level with the roof. Roadwave's default antenna is 0.1 m above the roof, and would clear
    every car of the same height. So the default antenna counts as level with the roof.
    """
    return float(node_box.height_m if node_box.on_roof else node_box.antenna_height_m)


@kernel
def _blockage_deviation_db(mean_db: float, sigma_db: float, standard_normal: float) -> float:
    """How far a vehicle's blockage loss is above its mean.

    Choice: as in ns-3, the loss in dB is log-normal with this mean and this σ, and so is never negative.
    """
    log_variance = math.log1p((sigma_db / mean_db) ** 2)
    return mean_db * math.expm1(math.sqrt(log_variance) * standard_normal - log_variance / 2)


@entry
def _set_losses_and_shadowing(
    classifier: LinkClassifier, pairs: Pairs, constants: _Tr37885Constants, links: Records
) -> None:
    node_boxes = classifier.traffic.node_boxes
    for i in range(len(links)):
        link = links[i]
        a, b = node_boxes[pairs.first[i]], node_boxes[pairs.second[i]]
        distance_m = max(link.distance_m, MIN_DISTANCE_M)

        loss_db = los_loss_db(distance_m, constants.frequency_ghz, constants.is_highway)
        sigma_db = constants.los_sigma_db
        # Choice: foliage counts as NLOS, like buildings.
        if link.link_type >= LinkType.NLOS_FOLIAGE.value:
            # Choice: the NLOS loss is at least the LOS loss, as in TR 38.901. This matters only under 1.5 m.
            loss_db = max(nlos_loss_db(distance_m, constants.frequency_ghz), loss_db)
            sigma_db = constants.nlos_sigma_db

        key = shadowing_key(constants.seed, a, b)
        displacement_m = mean_displacement_m(a, b)
        layers = constants.los_layers if link.link_type == LinkType.LOS.value else constants.blocked_layers
        shadowing_db = sigma_db * shadowing_along_track(layers, key, displacement_m)

        if link.link_type == LinkType.NLOS_VEHICLE.value:
            heights_m = (_antenna_height_m(a), _antenna_height_m(b))
            blocker_height_m = _tallest_blocker_m(classifier, pairs, i)
            mean_blockage_db, blockage_sigma_db = blockage_db(distance_m, heights_m, blocker_height_m)
            if mean_blockage_db > 0:
                # The random part of the blockage counts as shadowing. It is a second, independent process.
                standard_normal = shadowing_along_track(layers, scramble(key, np.uint64(1)), displacement_m)
                shadowing_db -= _blockage_deviation_db(mean_blockage_db, blockage_sigma_db, standard_normal)
                loss_db += mean_blockage_db
                sigma_db = math.hypot(sigma_db, blockage_sigma_db)

        set_loss(link, loss_db)
        link.shadowing_db = shadowing_db
        link.shadowing_sigma_db = sigma_db
