"""Each model's errors on the map."""

import math
from pathlib import Path

import numpy as np

from roadwave.analysis.calibration.logs.drive_log import DriveLog
from roadwave.analysis.calibration.scoring import Scores
from roadwave.analysis.figures.canvas import figure_at, literal
from roadwave.analysis.figures.map import draw_map
from roadwave.io.maps.map import Map

_MAX_POINTS = 20_000
_RANGE_DB = 20


def draw_scores(path: Path, drive: DriveLog, scores: Scores, loaded: Map) -> None:
    shown = slice(None, None, len(drive.radio) // _MAX_POINTS + 1)
    places_m, is_lost = drive.places_m()[shown], np.isnan(drive.rx_power_dbm[shown])
    stations_m = np.unique(drive.antennas_m[shown][drive.is_station[shown]][:, :2].round(), axis=0)
    low, high = np.quantile(places_m, [0.002, 0.998], axis=0)
    low, high = np.min([low, *stations_m], axis=0), np.max([high, *stations_m], axis=0)
    margin_m = np.maximum((high - low).max() / 3 - (high - low), 0) / 2 + 0.05 * (high - low).max() + 5
    (west, south), (east, north) = low - margin_m, high + margin_m
    rows, height_in = math.ceil(len(scores.models) / 4), np.clip(3.4 * (north - south) / (east - west), 1.2, 6) + 0.7
    with figure_at(path, (15, rows * height_in)) as figure:
        panels = figure.subplots(rows, 4, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, (name, score) in zip(panels, scores.models.items(), strict=False):
            draw_map(axes, loaded)
            axes.plot(*places_m[is_lost].T, "x", color="black", markersize=2, markeredgewidth=0.4)
            errors_db = score.net_errors_db[shown][~is_lost]
            dots = axes.scatter(
                *places_m[~is_lost].T, 4, errors_db, cmap="coolwarm", vmin=-_RANGE_DB, vmax=_RANGE_DB, zorder=3
            )
            axes.plot(*stations_m.T, "^", color="black", zorder=4)
            axes.set(
                xlim=(west, east), ylim=(south, north), title=f"{literal(name)}: {score.errors.net_rmse_db:.1f} dB"
            )
            axes.label_outer()
        for axes in panels[len(scores.models) :]:
            axes.set_visible(False)
        label = "model less log, after the offsets (dB)" + "; × lost" * bool(is_lost.any())
        figure.colorbar(dots, ax=list(panels), label=label, extend="both", shrink=0.8)
