"""The model `nilsson`: two rays for LOS links and a single slope for OLOS links.

Its shadowing is correlated along the way, and also between two links that share a node.
"""

import logging
import math
from typing import Literal, NamedTuple

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.blocked_links import COMPARED_DISTANCES_M, warn_if_stronger_than_los
from roadwave.models.empirical import EmpiricalModel
from roadwave.models.fitting import FitLinks, FitSpecification
from roadwave.models.interface import ModelContext
from roadwave.models.link_classifier import LinkClassifier, classify
from roadwave.models.link_shadowing import mean_displacement_m, shadowing_key
from roadwave.models.links import LinkType, set_loss
from roadwave.models.nilsson.fitting import specify_fit
from roadwave.models.nilsson.presets import (
    DEFAULT_PRESET,
    DOUBLE_EXPONENTIALS,
    LOS_PRESETS,
    OLOS_PRESETS,
    SINGLE_EXPONENTIALS,
    SampleSet,
)
from roadwave.models.nilsson.settings import NilssonSettings
from roadwave.propagation.fitted_two_ray import TwoRayFit, fitted_two_ray_loss_db
from roadwave.propagation.path_loss import log_distance_loss_db
from roadwave.propagation.shadowing import (
    Autocorrelation,
    layers_of,
    scramble,
    shadowing_along_track,
    shadowing_around_node,
)
from roadwave.propagation.slopes import single_slope_loss_db
from roadwave.scene.line_of_sight import ground_ray_heights_m
from roadwave.scene.pairs import Pairs
from roadwave.scene.traffic import NodeBox

log = logging.getLogger(__name__)

# The cell size of the shadowing field around each node, for each value of the setting `cross_correlation`. With these
# sizes, two links of one node are correlated as in the paper's eq. 18 (by type) or eq. 17 (joint), as long as their
# other ends are 25 to 115 m apart.
_CELL_SIZES_M = {"by-type": 126.0, "joint": 440.0, "off": 0.0}
# The user's OLOS and NLOSb losses are compared with the LOS loss between two antennas of these heights.
_CAR_ANTENNA_HEIGHTS_M = (1.6, 1.6)


class _NilssonConstants(NamedTuple):
    """The settings and the preset's values, in a form that a kernel can read."""

    wavelength_m: float
    seed: np.uint64
    los_two_ray: TwoRayFit
    los_sigma_db: float
    olos_loss_at_10_m_db: float
    olos_exponent: float
    olos_sigma_db: float
    bounds_olos_loss: bool
    """Whether the loss of an OLOS link is at least the LOS loss."""
    building_exponent: float
    bounds_building_loss: bool
    """The same for an NLOSb link."""
    is_autocorrelated: bool
    """If not, σ is that of each packet's fading, and there is no shadowing."""
    los_layers: Records
    """The layers of the shadowing process of LOS links."""
    olos_layers: Records
    """The layers of the shadowing process of all other links."""
    cell_size_m: float
    """One of _CELL_SIZES_M. With 0, the shadowing of different links is independent."""


class Nilsson(EmpiricalModel):
    has_shadowing = True
    includes_antennas = True
    frequency_range_hz = (5.85e9, 5.925e9)

    def __init__(self, settings: NilssonSettings, context: ModelContext) -> None:
        super().__init__(context)
        self._settings = settings
        sample_sets = _sample_sets_of(settings.preset)
        _warn_of_weak_preset(settings.preset, sample_sets)
        self.distance_range_m = (
            min(samples.min_distance_m for samples in sample_sets.values()),
            max(samples.max_distance_m for samples in sample_sets.values()),
        )

        los, olos = settings.los_values(), settings.olos_values()
        los_autocorrelation = _choose_autocorrelation(settings, "LOS")
        olos_autocorrelation = _choose_autocorrelation(settings, "OLOS")
        self._constants = _NilssonConstants(
            wavelength_m=context.wavelength_m,
            seed=np.uint64(context.seed),
            los_two_ray=TwoRayFit(los.gain_db, los.ground_db, los.phase_deg),
            los_sigma_db=los.sigma_db,
            olos_loss_at_10_m_db=olos.loss_at_10_m_db,
            olos_exponent=olos.exponent,
            olos_sigma_db=olos.sigma_db,
            bounds_olos_loss=not settings.has_own_olos_loss(),
            building_exponent=settings.building_exponent,
            bounds_building_loss=not settings.has_own_building_loss(),
            is_autocorrelated=settings.autocorrelation != "off",
            # The two processes share their blocks, so that a LOS link and an OLOS link are correlated too.
            los_layers=layers_of(los_autocorrelation, olos_autocorrelation),
            olos_layers=layers_of(olos_autocorrelation, los_autocorrelation),
            cell_size_m=_CELL_SIZES_M[settings.cross_correlation],
        )
        _warn_of_strong_blocked_links(self._constants)

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        classify(classifier, pairs, links)
        _set_losses_and_shadowing(classifier.traffic.node_boxes, pairs, self._constants, links)

    def fit_specification(self, links: FitLinks) -> FitSpecification:
        return specify_fit(self._settings, links)


def _sample_sets_of(preset: str) -> dict[str, SampleSet]:
    sample_sets = {"LOS": LOS_PRESETS[preset].samples}
    if preset in OLOS_PRESETS:
        sample_sets["OLOS"] = OLOS_PRESETS[preset].samples
    return sample_sets


