"""Reads the powers of a log. A cell may also stand for a lost packet, or for no measurement at all."""

import logging

import numpy as np

from roadwave.analysis.calibration.logs.log_file import LogFile
from roadwave.analysis.calibration.logs.placeholders import (
    MAX_RX_POWER_DBM,
    MIN_RX_POWER_DBM,
    find_placeholders,
    guess_lost_value,
)
from roadwave.base.arrays import Flags, Floats
from roadwave.io.files.sumo_values import number

log = logging.getLogger(__name__)

_DBM_UNITS = {"dbm": 1.0, "db": 1.0}
_TEXTS_FOR_LOST = {"", "nan", "na", "n/a", "-", "null", "none", "lost", "-inf"}
_TX_POWER_BOUNDS_DBM = (-100, 100)
_MAX_LISTED_PLACEHOLDERS = 8


def read_tx_powers(file: LogFile) -> Floats:
    """NaN where the file gives no transmit power."""
    return file.numbers("tx_power_dbm", _DBM_UNITS, _TX_POWER_BOUNDS_DBM, optional=True)


def read_rx_powers(file: LogFile, lost_value: str | None) -> Floats:
    """NaN for a lost packet. `lost_value` is the option `--lost`; without it, the log is searched for such a value."""
    power_dbm = file.table.parse("rx_power_dbm", _DBM_UNITS)
    placeholders_dbm = find_placeholders(power_dbm[file.is_kept])
    is_lost = file.has_text("rx_power_dbm", _TEXTS_FOR_LOST)
    if lost_value is None:
        is_lost |= _has_guessed_lost_value(file, power_dbm, placeholders_dbm)
    else:
        lost_value = lost_value.strip().lower()
        is_lost |= file.has_text("rx_power_dbm", {lost_value})
        is_lost |= power_dbm == number(lost_value)
    if lost_value != "none":
        _leave_out_placeholders(file, power_dbm, np.isin(power_dbm, placeholders_dbm) & ~is_lost)

    is_plausible = (power_dbm >= MIN_RX_POWER_DBM) & (power_dbm <= MAX_RX_POWER_DBM)
    expected = f"from {MIN_RX_POWER_DBM:g} to {MAX_RX_POWER_DBM:g}, or the --lost value"
    file.leave_out_invalid(~(is_lost | is_plausible), "rx_power_dbm", expected)
    power_dbm[is_lost] = np.nan
    return power_dbm


def _has_guessed_lost_value(file: LogFile, power_dbm: Floats, placeholders_dbm: Floats) -> Flags:
    lost_dbm = guess_lost_value(power_dbm[file.is_kept], placeholders_dbm)
    if lost_dbm is None:
        return np.zeros(len(power_dbm), np.bool_)
    has_lost_value = np.asarray(power_dbm == lost_dbm)
    log.warning(
        f"{(has_lost_value & file.is_kept).sum():,} powers of {lost_dbm:g} dBm count as lost, since they lie "
        "apart at the bottom. If they are real, give --lost none."
    )
    return has_lost_value


def _leave_out_placeholders(file: LogFile, power_dbm: Floats, is_placeholder: Flags) -> None:
    """A placeholder does not say that the signal was weak, so its row is not a lost packet."""
    levels_dbm, counts = np.unique(power_dbm[is_placeholder & file.is_kept], return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MAX_LISTED_PLACEHOLDERS]
    listed = ", ".join(f"{levels_dbm[i]:.10g} ({counts[i]:,}×)" for i in commonest)
    detail = (
        f"these levels lie apart from all measured powers: {listed}. "
        "If one of them stands for a lost packet, give it as --lost. If they are real, give --lost none"
    )
    file.leave_out(is_placeholder, "placeholder", detail, may_be_common=True)
