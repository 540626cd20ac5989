"""Dual slopes with shadowing for LOS and OLOS, and junctions for NLOSb."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.io.maps.sumo_network import read_junctions
from roadwave.models.abbas.settings import AbbasSettings, Fit
from roadwave.models.abbas.streets import Stands, Streets, find_stands, index_streets, make_stands, measure_street
from roadwave.models.empirical import EmpiricalModel
from roadwave.models.interface import ModelContext
from roadwave.models.link_classifier import LinkClassifier, classify
from roadwave.models.links import LinkType, set_loss
from roadwave.propagation.junction import Corner, junction_loss_db
from roadwave.propagation.path_loss import free_space_loss_db, log_distance_loss_db
from roadwave.propagation.shadowing import Autocorrelation, along_track, layers_of, scramble
from roadwave.propagation.slopes import dual_slope_loss_db
from roadwave.scene.pairs import Pairs

log = logging.getLogger(__name__)

# Streets that meet at less than 45°, or more than 135°, form no corner.
_MIN_SINE = math.sqrt(0.5)
_MIN_M = 1.0


class _Constants(NamedTuple):
    wavelength_m: float
    seed: np.uint64
    los: Fit
    olos: Fit
    los_layers: Records
    olos_layers: Records
    streets: Streets
    breakpoint_m: float
    suburban: bool
    building_sigma_db: float
    building_loss_db: float
    building_exponent: float


class Abbas(EmpiricalModel):
    has_shadowing = True
    frequency_range_hz = (5.5e9, 5.925e9)
    distance_range_m = (10, 1000)

    def __init__(self, settings: AbbasSettings, context: ModelContext) -> None:
        super().__init__(context)
        junctions = [junction for path in context.networks for junction in read_junctions(path)]
        if context.obstacles.buildings and not junctions:
            cure = "" if context.networks else " Add a .net.xml with --map."
            log.warning("abbas: there are no junctions, so no NLOSb link turns a corner.%s", cure)
        los, olos = settings.fits()
        self._constants = _Constants(
            context.wavelength_m,
            np.uint64(context.seed),
            los,
            olos,
            layers_of(Autocorrelation(los.decorrelation_m)),
            layers_of(Autocorrelation(olos.decorrelation_m)),
            index_streets(junctions, settings.junction_reach_m),
            **{name: getattr(settings, name) for name in _Constants._fields[7:]},
        )

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        classify(classifier, pairs, links)
        _apply(classifier, pairs, self._constants, make_stands(len(classifier.traffic.node_boxes)), links)


@kernel
def _corner(tx: Any, rx: Any) -> Corner:
    """The sender's wall is that on the side of the receiver's street."""
    wall_m = tx.left_m if tx.x * rx.y > tx.y * rx.x else tx.right_m
    street_m = rx.left_m + rx.right_m
    return Corner(max(tx.distance_m, _MIN_M), max(rx.distance_m, _MIN_M), max(wall_m, _MIN_M), max(street_m, _MIN_M))


@kernel
def _junction_losses_db(
    classifier: LinkClassifier, first: int, second: int, constants: _Constants, stands: Stands
) -> tuple[float, float]:
    """From the first node and from the second, by way of the best junction for each; infinite if there is none."""
    geometry, a, b = classifier.geometry, classifier.traffic.node_boxes[first], classifier.traffic.node_boxes[second]
    for node in (first, second):
        if stands.counts[node] < 0:
            stands.counts[node] = find_stands(
                geometry, constants.streets, classifier.traffic.node_boxes[node], stands.found[node]
            )
    out_db = back_db = math.inf
    heights_m, wavelength_m = (a.antenna_height_m, b.antenna_height_m), constants.wavelength_m
    for i in range(stands.counts[first]):
        for j in range(stands.counts[second]):
            one, other = stands.found[first, i], stands.found[second, j]
            if one.junction == other.junction and abs(one.x * other.y - one.y * other.x) >= _MIN_SINE:
                if one.left_m < 0:
                    measure_street(geometry, a, one)
                if other.left_m < 0:
                    measure_street(geometry, b, other)
                out_db = min(out_db, junction_loss_db(_corner(one, other), heights_m, wavelength_m, constants.suburban))
                back_db = min(
                    back_db, junction_loss_db(_corner(other, one), heights_m, wavelength_m, constants.suburban)
                )
    return out_db, back_db


@entry
def _apply(classifier: LinkClassifier, pairs: Pairs, constants: _Constants, stands: Stands, links: Records) -> None:
    for i in range(len(links)):
        link, first, second = links[i], pairs.first[i] + 0, pairs.second[i] + 0
        clear = link.link_type == LinkType.LOS.value
        fit, layers = (constants.los, constants.los_layers) if clear else (constants.olos, constants.olos_layers)
        sigma_db = fit.sigma_db
        if link.link_type == LinkType.NLOS_BUILDING.value:
            sigma_db = constants.building_sigma_db
            out_db, back_db = _junction_losses_db(classifier, first, second, constants, stands)
            if out_db < math.inf:
                # Choice: close to the centre, the formula would beat free space.
                min_db = free_space_loss_db(link.distance_m, constants.wavelength_m)
                link.gain_db, link.reverse_gain_db = -max(out_db, min_db), -max(back_db, min_db)
            else:
                # Choice: the paper says only that the loss is over 120 dB.
                far_db = log_distance_loss_db(link.distance_m, constants.building_exponent, constants.wavelength_m)
                set_loss(link, max(constants.building_loss_db, far_db))
        else:
            near, far = fit.near_exponent, fit.far_exponent
            set_loss(link, dual_slope_loss_db(link.distance_m, fit.loss_at_10_m_db, near, far, constants.breakpoint_m))
        a, b = classifier.traffic.node_boxes[first], classifier.traffic.node_boxes[second]
        key = scramble(scramble(constants.seed, min(a.key, b.key)), max(a.key, b.key))
        link.shadowing_db = sigma_db * along_track(layers, key, (a.summed_displacement_m + b.summed_displacement_m) / 2)
        link.shadowing_sigma_db = sigma_db
