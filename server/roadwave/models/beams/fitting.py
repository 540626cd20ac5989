"""What a calibration can fit in `beams`: the scattered power and the extra exponents. The paths stay as they are.

A link's power is

    (path power + corner power × σ / 4π + diffuse power × diffuse gain) × extra decay

The three powers are the link's terms. None of them depends on a setting that is fitted, so one run gives them all.
"""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Bytes, Flags, Floats, Offsets, Records, record
from roadwave.compiled.kernels import entry
from roadwave.models.beams.beam_batch import BeamBatch
from roadwave.models.beams.parameters import ScatteringParameters, make_scattering_parameters
from roadwave.models.beams.scattering import conditions_of, diffuse_gain, link_extra_decay
from roadwave.models.beams.settings import DECAY_FROM_M, BeamsSettings
from roadwave.models.fitting import ALL_LINK_TYPES, FitLinks, FitParameter, FitSegment, FitSpecification
from roadwave.models.interface import ModelContext
from roadwave.scene.roles import FormulaSet

# The powers are between isotropic antennas, and without the extra decay. The last two are 0 without scattering.
BEAMS_TERMS = record(
    shadow_fraction="f8",  # This term and the next two are the link's DiffuseConditions. See scattering.py.
    below_rooftop_fraction="f8",
    residential_fraction="f8",
    path_power="f8",  # The sum of the powers of the link's paths, and of the leakage past vehicles.
    corner_power="f8",  # The power that a street corner would scatter with a cross-section σ of 4π m².
    diffuse_power="f8",  # The diffuse power at a diffuse gain of 1. This is free space, with entry and terrain losses.
)

# A group of settings is fitted only if it affects this share of the links, so that a few links cannot decide for all.
_MIN_SHARE_OF_LINKS = 0.05


class _SettingsGroup(NamedTuple):
    """Settings that affect the same links."""

    bounds: dict[str, tuple[float, float]]
    """The bounds of each setting, by its name in BeamsSettings."""
    rows: Flags
    """The links that the settings affect."""


def fill_terms(scattering: ScatteringParameters, batch: BeamBatch, terms: Records) -> None:
    """Fills in a BEAMS_TERMS record for each pair of a batch that has been through both passes."""
    _fill_terms(scattering, batch.traffic.node_boxes, batch.accumulators, batch.links, terms)


def specify_fit(settings: BeamsSettings, context: ModelContext, links: FitLinks) -> FitSpecification:
    """All links form one segment. No σ is fitted, since the fading follows from the paths."""
    bounds = {}
    for group in _settings_groups(links):
        if group.rows.mean() >= _MIN_SHARE_OF_LINKS:
            bounds.update(group.bounds)

    # The fit gives `station_extra_exponent` a value, which must reach only the links that are fitted by that setting.
    formula_sets = np.where(links.takes_station_settings, links.formula_set, FormulaSet.PLAIN.value)

    def loss_db(values: Floats, rows: Offsets) -> Floats:
        changes = dict(zip(bounds, values.tolist(), strict=True))
        scattering = make_scattering_parameters(settings.model_copy(update=changes), context)
        losses_db = np.empty(len(rows))
        _fill_losses(scattering, links.terms, links.distance_m, formula_sets, rows, losses_db)
        return losses_db

    initial_values = dict(settings) | _values_in_effect(make_scattering_parameters(settings, context), links)
    parameters = [FitParameter(f"beams.{name}", initial_values[name], bounds[name]) for name in bounds]
    return [FitSegment(ALL_LINK_TYPES, links.agrees_with_map, parameters, loss_db)]


def _values_in_effect(scattering: ScatteringParameters, links: FitLinks) -> dict[str, float]:
    """The values of the settings that may be unset. `street_scatter_db` has the value of the median blocked link."""
    residential_fractions = links.terms["residential_fraction"][links.terms["shadow_fraction"] == 1]
    residential = float(np.median(residential_fractions)) if len(residential_fractions) else 0.0
    dense_db, residential_db = scattering.street_scatter_db, scattering.residential_scatter_db
    return {
        "station_extra_exponent": scattering.extra_exponents[links.station_formula_set],
        "street_scatter_db": dense_db + residential * (residential_db - dense_db),
        "street_scatter_exponent": scattering.street_scatter_exponent,
    }


def _settings_groups(links: FitLinks) -> list[_SettingsGroup]:
    decays = links.distance_m > DECAY_FROM_M
    below_rooftop = links.terms["below_rooftop_fraction"]
    is_blocked = links.agrees_with_map & (links.terms["shadow_fraction"] == 1)
    above_roofs_bounds = {"mast_scatter_db": (0.0, 60.0), "mast_scatter_exponent": (2.0, 7.0)}
    below_roofs_bounds = {
        "street_scatter_db": (0.0, 80.0),
        "street_scatter_exponent": (2.0, 7.0),
        "corner_scatter_dbsm": (-20.0, 40.0),
    }
    return [
        _SettingsGroup({"extra_exponent": (0.0, 4.0)}, decays & ~links.takes_station_settings),
        _SettingsGroup({"station_extra_exponent": (0.0, 4.0)}, decays & links.takes_station_settings),
        _SettingsGroup(above_roofs_bounds, is_blocked & (below_rooftop < 0.5)),
        _SettingsGroup(below_roofs_bounds, is_blocked & (below_rooftop >= 0.5)),
    ]


@entry
def _fill_terms(
    scattering: ScatteringParameters, node_boxes: Records, accumulators: Records, links: Records, terms: Records
) -> None:
    """Divides each accumulated power by the factors that the present settings have given it."""
    for accumulator in accumulators:
        link_terms = terms[accumulator.pair]
        distance_m = links[accumulator.pair].distance_m
        formula_set = max(node_boxes[accumulator.high_node].formula_set, node_boxes[accumulator.low_node].formula_set)
        decay = link_extra_decay(scattering, distance_m, formula_set)
        link_terms.shadow_fraction = accumulator.shadow_fraction
        link_terms.below_rooftop_fraction = accumulator.below_rooftop_fraction
        link_terms.residential_fraction = accumulator.residential_fraction
        link_terms.path_power = (accumulator.isotropic_power + accumulator.leakage_power) / decay
        if scattering.is_enabled:
            gain = diffuse_gain(scattering, distance_m, conditions_of(accumulator))
            link_terms.corner_power = accumulator.corner_scatter_power / scattering.corner_scatter_m2 / decay
            link_terms.diffuse_power = accumulator.diffuse_power / gain / decay


@entry
def _fill_losses(
    scattering: ScatteringParameters,
    terms: Records,
    distances_m: Floats,
    formula_sets: Bytes,
    rows: Offsets,
    losses_db: Floats,
) -> None:
    """Sets `losses_db[i]` to the loss that link `rows[i]` has with these parameters."""
    for i in range(len(rows)):
        row = rows[i]
        link_terms = terms[row]
        gain = diffuse_gain(scattering, distances_m[row], conditions_of(link_terms))
        scattered_power = link_terms.corner_power * scattering.corner_scatter_m2 + link_terms.diffuse_power * gain
        decay = link_extra_decay(scattering, distances_m[row], formula_sets[row])
        losses_db[i] = -10 * math.log10((link_terms.path_power + scattered_power) * decay)
