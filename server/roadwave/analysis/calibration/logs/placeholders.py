"""Finds the values that a logger writes in place of a measured power.

Many loggers write one fixed value, such as -128, for a lost packet. A phone writes several, such as -24, -164 and
2147483647, whenever its modem reports no level. Measured powers form a continuum, so both kinds show as equal values
that lie apart from the rest.
"""

import numpy as np

from roadwave.base.arrays import Floats

MIN_RX_POWER_DBM = -200.0
MAX_RX_POWER_DBM = -1.0

# A pile of equal values has at least this many rows.
_MIN_PILE_SIZE = 10
# Two levels lie apart if they differ by more than this, and no level lies between them.
_MIN_GAP_DB = 10.0
# This far from the measured powers, a level needs no pile to be a placeholder.
_WIDE_GAP_DB = 30.0
# A group of levels with no gap in it is surely measured if it has this many different levels.
_MIN_LEVELS_OF_CONTINUUM = 3

# One of the lowest few levels stands for "lost" if it is a pile, ...
_PILE_CANDIDATES = 4
# ... with more than this many times as many rows as the levels just above it, ...
_PILE_RATIO_TO_ABOVE = 3
# ... and at least this many times as many rows as all the levels below it, which can only be corrupt.
_PILE_RATIO_TO_BELOW = 100


def find_placeholders(power_dbm: Floats) -> Floats:
    """The levels that lie apart from the measured powers, above or below those powers, in ascending order."""
    levels_dbm, counts = np.unique(power_dbm[~np.isnan(power_dbm)], return_counts=True)
    is_possible = (levels_dbm >= MIN_RX_POWER_DBM) & (levels_dbm <= MAX_RX_POWER_DBM)
    possible_dbm = levels_dbm[is_possible]
    groups = np.split(possible_dbm, np.flatnonzero(np.diff(possible_dbm) > _MIN_GAP_DB) + 1)
    continua = [group for group in groups if len(group) >= _MIN_LEVELS_OF_CONTINUUM]
    if not continua:
        return np.zeros(0)

    below_db = continua[0][0] - levels_dbm
    above_db = levels_dbm - continua[-1][-1]
    is_pile = (counts >= _MIN_PILE_SIZE) & (np.maximum(below_db, above_db) > 0)
    # A single strong packet may be real, as when the car passes right under the sender.
    is_far = (below_db >= _WIDE_GAP_DB) | ((above_db >= _WIDE_GAP_DB) & (counts > 1))
    return np.asarray(levels_dbm[is_pile | is_far])


def guess_lost_value(power_dbm: Floats, placeholders_dbm: Floats) -> float | None:
    """The value that the logger writes for a lost packet, if the log seems to have one such value."""
    power_dbm = power_dbm[power_dbm <= MAX_RX_POWER_DBM]
    levels_dbm, counts = np.unique(power_dbm, return_counts=True)
    for i in range(min(len(levels_dbm) - 1, _PILE_CANDIDATES)):
        is_within_1_db_above = (levels_dbm > levels_dbm[i]) & (levels_dbm <= levels_dbm[i] + 1)
        count_above = max(counts[i + 1], counts[is_within_1_db_above].sum())
        count_below = counts[:i].sum()
        min_count = max(_MIN_PILE_SIZE, _PILE_RATIO_TO_ABOVE * count_above + 1, _PILE_RATIO_TO_BELOW * count_below)
        if counts[i] >= min_count:
            return float(levels_dbm[i])

    has_enough_packets = len(levels_dbm) > 2 and len(power_dbm) > _MIN_PILE_SIZE
    if has_enough_packets and levels_dbm[1] - levels_dbm[0] > _MIN_GAP_DB and levels_dbm[1] not in placeholders_dbm:
        return float(levels_dbm[0])
    return None
