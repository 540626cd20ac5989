"""The map as Roadwave has read it."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import shapely

from roadwave.analysis.figures.outlines import oriented_rings, strip_corners
from roadwave.analysis.figures.saving import saved_panels
from roadwave.base.arrays import Records
from roadwave.base.colours import OBSTACLE_COLOURS, STATION_COLOUR
from roadwave.io.maps.map import Map
from roadwave.scene.barriers import Barrier
from roadwave.scene.obstacles import Outline
from roadwave.settings.schema import Station

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OUTLINE_WIDTH = 0.8
_BARRIER_WIDTH = 1.2
_LANE_COLOUR = "#7fb2d6"
_LANE_COLOUR_OVER_DATA = "#ffffff66"


def save_map_figure(path: Path, loaded_map: Map, stations: Sequence[Station]) -> None:
    """Save a figure of the map and the stations."""
    with saved_panels(path, 1, (10, 10)) as (axes,):
        draw_map(axes, loaded_map)
        if stations:
            x, y = [station.x for station in stations], [station.y for station in stations]
            axes.plot(x, y, "^", color=STATION_COLOUR, label="stations")
        legend_entries, _ = axes.get_legend_handles_labels()
        if legend_entries:
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, frameon=False)


def draw_map(axes: "Axes", loaded_map: Map, *, over_data: bool = False) -> None:
    """Draw the map from above. With `over_data`, only buildings are filled, so that the data under the map shows."""
    obstacles = loaded_map.obstacles
    _draw_outlines(axes, obstacles.foliage, OBSTACLE_COLOURS["foliage"], "foliage", filled=not over_data)
    _draw_outlines(axes, obstacles.buildings, OBSTACLE_COLOURS["building"], "buildings", filled=True)
    _draw_strips(axes, obstacles.terrain.tunnels, OBSTACLE_COLOURS["tunnel"], "tunnels", filled=not over_data)
    _draw_strips(axes, obstacles.terrain.decks, OBSTACLE_COLOURS["deck"], "decks", filled=not over_data)
    _draw_lanes(axes, loaded_map, _LANE_COLOUR_OVER_DATA if over_data else _LANE_COLOUR)
    _draw_barriers(axes, obstacles.barriers)
    axes.autoscale_view()
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")


def _draw_outlines(axes: "Axes", outlines: Sequence[Outline], colour: str, label: str, *, filled: bool) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as MatplotlibPath

    if not outlines:
        return
    rings = [MatplotlibPath(shapely.get_coordinates(ring), closed=True) for ring in oriented_rings(outlines)]
    all_rings = MatplotlibPath.make_compound_path(*rings)
    line_width = 0 if filled else _OUTLINE_WIDTH
    axes.add_artist(PathPatch(all_rings, color=colour, fill=filled, linewidth=line_width, label=label))
    axes.update_datalim(all_rings.vertices)


def _draw_strips(axes: "Axes", strips: Records, colour: str, label: str, *, filled: bool) -> None:
    from matplotlib.collections import PolyCollection

    if len(strips) == 0:
        return
    corners = list(strip_corners(strips))
    fill = colour if filled else "none"
    axes.add_collection(PolyCollection(corners, fc=fill, ec=colour, lw=_OUTLINE_WIDTH, label=label))


def _draw_barriers(axes: "Axes", barriers: Sequence[Barrier]) -> None:
    from matplotlib.collections import LineCollection

    if barriers:
        lines = [shapely.get_coordinates(barrier.line) for barrier in barriers]
        colour = OBSTACLE_COLOURS["wall"]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=_BARRIER_WIDTH, label="walls"))


def _draw_lanes(axes: "Axes", loaded_map: Map, colour: str) -> None:
    from matplotlib.collections import LineCollection

    if loaded_map.network:
        lanes = [shapely.get_coordinates(lane) for lane in loaded_map.network.lanes]
        axes.add_collection(LineCollection(lanes, colors=colour, linewidths=0.4, label="lanes"))
