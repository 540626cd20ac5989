"""Measured against fitted power."""

from pathlib import Path

import numpy as np

from roadwave.analysis.calibration.fit import Calibration
from roadwave.analysis.figures.canvas import TYPE_COLOURS, panels
from roadwave.base.arrays import Floats
from roadwave.models.links import LABELS

_MAX_POINTS = 50_000


def draw_calibration(path: Path, result: Calibration, measured_dbm: Floats) -> None:
    shown, threshold_dbm = slice(None, None, len(measured_dbm) // _MAX_POINTS + 1), result.thresholds_dbm.min()
    measured_dbm = measured_dbm[shown]
    result = result._replace(
        **{name: getattr(result, name)[shown] for name in ("distance_m", "link_type", "fitted_dbm")}
    )
    with panels(path, 2, (10, 4.2)) as (by_distance, by_fit):
        for link_type, label in LABELS.items():
            colour = TYPE_COLOURS[link_type]
            if (rows := (result.link_type == link_type) & ~np.isnan(result.fitted_dbm)).any():
                for axes, x in ((by_distance, result.distance_m), (by_fit, result.fitted_dbm)):
                    axes.plot(x[rows], measured_dbm[rows], ".", color=colour, markersize=2, alpha=0.4, label=label)
        by_distance.plot(result.distance_m, result.fitted_dbm, "k.", markersize=0.8, label="fitted")
        by_distance.axhline(threshold_dbm, color="grey", linestyle="--", label="threshold")
        by_distance.set(xscale="log", xlabel="distance (m)", ylabel="received power (dBm)")
        by_distance.set_xlim(max(result.distance_m.min(), 1) / 4, 4 * max(result.distance_m.max(), 1))
        by_distance.set_ylim(threshold_dbm - 15, np.nanmax(measured_dbm) + 3)
        by_distance.legend(markerscale=5)
        by_fit.axline((threshold_dbm, threshold_dbm), slope=1, color="black", linewidth=1)
        by_fit.set(xlabel="fitted power (dBm)", xlim=by_distance.get_ylim())
