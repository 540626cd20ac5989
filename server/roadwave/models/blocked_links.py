"""Warns if a user's settings make a blocked link stronger than the same link with a clear line of sight.

An empirical model has a separate formula for each link type, and nothing ties those formulas together. Each model
bounds its published formulas, so that a blocker never raises the mean power. Values that the user has given or fitted
are not bounded, since they stand for the user's own measurements.
"""

import logging

import numpy as np

from roadwave.base.arrays import Floats

log = logging.getLogger(__name__)

# The formulas are compared at these distances.
COMPARED_DISTANCES_M = np.geomspace(10, 1000, 201)
_TOLERANCE_DB = 0.5


def warn_if_stronger_than_los(section: str, link_type: str, blocked_losses_db: Floats, los_losses_db: Floats) -> None:
    """Both arrays have a loss for each of COMPARED_DISTANCES_M. `section` names the settings of the blocked links."""
    advantages_db = los_losses_db - blocked_losses_db
    distances_m = COMPARED_DISTANCES_M[advantages_db > _TOLERANCE_DB]
    if len(distances_m):
        log.warning(
            f"{section}: with these settings an {link_type} link is stronger than a LOS link, by up to "
            f"{advantages_db.max():.1f} dB, at distances between {distances_m[0]:.0f} and {distances_m[-1]:.0f} m. "
            "An obstacle then raises the mean power. Check whether the values hold at those distances."
        )
