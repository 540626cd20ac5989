"""GEMV²'s settings and the carrier's properties, in the form that kernels can read."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Floats, Records, record
from roadwave.models.gemv2.settings import Gemv2Settings
from roadwave.models.interface import ModelContext
from roadwave.models.links import LinkType
from roadwave.propagation.foliage import mean_excess_loss_db_per_m
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.scene.roles import FormulaSet, by_formula_set

LINK_TYPE_PARAMETERS = record(
    min_sigma_db="f8",  # The σ of the fading in empty surroundings.
    max_sigma_db="f8",  # The σ of the fading in the densest surroundings.
    range_m="f8",  # The paper's range r. A longer link is out of range.
)
LinkTypeParameters: TypeAlias = Any  # One LINK_TYPE_PARAMETERS record.

# The columns of `Gemv2Parameters.building_exponents`: behind one building, and behind several buildings.
SLIGHT = 0
STRONG = 1

# The values for roadside units on masts, from Aygun, Boban, Vilela and Wyglinski.
_MAST_SLIGHT_EXPONENT = 2.5
_MAST_STRONG_EXPONENT = 3.0
_MAST_SIGMAS_DB = {
    LinkType.LOS: [0.7648, 6.9032],
    LinkType.NLOS_VEHICLE: [0.9621, 5.9743],
    LinkType.NLOS_FOLIAGE: [1.5158, 5.2553],
    LinkType.NLOS_BUILDING: [1.8694, 7.3640],
}

_URBAN_LOS_RANGE_M = 500.0
_OPEN_ROAD_LOS_RANGE_M = 1000.0


class Gemv2Parameters(NamedTuple):
    """A field without a description is the setting of the same name, or is copied from the ModelContext."""

    by_link_type: Records
    """LINK_TYPE_PARAMETERS records. The row is the FormulaSet, and the column is the link type."""
    wavelength_m: float
    clearance_m: float
    vertical: bool
    seed: np.uint64
    traces_rays: bool
    """The setting `rays`."""
    has_random_phases: bool
    """Whether the setting `ray_phases` is "random"."""
    sums_vehicle_paths: bool
    """The setting `sum_paths`."""
    drops_links_beyond_range: bool
    """The setting `cut_off`."""
    max_ray_m: float
    ground_permittivity: float
    wall_permittivity: float
    vehicle_permittivity: float
    foliage_loss_db_per_m: float
    foliage_exponent: float
    building_exponents: Floats
    """The exponent γ of NLOSb links. The row is the FormulaSet, and the column is SLIGHT or STRONG."""
    max_vehicles_per_km2: float
    max_covered_share: float
    ellipse_stretch: float
    longest_range_m: float
    """The greatest range r of any link type."""
    computes_every_path: bool = False
    """Whether to compute even the paths that cannot change the link's loss. PathSets and explanations need them."""
    max_loss_db: float = math.inf
    """The request's cut-off. A link is skipped as soon as its loss is sure to exceed the cut-off."""
    max_range_without_walls_m: float = math.inf
    """Beyond this distance, a link that no wall blocks is sure to lose more than `max_loss_db`."""


def make_parameters(settings: Gemv2Settings, context: ModelContext) -> Gemv2Parameters:
    only_masts = context.station_settings_are_for_masts
    by_link_type = _tabulate_link_types(settings, only_masts=only_masts)
    foliage_loss_db_per_m = settings.foliage_loss_db_per_m
    if foliage_loss_db_per_m is None:
        foliage_loss_db_per_m = mean_excess_loss_db_per_m(SPEED_OF_LIGHT_M_S / context.wavelength_m)
    return Gemv2Parameters(
        by_link_type=by_link_type,
        wavelength_m=context.wavelength_m,
        clearance_m=context.clearance_m,
        vertical=context.vertical,
        seed=np.uint64(context.seed),
        traces_rays=settings.rays,
        has_random_phases=settings.ray_phases == "random",
        sums_vehicle_paths=settings.sum_paths,
        drops_links_beyond_range=settings.cut_off,
        max_ray_m=settings.max_ray_m,
        ground_permittivity=settings.ground_permittivity,
        wall_permittivity=settings.wall_permittivity,
        vehicle_permittivity=settings.vehicle_permittivity,
        foliage_loss_db_per_m=foliage_loss_db_per_m,
        foliage_exponent=settings.foliage_exponent,
        building_exponents=_tabulate_building_exponents(settings, only_masts=only_masts),
        max_vehicles_per_km2=settings.max_vehicles_per_km2,
        max_covered_share=settings.max_covered_share,
        ellipse_stretch=settings.ellipse_stretch,
        longest_range_m=float(by_link_type["range_m"].max()),
    )


def _tabulate_building_exponents(settings: Gemv2Settings, *, only_masts: bool) -> Floats:
    plain = settings.building_exponent
    slight = by_formula_set(plain, settings.station_slight_exponent, _MAST_SLIGHT_EXPONENT, only_masts=only_masts)
    strong = by_formula_set(plain, settings.station_strong_exponent, _MAST_STRONG_EXPONENT, only_masts=only_masts)
    return np.column_stack([slight, strong])


def _tabulate_link_types(settings: Gemv2Settings, *, only_masts: bool) -> Records:
    # These are for settings that are unset. The zeros are from the paper's Table V. The values 3.8 and 4.1 are the
    # original program's, and apply when no multipath is computed.
    default_sigmas_db = {
        LinkType.NLOS_VEHICLE: [0.0 if settings.sum_paths else 3.8, 5.3],
        LinkType.NLOS_BUILDING: [0.0 if settings.rays else 4.1, 6.8],
    }
    default_los_range_m = _URBAN_LOS_RANGE_M if settings.urban else _OPEN_ROAD_LOS_RANGE_M

    table = np.zeros((len(FormulaSet), max(LinkType) + 1), LINK_TYPE_PARAMETERS)
    for link_type in LinkType:
        key = link_type.name.lower()
        range_m = getattr(settings.range_m, key) or default_los_range_m
        sigmas_db = getattr(settings.sigma_db, key) or default_sigmas_db[link_type]
        station_sigmas_db = getattr(settings.station_sigma_db, key)
        all_sigmas_db = by_formula_set(sigmas_db, station_sigmas_db, _MAST_SIGMAS_DB[link_type], only_masts=only_masts)
        table[:, link_type] = [(*bounds_db, range_m) for bounds_db in all_sigmas_db]
    return table
