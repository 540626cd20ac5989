"""For each model: its laws, the links that each applies to, and its settings with their physical bounds."""

from itertools import product
from typing import Any

import numpy as np

from roadwave.analysis.calibration.beams_law import parts_of_beams
from roadwave.analysis.calibration.censored_fit import Parameter, Part
from roadwave.analysis.calibration.survey import Drive
from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.models.links import LABELS, LinkType
from roadwave.models.nilsson.model import fits_of
from roadwave.propagation.fitted_two_ray import TwoRayFit, fitted_two_ray_loss_db
from roadwave.propagation.slopes import dual_slope_loss_db, single_slope_loss_db
from roadwave.propagation.two_ray import ground_ray_loss_db

# From a street that guides to a dense town; from air to wet ground; 35 dB either side of free space and more.
_EXPONENTS, _PERMITTIVITIES, _AT_10_M_DB = (1.0, 7.0), (1.0001, 30.0), (30.0, 130.0)


def line(drive: Drive) -> list[Part]:
    """The baseline: one slope for every link."""
    parameters = [Parameter("line.loss_at_10_m_db", 68, -200, 400, True), Parameter("line.exponent", 2, -10, 20)]
    return [Part("line", drive.link_type > 0, parameters, lambda v, rows: v[0] + 10 * v[1] * (drive.decades[rows] - 1))]


def _sommer(drive: Drive) -> list[Part]:
    """Buildings with a material of their own keep it."""
    own = drive.settings.sommer
    rows, amounts = ~drive.rows(LinkType.NLOS_VEHICLE, LinkType.NLOS_FOLIAGE), ((0.0, 0.0), (64.0, 0.0), (0.0, 1.0))
    changes = [{"sommer.db_per_wall": wall_db, "sommer.db_per_m": depth_db} for wall_db, depth_db in amounts]
    base_db, with_walls_db, with_depth_db = drive.losses_with(changes, rows)
    walls, depth_m = np.round((with_walls_db - base_db) / 64), with_depth_db - base_db
    parameters = [
        Parameter("sommer.db_per_wall", own.db_per_wall, 0, 50),
        Parameter("sommer.db_per_m", own.db_per_m, 0, 5),
    ]

    def loss_db(values: Floats, rows: Offsets) -> Floats:
        return np.asarray(base_db[rows] + values[0] * walls[rows] + values[1] * depth_m[rows])

    return [Part("LOS and NLOSb", rows, parameters, loss_db, "sommer.sigma_db")]


def _gemv2(drive: Drive) -> list[Part]:
    """γ stands for all of NLOSb, so it is fitted without rays. Links with a station have their own γ and σ.

    A link that the relief blocks may have no building on it, and so tells nothing of γ.
    """
    own, station = drive.settings.gemv2, drive.log.has_station()
    behind = drive.rows(LinkType.NLOS_BUILDING) & ~drive.is_blocked
    is_strong = np.zeros(len(station), np.bool_)
    if (station & behind).any():
        apart = {"rays": False, "cut_off": False, "station_slight_exponent": 1.0, "station_strong_exponent": 9.0}
        (probed_db,) = drive.losses_with([{f"gemv2.{key}": value for key, value in apart.items()}], station & behind)
        is_strong = drive.as_mapped & (
            probed_db - drive.relief_db > drive.log_distance_db(5.0, np.arange(len(station)))
        )

    def parameter(name: str, bounds: tuple[float, float]) -> Parameter:
        return Parameter(f"gemv2.{name}", getattr(own, name), *bounds)

    def two_rays_db(values: Floats, rows: Offsets) -> Floats:
        vertical = drive.settings.polarisation == "vertical"
        ground_db = ground_ray_loss_db(
            drive.distance_m[rows], drive.heights_m(rows), drive.wavelength_m, values[0], vertical
        )
        return np.asarray(drive.log_distance_db(2.0, rows) + ground_db + drive.relief_db[rows])

    def bound_db(values: Floats, rows: Offsets) -> Floats:
        return drive.log_distance_db(values[is_strong[rows].astype(np.int64)], rows) + drive.relief_db[rows]

    los, parts, has_ground = drive.rows(LinkType.LOS), [], False
    # There is one ε, which the kind of link with the most clear packets decides.
    for with_station in sorted((False, True), key=lambda kind: -(los & (station == kind)).sum()):
        rows, sigmas = station == with_station, "gemv2.station_sigma_db" if with_station else "gemv2.sigma_db"
        suffix = " with a station" * with_station
        exponents = ["station_slight_exponent", "station_strong_exponent"] if with_station else ["building_exponent"]
        if not has_ground:
            ground = [parameter("ground_permittivity", _PERMITTIVITIES)]
            starts = [[1.0001], [1.05], [4.0]]
            parts.append(Part(f"LOS{suffix}", rows & los, ground, two_rays_db, f"{sigmas}.los", starts=starts))
            has_ground = True
        parameters = [parameter(name, _EXPONENTS) for name in exponents]
        parts.append(Part(f"NLOSb{suffix}", rows & behind, parameters, bound_db, f"{sigmas}.nlos_building"))
        parts.append(
            drive.as_it_is(f"NLOSf{suffix}", rows & drive.rows(LinkType.NLOS_FOLIAGE), f"{sigmas}.nlos_foliage")
        )
    return parts


