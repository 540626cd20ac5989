"""The power under which a radio's packets count as lost."""

import numpy as np

from roadwave.analysis.calibration.logs.drive_log import DriveLog, split_by_radio
from roadwave.base.arrays import Floats

_MAX_IN_DOUBT = 0.2


def thresholds_dbm(drive: DriveLog) -> Floats:
    """For each radio. One that received nothing takes that of the whole log."""
    parts = split_by_radio(drive.rx_power_dbm, drive.radio)
    return np.array([_sure_dbm(drive.rx_power_dbm if np.isnan(part).all() else part) for part in parts])


def _sure_dbm(power_dbm: Floats) -> float:
    """A level above which hardly a packet was lost.

    A receiver's edge is soft, so its weakest packet is well below that. Too low a level steepens the slope, while too
    high a one only widens the errors. So as many of the weakest are counted as lost as were lost, up to a fifth.
    """
    heard_dbm = np.sort(power_dbm[~np.isnan(power_dbm)])
    level_dbm = heard_dbm[min(len(power_dbm) - len(heard_dbm), int(_MAX_IN_DOUBT * len(heard_dbm)))]
    # Between two readings, since receivers round them.
    return float(level_dbm + heard_dbm[heard_dbm < level_dbm].max(initial=heard_dbm[0])) / 2
