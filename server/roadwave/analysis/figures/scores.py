"""Each model's errors on a drive test, drawn on the map."""

import math
from typing import TYPE_CHECKING

import numpy as np

from roadwave.analysis.calibration.logs.drive_log import DriveLog
from roadwave.analysis.calibration.scoring import Scores
from roadwave.analysis.figures.map import draw_map
from roadwave.base.arrays import Flags, Floats
from roadwave.io.maps.map import Map
from roadwave_client.plots import escape_mathtext

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection
    from matplotlib.figure import Figure

_MAX_SHOWN_PACKETS = 20_000
# The colour scale runs from minus this error to plus this error.
_MAX_ERROR_DB = 20
_COLUMN_COUNT = 4


def draw_scores(figure: "Figure", drive_log: DriveLog, scores: Scores, loaded_map: Map) -> None:
    """Draw a panel for each model."""
    shown = slice(None, None, len(drive_log.radio) // _MAX_SHOWN_PACKETS + 1)
    positions_m = drive_log.places_m()[shown]
    is_lost = np.isnan(drive_log.rx_power_dbm[shown])
    station_antennas_m = drive_log.antennas_m[shown][drive_log.is_station[shown]]
    stations_m = np.unique(station_antennas_m[:, :2].round(), axis=0)

    west, south, east, north = _view_bounds_m(positions_m, stations_m)
    row_count = math.ceil(len(scores.models) / _COLUMN_COUNT)
    row_height_inches = np.clip(3.4 * (north - south) / (east - west), 1.2, 6) + 0.7
    figure.set_size_inches(15, row_count * row_height_inches)
    panels = figure.subplots(row_count, _COLUMN_COUNT, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (model, score) in zip(panels, scores.models.items(), strict=False):
        draw_map(axes, loaded_map)
        dots = _draw_errors(axes, positions_m, score.net_errors_db[shown], is_lost)
        axes.plot(*stations_m.T, "^", color="black", zorder=4)
        title = f"{escape_mathtext(model)}: {score.errors.net_rmse_db:.1f} dB"
        axes.set(xlim=(west, east), ylim=(south, north), title=title)
        axes.label_outer()
    for unused_axes in panels[len(scores.models) :]:
        unused_axes.set_visible(False)

    label = "model minus measurement, after the offsets (dB)"
    if is_lost.any():
        label += "; × lost"
    figure.colorbar(dots, ax=list(panels), label=label, extend="both", shrink=0.8)


def _view_bounds_m(positions_m: Floats, stations_m: Floats) -> tuple[float, float, float, float]:
    """Return the west, south, east and north of a view with every station and all but a few stray positions."""
    min_m, max_m = np.quantile(positions_m, [0.002, 0.998], axis=0)
    min_m = np.min([min_m, *stations_m], axis=0)
    max_m = np.max([max_m, *stations_m], axis=0)
    sides_m = max_m - min_m
    # The view of a straight road is widened until its short side is a third of its long side.
    widening_m = np.maximum(sides_m.max() / 3 - sides_m, 0)
    margins_m = widening_m / 2 + 0.05 * sides_m.max() + 5
    west, south = min_m - margins_m
    east, north = max_m + margins_m
    return west, south, east, north


def _draw_errors(axes: "Axes", positions_m: Floats, errors_db: Floats, is_lost: Flags) -> "PathCollection":
    """Draw a cross for each lost packet, and a coloured dot for each received packet. Return the dots."""
    axes.plot(*positions_m[is_lost].T, "x", color="black", markersize=2, markeredgewidth=0.4)
    x, y = positions_m[~is_lost].T
    return axes.scatter(
        x, y, s=4, c=errors_db[~is_lost], cmap="coolwarm", vmin=-_MAX_ERROR_DB, vmax=_MAX_ERROR_DB, zorder=3
    )
