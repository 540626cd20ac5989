"""The received powers of a log, and which of its values mean that nothing arrived."""

import logging

import numpy as np

from roadwave.analysis.calibration.logs.sheet import Sheet
from roadwave.base.arrays import Floats
from roadwave.io.files.sumo_values import number

log = logging.getLogger(__name__)

DBM = {"dbm": 1.0, "db": 1.0}
_NOTHING = {"", "nan", "na", "n/a", "-", "null", "none", "lost", "-inf"}
_WEAKEST_DBM, _STRONGEST_DBM = -200.0, -1.0
_STRAY_DB, _MIN_PILE, _TIMES_THE_NEXT = 10.0, 10, 3


def read_powers(sheet: Sheet, lost: str | None) -> Floats:
    """NaN for a lost packet. `lost` is the logger's value for one, "none" if it has none, or None to look for it."""
    power_dbm = sheet.table.parse("rx_power_dbm", DBM)
    is_lost = sheet.is_among("rx_power_dbm", _NOTHING | {(lost or "").strip().lower()})
    if lost is not None:
        is_lost |= power_dbm == number(lost)
    elif (floor_dbm := _floor_dbm(power_dbm[sheet.kept & (power_dbm <= _STRONGEST_DBM)])) is not None:
        is_lost |= (at_floor := power_dbm == floor_dbm)
        log.warning(
            f"{(at_floor & sheet.kept).sum():,} powers of {floor_dbm:g} dBm count as lost, since they lie apart at the "
            "bottom. If they are real, give --lost none."
        )
    is_sound = is_lost | (power_dbm >= _WEAKEST_DBM) & (power_dbm <= _STRONGEST_DBM)
    sheet.drop(
        ~is_sound, "corrupt", "rx_power_dbm", f"from {_WEAKEST_DBM:g} to {_STRONGEST_DBM:g}, or the --lost value"
    )
    power_dbm[is_lost] = np.nan
    return power_dbm


def _floor_dbm(power_dbm: Floats) -> float | None:
    """The lowest value, if packets pile up on it or no other is near. A lone corrupt one may lie lower still."""
    levels_dbm, counts = np.unique(power_dbm, return_counts=True)
    for i in range(min(len(levels_dbm) - 1, 4)):
        next_ones = max(counts[i + 1], counts[i + 1 :][levels_dbm[i + 1 :] <= levels_dbm[i] + 1].sum())
        if counts[i] >= max(_MIN_PILE, _TIMES_THE_NEXT * next_ones + 1, 100 * counts[:i].sum()):
            return float(levels_dbm[i])
    is_apart = len(levels_dbm) > 2 and len(power_dbm) > _MIN_PILE and levels_dbm[1] - levels_dbm[0] > _STRAY_DB
    return float(levels_dbm[0]) if is_apart else None
