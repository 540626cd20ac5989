"""The baseline that a model must beat: one log-distance line, which knows nothing of the map.

The line is fitted to the received packets by least squares. `score` and `calibrate` both take its errors from here.
"""

import numpy as np

from roadwave.analysis.calibration.error_statistics import subtract_radio_means
from roadwave.analysis.calibration.folds import Folds
from roadwave.base.arrays import Flags, Floats, Offsets
from roadwave.propagation.path_loss import MIN_DISTANCE_M

# If the distances vary too little to give the line a slope, the line takes the slope of free space.
_MIN_VARIANCE_OF_DECADES = 1e-9
_FREE_SPACE_DB_PER_DECADE = 20.0


class LogDistanceLine:
    """The methods take each packet's `radio`. The line has one slope, and an intercept for each radio."""

    def __init__(self, distance_m: Floats, measured_loss_db: Floats) -> None:
        """`measured_loss_db` is NaN for a lost packet."""
        self.decades = np.log10(np.maximum(distance_m, MIN_DISTANCE_M))
        """log10(d / 1 m) of each packet."""
        self._measured_loss_db = measured_loss_db

    def cross_validated_errors_db(self, radio: Offsets, folds: Folds) -> Floats:
        """Each packet's error, or NaN for a lost packet."""

        def errors_db(is_fitted: Flags) -> Floats:
            db_per_decade = self.fit_slope(radio, is_fitted)
            return subtract_radio_means(self._measured_loss_db - db_per_decade * self.decades, radio, is_fitted)

        return folds.cross_validate(errors_db)

    def fit_slope(self, radio: Offsets, rows: Flags) -> float:
        """The slope of the received packets among the `rows`, in dB for each decade of distance."""
        rows = rows & ~np.isnan(self._measured_loss_db)
        x = subtract_radio_means(self.decades, radio, rows)[rows]
        y = subtract_radio_means(self._measured_loss_db, radio, rows)[rows]
        if x @ x > _MIN_VARIANCE_OF_DECADES * len(x):
            return float(x @ y / (x @ x))
        return _FREE_SPACE_DB_PER_DECADE
