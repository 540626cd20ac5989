"""What a calibration can fit in `nilsson`: the formula of each of its three link types."""

from itertools import product

from roadwave.base.arrays import Floats, Offsets
from roadwave.models.fitting import (
    EXPONENT_BOUNDS,
    LOSS_AT_10_M_BOUNDS_DB,
    FitLinks,
    FitParameter,
    FitSegment,
    FitSpecification,
)
from roadwave.models.links import LinkType
from roadwave.models.nilsson.presets import LosPreset, OlosPreset
from roadwave.models.nilsson.settings import NilssonSettings
from roadwave.propagation.fitted_two_ray import TwoRayFit, fitted_two_ray_loss_db
from roadwave.propagation.slopes import single_slope_loss_db


def specify_fit(settings: NilssonSettings, links: FitLinks) -> FitSpecification:
    return [
        _los_segment(settings.los_values(), links),
        _olos_segment(settings.olos_values(), links),
        _nlos_building_segment(settings.building_exponent, links),
    ]


def _los_segment(los: LosPreset, links: FitLinks) -> FitSegment:
    def loss_db(values: Floats, rows: Offsets) -> Floats:
        two_ray = TwoRayFit(*values)
        two_ray_db = fitted_two_ray_loss_db(links.distance_m[rows], links.heights_m(rows), links.wavelength_m, two_ray)
        return links.with_terrain_loss(two_ray_db, rows)

    parameters = [
        FitParameter("nilsson.los.gain_db", los.gain_db, bounds=(-65, 35), is_intercept=True),
        FitParameter("nilsson.los.ground_db", los.ground_db, bounds=(-40, 10)),
        FitParameter("nilsson.los.phase_deg", los.phase_deg, bounds=(-360, 360)),
    ]
    return FitSegment(
        "LOS",
        links.has_type(LinkType.LOS),
        parameters,
        loss_db,
        sigma_key="nilsson.los.sigma_db",
        decorrelation_key="nilsson.los.decorrelation_m",
        # The fit has local optima, so it also starts from a weak and a strong ground ray, each with three phases.
        other_starts=list(product([0], [-6, 6], [-120, 0, 120])),
    )


def _olos_segment(olos: OlosPreset, links: FitLinks) -> FitSegment:
    def loss_db(values: Floats, rows: Offsets) -> Floats:
        loss_at_10_m_db, exponent = values
        slope_db = single_slope_loss_db(links.distance_m[rows], loss_at_10_m_db, exponent)
        return links.with_terrain_loss(slope_db, rows)

    parameters = [
        FitParameter("nilsson.olos.loss_at_10_m_db", olos.loss_at_10_m_db, LOSS_AT_10_M_BOUNDS_DB, is_intercept=True),
        FitParameter("nilsson.olos.exponent", olos.exponent, EXPONENT_BOUNDS),
    ]
    return FitSegment(
        "OLOS",
        links.has_type(LinkType.NLOS_VEHICLE, LinkType.NLOS_FOLIAGE),
        parameters,
        loss_db,
        sigma_key="nilsson.olos.sigma_db",
        decorrelation_key="nilsson.olos.decorrelation_m",
    )


def _nlos_building_segment(building_exponent: float, links: FitLinks) -> FitSegment:
    """These links borrow the shadowing of OLOS links, so their σ is not written to any setting."""

    def loss_db(values: Floats, rows: Offsets) -> Floats:
        (exponent,) = values
        return links.with_terrain_loss(links.log_distance_loss_db(exponent, rows), rows)

    parameters = [FitParameter("nilsson.building_exponent", building_exponent, EXPONENT_BOUNDS)]
    is_behind_building = links.has_type(LinkType.NLOS_BUILDING) & ~links.is_blocked_by_barrier
    return FitSegment("NLOSb", is_behind_building, parameters, loss_db)
