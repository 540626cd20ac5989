"""A coverage map, drawn under the buildings and the roads."""

from typing import TYPE_CHECKING, Literal

from roadwave.analysis.coverage.computing import Coverage
from roadwave.analysis.figures.map import draw_map
from roadwave.base.colours import STATION_COLOUR
from roadwave.io.maps.map import Map
from roadwave.settings.schema import Station
from roadwave_client.plots import escape_mathtext

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POWER_RANGE_DBM = (-105, -50)


def draw_coverage(
    figure: "Figure", coverage: Coverage, loaded_map: Map, quantity: Literal["power", "delivery"]
) -> None:
    """Draw each cell's mean power, or of its delivery probability."""
    if quantity == "delivery":
        values = coverage.delivery_probability
        min_value, max_value = 0, 1
        label = f"probability of {coverage.spec.sensitivity_dbm:g} dBm or more"
        open_ends = "neither"
    else:
        values = coverage.mean_power_dbm
        min_value, max_value = _POWER_RANGE_DBM
        label = "mean power (dBm)"
        open_ends = "both"

    figure.set_size_inches(8.5, 7)
    axes = figure.subplots()
    cells = axes.pcolormesh(
        coverage.x, coverage.y, values, vmin=min_value, vmax=max_value, cmap="viridis", zorder=0, rasterized=True
    )
    # The view stays on the grid, even where the map is larger.
    x_limits, y_limits = axes.get_xlim(), axes.get_ylim()
    draw_map(axes, loaded_map, over_data=True)
    for station in coverage.stations:
        _draw_station(axes, station)
    axes.set(xlim=x_limits, ylim=y_limits)
    axes.figure.colorbar(cells, label=label, extend=open_ends, shrink=0.85)


def _draw_station(axes: "Axes", station: Station) -> None:
    axes.plot(station.x, station.y, "^", color=STATION_COLOUR, markeredgecolor="white", markersize=11)
    axes.annotate(
        escape_mathtext(station.id),
        xy=(station.x, station.y),
        xytext=(9, 7),
        textcoords="offset points",
        bbox={"facecolor": "white", "linewidth": 0, "pad": 1.5},
    )
