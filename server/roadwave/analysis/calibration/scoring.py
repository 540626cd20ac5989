"""Ranks models by their errors on a drive test. An error is the model's mean power less the measured one."""

import logging
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.folds import Folds, group_means, make_folds
from roadwave.analysis.calibration.logs.drive_log import DriveLog, split_by_radio
from roadwave.analysis.calibration.rig import links_by_model
from roadwave.analysis.calibration.survey import decades_of
from roadwave.base.arrays import Bytes, Flags, Floats, Offsets
from roadwave.io.maps.map import Map
from roadwave.models.links import LABELS, LinkType
from roadwave.settings.schema import CommonSettings

log = logging.getLogger(__name__)

LINE = "line"


class Errors(NamedTuple):
    """Over the received packets that the model reaches. The net error is after an offset for each radio."""

    packets: int
    bias_db: float
    rmse_db: float
    net_rmse_db: float


class Score(NamedTuple):
    """`unreached` packets arrived though the model has no power there. `lost_but_strong` ones had, by the model and
    its offset, more than the weakest tenth of their radio's received ones."""

    errors: Errors
    by_type: dict[str, Errors]
    offsets_db: dict[str, float]
    unreached: int
    lost_but_strong: int
    net_errors_db: Floats


class Scores(NamedTuple):
    """`models` are in order of their net error."""

    models: dict[str, Score]
    link_type: Bytes
    folds: Folds
    line_exponent: float


def errors_of(errors_db: Floats, net_db: Floats, rows: Flags) -> Errors:
    if not (rows := rows & np.isfinite(errors_db)).any():
        return Errors(0, math.nan, math.nan, math.nan)
    rmse_db, net_rmse_db = (math.sqrt(np.square(values[rows]).mean()) for values in (errors_db, net_db))
    return Errors(int(rows.sum()), float(errors_db[rows].mean()), rmse_db, net_rmse_db)


def less_offsets(errors_db: Floats, radio: Offsets, fitted: Flags) -> Floats:
    return errors_db - group_means(errors_db, radio, fitted & np.isfinite(errors_db))


def score(drive: DriveLog, loaded: Map, models: Mapping[str, CommonSettings], block_m: float | None) -> Scores:
    found = links_by_model(drive.antennas_m, drive.is_station, loaded.obstacles, [*models.values()], loaded.networks)
    geometry, is_heard = found[list(models).index("free-space")], ~np.isnan(drive.rx_power_dbm)
    link_type = np.where(drive.link_type, drive.link_type, geometry["link_type"])
    if (drive.link_type == LinkType.NLOS_VEHICLE).any():
        log.warning("A log does not say where the other vehicles were, so the models take its NLOSv links as clear.")
    folds, loss_db = make_folds(drive.places_m(), is_heard, block_m), drive.tx_power_dbm - drive.rx_power_dbm
    decades = decades_of(geometry["distance_m"])
    weak_dbm = _weak_dbm(drive)

    def summed_up(errors_db: Floats, net_db: Floats, gain_db: Floats) -> Score:
        by_type = {label: errors_of(errors_db, net_db, link_type == number) for number, label in LABELS.items()}
        offsets_db = -group_means(gain_db + loss_db, drive.radio, is_heard & np.isfinite(gain_db))
        return Score(
            errors_of(errors_db, net_db, is_heard),
            {label: errors for label, errors in by_type.items() if errors.packets},
            drive.of_each_radio(offsets_db),
            int((is_heard & ~np.isfinite(gain_db)).sum()),
            int((~is_heard & (drive.tx_power_dbm + gain_db + offsets_db > weak_dbm)).sum()),
            net_db,
        )

    def of_model(gain_db: Floats) -> Score:
        errors_db = gain_db + loss_db
        return summed_up(errors_db, folds.held_out(lambda rows: less_offsets(errors_db, drive.radio, rows)), gain_db)

    def slope_db(group: Offsets, rows: Flags) -> float:
        x, y = (less_offsets(values, group, rows)[rows] for values in (decades, loss_db))
        return float(x @ y / (x @ x)) if x @ x > 1e-9 * len(x) else 20.0

    def line_errors_db(group: Offsets) -> Floats:
        return folds.held_out(
            lambda rows: less_offsets(loss_db - slope_db(group, rows & is_heard) * decades, group, rows)
        )

    scores = {name: of_model(links["gain_db"].astype(float)) for name, links in zip(models, found, strict=True)}
    whole_db = slope_db(drive.radio, is_heard)
    line_db = -whole_db * decades - np.nanmean(loss_db - whole_db * decades)
    scores[LINE] = summed_up(line_errors_db(np.zeros_like(drive.radio)), line_errors_db(drive.radio), line_db)
    ranked = sorted(scores.items(), key=lambda item: np.nan_to_num(item[1].errors.net_rmse_db, nan=math.inf))
    return Scores(dict(ranked), link_type, folds, whole_db / 10)


def _weak_dbm(drive: DriveLog) -> Floats:
    parts = split_by_radio(drive.rx_power_dbm, drive.radio)
    return np.array([math.inf if np.isnan(part).all() else np.nanquantile(part, 0.1) for part in parts])[drive.radio]
