"""The model `abbas`: a dual slope for LOS and for OLOS links, Mangel's formula for NLOSb links, and shadowing.

The paper's OLOS is NLOSv. Choice: links through foliage are OLOS too.
"""

import logging
import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.io.maps.sumo_network import read_junctions
from roadwave.models.abbas.fitting import ABBAS_TERMS, specify_fit
from roadwave.models.abbas.settings import AbbasSettings, DualSlope
from roadwave.models.abbas.streets import (
    NOT_MEASURED,
    NOT_SEARCHED,
    JunctionIndex,
    StreetPosition,
    StreetPositions,
    find_street_positions,
    index_junctions,
    make_street_positions,
    measure_walls,
)
from roadwave.models.blocked_links import COMPARED_DISTANCES_M, warn_if_stronger_than_los
from roadwave.models.empirical import EmpiricalModel
from roadwave.models.fitting import FitLinks, FitSpecification
from roadwave.models.interface import ModelContext
from roadwave.models.link_classifier import LinkClassifier, classify
from roadwave.models.link_shadowing import mean_displacement_m, shadowing_key
from roadwave.models.links import LinkRecord, LinkType, set_loss
from roadwave.propagation.junction import JunctionGeometry, junction_loss_db
from roadwave.propagation.path_loss import FloatOrArray, free_space_loss_db, log_distance_loss_db
from roadwave.propagation.shadowing import Autocorrelation, layers_of, shadowing_along_track
from roadwave.propagation.slopes import dual_slope_loss_db
from roadwave.scene.pairs import Pairs

log = logging.getLogger(__name__)

# Two streets form a corner if they meet at an angle from 45° to 135°. This is the sine of both angles.
_MIN_CORNER_SINE = math.sqrt(0.5)
# Mangel's formula takes the logarithms of its four lengths, so none may be near zero.
_MIN_CORNER_LENGTH_M = 1.0


class _AbbasConstants(NamedTuple):
    """The settings and the junctions, in a form that a kernel can read."""

    wavelength_m: float
    seed: np.uint64
    los: DualSlope
    olos: DualSlope
    los_layers: Records
    """The layers of the shadowing process of LOS links."""
    olos_layers: Records
    """The layers of the shadowing process of all other links."""
    junction_index: JunctionIndex
    breakpoint_m: float
    is_suburban: bool
    building_sigma_db: float
    min_building_loss_db: float
    building_exponent: float


