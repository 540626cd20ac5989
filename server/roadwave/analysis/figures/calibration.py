"""The figure of a calibration: the measured power against the distance, and against the fitted power."""

from typing import TYPE_CHECKING

import numpy as np

from roadwave.analysis.calibration.fit import Calibration
from roadwave.base.arrays import Bytes, Floats
from roadwave.base.colours import LINK_TYPE_COLOURS
from roadwave.models.links import LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_SHOWN_PACKETS = 50_000


def draw_calibration(figure: "Figure", calibration: Calibration, measured_dbm: Floats) -> None:
    """`measured_dbm` has the power of each packet of the drive test, or NaN if it was lost."""
    shown = slice(None, None, len(measured_dbm) // _MAX_SHOWN_PACKETS + 1)
    measured_dbm = measured_dbm[shown]
    distance_m = calibration.distance_m[shown]
    fitted_dbm = calibration.fitted_dbm[shown]
    link_types = calibration.link_type[shown]
    threshold_dbm = calibration.thresholds_dbm.min()
    is_fitted = ~np.isnan(fitted_dbm)

    figure.set_size_inches(10, 4.2)
    by_distance, by_fit = figure.subplots(1, 2, sharey=True)
    _draw_packets(by_distance, distance_m[is_fitted], measured_dbm[is_fitted], link_types[is_fitted])
    by_distance.plot(distance_m, fitted_dbm, "k.", markersize=0.8, label="fitted")
    by_distance.axhline(threshold_dbm, color="grey", linestyle="--", label="threshold")
    by_distance.set(xscale="log", xlabel="distance (m)", ylabel="received power (dBm)")
    by_distance.set_xlim(max(distance_m.min(), 1) / 4, 4 * max(distance_m.max(), 1))
    by_distance.set_ylim(threshold_dbm - 15, np.nanmax(measured_dbm) + 3)
    by_distance.legend(markerscale=5)

    _draw_packets(by_fit, fitted_dbm[is_fitted], measured_dbm[is_fitted], link_types[is_fitted])
    by_fit.axline((threshold_dbm, threshold_dbm), slope=1, color="black", linewidth=1)
    by_fit.set(xlabel="fitted power (dBm)", xlim=by_distance.get_ylim())


def _draw_packets(axes: "Axes", x: Floats, measured_dbm: Floats, link_types: Bytes) -> None:
    """Draw a dot for each packet, in the colour of its link type."""
    for link_type, label in LABELS.items():
        has_type = link_types == link_type
        if has_type.any():
            colour = LINK_TYPE_COLOURS[link_type]
            axes.plot(x[has_type], measured_dbm[has_type], ".", color=colour, markersize=2, alpha=0.4, label=label)
