"""Two rays for LOS and one slope for OLOS, with shadowing that is correlated in time and between links."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.empirical import EmpiricalModel
from roadwave.models.interface import ModelContext
from roadwave.models.link_classifier import LinkClassifier, classify
from roadwave.models.links import LinkType, set_loss
from roadwave.models.nilsson import presets
from roadwave.models.nilsson.settings import NilssonSettings
from roadwave.propagation.fitted_two_ray import TwoRayFit, fitted_two_ray_loss_db
from roadwave.propagation.path_loss import log_distance_loss_db
from roadwave.propagation.shadowing import Autocorrelation, about_node, along_track, layers_of, scramble
from roadwave.propagation.slopes import single_slope_loss_db
from roadwave.scene.line_of_sight import ground_ray_heights_m
from roadwave.scene.pairs import Pairs

log = logging.getLogger(__name__)

# With half of a link's variance from the field of each end, these cells follow eq. 18 or 17 from 25 to 115 m.
_CELLS_M = {"by-type": 126.0, "joint": 440.0, "off": 0.0}


class Fits(NamedTuple):
    two_ray: TwoRayFit
    los_sigma_db: float
    loss_at_10_m_db: float
    exponent: float
    olos_sigma_db: float


class _Constants(NamedTuple):
    wavelength_m: float
    seed: np.uint64
    fits: Fits
    building_exponent: float
    correlated: bool
    los_layers: Records
    olos_layers: Records
    cell_m: float


def fits_of(settings: NilssonSettings) -> Fits:
    """A preset without OLOS values takes the default preset's."""
    los, olos = presets.LOS[settings.preset][1], presets.OLOS.get(settings.preset, presets.OLOS[presets.DEFAULT])[1]
    clear = dict(zip(("gain_db", "ground_db", "phase_deg", "sigma_db"), los, strict=True)) | settings.los.given()
    blocked = dict(zip(("loss_at_10_m_db", "exponent", "sigma_db"), olos, strict=True)) | settings.olos.given()
    two_ray = TwoRayFit(*(float(clear[name]) for name in TwoRayFit._fields))
    return Fits(two_ray, clear["sigma_db"], blocked["loss_at_10_m_db"], blocked["exponent"], blocked["sigma_db"])


class Nilsson(EmpiricalModel):
    has_shadowing = True
    includes_antennas = True
    frequency_range_hz = (5.85e9, 5.925e9)

    def __init__(self, settings: NilssonSettings, context: ModelContext) -> None:
        super().__init__(context)
        samples = _check_preset(settings.preset)
        self.distance_range_m = min(sample.min_m for sample in samples), max(sample.max_m for sample in samples)
        los, olos = _autocorrelation(settings, 0), _autocorrelation(settings, 1)
        self._constants = _Constants(
            context.wavelength_m,
            np.uint64(context.seed),
            fits_of(settings),
            settings.building_exponent,
            settings.autocorrelation != "off",
            layers_of(los, olos),
            layers_of(olos, los),
            _CELLS_M[settings.cross_correlation],
        )

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        classify(classifier, pairs, links)
        _apply(classifier.traffic.node_boxes, pairs, self._constants, links)


def _check_preset(name: str) -> list[presets.Sample]:
    samples = {"LOS": presets.LOS[name][0]} | ({"OLOS": presets.OLOS[name][0]} if name in presets.OLOS else {})
    if "OLOS" not in samples:
        log.warning("nilsson: %s has no OLOS values, and takes those of %s.", name, presets.DEFAULT)
    for state, sample in samples.items():
        if not sample.is_enough():
            log.warning(
                f"nilsson: the {state} fit of {name} rests on {sample.size:,} samples from {sample.min_m} to "
                f"{sample.max_m} m. The paper asks for over 1,000 that span a decade."
            )
    return list(samples.values())


def _autocorrelation(settings: NilssonSettings, blocked: int) -> Autocorrelation:
    if own_m := (settings.olos if blocked else settings.los).decorrelation_m:
        return Autocorrelation(own_m)
    table: Any = presets.ONE_EXPONENTIAL if settings.autocorrelation == "single" else presets.TWO_EXPONENTIALS
    values = table.get(settings.preset, (None, None))[blocked]
    if values is None and settings.autocorrelation != "off":
        state = "OLOS" if blocked else "LOS"
        log.warning(
            "nilsson: %s has no %s autocorrelation, and takes that of %s.", settings.preset, state, presets.DEFAULT
        )
    values = values or table[presets.DEFAULT][blocked]
    return Autocorrelation(values) if isinstance(values, float) else Autocorrelation(values[1], values[0], values[2])


@kernel
def _shadowing(a: Any, b: Any, layers: Records, constants: _Constants) -> float:
    """A standard normal value: each end's field at the other end, or without cross-correlation the link's own."""
    low, high = (a, b) if a.key < b.key else (b, a)
    low_key, high_key = scramble(constants.seed, low.key), scramble(constants.seed, high.key)
    if constants.cell_m == 0:
        return along_track(layers, scramble(low_key, high.key), (a.summed_displacement_m + b.summed_displacement_m) / 2)
    x, y = (high.antenna_x - low.antenna_x) / constants.cell_m, (high.antenna_y - low.antenna_y) / constants.cell_m
    common = about_node(layers, low_key, low.summed_displacement_m, x, y) + about_node(
        layers, high_key, high.summed_displacement_m, -x, -y
    )
    return common / math.sqrt(2)


@entry
def _apply(node_boxes: Records, pairs: Pairs, constants: _Constants, links: Records) -> None:
    fits = constants.fits
    for i in range(len(links)):
        link, a, b = links[i], node_boxes[pairs.first[i]], node_boxes[pairs.second[i]]
        # Choice: foliage counts as OLOS. Buildings, which a highway lacks, take a log-distance loss and OLOS's σ.
        sigma_db, layers = fits.olos_sigma_db, constants.olos_layers
        if link.link_type == LinkType.LOS.value:
            sigma_db, layers = fits.los_sigma_db, constants.los_layers
            heights_m = ground_ray_heights_m(a, b)
            set_loss(link, fitted_two_ray_loss_db(link.distance_m, heights_m, constants.wavelength_m, fits.two_ray))
        elif link.link_type == LinkType.NLOS_BUILDING.value:
            set_loss(link, log_distance_loss_db(link.distance_m, constants.building_exponent, constants.wavelength_m))
        else:
            set_loss(link, single_slope_loss_db(link.distance_m, fits.loss_at_10_m_db, fits.exponent))
        if constants.correlated:
            link.shadowing_db, link.shadowing_sigma_db = sigma_db * _shadowing(a, b, layers, constants), sigma_db
        else:
            link.sigma_db = sigma_db
