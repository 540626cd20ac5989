"""A coverage grid over its map."""

from pathlib import Path

from roadwave.analysis.coverage.grid import Coverage
from roadwave.analysis.figures.canvas import literal, panels
from roadwave.analysis.figures.map import draw_map
from roadwave.io.maps.map import Map


def save_picture(path: Path, coverage: Coverage, loaded: Map, delivery: bool) -> None:
    label = f"probability of {coverage.grid.sensitivity_dbm:g} dBm or more" if delivery else "mean power (dBm)"
    values, (least, most) = (coverage.delivery, (0, 1)) if delivery else (coverage.mean_power_dbm, (-105, -50))
    with panels(path, 1, (8.5, 7)) as (axes,):
        mesh = axes.pcolormesh(
            coverage.x, coverage.y, values, vmin=least, vmax=most, cmap="viridis", zorder=0, rasterized=True
        )
        limits = axes.get_xlim(), axes.get_ylim()
        draw_map(axes, loaded, over_data=True)
        for station in coverage.stations:
            axes.plot(station.x, station.y, "^", color="#D55E00", markeredgecolor="white", markersize=11)
            box = {"facecolor": "white", "linewidth": 0, "pad": 1.5}
            axes.annotate(literal(station.id), (station.x, station.y), (9, 7), textcoords="offset points", bbox=box)
        axes.set(xlim=limits[0], ylim=limits[1])
        axes.figure.colorbar(mesh, label=label, extend="neither" if delivery else "both", shrink=0.85)
