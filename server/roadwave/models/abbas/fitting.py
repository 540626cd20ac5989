"""What a calibration can fit in `abbas`: both dual slopes, and the loss of NLOSb links that turn at no junction."""

import numpy as np

from roadwave.base.arrays import Flags, Floats, Offsets, record
from roadwave.models.abbas.settings import AbbasSettings, DualSlope
from roadwave.models.fitting import (
    EXPONENT_BOUNDS,
    LOSS_AT_10_M_BOUNDS_DB,
    FitLinks,
    FitParameter,
    FitSegment,
    FitSpecification,
)
from roadwave.models.links import LinkType
from roadwave.propagation.slopes import dual_slope_loss_db

ABBAS_TERMS = record(
    turns_at_junction="?",  # Whether the link is NLOSb and takes Mangel's formula.
)


def specify_fit(settings: AbbasSettings, links: FitLinks) -> FitSpecification:
    is_los = links.has_type(LinkType.LOS)
    is_olos = links.has_type(LinkType.NLOS_VEHICLE, LinkType.NLOS_FOLIAGE)
    return [
        _dual_slope_segment("LOS", is_los, settings.los_slope(), settings.breakpoint_m, links),
        _dual_slope_segment("OLOS", is_olos, settings.olos_slope(), settings.breakpoint_m, links),
        _nlos_building_segment(settings, links),
    ]


def _dual_slope_segment(name: str, rows: Flags, slope: DualSlope, breakpoint_m: float, links: FitLinks) -> FitSegment:
    def loss_db(values: Floats, rows: Offsets) -> Floats:
        loss_at_10_m_db, near_exponent, far_exponent = values
        slope_db = dual_slope_loss_db(
            links.distance_m[rows], loss_at_10_m_db, near_exponent, far_exponent, breakpoint_m
        )
        return links.with_terrain_loss(slope_db, rows)

    section = f"abbas.{name.lower()}"
    parameters = [
        FitParameter(f"{section}.loss_at_10_m_db", slope.loss_at_10_m_db, LOSS_AT_10_M_BOUNDS_DB, is_intercept=True),
        FitParameter(f"{section}.near_exponent", slope.near_exponent, EXPONENT_BOUNDS),
        FitParameter(f"{section}.far_exponent", slope.far_exponent, EXPONENT_BOUNDS),
    ]
    return FitSegment(
        name, rows, parameters, loss_db, sigma_key=f"{section}.sigma_db", decorrelation_key=f"{section}.decorrelation_m"
    )


def _nlos_building_segment(settings: AbbasSettings, links: FitLinks) -> FitSegment:
    """Mangel's formula has nothing to fit, so a link that turns at a junction keeps its loss."""
    turns_at_junction = links.terms["turns_at_junction"]

    def loss_db(values: Floats, rows: Offsets) -> Floats:
        exponent, min_loss_db = values
        without_junction_db = np.maximum(min_loss_db, links.log_distance_loss_db(exponent, rows))
        without_junction_db = links.with_terrain_loss(without_junction_db, rows)
        return np.where(turns_at_junction[rows], links.model_loss_db[rows], without_junction_db)

    parameters = [
        FitParameter("abbas.building_exponent", settings.building_exponent, EXPONENT_BOUNDS),
        FitParameter("abbas.building_loss_db", settings.building_loss_db, bounds=(0, 200)),
    ]
    return FitSegment(
        "NLOSb",
        links.has_type(LinkType.NLOS_BUILDING) & ~links.is_blocked_by_barrier,
        parameters,
        loss_db,
        sigma_key="abbas.building_sigma_db",
        # Where the minimum loss decides for every link, the exponent has no effect, and the reverse. So try both cases.
        other_starts=[(2.9, 0), (3.5, 110)],
    )