class Abbas(EmpiricalModel):
    has_shadowing = True
    frequency_range_hz = (5.5e9, 5.925e9)
    distance_range_m = (10, 1000)

    def __init__(self, settings: AbbasSettings, context: ModelContext) -> None:
        super().__init__(context)
        self._settings = settings
        junctions = [junction for path in context.networks for junction in read_junctions(path)]
        if context.obstacles.buildings and not junctions:
            cure = "" if context.networks else " Add a .net.xml with --map."
            log.warning("abbas: there are no junctions, so no NLOSb link turns a corner.%s", cure)
        los, olos = settings.los_slope(), settings.olos_slope()
        self._constants = _AbbasConstants(
            wavelength_m=context.wavelength_m,
            seed=np.uint64(context.seed),
            los=los,
            olos=olos,
            los_layers=layers_of(Autocorrelation(los.decorrelation_m)),
            olos_layers=layers_of(Autocorrelation(olos.decorrelation_m)),
            junction_index=index_junctions(junctions, settings.junction_reach_m),
            breakpoint_m=settings.breakpoint_m,
            is_suburban=settings.suburban,
            building_sigma_db=settings.building_sigma_db,
            min_building_loss_db=settings.building_loss_db,
            building_exponent=settings.building_exponent,
        )
        _warn_of_strong_blocked_links(self._constants)

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        classify(classifier, pairs, links)
        streets = make_street_positions(len(classifier.traffic.node_boxes))
        _set_losses_and_shadowing(classifier, pairs, self._constants, streets, links)

    def find_terms(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> Records:
        terms = np.zeros(len(links), ABBAS_TERMS)
        streets = make_street_positions(len(classifier.traffic.node_boxes))
        _fill_terms(classifier, pairs, self._constants, streets, links, terms)
        return terms

    def fit_specification(self, links: FitLinks) -> FitSpecification:
        return specify_fit(self._settings, links)


def _warn_of_strong_blocked_links(constants: _AbbasConstants) -> None:
    """The paper's own values never draw these warnings."""
    distances_m = COMPARED_DISTANCES_M
    los_db = _slope_loss_db(distances_m, constants.los, constants.breakpoint_m)
    olos_db = _slope_loss_db(distances_m, constants.olos, constants.breakpoint_m)
    building_db: Floats = np.array([_loss_without_junction_db(distance_m, constants) for distance_m in distances_m])
    warn_if_stronger_than_los("abbas.olos", "OLOS", olos_db, los_db)
    warn_if_stronger_than_los("abbas.building_loss_db", "NLOSb", building_db, los_db)


@kernel
def _slope_loss_db(distance_m: FloatOrArray, slope: DualSlope, breakpoint_m: float) -> FloatOrArray:
    return dual_slope_loss_db(distance_m, slope.loss_at_10_m_db, slope.near_exponent, slope.far_exponent, breakpoint_m)


@kernel
def _loss_without_junction_db(distance_m: float, constants: _AbbasConstants) -> float:
    """Choice: the paper says only that such an NLOSb link loses over 120 dB."""
    loss_db = log_distance_loss_db(distance_m, constants.building_exponent, constants.wavelength_m)
    return max(constants.min_building_loss_db, loss_db)


@kernel
def _form_corner(one: StreetPosition, other: StreetPosition) -> bool:
    if one.junction != other.junction:
        return False
    sine = one.arm_x * other.arm_y - one.arm_y * other.arm_x
    return bool(abs(sine) >= _MIN_CORNER_SINE)


@kernel
def _corner_between(tx: StreetPosition, rx: StreetPosition) -> JunctionGeometry:
    """The four lengths of Mangel's formula. The sender's wall is the wall on the side of the receiver's street."""
    turns_left = tx.arm_x * rx.arm_y > tx.arm_y * rx.arm_x
    tx_wall_m = tx.left_wall_m if turns_left else tx.right_wall_m
    rx_street_width_m = rx.left_wall_m + rx.right_wall_m
    return JunctionGeometry(
        max(tx.distance_m, _MIN_CORNER_LENGTH_M),
        max(rx.distance_m, _MIN_CORNER_LENGTH_M),
        max(tx_wall_m, _MIN_CORNER_LENGTH_M),
        max(rx_street_width_m, _MIN_CORNER_LENGTH_M),
    )


@kernel
def _junction_losses_db(
    classifier: LinkClassifier, first: int, second: int, constants: _AbbasConstants, streets: StreetPositions
) -> tuple[float, float]:
    """Mangel's loss from the first node to the second node, and in reverse. Each direction takes its best junction.

    Both losses are infinite if the two nodes' streets form no corner.
    """
    geometry = classifier.geometry
    node_boxes = classifier.traffic.node_boxes
    for node in (first, second):
        if streets.counts[node] == NOT_SEARCHED:
            positions = streets.positions[node]
            streets.counts[node] = find_street_positions(
                geometry, constants.junction_index, node_boxes[node], positions
            )

    a, b = node_boxes[first], node_boxes[second]
    heights_m = (a.antenna_height_m, b.antenna_height_m)
    wavelength_m = constants.wavelength_m
    forward_db = math.inf
    reverse_db = math.inf
    for i in range(streets.counts[first]):
        for j in range(streets.counts[second]):
            a_position, b_position = streets.positions[first, i], streets.positions[second, j]
            if not _form_corner(a_position, b_position):
                continue
            if a_position.left_wall_m == NOT_MEASURED:
                measure_walls(geometry, a, a_position)
            if b_position.left_wall_m == NOT_MEASURED:
                measure_walls(geometry, b, b_position)
            corner = _corner_between(a_position, b_position)
            forward_db = min(forward_db, junction_loss_db(corner, heights_m, wavelength_m, constants.is_suburban))
            corner = _corner_between(b_position, a_position)
            reverse_db = min(reverse_db, junction_loss_db(corner, heights_m, wavelength_m, constants.is_suburban))
    return forward_db, reverse_db


@kernel
def _set_nlos_building_loss(
    link: LinkRecord, junction_losses_db: tuple[float, float], constants: _AbbasConstants
) -> None:
    forward_db, reverse_db = junction_losses_db
    if forward_db < math.inf:
        # Choice: the loss is at least that of free space and that of a LOS link. Close to the centre, Mangel's formula
        # would give less.
        free_space_db = free_space_loss_db(link.distance_m, constants.wavelength_m)
        los_db = _slope_loss_db(link.distance_m, constants.los, constants.breakpoint_m)
        min_loss_db = max(free_space_db, los_db)
        link.gain_db = -max(forward_db, min_loss_db)
        link.reverse_gain_db = -max(reverse_db, min_loss_db)
    else:
        set_loss(link, _loss_without_junction_db(link.distance_m, constants))


@entry
def _set_losses_and_shadowing(
    classifier: LinkClassifier, pairs: Pairs, constants: _AbbasConstants, streets: StreetPositions, links: Records
) -> None:
    node_boxes = classifier.traffic.node_boxes
    for i in range(len(links)):
        link = links[i]
        first, second = pairs.first[i] + 0, pairs.second[i] + 0
        is_los = link.link_type == LinkType.LOS.value

        if link.link_type == LinkType.NLOS_BUILDING.value:
            junction_losses_db = _junction_losses_db(classifier, first, second, constants, streets)
            _set_nlos_building_loss(link, junction_losses_db, constants)
            sigma_db = constants.building_sigma_db
        else:
            slope = constants.los if is_los else constants.olos
            set_loss(link, _slope_loss_db(link.distance_m, slope, constants.breakpoint_m))
            sigma_db = slope.sigma_db

        a, b = node_boxes[first], node_boxes[second]
        layers = constants.los_layers if is_los else constants.olos_layers
        standard_normal = shadowing_along_track(layers, shadowing_key(constants.seed, a, b), mean_displacement_m(a, b))
        link.shadowing_db = sigma_db * standard_normal
        link.shadowing_sigma_db = sigma_db


@entry
def _fill_terms(
    classifier: LinkClassifier,
    pairs: Pairs,
    constants: _AbbasConstants,
    streets: StreetPositions,
    links: Records,
    terms: Records,
) -> None:
    for i in range(len(links)):
        if links[i].link_type == LinkType.NLOS_BUILDING.value:
            first, second = pairs.first[i] + 0, pairs.second[i] + 0
            forward_db, _ = _junction_losses_db(classifier, first, second, constants, streets)
            terms[i].turns_at_junction = forward_db < math.inf
