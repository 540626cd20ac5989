"""Reads the powers of a log, and finds out which value stands for a lost packet."""

import logging

import numpy as np

from roadwave.analysis.calibration.logs.log_file import LogFile
from roadwave.base.arrays import Floats
from roadwave.io.files.sumo_values import number

log = logging.getLogger(__name__)

_DBM_UNITS = {"dbm": 1.0, "db": 1.0}
_TEXTS_FOR_LOST = {"", "nan", "na", "n/a", "-", "null", "none", "lost", "-inf"}
_TX_POWER_BOUNDS_DBM = (-100, 100)
_MIN_RX_POWER_DBM = -200.0
_MAX_RX_POWER_DBM = -1.0

# One of the lowest few values stands for "lost" if packets pile up on it. A pile has this many packets at least, ...
_MIN_PILE_SIZE = 10
# ... more than this many times as many as the values just above it, ...
_PILE_RATIO_TO_ABOVE = 3
# ... and at least this many times as many as all the values below it, which can only be corrupt.
_PILE_RATIO_TO_BELOW = 100
_PILE_CANDIDATES = 4
# The lowest value also stands for "lost" if it is more than this far below all the other values.
_MIN_GAP_DB = 10.0


def read_tx_powers(file: LogFile) -> Floats:
    """NaN where the file gives no transmit power."""
    return file.numbers("tx_power_dbm", _DBM_UNITS, _TX_POWER_BOUNDS_DBM, optional=True)


def read_rx_powers(file: LogFile, lost_value: str | None) -> Floats:
    """NaN for a lost packet. `lost_value` is the option `--lost`; without it, the log is searched for such a value."""
    power_dbm = file.table.parse("rx_power_dbm", _DBM_UNITS)
    if lost_value is None:
        is_lost = file.has_text("rx_power_dbm", _TEXTS_FOR_LOST)
        lost_dbm = _guess_lost_value(power_dbm[file.is_kept & (power_dbm <= _MAX_RX_POWER_DBM)])
        if lost_dbm is not None:
            has_lost_value = power_dbm == lost_dbm
            is_lost |= has_lost_value
            log.warning(
                f"{(has_lost_value & file.is_kept).sum():,} powers of {lost_dbm:g} dBm count as lost, since they lie "
                "apart at the bottom. If they are real, give --lost none."
            )
    else:
        is_lost = file.has_text("rx_power_dbm", _TEXTS_FOR_LOST | {lost_value.strip().lower()})
        is_lost |= power_dbm == number(lost_value)

    is_plausible = (power_dbm >= _MIN_RX_POWER_DBM) & (power_dbm <= _MAX_RX_POWER_DBM)
    expected = f"from {_MIN_RX_POWER_DBM:g} to {_MAX_RX_POWER_DBM:g}, or the --lost value"
    file.leave_out_invalid(~(is_lost | is_plausible), "rx_power_dbm", expected)
    power_dbm[is_lost] = np.nan
    return power_dbm


def _guess_lost_value(power_dbm: Floats) -> float | None:
    """The value that the logger writes for a lost packet, such as -128, if the log seems to have one."""
    levels_dbm, counts = np.unique(power_dbm, return_counts=True)
    for i in range(min(len(levels_dbm) - 1, _PILE_CANDIDATES)):
        is_within_1_db_above = (levels_dbm > levels_dbm[i]) & (levels_dbm <= levels_dbm[i] + 1)
        count_above = max(counts[i + 1], counts[is_within_1_db_above].sum())
        count_below = counts[:i].sum()
        min_count = max(_MIN_PILE_SIZE, _PILE_RATIO_TO_ABOVE * count_above + 1, _PILE_RATIO_TO_BELOW * count_below)
        if counts[i] >= min_count:
            return float(levels_dbm[i])

    has_enough_packets = len(levels_dbm) > 2 and len(power_dbm) > _MIN_PILE_SIZE
    if has_enough_packets and levels_dbm[1] - levels_dbm[0] > _MIN_GAP_DB:
        return float(levels_dbm[0])
    return None