def _warn_of_weak_preset(preset: str, sample_sets: dict[str, SampleSet]) -> None:
    if "OLOS" not in sample_sets:
        log.warning("nilsson: %s has no OLOS values, and takes those of %s.", preset, DEFAULT_PRESET)
    for link_type, samples in sample_sets.items():
        if not samples.is_large_enough():
            log.warning(
                f"nilsson: the {link_type} fit of {preset} rests on {samples.size:,} samples from "
                f"{samples.min_distance_m} to {samples.max_distance_m} m. "
                "The paper asks for over 1,000 that span a decade."
            )


def _warn_of_strong_blocked_links(constants: _NilssonConstants) -> None:
    distances_m, wavelength_m = COMPARED_DISTANCES_M, constants.wavelength_m
    los_db = fitted_two_ray_loss_db(distances_m, _CAR_ANTENNA_HEIGHTS_M, wavelength_m, constants.los_two_ray)
    if not constants.bounds_olos_loss:
        olos_db = single_slope_loss_db(distances_m, constants.olos_loss_at_10_m_db, constants.olos_exponent)
        warn_if_stronger_than_los("nilsson.olos", "OLOS", olos_db, los_db)
    if not constants.bounds_building_loss:
        building_db = [log_distance_loss_db(m, constants.building_exponent, wavelength_m) for m in distances_m]
        warn_if_stronger_than_los("nilsson.building_exponent", "NLOSb", np.array(building_db), los_db)


def _choose_autocorrelation(settings: NilssonSettings, link_type: Literal["LOS", "OLOS"]) -> Autocorrelation:
    """The user's decorrelation distance goes before the preset's values, and these go before the default preset's."""
    section = settings.los if link_type == "LOS" else settings.olos
    if section.decorrelation_m is not None:
        return Autocorrelation(section.decorrelation_m)

    table = SINGLE_EXPONENTIALS if settings.autocorrelation == "single" else DOUBLE_EXPONENTIALS
    by_preset = table[link_type]
    if settings.preset in by_preset:
        return by_preset[settings.preset]
    if settings.autocorrelation != "off":
        log.warning(
            "nilsson: %s has no %s autocorrelation, and takes that of %s.", settings.preset, link_type, DEFAULT_PRESET
        )
    return by_preset[DEFAULT_PRESET]


@kernel
def _standard_shadowing(a: NodeBox, b: NodeBox, layers: Records, constants: _NilssonConstants) -> float:
    """The link's shadowing, as a standard normal value.

    Each node has a random field around it. Half of the link's variance comes from each end's field, read at the other
    end. So two links of one node are correlated if their other ends are close together.
    """
    if constants.cell_size_m == 0:
        return shadowing_along_track(layers, shadowing_key(constants.seed, a, b), mean_displacement_m(a, b))

    # The two ends are taken in the order of their keys, so that both directions get the same bits.
    one, other = (a, b) if a.key < b.key else (b, a)
    x_cells = (other.antenna_x - one.antenna_x) / constants.cell_size_m
    y_cells = (other.antenna_y - one.antenna_y) / constants.cell_size_m
    one_key, other_key = scramble(constants.seed, one.key), scramble(constants.seed, other.key)
    from_one = shadowing_around_node(layers, one_key, one.summed_displacement_m, x_cells, y_cells)
    from_other = shadowing_around_node(layers, other_key, other.summed_displacement_m, -x_cells, -y_cells)
    return (from_one + from_other) / math.sqrt(2)


@kernel
def _loss_db(link_type: int, distance_m: float, heights_m: tuple[float, float], constants: _NilssonConstants) -> float:
    los_loss_db: float = fitted_two_ray_loss_db(distance_m, heights_m, constants.wavelength_m, constants.los_two_ray)
    if link_type == LinkType.LOS.value:
        return los_loss_db

    if link_type == LinkType.NLOS_BUILDING.value:
        # Choice: the paper's highway has no buildings. They give a log-distance loss, with the shadowing of OLOS.
        loss_db = log_distance_loss_db(distance_m, constants.building_exponent, constants.wavelength_m)
        is_bounded = constants.bounds_building_loss
    else:
        # Choice: foliage counts as OLOS, like vehicles.
        loss_db = single_slope_loss_db(distance_m, constants.olos_loss_at_10_m_db, constants.olos_exponent)
        is_bounded = constants.bounds_olos_loss
    # Choice: a blocker never raises the mean power. On short links, the paper's OLOS fits lose less than its LOS fits.
    return max(loss_db, los_loss_db) if is_bounded else loss_db


@entry
def _set_losses_and_shadowing(node_boxes: Records, pairs: Pairs, constants: _NilssonConstants, links: Records) -> None:
    for i in range(len(links)):
        link = links[i]
        a, b = node_boxes[pairs.first[i]], node_boxes[pairs.second[i]]
        is_los = link.link_type == LinkType.LOS.value

        set_loss(link, _loss_db(link.link_type, link.distance_m, ground_ray_heights_m(a, b), constants))

        sigma_db = constants.los_sigma_db if is_los else constants.olos_sigma_db
        if constants.is_autocorrelated:
            layers = constants.los_layers if is_los else constants.olos_layers
            link.shadowing_db = sigma_db * _standard_shadowing(a, b, layers, constants)
            link.shadowing_sigma_db = sigma_db
        else:
            link.sigma_db = sigma_db