def _shadowed(name: str, rows: Flags, group: str, parameters: list[Parameter], law: Any, starts: Any = ()) -> Part:
    named = [parameter._replace(key=f"{group}.{parameter.key}") for parameter in parameters]
    return Part(name, rows, named, law, f"{group}.sigma_db", f"{group}.decorrelation_m", starts)


def _abbas(drive: Drive) -> list[Part]:
    own = drive.settings.abbas

    def slopes_db(v: Floats, rows: Offsets) -> Floats:
        law_db = dual_slope_loss_db(drive.distance_m[rows], v[0], v[1], v[2], own.breakpoint_m)
        return np.asarray(law_db + drive.relief_db[rows])

    def part(name: str, rows: Flags, usual: Any) -> Part:
        parameters = [Parameter("loss_at_10_m_db", usual.loss_at_10_m_db, *_AT_10_M_DB, True)]
        parameters += [Parameter(key, getattr(usual, key), *_EXPONENTS) for key in ("near_exponent", "far_exponent")]
        return _shadowed(name, rows, f"abbas.{name.lower()}", parameters, slopes_db)

    behind, turns = drive.rows(LinkType.NLOS_BUILDING), np.zeros(len(drive.link_type), np.bool_)
    if behind.any():
        turns = drive.as_mapped & (drive.losses_with([{"abbas.building_loss_db": 500.0}], behind)[0] < 499)

    def behind_db(v: Floats, rows: Offsets) -> Floats:
        law_db = drive.bounded_by_relief_db(np.maximum(v[1], drive.log_distance_db(v[0], rows)), rows)
        return np.where(turns[rows], drive.loss_db[rows], law_db)

    parameters = [
        Parameter("abbas.building_exponent", own.building_exponent, *_EXPONENTS),
        Parameter("abbas.building_loss_db", own.building_loss_db, 0, 200),
    ]
    return [
        part("LOS", drive.rows(LinkType.LOS), own.fits()[0]),
        part("OLOS", drive.rows(LinkType.NLOS_VEHICLE, LinkType.NLOS_FOLIAGE), own.fits()[1]),
        Part("NLOSb", behind, parameters, behind_db, "abbas.building_sigma_db", starts=[[2.9, 0], [3.5, 110]]),
    ]


def _nilsson(drive: Drive) -> list[Part]:
    usual = fits_of(drive.settings.nilsson)

    def two_rays_db(values: Floats, rows: Offsets) -> Floats:
        fit = TwoRayFit(*values)
        law_db = fitted_two_ray_loss_db(drive.distance_m[rows], drive.heights_m(rows), drive.wavelength_m, fit)
        return np.asarray(law_db + drive.relief_db[rows])

    def slope_db(values: Floats, rows: Offsets) -> Floats:
        return np.asarray(single_slope_loss_db(drive.distance_m[rows], values[0], values[1]) + drive.relief_db[rows])

    def behind_db(values: Floats, rows: Offsets) -> Floats:
        return drive.bounded_by_relief_db(drive.log_distance_db(values[0], rows), rows)

    bounds = (-65, 35, True), (-40, 10, False), (-360, 360, False)
    rays = [
        Parameter(key, value, *own) for key, value, own in zip(TwoRayFit._fields, usual.two_ray, bounds, strict=True)
    ]
    slope = [Parameter("loss_at_10_m_db", usual.loss_at_10_m_db, *_AT_10_M_DB, True)]
    slope.append(Parameter("exponent", usual.exponent, *_EXPONENTS))
    exponent = Parameter("nilsson.building_exponent", drive.settings.nilsson.building_exponent, *_EXPONENTS)
    starts = list(product([0], [-6, 6], [-120, 0, 120]))
    return [
        _shadowed("LOS", drive.rows(LinkType.LOS), "nilsson.los", rays, two_rays_db, starts),
        _shadowed("OLOS", drive.rows(LinkType.NLOS_VEHICLE, LinkType.NLOS_FOLIAGE), "nilsson.olos", slope, slope_db),
        Part("NLOSb", drive.rows(LinkType.NLOS_BUILDING), [exponent], behind_db),
    ]


def _tr37885(drive: Drive) -> list[Part]:
    return [
        drive.as_it_is("LOS", drive.rows(LinkType.LOS), "tr37885.los_sigma_db"),
        drive.as_it_is("NLOS", drive.rows(LinkType.NLOS_FOLIAGE, LinkType.NLOS_BUILDING), "tr37885.nlos_sigma_db"),
    ]


def parts_of(drive: Drive) -> list[Part]:
    """Any other model has only its offsets to fit."""
    laws = {"gemv2": _gemv2, "sommer": _sommer, "abbas": _abbas, "nilsson": _nilsson, "tr37885": _tr37885}
    laws["beams"] = parts_of_beams
    if drive.settings.model in laws:
        return laws[drive.settings.model](drive)
    return [drive.as_it_is(" or ".join(LABELS.values()), drive.link_type > 0, None)]
